"""The feature table: regions of the aligned signal, and every run's area in each."""

from dataclasses import dataclass, replace

import numpy as np

from pherodiff.arrays import PPM, Bools, Floats, Ints, pairs_within


@dataclass(frozen=True)
class Features:
    """In order of channel, then of time. Times are aligned."""

    channel: Ints
    mz: Floats
    time_min: Floats
    start_min: Floats
    end_min: Floats
    fwhm_min: Floats
    noise_area: Floats
    """What noise alone could add up to in one run. Smaller areas cannot be told apart."""
    areas: Floats
    """Features by runs, in counts × min, before normalisation. NaN where a run does not cover the peak."""
    shifts: Floats
    """Features by runs: how far each run's peak lies from the pooled one, in peak widths. NaN where it is too weak."""
    on_baseline: Bools
    spiky: Bools
    saturated: Bools
    blended: Bools

    def __len__(self) -> int:
        return len(self.channel)

    def mean_areas(self) -> Floats:
        return np.asarray(np.nanmean(self.areas, axis=1))

    def of_channels(self, channels: range) -> Ints:
        return np.arange(*np.searchsorted(self.channel, [channels.start, channels.stop]))

    def flags(self) -> dict[str, Bools]:
        return {"baseline": self.on_baseline, "spike": self.spiky, "saturated": self.saturated, "blend": self.blended}

    def where(self, keep: Bools) -> "Features":
        return Features(*(column[keep] for column in vars(self).values()))

    @classmethod
    def joined(cls, parts: list["Features"]) -> "Features":
        return cls(*(np.concatenate(column) for column in zip(*(vars(part).values() for part in parts), strict=True)))


def merge_blends(features: Features, resolution_ppm: float) -> Features:
    """Add up features that the instrument cannot have told apart.

    Two ions closer than its resolution give one centroid, whose m/z moves with their ratio. From run to run it
    can land in different channels, and would look like a compound that comes and goes.
    """
    order = np.argsort(features.mz)
    reach = features.mz * resolution_ppm * PPM
    own, other = pairs_within(features.mz - reach, features.mz + reach, features.mz[order])
    other, size = order[other], features.mean_areas()
    apart_min = np.abs(features.time_min[own] - features.time_min[other])
    blend = (features.channel[own] != features.channel[other]) & (size[other] > size[own])
    # Either they peak together, or the smaller is a sliver on the larger's flank.
    sliver = (features.fwhm_min[own] < 0.75 * features.fwhm_min[other]) & (apart_min < 2 * features.fwhm_min[other])
    blend &= (apart_min < 0.6 * features.fwhm_min[other]) | sliver
    host = dict(zip(own[blend].tolist(), other[blend].tolist(), strict=True))
    areas, blended, keep = features.areas.copy(), features.blended.copy(), np.ones(len(features), bool)
    for guest in sorted(host, key=lambda index: size[index]):
        areas[host[guest]] += np.nan_to_num(areas[guest])
        blended[host[guest]] |= size[guest] > 0.1 * size[host[guest]]
        keep[guest] = False
    return replace(features, areas=areas, blended=blended).where(keep)

"""Ions that the instrument cannot tell apart.

Two ions closer than its resolution give one centroid, whose m/z moves with their ratio. From run to run it can land
in different channels, and would look like a compound that comes and goes.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from pherodiff.arrays import Floats, pairs_within
from pherodiff.chemistry.tolerances import PPM
from pherodiff.quantify.aligned_run import AlignedRun
from pherodiff.quantify.features import Features
from pherodiff.traces.channels import Channels

_BACKGROUND_SHARE_OF_SCANS = 0.5
_UNSTEADY_MARGIN = 1.25
"""Just beyond the resolution, a weak ion parts from a background ion in some scans and not in others."""


class Exchange(NamedTuple):
    """What a background ion's channel gained or lost, in each run, while a feature beside it peaked."""

    feature: int
    channel: int
    areas: Floats


def find_exchanges(
    runs: list[AlignedRun], features: Features, channels: Channels, block: range, resolution_ppm: float
) -> list[Exchange]:
    """A peak that swallows a background ion leaves a hole in that ion's trace."""
    axis_min, found = runs[0].axis_min, []
    is_steady = np.diff(runs[0].sparse(block).offsets) > _BACKGROUND_SHARE_OF_SCANS * len(runs[0].times_min)
    for channel in (block.start + np.flatnonzero(is_steady)).tolist():
        distance = np.maximum(channels.low_mz[channel] - features.mz, features.mz - channels.high_mz[channel])
        beside = np.flatnonzero((distance < resolution_ppm * PPM * features.mz) & (features.channel != channel))
        if not len(beside):
            continue
        row = range(channel, channel + 1)
        cleaned = np.concatenate([run.aligned(row) for run in runs])
        baseline = np.concatenate([run.resampler(run.raw(row)) for run in runs]) - cleaned
        for feature in beside.tolist():
            top = np.abs(axis_min - features.time_min[feature]) <= features.fwhm_min[feature] / 2
            level = baseline[:, top].sum(axis=1) * (axis_min[1] - axis_min[0])
            is_hole = cleaned[:, top].sum(axis=1) < -0.5 * baseline[:, top].sum(axis=1)
            if (is_hole & (level > 2 * features.noise_area[feature])).any():
                inside = (axis_min >= features.start_min[feature]) & (axis_min < features.end_min[feature])
                found.append(Exchange(feature, channel, cleaned[:, inside].sum(axis=1) * (axis_min[1] - axis_min[0])))
    return found


def with_exchanges(features: Features, exchanges: list[Exchange]) -> Features:
    """The two channels together hold the peak and the background, however the centroid moved."""
    areas, blended, keep = features.areas.copy(), features.blended.copy(), np.ones(len(features), bool)
    for feature, channel, gained in exchanges:
        times_min = features.time_min
        inside = (times_min >= features.start_min[feature]) & (times_min < features.end_min[feature])
        keep[inside & (features.channel == channel)] &= not keep[feature]  # they are counted in `gained`
        areas[feature] += gained
        blended[feature] = True
    return replace(features, areas=areas, blended=blended).where(keep)


def merge_blends(features: Features, resolution_ppm: float) -> Features:
    """Add up features that are one centroid in different channels."""
    order = np.argsort(features.mz)
    reach = features.mz * _UNSTEADY_MARGIN * resolution_ppm * PPM
    own, other = pairs_within(features.mz - reach, features.mz + reach, features.mz[order])
    other, size = order[other], features.mean_areas()
    apart_min = np.abs(features.time_min[own] - features.time_min[other])
    blend = (features.channel[own] != features.channel[other]) & (size[other] > size[own])
    is_near = np.abs(features.mz[own] - features.mz[other]) <= reach[own] / _UNSTEADY_MARGIN
    blend &= is_near | features.on_baseline[other]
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

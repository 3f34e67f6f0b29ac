"""Chains of linked peaks, and how far each run's peak lies from its chain's place. Positions are points of the axis."""

from dataclasses import dataclass

import numpy as np

from pherodiff.arrays import Floats, Ints, where
from pherodiff.quantify.linking import MOVER_SD_WIDTHS, MOVER_SHARE, RunPeaks

LEAST_ERROR_WIDTHS = 0.08
"""However tall a peak is, a shoulder or an unsteady spray moves its centre by this much."""
_NOISY_ERROR_WIDTHS = 0.25
"""At the threshold of picking."""
_COMMON_SHARE = 0.25
_LEAST_SHIFT_WIDTHS = 0.1
"""A chain none of whose peaks moves further stays as it is."""


@dataclass(frozen=True)
class Chains:
    """In order of channel, then of position."""

    channel: Ints
    position: Floats
    fwhm: Floats
    height: Floats
    before: Floats
    after: Floats
    """How far its peaks reach to either side."""
    found: Floats
    """Chains by runs: where each run's peak was picked; NaN where it has none."""
    error: Floats
    """The standard error of `found`. Infinite where a peak was picked, but proved to be two."""

    def __len__(self) -> int:
        return len(self.channel)

    def shifts(self, scatter_widths: float) -> Floats:
        """Chains by runs: as much of each peak's displacement as is not mere error. NaN where a run has no peak."""
        distance, error = ((each / self.fwhm[:, None]) for each in (self.found - self.position[:, None], self.error))
        weights, expected = np.zeros((2, *distance.shape))
        for share, sd in ((1 - MOVER_SHARE, scatter_widths), (MOVER_SHARE, np.hypot(MOVER_SD_WIDTHS, scatter_widths))):
            variance = sd**2 + error**2
            weight = share * np.exp(-0.5 * np.minimum(distance**2 / variance, 100)) / np.sqrt(variance)
            weights, expected = weights + weight, expected + weight * distance * sd**2 / variance
        widths = np.asarray(expected / weights)
        widths *= np.fmax.reduce(np.abs(widths), axis=1, keepdims=True, initial=0) > _LEAST_SHIFT_WIDTHS
        return np.asarray(widths * self.fwhm[:, None], np.float32)

    def resolved_pairs(self) -> Ints:
        """The chains that single runs show to be apart from the next one, while both are found in many runs."""
        is_found = np.isfinite(self.found)
        is_common = is_found.sum(axis=1) >= max(2, _COMMON_SHARE * is_found.shape[1])
        are_seen_together = (is_found[:-1] & is_found[1:]).any(axis=1) & (np.diff(self.channel) == 0)
        return np.flatnonzero(are_seen_together & is_common[:-1] & is_common[1:])


def position_errors(fwhm: Floats, clearness: Floats) -> Floats:
    """Of picked peaks, in the unit of their widths."""
    return np.asarray(fwhm * np.hypot(LEAST_ERROR_WIDTHS, _NOISY_ERROR_WIDTHS / clearness))


def chains_of(peaks: RunPeaks, chain: Ints, runs: int, fewest_peaks: int = 1) -> Chains:
    """From each peak's chain, as `link_peaks` gives it. Shorter chains are left out."""
    is_kept = np.bincount(chain)[chain] >= fewest_peaks
    peaks, chain = where(peaks, is_kept), np.unique(chain[is_kept], return_inverse=True)[1]
    weights = peaks.error**-2.0 * peaks.fwhm**2
    total = np.bincount(chain, weights)

    def mean(values: Floats) -> Floats:
        return np.asarray(np.bincount(chain, weights * values) / total)

    found, error = np.full((2, len(total), runs), np.nan, np.float32)
    found[chain, peaks.run], error[chain, peaks.run] = peaks.position, peaks.error
    channel = np.zeros(len(total), np.int64)
    channel[chain] = peaks.channel
    chains = Chains(
        channel=channel,
        position=mean(peaks.position),
        fwhm=mean(peaks.fwhm),
        height=np.bincount(chain, peaks.height) / runs,
        before=mean(peaks.before),
        after=mean(peaks.after),
        found=found,
        error=error,
    )
    return where(chains, np.lexsort((chains.position, channel)))

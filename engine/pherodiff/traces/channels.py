"""Channels: intervals of m/z that all runs share."""

import math
from dataclasses import dataclass, replace

import numpy as np

from pherodiff.arrays import Bools, Floats, Ints
from pherodiff.chemistry.tolerances import PPM
from pherodiff.kernels import kernel
from pherodiff.traces.mass_error import MassError
from pherodiff.traces.peaks import split_at_valleys
from pherodiff.traces.survey import Survey
from pherodiff.traces.tracks import STRONG_OVER_LIMIT, Tracks

_BETWEEN_RUN_SD_PPM = 1.5
"""What the correction of each run's masses leaves."""
_MIN_TOLERANCE_PPM = 10.0
_PHASE_WINDOW_DA = 100.0


@dataclass(frozen=True)
class Channels:
    """Ascending intervals [low, high) that do not overlap."""

    low_mz: Floats
    high_mz: Floats
    mz: Floats
    binned: bool
    tolerance_ppm: float
    """How far a channel reaches beyond its ions. 0 for bins."""

    def __len__(self) -> int:
        return len(self.mz)

    def blocks(self, size: int) -> list[range]:
        return [range(start, min(start + size, len(self))) for start in range(0, len(self), size)]

    def where(self, chosen: Bools | Ints | range) -> "Channels":
        rows = np.asarray(chosen)
        return Channels(self.low_mz[rows], self.high_mz[rows], self.mz[rows], self.binned, self.tolerance_ppm)

    def nearest(self, mz: float) -> int:
        return int(np.argmin(np.maximum(self.low_mz - mz, mz - self.high_mz)))


def accurate_channels(surveys: list[Survey], errors: list[MassError], tolerance_ppm: float | None) -> Channels:
    """Cut where the ions of all runs, each spread by its own mass scatter, leave a valley. No ion is split."""
    if tolerance_ppm is None:
        weak_ppm = float(np.median([survey.precision.weak_ppm for survey in surveys]))
        tolerance_ppm = max(3 * weak_ppm, _MIN_TOLERANCE_PPM)
    surveys = [
        replace(each, tracks=_corrected(each.tracks, error)) for each, error in zip(surveys, errors, strict=True)
    ]
    centres, spreads, weights = np.concatenate([_ions(survey, len(surveys)) for survey in surveys], axis=1)
    if not len(centres):
        return Channels(centres, centres, centres, False, tolerance_ppm)
    # From here on, m/z is counted in cells of a logarithmic grid.
    cell = max(PPM, float(spreads.min()) / 2)
    origin = centres.min() - 5 * spreads.max()
    centres, spreads = (centres - origin) / cell, spreads / cell
    density = np.zeros((1, int(centres.max() + 5 * spreads.max()) + 2), np.float32)
    _add_gaussians(centres, spreads, weights, density[0])
    modes = split_at_valleys(density, np.full_like(density, 0.8), valley_ratio=0.2, foot_ratio=0.0)

    centres.sort()
    first = np.searchsorted(centres, modes.start)
    last = np.maximum(np.searchsorted(centres, modes.end) - 1, first).clip(max=len(centres) - 1)
    rounding = 2 * max(survey.precision.rounding_da for survey in surveys) / np.exp(origin + modes.apex * cell)
    reach = max(tolerance_ppm * PPM / cell, 3 * spreads.min()) + rounding / cell
    low = np.minimum(centres[first.clip(max=len(centres) - 1)], modes.apex) - reach
    high = np.maximum(centres[last], modes.apex) + reach
    valleys = (modes.end[:-1] + modes.start[1:]) / 2
    low[1:], high[:-1] = np.maximum(low[1:], valleys), np.minimum(high[:-1], valleys)
    low_mz, high_mz, mz = np.exp(origin + np.stack([low, high, modes.apex]) * cell)
    return _holding_apexes(_across_jumps(Channels(low_mz, high_mz, mz, False, tolerance_ppm), surveys), surveys)


def _corrected(tracks: Tracks, error: MassError) -> Tracks:
    """A track's m/z is a mean of points from about its apex, and from down its flanks."""
    spread = tracks.apex_scan + np.array([[-0.3], [0], [0.3]]) * tracks.scans
    ppm = error.ppm(tracks.mz, spread, tracks.height / 3).mean(axis=0)
    at_apex_ppm = error.ppm(tracks.mz, tracks.apex_scan, tracks.height)
    return replace(
        tracks,
        mz=tracks.mz * (1 - ppm * PPM),
        apex_mz=tracks.apex_mz * (1 - at_apex_ppm * PPM),
        jumps_to_mz=tracks.jumps_to_mz * (1 - ppm * PPM),
    )


def _across_jumps(channels: Channels, surveys: list[Survey]) -> Channels:
    """Neighbours become one channel where an ion is seen to jump from one to the other."""
    if not len(channels):
        return channels
    ends_mz = np.concatenate([(each.tracks.mz, each.tracks.jumps_to_mz) for each in surveys], axis=1)
    ends_mz = np.sort(ends_mz[:, np.isfinite(ends_mz[1])], axis=0)
    lower, upper = np.searchsorted(channels.high_mz, ends_mz).clip(max=len(channels) - 1)
    is_jump = (upper == lower + 1) & (ends_mz >= channels.low_mz[[lower, upper]]).all(axis=0)
    first = np.setdiff1d(np.arange(len(channels)), upper[is_jump])
    high_mz = np.maximum.reduceat(channels.high_mz, first)
    return replace(channels, low_mz=channels.low_mz[first], high_mz=high_mz, mz=channels.mz[first])


def _holding_apexes(channels: Channels, surveys: list[Survey]) -> Channels:
    """Widened into the gaps beside them, as far as the tops of their strong peaks stray."""
    low, high, reach = channels.low_mz.copy(), channels.high_mz.copy(), channels.tolerance_ppm * PPM / 2
    for survey in surveys:
        strong = survey.tracks.height >= STRONG_OVER_LIMIT * survey.detection_limit
        mz, apex_mz = survey.tracks.mz[strong], survey.tracks.apex_mz[strong]
        channel = np.searchsorted(channels.high_mz, mz).clip(max=len(channels) - 1)
        inside = (channels.low_mz[channel] <= mz) & (mz <= channels.high_mz[channel])
        np.minimum.at(low, channel[inside], apex_mz[inside] * (1 - reach))
        np.maximum.at(high, channel[inside], apex_mz[inside] * (1 + reach))
    low[1:] = np.maximum(low[1:], channels.high_mz[:-1])
    high[:-1] = np.minimum(high[:-1], low[1:])
    return replace(channels, low_mz=low, high_mz=high)


def _ions(survey: Survey, runs: int) -> Floats:
    """Each track's log m/z, the scatter of its points, and its vote. One strong track makes a channel."""
    tracks = survey.tracks
    scatter = survey.precision.sd_da(tracks.mz, tracks.height / 2) / tracks.mz
    strong = tracks.height >= STRONG_OVER_LIMIT * survey.detection_limit
    votes = np.where(strong, 1.0, 1 / max(2.0, 0.05 * runs))
    return np.stack([np.log(tracks.mz), np.hypot(scatter, _BETWEEN_RUN_SD_PPM * PPM), votes])


@kernel
def _add_gaussians(centres: Floats, spreads: Floats, heights: Floats, density: Floats) -> None:
    for ion in range(len(centres)):
        for cell in range(int(centres[ion] - 4 * spreads[ion]), int(centres[ion] + 4 * spreads[ion]) + 1):
            density[cell] += heights[ion] * math.exp(-0.5 * ((cell - centres[ion]) / spreads[ion]) ** 2)


def unit_channels(surveys: list[Survey]) -> Channels:
    """Bins about 1 wide. Their edges follow the mass defect, so that they fall where there are fewest ions."""
    tracks = Tracks.joined([survey.tracks for survey in surveys])
    if not len(tracks.mz):
        return Channels(tracks.mz, tracks.mz, tracks.mz, True, 0.0)
    first = math.floor(tracks.mz[0]) - 1
    nominal: Ints = np.arange(first, math.ceil(tracks.mz[-1]) + 2)
    # Fractional masses are angles: 0.95 and 0.05 are neighbours.
    pull = np.zeros(len(nominal), complex)
    np.add.at(pull, np.rint(tracks.mz).astype(int) - first, np.sqrt(tracks.height) * np.exp(2j * np.pi * tracks.mz))
    window = np.exp(-np.abs(np.arange(1 - len(nominal), len(nominal))) / _PHASE_WINDOW_DA * 2)
    centres = nominal + np.unwrap(np.angle(np.convolve(window, pull, "valid"))) / (2 * np.pi)
    # Midway between the steps of 0.05 on which such instruments report, so that rounding never decides.
    edges = np.round((centres[:-1] + centres[1:]) / 2 / 0.05 - 0.5) * 0.05 + 0.025
    return Channels(edges[:-1], edges[1:], centres[1:-1], True, 0.0)


def listed_channels(mz: Floats, width_da: float) -> Channels:
    """One for each ion of a SIM or SRM method."""
    return Channels(mz - width_da / 2, mz + width_da / 2, mz, True, 0.0)

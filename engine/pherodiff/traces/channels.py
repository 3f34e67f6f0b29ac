"""Channels: intervals of m/z that all runs share."""

import math
from dataclasses import dataclass, replace

import numpy as np

from pherodiff.arrays import Bools, Floats, Ints, pairs_within, rank_within
from pherodiff.chemistry.tolerances import PPM
from pherodiff.kernels import kernel
from pherodiff.traces.peaks import split_at_valleys
from pherodiff.traces.survey import Survey
from pherodiff.traces.tracks import STRONG_OVER_LIMIT, Tracks

_MAX_OFFSET_PPM = 100.0
_BETWEEN_RUN_SD_PPM = 1.5
"""What a single offset for each run leaves uncorrected."""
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

    def where(self, chosen: Bools | range) -> "Channels":
        rows = np.asarray(chosen)
        return Channels(self.low_mz[rows], self.high_mz[rows], self.mz[rows], self.binned, self.tolerance_ppm)

    def nearest(self, mz: float) -> int:
        return int(np.argmin(np.maximum(self.low_mz - mz, mz - self.high_mz)))


def mass_offsets_ppm(surveys: list[Survey]) -> Floats:
    """How far each run reads above the study's median, from the strong ions that it shares with the richest run."""
    strongest = [_strongest_log_mz(survey.tracks) for survey in surveys]
    pivot = _strongest_log_mz(max(surveys, key=lambda survey: len(survey.tracks.mz)).tracks)
    offsets = np.zeros(len(surveys))
    for index, own in enumerate(strongest):
        reach = _MAX_OFFSET_PPM * PPM
        query, partner = pairs_within(own - reach, own + reach, pivot)
        differences = (own[query] - pivot[partner]) / PPM
        if len(differences):
            nearest = rank_within(query, np.abs(differences - np.median(differences))) == 0
            offsets[index] = np.median(differences[nearest])
    return offsets - np.median(offsets)


def _strongest_log_mz(tracks: Tracks) -> Floats:
    count = min(500, max(3, len(tracks.mz) // 4))
    return np.sort(np.log(tracks.mz[np.argsort(-tracks.height)[:count]]))


def accurate_channels(surveys: list[Survey], offsets_ppm: Floats, tolerance_ppm: float | None) -> Channels:
    """Cut where the ions of all runs, each spread by its own mass scatter, leave a valley. No ion is split."""
    if tolerance_ppm is None:
        weak_ppm = float(np.median([survey.precision.weak_ppm for survey in surveys]))
        tolerance_ppm = max(3 * weak_ppm, _MIN_TOLERANCE_PPM)
    centres, spreads, weights = (
        np.concatenate(column)
        for column in zip(
            *(_ions(survey, offset, len(surveys)) for survey, offset in zip(surveys, offsets_ppm, strict=True)),
            strict=True,
        )
    )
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
    return _holding_apexes(Channels(low_mz, high_mz, mz, False, tolerance_ppm), surveys, offsets_ppm)


def _holding_apexes(channels: Channels, surveys: list[Survey], offsets_ppm: Floats) -> Channels:
    """Widened into the gaps beside them, as far as the tops of their strong peaks stray."""
    low, high, reach = channels.low_mz.copy(), channels.high_mz.copy(), channels.tolerance_ppm * PPM / 2
    for survey, offset_ppm in zip(surveys, offsets_ppm, strict=True):
        strong = survey.tracks.height >= STRONG_OVER_LIMIT * survey.detection_limit
        mz, apex_mz = (each[strong] / (1 + offset_ppm * PPM) for each in (survey.tracks.mz, survey.tracks.apex_mz))
        channel = np.searchsorted(channels.high_mz, mz).clip(max=len(channels) - 1)
        inside = (channels.low_mz[channel] <= mz) & (mz <= channels.high_mz[channel])
        np.minimum.at(low, channel[inside], apex_mz[inside] * (1 - reach))
        np.maximum.at(high, channel[inside], apex_mz[inside] * (1 + reach))
    low[1:] = np.maximum(low[1:], channels.high_mz[:-1])
    high[:-1] = np.minimum(high[:-1], low[1:])
    return replace(channels, low_mz=low, high_mz=high)


def _ions(survey: Survey, offset_ppm: float, runs: int) -> tuple[Floats, Floats, Floats]:
    """Each track's log m/z, the scatter of its points, and its vote. One strong track makes a channel."""
    tracks = survey.tracks
    scatter = survey.precision.sd_da(tracks.mz, tracks.height / 2) / tracks.mz
    strong = tracks.height >= STRONG_OVER_LIMIT * survey.detection_limit
    return (
        np.log(tracks.mz) - offset_ppm * PPM,
        np.hypot(scatter, _BETWEEN_RUN_SD_PPM * PPM),
        np.where(strong, 1.0, 1 / max(2.0, 0.05 * runs)),
    )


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

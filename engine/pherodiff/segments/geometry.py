"""A file's train geometry. Each plug's times are a straight line in any other plug's."""

from dataclasses import dataclass

import numpy as np

from pherodiff.alignment.landmarks import Landmarks
from pherodiff.arrays import Floats, robust_sd, row_medians
from pherodiff.errors import PherodiffError
from pherodiff.segments.chains import Chain, find_chains, usual_length

FULL, MIX, UNKNOWN, EMPTY = 1.0, 0.9, 0.5, 0.0
"""What the layout expects of a plug: a sample, a calibrant, an unlisted plug, and a blank."""
_BROAD_OVER_USUAL = 2.5
"""Salt has many ions, and bands so broad that they pull each other's tops."""
_OTHER_SPACING, _PLUGS_FOR_A_BEND = 0.25, 9
_OWN_LINE_SHARE, _NEAR_SPACINGS = 0.3, (0.08, 0.25)
"""The few peaks of a blank may be strays, so they only nudge its line: little between known plugs, more at an end."""
_REFITS, _STRAY_SDS, _LEAST_SCATTER_WIDTHS = 6, 4.0, 0.08
_SLOPE_PRIOR_SPACINGS = 0.5
"""Trains that all lie this close together say little of a slope, which then stays near 1."""


@dataclass(frozen=True)
class Geometry:
    """A compound's `place` is its time in the first plug."""

    intercepts_min: Floats
    slopes: Floats
    scatter_min: float
    """The SD of a clear peak about its line."""

    def times_min(self, places_min: Floats) -> Floats:
        """With a last axis for the plugs."""
        return np.asarray(self.intercepts_min + self.slopes * places_min[..., None])

    def places_min(self, times_min: Floats) -> Floats:
        """Of peaks whose last axis is the plugs."""
        return np.asarray((times_min - self.intercepts_min) / self.slopes)

    def spacing_min(self, places_min: Floats) -> Floats:
        return np.asarray(np.abs(np.diff(self.times_min(places_min))).min(axis=-1))


def fit_geometry(peaks: Landmarks, expected: Floats, level_range: float = 1.0) -> Geometry:
    """From the clear trains. Raises PherodiffError if there is none, or if they have another number of plugs."""
    plugs, filled = len(expected), np.flatnonzero(expected == FULL)
    chains = _of_one_spacing(find_chains(peaks, min(max(len(filled) // 2, 3), 5, plugs), level_range))
    if not chains:
        raise PherodiffError(f"the layout gives it {plugs} segments, but it shows no train of evenly spaced peaks")
    length, shortest = usual_length(chains), np.ptp(filled) + 1 if len(filled) else 2
    if not shortest <= length <= plugs:
        raise PherodiffError(
            f"the layout gives it {plugs} segments, but its trains have {length} peaks. List every plug, and give "
            "one that held nothing the role blank"
        )
    fwhm_min = float(np.median([each.fwhm_min for each in chains]))
    sharp = [each for each in chains if each.fwhm_min < _BROAD_OVER_USUAL * fwhm_min]
    placed = [row for each in sharp if len(each.times_min) <= plugs and (row := _placed(each, expected)) is not None]
    if not placed:
        raise PherodiffError(f"its trains have {length} peaks, and the layout does not tell which of {plugs} those are")
    return _lines(np.array(placed), fwhm_min)


def _of_one_spacing(chains: list[Chain]) -> list[Chain]:
    """Not those that take in two trains by turns, or every other peak of one."""
    starts_min, spacings_min = np.array([(each.times_min[0], each.spacing_min) for each in chains]).reshape(-1, 2).T
    nearest = np.argsort(np.abs(starts_min[:, None] - starts_min), axis=1)[:, : max(len(chains) // 3, 5)]
    return [
        each
        for each, others in zip(chains, nearest, strict=True)
        if abs(each.spacing_min / np.median(spacings_min[others]) - 1) < _OTHER_SPACING
    ]


def _placed(chain: Chain, expected: Floats) -> Floats | None:
    """Its times by plug, if it reaches from the first sample to the last, and the layout leaves it one place."""
    spare = len(expected) - len(chain.times_min)
    rows = [np.pad(chain.times_min, (first, spare - first), constant_values=np.nan) for first in range(spare + 1)]
    filled = np.flatnonzero(expected == FULL)
    ends = filled[[0, -1]] if len(filled) else filled
    rows = [row for row in rows if np.isfinite(row[ends]).all()]
    fits = np.array([np.isfinite(row) @ (expected - UNKNOWN) for row in rows])
    return rows[int(fits.argmax())] if rows and (fits == fits.max()).sum() == 1 else None


def _lines(table: Floats, fwhm_min: float) -> Geometry:
    """`table` is trains by plugs. A plug that few trains have, such as a blank, takes its line from its neighbours."""
    counts = np.isfinite(table).sum(axis=0)
    has_peaks = counts >= _OWN_LINE_SHARE * counts.max()
    known, times_min = np.flatnonzero(has_peaks), table[:, has_peaks]
    times_min = times_min[np.isfinite(times_min).any(axis=1)]
    pivot = int(np.isfinite(times_min).sum(axis=0).argmax())
    intercepts_min, slopes = np.nan_to_num(row_medians((times_min - times_min[:, [pivot]]).T)), np.ones(len(known))
    spacing_min, scatter_min = np.ptp(intercepts_min) / max(int(np.ptp(known)), 1), np.inf
    for _ in range(_REFITS):
        places_min = row_medians((times_min - intercepts_min) / slopes)
        misses_min = times_min - intercepts_min - slopes * places_min[:, None]
        scatter_min = max(robust_sd(misses_min[np.isfinite(misses_min)]), _LEAST_SCATTER_WIDTHS * fwhm_min)
        weights = np.nan_to_num(1 / (1 + (2 * misses_min / (_STRAY_SDS * scatter_min)) ** 2))
        for plug, (own, weight) in enumerate(zip(np.nan_to_num(times_min).T, weights.T, strict=True)):
            if weight.any():
                delays_min, centre_min = own - places_min, np.average(places_min, weights=weight)
                offsets_min = places_min - centre_min
                spread = weight @ offsets_min**2 + (_SLOPE_PRIOR_SPACINGS * spacing_min) ** 2
                tilt = weight @ (offsets_min * delays_min) / spread
                slopes[plug], intercepts_min[plug] = (
                    1 + tilt,
                    np.average(delays_min, weights=weight) - tilt * centre_min,
                )
    starts_min, tilts = (_at_every_plug(known, each, table.shape[1]) for each in (intercepts_min, slopes))
    lines = Geometry(starts_min, tilts, scatter_min)
    off_min = table - lines.times_min(row_medians(lines.places_min(table)))
    is_between = (np.arange(len(counts)) > known[0]) & (np.arange(len(counts)) < known[-1])
    is_near = (np.abs(off_min) < np.where(is_between, *_NEAR_SPACINGS) * spacing_min) & ~has_peaks
    starts_min = starts_min + np.nan_to_num(row_medians(np.where(is_near, off_min, np.nan).T))
    return Geometry(starts_min - tilts / tilts[0] * starts_min[0], tilts / tilts[0], scatter_min)


def _at_every_plug(known: np.ndarray, values: Floats, plugs: int) -> Floats:
    every = np.arange(plugs)
    trend = np.polynomial.Polynomial.fit(known, values, min(1 + (len(known) >= _PLUGS_FOR_A_BEND), len(known) - 1))
    return np.asarray(trend(every) + np.interp(every, known, values - trend(known)))

"""How far a whole study's m/z read from the truth, by the ions of known mass that it holds.

Every straight line of errors is weighed by how well it puts known ions on observed ones, against how often that
happens by chance. Nothing is corrected unless one line clearly wins.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pherodiff.arrays import Floats, pairs_within, rank_within
from pherodiff.chemistry.tolerances import PPM

_LARGEST_ERROR_PPM, _USUAL_ERROR_PPM = 50, 15.0
_SLOPES_PPM_PER_DA, _USUAL_SLOPE_PPM_PER_DA = np.linspace(-0.03, 0.03, 13), 0.006
_CENTRE_MZ = 250.0
_SCATTER_PPM, _AGREEING_PPM = 2.0, 5.0
"""Of a clear ion's m/z about the line; and how far another line may be off and still say the same."""
_SURE_ERRORS = 1.5
"""A smaller error may be just that of the known ions themselves."""
_CERTAINTY = 0.99
_NEIGHBOURHOOD_DA, _FILLED_SHARE = 25.0, 0.08
"""Ions crowd into about this share of the scale, just above the whole numbers."""
_IONS_FOR_A_SLOPE, _SPAN_FOR_A_SLOPE_DA = 5, 150.0


class Expected(NamedTuple):
    """Ions of one kind that may be among some observed ones."""

    mz: Floats
    observed_mz: Floats
    chance_present: float
    fewest: int
    """That must match for any of them to count. The longer a list, the more of it matches by chance."""


@dataclass(frozen=True)
class MassScale:
    """The error at the lightest and the heaviest known ion. It is straight between them, and level beyond."""

    ends_mz: Floats
    ends_ppm: Floats
    ions: int
    """How many known ions it rests on; 0 if nothing is corrected."""

    @classmethod
    def as_measured(cls) -> "MassScale":
        return cls(np.zeros(1), np.zeros(1), 0)

    def true_mz(self, mz: Floats) -> Floats:
        return np.asarray(mz / (1 + np.interp(mz, self.ends_mz, self.ends_ppm) * PPM))


def fit_mass_scale(expected: Sequence[Expected]) -> MassScale:
    """The surest kind of ion comes first: a mass that is listed twice counts once."""
    mz, error_ppm, odds, kind = _matches(expected)
    if not len(mz):
        return MassScale.as_measured()
    offsets_ppm = np.arange(-_LARGEST_ERROR_PPM, _LARGEST_ERROR_PPM + 1.0)
    first_of_ion = np.flatnonzero(np.diff(mz, prepend=0))
    log_odds = -0.5 * (
        (offsets_ppm / _USUAL_ERROR_PPM) ** 2 + (_SLOPES_PPM_PER_DA[:, None] / _USUAL_SLOPE_PPM_PER_DA) ** 2
    )
    for row, slope in zip(log_odds, _SLOPES_PPM_PER_DA, strict=True):
        misses = (error_ppm - slope * (mz - _CENTRE_MZ))[:, None] - offsets_ppm
        densities = np.exp(-0.5 * (misses / _SCATTER_PPM) ** 2) / (_SCATTER_PPM * np.sqrt(2 * np.pi))
        row += np.log1p(np.add.reduceat(odds[:, None] * densities, first_of_ion)).sum(axis=0)
    slope, offset = np.unravel_index(np.argmax(log_odds), log_odds.shape)
    misses = np.abs(error_ppm - offsets_ppm[offset] - _SLOPES_PPM_PER_DA[slope] * (mz - _CENTRE_MZ))
    is_used = (misses < _AGREEING_PPM) & (rank_within(np.searchsorted(mz, mz), misses) == 0)
    counts = np.bincount(kind[is_used].astype(int), minlength=len(expected))
    if any(0 < count < each.fewest for count, each in zip(counts, expected, strict=True)):
        return fit_mass_scale(
            [each for count, each in zip(counts, expected, strict=True) if not 0 < count < each.fewest]
        )
    if not is_used.any():
        return MassScale.as_measured()
    lines_ppm = offsets_ppm + _SLOPES_PPM_PER_DA[:, None] * (np.median(mz[is_used]) - _CENTRE_MZ)
    weights = np.exp(log_odds - log_odds.max())
    if weights[np.abs(lines_ppm - lines_ppm[slope, offset]) <= _AGREEING_PPM + 1].sum() < _CERTAINTY * weights.sum():
        return MassScale.as_measured()
    return _line(mz[is_used], error_ppm[is_used])


def _matches(expected: Sequence[Expected]) -> Floats:
    """Rows of: a known m/z, ascending; an observed ion's error if it is that one; the odds of that, per ppm; a kind."""
    parts, taken = [np.empty((4, 0))], np.empty(0)
    for kind, (known_mz, observed_mz, chance_present, _) in enumerate(expected):
        mz, observed_mz = np.setdiff1d(known_mz.round(4), taken), np.sort(observed_mz)
        taken, reach = np.append(taken, mz), _LARGEST_ERROR_PPM * PPM * mz
        known, observed = pairs_within(mz - reach, mz + reach, observed_mz)
        mz = mz[known]
        neighbours = np.diff(np.searchsorted(observed_mz, [mz - _NEIGHBOURHOOD_DA, mz + _NEIGHBOURHOOD_DA]), axis=0)[0]
        chance_per_ppm = neighbours / (2 * _NEIGHBOURHOOD_DA * _FILLED_SHARE) * mz * PPM
        odds = chance_present / (1 - chance_present) / chance_per_ppm
        parts.append(np.stack([mz, (observed_mz[observed] / mz - 1) / PPM, odds, np.full(len(mz), kind)]))
    table = np.concatenate(parts, axis=1)
    return table[:, np.argsort(table[0], kind="stable")]


def _line(mz: Floats, error_ppm: Floats) -> MassScale:
    """By medians (Theil 1950), so that a blended or saturated ion does not tilt it."""
    slope = 0.0
    if len(mz) >= _IONS_FOR_A_SLOPE and np.ptp(mz) >= _SPAN_FOR_A_SLOPE_DA:
        first, second = np.triu_indices(len(mz), 1)
        is_far = mz[second] - mz[first] >= np.ptp(mz) / 4
        slope = float(np.median(((error_ppm[second] - error_ppm[first]) / (mz[second] - mz[first]))[is_far]))
    ends_mz = mz[[0, -1]]
    ends_ppm = np.median(error_ppm - slope * mz) + slope * ends_mz
    is_beyond_scatter = np.abs(ends_ppm).max() > _SURE_ERRORS * _SCATTER_PPM / np.sqrt(len(mz))
    return MassScale(ends_mz, ends_ppm * is_beyond_scatter, len(mz))

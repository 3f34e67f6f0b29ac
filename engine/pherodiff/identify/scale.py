"""A straight line between another lab's or day's scale and this study's 1 ÷ time, of either slope.

Velocity is the flow's plus the compound's own, so any change of capillary, voltage or coating is such a line.
"""

import math
from dataclasses import dataclass

import numpy as np

from pherodiff.arrays import Bools, Floats

_LOOSENESSES = (1.0, 1.5, 2.2, 3.3)
"""How many times the usual scatter a fit may have. Beyond that, the buffer is another."""
_MOST_SEEDS, _REFITS = 50, 3
_FEWEST_ON_LINE, _LEAST_LOG_ODDS = 6, 12.0
"""Lines through every two peaks are tried, and the best of those reaches about 8 by chance."""
_CROWDING_BANDWIDTH = 0.08
"""Of the scale's span."""
_ON_LINE_SDS = 3.0


@dataclass(frozen=True)
class Scale:
    intercept: float
    slope_min: float
    """A peak's place on the other scale is intercept + slope ÷ time."""
    looseness: float
    compounds: int
    """How many lie on the line."""
    log_odds: float
    """Against the same peaks having been given their names at random."""

    def place_of(self, time_min: Floats) -> Floats:
        return np.asarray(self.intercept + self.slope_min / time_min)

    def time_of(self, place: Floats) -> Floats:
        """Infinite for a compound that would never arrive."""
        per_min = (place - self.intercept) / self.slope_min
        return np.asarray(np.divide(1, per_min, out=np.full(np.shape(per_min), np.inf), where=per_min > 0))


def normal_density(deviation: Floats, sd: Floats) -> Floats:
    """Of Gauss's bell."""
    return np.asarray(np.exp(-0.5 * np.minimum((deviation / sd) ** 2, 1e3)) / (sd * math.sqrt(2 * math.pi)))


def fit_scale(places: Floats, sds: Floats, times_min: Floats, chances: Floats) -> Scale | None:
    """The line that most compounds lie on, or None if there is none that chance would not give too.

    Args:
        places, sds: Where the other scale has each compound, and how sure that is.
        times_min: The time of the peak that has its mass.
        chances: That this peak is the compound at all.
    """
    if len(places) < _FEWEST_ON_LINE or not np.ptp(places):
        return None
    rates = 1 / times_min
    # Amino acids crowd one stretch of every scale, where a line would meet many of them by chance.
    grid = np.linspace(places.min(), places.max(), 64)
    crowding = normal_density(grid[:, None] - places, np.array(_CROWDING_BANDWIDTH * np.ptp(places))).mean(axis=1)
    crowding = np.maximum(crowding, 1 / np.ptp(places) / 2)

    def odds(intercept: Floats, slope: Floats, looseness: float) -> Floats:
        fitted = intercept[..., None] + slope[..., None] * rates
        return np.asarray(
            chances * normal_density(fitted - places, looseness * sds) / np.interp(fitted, grid, crowding)
        )

    seeds = np.argsort(-chances, kind="stable")[:_MOST_SEEDS]
    first, second = (seeds[each] for each in np.triu_indices(len(seeds), 1))
    first, second = (
        each[(rates[first] != rates[second]) & (places[first] != places[second])] for each in (first, second)
    )
    if not len(first):
        return None
    slopes = (places[first] - places[second]) / (rates[first] - rates[second])
    intercepts, fits = places[first] - slopes * rates[first], []
    for looseness in _LOOSENESSES:
        best = np.log(1 - chances + odds(intercepts, slopes, looseness)).sum(axis=1).argmax()
        line = np.array([intercepts[best], slopes[best]])
        for _ in range(_REFITS):
            own = odds(line[0], line[1], looseness)
            roots = np.sqrt(own / (1 - chances + own)) / sds
            line = np.linalg.lstsq(np.column_stack([roots, roots * rates]), roots * places)[0]
        is_on_line: Bools = np.abs(line[0] + line[1] * rates - places) < _ON_LINE_SDS * looseness * sds
        log_odds = float(np.log(1 - chances + odds(line[0], line[1], looseness)).sum())
        if is_on_line.sum() >= max(_FEWEST_ON_LINE, chances.sum() / 2) and log_odds >= _LEAST_LOG_ODDS:
            fits.append(Scale(float(line[0]), float(line[1]), looseness, int(is_on_line.sum()), log_odds))
    return max(fits, key=lambda each: each.log_odds, default=None)

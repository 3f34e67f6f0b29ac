"""Names from published migration times: which method the runs are of, and which isomer each peak is."""

import heapq
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from pherodiff.arrays import Bools, Floats, Ints, linked_sets, rank_within
from pherodiff.identify.candidates import Compound, Position, Recognised
from pherodiff.identify.methods import METHODS
from pherodiff.identify.observed import Observed
from pherodiff.identify.scale import fit_scale, normal_density

_DOMINANT_RATIO = 3.0
"""A mass is unambiguous enough to fit the scale by if one of its compounds is reported so many times as often."""
_CHANCES = (0.3, 0.85)
_STRAY_SHARE, _STRAY_SDS = 0.1, 3.5
"""How often a compound lies far from its place, as one does whose pKa is near the pH; and how far."""
_UNKNOWNS_PER_SCALE = 0.5
"""How many peaks of a given mass are of compounds that are not listed."""
_SWAPPED_ODDS = 0.05
"""For two isomers in the other order than published. They move together, so their order is surer than their places."""
_SMALL_SHARE, _SMALL_ODDS = 0.01, 0.1
"""A peak so much smaller than the largest of its mass is more often a fragment or an echo."""
_LEAST_ODDS, _PEAKS_TRIED, _MOST_WAYS = 0.05, 3, 2000
_SURE, _POSSIBLE, _RIVAL_SHARE = 0.7, 0.15, 0.1
"""A name stands alone from the first probability on. From the second on it is given, with its rivals."""


@dataclass(frozen=True)
class Placed:
    """A compound and a feature that agree in mass."""

    compound: int
    feature: int
    expected_min: float
    gives_name: bool


def position_in(compound: Compound, method: str) -> Position | None:
    """None unless two studies of the method measured it."""
    return next((each for each in compound.positions if each.method == method), None)


def _with_positions(compounds: Sequence[Compound], pairs: tuple[Ints, Ints], method: str) -> tuple[Ints, Ints, Floats]:
    """The pairs whose compound has a position; and each compound's place, spread and share, as three rows."""
    positions = [position_in(each, method) for each in compounds]
    table = np.array([(each.place, each.spread, each.share) if each else (np.nan,) * 3 for each in positions])
    table = table.reshape(-1, 3).T
    compound, feature = (each[np.isfinite(table[0, pairs[0]])] for each in pairs)
    return compound, feature, table


def recognise(
    observed: Observed, compounds: Sequence[Compound], pairs: tuple[Ints, Ints], methods: Sequence[str]
) -> Recognised | None:
    """The one of these methods that fits best, if any does. `pairs` are the compounds and features of one mass."""
    fits = []
    for method in (each for each in methods if METHODS[each].sign == observed.sign):
        compound, feature, (places, spreads, shares) = _with_positions(compounds, pairs, method)
        is_largest = rank_within(compound, -observed.mean_area[feature]) == 0
        compound, feature = compound[is_largest], feature[is_largest]
        rivals = np.bincount(feature, shares[compound])[feature] - shares[compound]
        compound, feature = (each[shares[compound] >= _DOMINANT_RATIO * rivals] for each in (compound, feature))
        chances = np.clip(shares[compound], *_CHANCES)
        if scale := fit_scale(places[compound], spreads[compound], observed.time_min[feature], chances):
            fits.append(Recognised(method, scale))
    return max(fits, key=lambda each: each.scale.log_odds, default=None)


def place(
    observed: Observed, compounds: Sequence[Compound], pairs: tuple[Ints, Ints], found: Recognised
) -> Iterator[Placed]:
    """Each of the pairs whose compound has a position. A compound has at most one peak, and a peak one compound."""
    compound, feature, (places, spreads, shares) = _with_positions(compounds, pairs, found.method)
    expected_min = found.scale.time_of(np.nan_to_num(places))
    for isomers, peaks in linked_sets(compound, feature):
        isomers, seen = isomers[np.argsort(places[isomers])], found.scale.place_of(observed.time_min[peaks])
        misses, sds = seen - places[isomers, None], found.scale.looseness * spreads[isomers, None]
        density = (1 - _STRAY_SHARE) * normal_density(misses, sds) + _STRAY_SHARE * normal_density(
            misses, _STRAY_SDS * sds
        )
        is_small = observed.mean_area[peaks] < _SMALL_SHARE * observed.mean_area[peaks].max()
        odds = (
            (shares / (1 - shares))[isomers, None] * density / _UNKNOWNS_PER_SCALE * np.where(is_small, _SMALL_ODDS, 1)
        )
        is_pair = np.array([np.isin(peaks, feature[compound == each]) for each in isomers])
        chances = _chances(odds * is_pair, seen)
        gives_name = _names(chances)
        for row, column in np.argwhere(is_pair).tolist():
            yield Placed(
                int(isomers[row]), int(peaks[column]), float(expected_min[isomers[row]]), bool(gives_name[row, column])
            )


def _names(chances: Floats) -> Bools:
    """Compounds by peaks. A name that is not sure stands alone only if it has no rival and no likelier peak."""
    best = chances.max(axis=0)
    names = (chances >= _RIVAL_SHARE * best) & (best >= _POSSIBLE)
    names &= (names.sum(axis=0) > 1) | (chances == chances.max(axis=1, keepdims=True))
    return np.where(best >= _SURE, chances >= _SURE, names)


def _chances(odds: Floats, seen: Floats) -> Floats:
    """That each compound is each peak, over all ways to match them. Compounds are in the order of their places."""
    ways: list[tuple[tuple[int, ...], float]] = [((), 1.0)]
    for own in odds:
        likely = [peak for peak in np.argsort(-own)[:_PEAKS_TRIED].tolist() if own[peak] > _LEAST_ODDS]
        ways = [((*taken, -1), weight) for taken, weight in ways] + [
            (
                (*taken, peak),
                weight
                * own[peak]
                * math.prod(_SWAPPED_ODDS for each in taken if each >= 0 and seen[each] > seen[peak]),
            )
            for taken, weight in ways
            for peak in likely
            if peak not in taken
        ]
        ways = heapq.nlargest(_MOST_WAYS, ways, key=lambda way: way[1])
    chances = np.zeros((len(odds), len(seen) + 1))
    for taken, weight in ways:
        chances[np.arange(len(odds)), taken] += weight
    return np.asarray(chances[:, :-1] / sum(weight for _, weight in ways))

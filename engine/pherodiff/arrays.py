"""Names for array types, and robust statistics that several folders need."""

from collections.abc import Iterator, Sequence
from dataclasses import is_dataclass, replace
from typing import Any, TypeAlias, TypeVar

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.floating[Any]]
Ints: TypeAlias = NDArray[np.integer[Any]]
Bools: TypeAlias = NDArray[np.bool_]

T = TypeVar("T")

TIME_ROUNDING_MIN = 1e-9
"""Times that differ by less are equal but for rounding."""
_RATE_HALF_WINDOW, _OTHER_RATE = 4, 1.3
_QUANTILE_SAMPLE = 50_000
MEDIAN_TO_SD = 1.4826
"""A normal distribution's SD over its median absolute deviation."""


def robust_sd(deviations: Floats) -> float:
    """The SD of values that scatter about zero, whatever a minority of them does."""
    return MEDIAN_TO_SD * float(np.median(np.abs(deviations)))


def offsets_of(counts: Ints | Bools) -> Ints:
    """Where each of several consecutive slices starts, followed by where the last one ends."""
    return np.concatenate(([0], np.cumsum(counts, dtype=np.int64)))


def pairs_within(queries_low: Floats, queries_high: Floats, ascending: Floats) -> tuple[Ints, Ints]:
    """Every (query, value) pair of indices for which the value lies in the query's closed interval."""
    first = np.searchsorted(ascending, queries_low, "left")
    counts = np.searchsorted(ascending, queries_high, "right") - first
    query = np.repeat(np.arange(len(first)), counts)
    return query, first[query] + np.arange(len(query)) - offsets_of(counts)[query]


def rank_within(groups: Ints, badness: Floats) -> Ints:
    """Each element's place among those of its group, from 0 for the least bad."""
    order = np.lexsort((badness, groups))
    ranks = np.empty(len(order), np.int64)
    ranks[order] = np.arange(len(order)) - np.searchsorted(groups[order], groups[order])
    return ranks


def ratios(numerators: Floats, denominators: Floats | Ints, otherwise: float = np.nan) -> Floats:
    """`otherwise` wherever the denominator is not positive."""
    out = np.full(np.broadcast_shapes(numerators.shape, denominators.shape), otherwise)
    np.divide(numerators, denominators, out=out, where=denominators > 0)
    return out


def row_means(matrix: Floats) -> Floats:
    """Without the NaNs; NaN for a row that has nothing else."""
    return ratios(np.nansum(matrix, axis=1), np.isfinite(matrix).sum(axis=1))


def row_medians(matrix: Floats) -> Floats:
    """Without the NaNs; NaN for a row that has nothing else."""
    if not matrix.shape[1]:
        return np.full(len(matrix), np.nan)
    ascending, rows = np.sort(matrix, axis=1), np.arange(len(matrix))
    counts = np.isfinite(matrix).sum(axis=1)
    return np.asarray((ascending[rows, (counts - 1) // 2] + ascending[rows, counts // 2]) / 2)


def medians_by(groups: Ints, values: Floats) -> tuple[Ints, Floats]:
    """The distinct groups, ascending, and the median of each one's values."""
    order = np.argsort(values)  # the order of ties does not matter, so this is much quicker than np.lexsort
    is_narrow = len(groups) and groups.min() >= 0 and groups.max() < 1 << 16  # those numpy sorts in one pass
    order = order[np.argsort(groups[order].astype(np.uint16 if is_narrow else np.int64), kind="stable")]
    ordered, ascending = groups[order], values[order].astype(float)
    first = np.flatnonzero(np.append(True, ordered[1:] != ordered[:-1])[: len(order)])
    stop = np.append(first[1:], len(order))[: len(first)]
    return ordered[first], (ascending[(first + stop - 1) // 2] + ascending[(first + stop) // 2]) / 2


def running_median(values: Floats, half_window: int) -> Floats:
    """Centred; at the ends, the values are mirrored."""
    padded = np.pad(values, half_window, "symmetric")
    windows = np.lib.stride_tricks.sliding_window_view(padded, 2 * half_window + 1)
    return np.asarray(np.partition(windows, half_window, axis=1)[:, half_window])


def local_intervals(times_min: Floats, usual_min: float) -> Floats:
    """The time between scans around each scan. It is the usual one, unless the rate is clearly another there."""
    steps_min = np.diff(times_min, append=times_min[-1] + usual_min)
    if usual_min / _OTHER_RATE <= steps_min.min() and steps_min.max() <= _OTHER_RATE * usual_min:
        return np.full(len(steps_min), usual_min, steps_min.dtype)
    local_min = running_median(steps_min, _RATE_HALF_WINDOW)
    is_other_rate = (local_min > _OTHER_RATE * usual_min) | ((local_min < usual_min / _OTHER_RATE) & (local_min > 0))
    return np.where(is_other_rate, local_min, usual_min)


def stretches_of(is_in: Bools) -> tuple[Ints, Ints]:
    """Where each run of true values starts, and the place after its end."""
    edges = np.flatnonzero(np.diff(is_in, prepend=False, append=False))
    return edges[::2], edges[1::2]


def joined(parts: Sequence[T]) -> T:
    """Dataclasses of arrays, or of more such dataclasses, with their rows end to end."""
    first: Any = parts[0]
    columns = {name: [getattr(part, name) for part in parts] for name in vars(first)}
    arrays = {name: joined(own) if is_dataclass(own[0]) else np.concatenate(own) for name, own in columns.items()}
    whole: T = replace(first, **arrays)
    return whole


def where(table: T, chosen: Bools | Ints) -> T:
    """A dataclass of arrays, with only the chosen rows."""
    whole: Any = table
    part: T = replace(whole, **{name: values[chosen] for name, values in vars(whole).items()})
    return part


def with_empty_row(table: T) -> T:
    """A dataclass of arrays, with a row of zeros at the end."""
    whole: Any = table
    row = {name: np.zeros((1, *values.shape[1:]), values.dtype) for name, values in vars(whole).items()}
    return joined([table, replace(whole, **row)])


def scans_within(times_min: Floats, centres_min: Floats, reach_min: float) -> tuple[Ints, Ints]:
    """For each centre, the first of the ascending `times_min` within reach of it, and the one after the last."""
    first = np.searchsorted(times_min, centres_min - reach_min - TIME_ROUNDING_MIN)
    return first, np.searchsorted(times_min, centres_min + reach_min + TIME_ROUNDING_MIN)


def largest(values: Floats, count: int) -> Ints:
    """The indices of so many of the largest values, in no order."""
    least = np.partition(values, len(values) - count)[len(values) - count]  # several times quicker than argpartition
    above = np.flatnonzero(values > least)
    return np.append(above, np.flatnonzero(values == least)[: count - len(above)])


def rough_quantiles(values: Floats, shares: list[float]) -> list[float]:
    """From some tens of thousands of the values."""
    ascending = np.sort(values[:: 1 + len(values) // _QUANTILE_SAMPLE])
    return [float(ascending[round(share * (len(ascending) - 1))]) for share in shares]


def linked_sets(left: Ints, right: Ints) -> Iterator[tuple[Ints, Ints]]:
    """Of pairs: the sets of left and of right members that are linked through any chain of them."""
    is_left_over = np.ones(len(left), bool)
    while is_left_over.any():
        is_in, grown = np.zeros(len(left), bool), left == left[is_left_over][0]
        while (grown != is_in).any():
            is_in, grown = grown, np.isin(left, left[np.isin(right, right[grown])])
        is_left_over &= ~is_in
        yield np.unique(left[is_in]), np.unique(right[is_in])

"""Names for array types, and robust statistics that several folders need."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.floating[Any]]
Ints: TypeAlias = NDArray[np.integer[Any]]
Bools: TypeAlias = NDArray[np.bool_]

PPM = 1e-6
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


def row_means(matrix: Floats) -> Floats:
    """Without the NaNs; NaN for a row that has nothing else."""
    counts = np.isfinite(matrix).sum(axis=1)
    return np.asarray(np.divide(np.nansum(matrix, axis=1), counts, out=np.full(len(matrix), np.nan), where=counts > 0))


def largest(values: Floats, count: int) -> Ints:
    """The indices of so many of the largest values, in no order."""
    least = np.partition(values, len(values) - count)[len(values) - count]  # several times quicker than argpartition
    above = np.flatnonzero(values > least)
    return np.append(above, np.flatnonzero(values == least)[: count - len(above)])


def rough_quantiles(values: Floats, shares: list[float]) -> list[float]:
    """From some tens of thousands of the values."""
    ascending = np.sort(values[:: 1 + len(values) // 50_000])
    return [float(ascending[round(share * (len(ascending) - 1))]) for share in shares]

"""A comparison's ranked rows, and picking them from a score's matrix."""

from dataclasses import dataclass

import numpy as np

from pherodiff.arrays import Bools, Floats, Ints, scans_within
from pherodiff.kernels import kernel


@dataclass(frozen=True)
class Ranking:
    """Best first, and the rows that are set aside last. NaN or -1 where a row has no such value."""

    feature: Ints
    channel: Ints
    mz: Floats
    time_min: Floats
    start_min: Floats
    end_min: Floats
    score: Floats
    log2_fold_change: Floats
    p_value: Floats
    q_value: Floats
    outlying_run: Ints
    set_aside: Bools
    flags: list[str]
    by_presence: Bools
    left_out: Ints
    """As in `Evidence`, over all groups."""
    main_ion: Ints
    """For each feature, not each row. An ion that differs from its family in this comparison is its own."""
    feature_p: Floats
    """Likewise for each feature: all the p-values that the q-values allow for."""
    warnings: list[str]
    """About the whole ranking."""

    def __len__(self) -> int:
        return len(self.feature)


def extremes_in_regions(scores: Floats, row: Ints, start: Ints, end: Ints) -> Ints:
    """The column where each region's score is furthest from 0. A region is in a `row`, from `start` to `end`."""
    position = start.copy()
    _find_extremes(scores, row, end, position)
    return position


@kernel
def _find_extremes(scores: Floats, row: Ints, end: Ints, position: Ints) -> None:
    for region in range(len(row)):
        trace = scores[row[region]]
        for point in range(position[region], end[region]):
            if abs(trace[point]) > abs(trace[position[region]]):
                position[region] = point


def largest_points(scores: Floats, times_min: Floats, blanking_min: float, most: int) -> tuple[Ints, Ints]:
    """Take the largest |score|, blank the times around it in its row, and repeat. Returns rows and columns."""
    rows, columns = np.nonzero(scores)
    order = np.argsort(-np.abs(scores[rows, columns]), kind="stable")
    rows, columns = rows[order], columns[order]
    first, stop = scans_within(times_min, times_min, blanking_min)
    taken = np.zeros(len(rows), bool)
    _take_unblanked(rows, columns, first, stop, np.zeros(scores.shape, bool), taken)
    return rows[taken][:most], columns[taken][:most]


@kernel
def _take_unblanked(rows: Ints, columns: Ints, first: Ints, stop: Ints, blanked: Bools, taken: Bools) -> None:
    for point in range(len(rows)):
        if not blanked[rows[point], columns[point]]:
            taken[point] = True
            for column in range(first[columns[point]], stop[columns[point]]):
                blanked[rows[point], column] = True


def strength_by_p(p_value: Floats, size_of_score: Floats, log2_change: Floats) -> Floats:
    """Each row's place from the bottom. By p, since features with missing runs have fewer degrees of freedom.

    Where p has run out of digits the score decides. Rows without a test come last, by their fold change.
    """
    by_p = np.where(np.isnan(p_value), -np.inf, -p_value)
    return np.argsort(np.lexsort((np.nan_to_num(np.abs(log2_change)), np.nan_to_num(size_of_score), by_p))).astype(
        float
    )


def best_of_each_family(strength: Floats, family: Ints) -> Ints:
    """Indices, strongest first, without the weaker members of a family and without NaN."""
    order = np.argsort(-strength, kind="stable")[: np.isfinite(strength).sum()]
    return order[np.sort(np.unique(family[order], return_index=True)[1])]

"""A comparison's ranked rows."""

from dataclasses import dataclass

import numpy as np

from pherodiff.arrays import Floats, Ints
from pherodiff.kernels import kernel


@dataclass(frozen=True)
class Ranking:
    """Best first. NaN where a row has no such value."""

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

    def __len__(self) -> int:
        return len(self.feature)


def extremes_in_regions(scores: Floats, row: Ints, start: Ints, end: Ints) -> tuple[Ints, Floats]:
    """Where in each region the score is furthest from 0, and its value there."""
    position = start.copy()
    _find_extremes(scores, row, end, position)
    return position, scores[row, position]


@kernel
def _find_extremes(scores: Floats, row: Ints, end: Ints, position: Ints) -> None:
    for region in range(len(row)):
        trace = scores[row[region]]
        for point in range(position[region], end[region]):
            if abs(trace[point]) > abs(trace[position[region]]):
                position[region] = point


def best_of_each_family(strength: Floats, family: Ints) -> Ints:
    """Indices, strongest first, without the weaker members of a family and without NaN."""
    order = np.argsort(-strength, kind="stable")[: np.isfinite(strength).sum()]
    return order[np.sort(np.unique(family[order], return_index=True)[1])]

"""The published alignment: the warp that minimises a dynamic-programming score of two peak lists.

Baran et al. 2006, BMC Bioinformatics 7:530.
"""

from collections.abc import Sequence

import numpy as np

from pherodiff.alignment.ce_model import CeWarp
from pherodiff.alignment.fit import Alignment
from pherodiff.alignment.landmarks import Landmarks
from pherodiff.alignment.models import Matches, WarpModel
from pherodiff.alignment.warp import Warp
from pherodiff.arrays import Floats, Ints
from pherodiff.kernels import kernel

_GRID_STEPS = 41
_ALPHAS = np.linspace(0.8, 1.2, _GRID_STEPS)
_GAMMA_LIMIT = 0.04
_ROUNDS = 30
_LEAST_GAIN_MIN = 1e-5


class PeakLists:
    """The peaks of a run and of the reference, in the traces where both have some."""

    def __init__(self, run: Landmarks, reference: Landmarks) -> None:
        shared = np.intersect1d(run.channel, reference.channel)
        self.run, self.reference = (each.where(np.isin(each.channel, shared)).in_order() for each in (run, reference))
        self._starts = [
            np.append(np.searchsorted(each.channel, shared), len(each)) for each in (self.run, self.reference)
        ]

    def score(self, warped_min: Floats, gap_penalty: float) -> tuple[float, Ints]:
        """The score of the run's peaks at these times, and each one's partner in the reference, or -1."""
        partners = np.full(len(warped_min), -1)
        return _score(
            warped_min, self.reference.time_min, self._starts[0], self._starts[1], gap_penalty, partners
        ), partners


def align_dynamic(
    run: Landmarks, reference: Landmarks, identity: Warp, model: WarpModel, gap_penalties: Sequence[float]
) -> Alignment:
    """A grid of CE warps is searched with the first penalty. Each pass then starts from the one before."""
    lists = PeakLists(run, reference)
    times, last_min = lists.run.time_min, identity.time_min[-1]
    if not len(times) or not gap_penalties:
        return Alignment.none(identity, len(run))
    reach = min(_GAMMA_LIMIT, 1 / last_min)  # beyond this, the warp has a pole near the run's end
    grid = [CeWarp(alpha, gamma) for alpha in _ALPHAS for gamma in np.linspace(-reach, reach, _GRID_STEPS)]
    start = min(
        (ce for ce in grid if ce.is_sound(last_min)), key=lambda ce: lists.score(ce(times), gap_penalties[0])[0]
    )
    warp, name = identity.through(start(identity.time_min)), "ce"
    for gap_penalty in gap_penalties:
        best = np.inf
        for _ in range(_ROUNDS):
            score, partners = lists.score(warp(times), gap_penalty)
            matched, targets = times[partners >= 0], lists.reference.time_min[partners[partners >= 0]]
            if not len(matched):
                return Alignment.none(identity, len(run))
            if score > best - _LEAST_GAIN_MIN:
                break
            # The score sums absolute differences, which least squares minimises under these weights.
            error_min = lists.run.error_min[0] / 2
            weights = 1 / (error_min * np.maximum(np.abs(warp(matched) - targets), error_min))
            best, (warp, name) = score, model.fit(Matches(matched, targets, weights).merged(error_min), identity)
    if not model.moves_runs:
        warp, name = identity, "none"
    return Alignment(warp, name, len(run), matched, targets)


@kernel
def _score(times: Floats, targets: Floats, starts: Ints, target_starts: Ints, gap: float, partners: Ints) -> float:
    rows = columns = 0
    for trace in range(len(starts) - 1):
        rows = max(rows, starts[trace + 1] - starts[trace])
        columns = max(columns, target_starts[trace + 1] - target_starts[trace])
    cost = np.empty((rows + 1, columns + 1))
    total = 0.0
    for trace in range(len(starts) - 1):
        own, other = times[starts[trace] : starts[trace + 1]], targets[target_starts[trace] : target_starts[trace + 1]]
        for i in range(len(own) + 1):
            for j in range(len(other) + 1):
                if i == 0 or j == 0:
                    cost[i, j] = gap * (i + j)
                else:
                    paired = cost[i - 1, j - 1] + abs(own[i - 1] - other[j - 1])
                    cost[i, j] = min(paired, min(cost[i - 1, j], cost[i, j - 1]) + gap)
        i, j = len(own), len(other)
        total += cost[i, j]
        while i > 0 and j > 0:
            if cost[i, j] == cost[i - 1, j - 1] + abs(own[i - 1] - other[j - 1]):
                i, j = i - 1, j - 1
                partners[starts[trace] + i] = target_starts[trace] + j
            elif cost[i - 1, j] < cost[i, j - 1]:
                i -= 1
            else:
                j -= 1
    return total

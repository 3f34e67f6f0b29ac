"""A linear model for each feature: groups, allowing for blocks such as batch and subject."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass

import numpy as np

from pherodiff.arrays import Floats


@dataclass(frozen=True)
class Fit:
    """One value for each feature. NaN where the runs that have a value cannot tell the groups apart."""

    effects: Floats
    """Each later group minus the first: groups − 1 by features."""
    group_squares: Floats
    residual_squares: Floats
    residual_df: Floats
    level: Floats
    """The mean over the runs."""


def _indicators(labels: Sequence[Hashable]) -> Floats:
    return np.array([[label == level for level in dict.fromkeys(labels)] for label in labels], float)


def usable_blocks(groups: Sequence[int], factors: Sequence[Sequence[str]]) -> list[bool]:
    """Which factors can be allowed for. One that mirrors the groups, or leaves nothing to test against, cannot."""
    effects, blocks, usable = _indicators(groups)[:, 1:], np.ones((len(groups), 1)), []
    for factor in factors:
        trial = np.hstack([blocks, _indicators(factor)])
        rank = np.linalg.matrix_rank(np.hstack([trial, effects]))
        usable.append(bool(rank == np.linalg.matrix_rank(trial) + effects.shape[1] and rank < len(groups)))
        blocks = trial if usable[-1] else blocks
    return usable


def fit_groups(values: Floats, groups: Sequence[int], factors: Sequence[Sequence[str]] = ()) -> Fit:
    """`values` are features by runs, NaN where missing. `groups` and each factor give a label for each run."""
    kept = [
        _indicators(factor) for factor, usable in zip(factors, usable_blocks(groups, factors), strict=True) if usable
    ]
    blocks, effects = np.hstack([np.ones((len(groups), 1)), *kept]), _indicators(groups)[:, 1:]
    table = np.full((effects.shape[1] + 4, len(values)), np.nan)
    patterns, pattern_of = np.unique(np.isfinite(values), axis=0, return_inverse=True)
    for index, seen in enumerate(patterns):
        if not seen.any():
            continue
        # What the blocks explain is removed from values and groups alike; the rest is an ordinary regression.
        residual_maker = np.eye(seen.sum()) - blocks[seen] @ np.linalg.pinv(blocks[seen])
        design = residual_maker @ effects[seen]
        if np.linalg.matrix_rank(design, tol=1e-8) < effects.shape[1]:
            continue
        rows = pattern_of == index
        observed = values[rows][:, seen]
        adjusted = observed @ residual_maker
        coefficients = np.linalg.pinv(design) @ adjusted.T
        explained = (design @ coefficients).T
        df = np.full(rows.sum(), round(np.trace(residual_maker)) - effects.shape[1])
        squares = (explained**2).sum(axis=1), ((adjusted - explained) ** 2).sum(axis=1)
        table[:, rows] = np.vstack([coefficients, *squares, df, observed.mean(axis=1)])
    return Fit(table[:-4], *table[-4:])

"""Tests on ranks. Each group is a matrix of features by runs, NaN where missing. Results are NaN without a test."""

from collections.abc import Callable

import numpy as np
from scipy import special, stats

from pherodiff.arrays import Floats

_EXACT_RUNS = 8
_NORMAL_GRID, _NORMAL_STEP = np.linspace(-9, 25, 341, retstep=True)


def _on_complete(test: Callable[..., Floats], *groups: Floats) -> Floats:
    """Features that lack the same runs are tested together."""
    result = np.full(len(groups[0]), np.nan)
    patterns, pattern_of = np.unique(np.isfinite(np.hstack(groups)), axis=0, return_inverse=True)
    for index, seen in enumerate(patterns):
        rows = pattern_of.ravel() == index  # numpy 2.0.0 gives a column
        columns = np.split(seen, np.cumsum([group.shape[1] for group in groups])[:-1])
        if all(own.any() for own in columns):
            with np.errstate(divide="ignore", invalid="ignore"):
                result[rows] = test(*(group[rows][:, own] for group, own in zip(groups, columns, strict=True)))
    return result


def auc(control: Floats, case: Floats) -> Floats:
    """The chance that a case lies above a control, a tie counting half."""

    def of(first: Floats, second: Floats) -> Floats:
        ranks, cases = stats.rankdata(np.hstack([first, second]), axis=1), second.shape[1]
        return np.asarray((ranks[:, -cases:].mean(axis=1) - (cases + 1) / 2) / first.shape[1])

    return _on_complete(of, control, case)


def mann_whitney_p(control: Floats, case: Floats) -> Floats:
    """Two-sided. Exact for a small group without ties."""

    def of(first: Floats, second: Floats) -> Floats:
        p_values = np.ones(len(first))  # where all values are equal, for which scipy's versions give 1 or NaN
        steps = np.diff(np.sort(np.hstack([first, second])))
        exact = steps.all(axis=1) & (min(first.shape[1], second.shape[1]) <= _EXACT_RUNS)
        for rows, method in ((exact, "exact"), (~exact & steps.any(axis=1), "asymptotic")):
            if rows.any():
                p_values[rows] = stats.mannwhitneyu(first[rows], second[rows], axis=1, method=method).pvalue
        return p_values

    return _on_complete(of, control, case)


def _rank_chi_square(*groups: Floats) -> Floats:
    """Kruskal and Wallis's H. Taking the ranks' own variance allows for ties."""
    ranks = stats.rankdata(np.hstack(groups), axis=1)
    ranks -= ranks.mean(axis=1, keepdims=True)
    parts = np.split(ranks, np.cumsum([group.shape[1] for group in groups])[:-1], axis=1)
    between = np.sum([part.sum(axis=1) ** 2 / part.shape[1] for part in parts], axis=0)
    return np.asarray(between * (ranks.shape[1] - 1) / (ranks**2).sum(axis=1))


def kruskal_wallis_p(*groups: Floats) -> Floats:
    """For each feature, by the χ² approximation (Kruskal and Wallis 1952)."""
    return np.asarray(special.chdtrc(len(groups) - 1, _on_complete(_rank_chi_square, *groups)))


def steel_dwass_p(first: Floats, second: Floats, groups: int) -> Floats:
    """For each feature, of one pair among so many `groups` (Steel 1960; Dwass 1960), by the normal approximation."""
    spread = np.sqrt(2 * _on_complete(_rank_chi_square, first, second))[:, None]
    # The range of normal values, integrated for all features at once: scipy takes a millisecond for each.
    below, far_below = special.ndtr(_NORMAL_GRID), special.ndtr(_NORMAL_GRID - spread)
    with np.errstate(divide="ignore"):
        outside = -np.expm1((groups - 1) * np.log1p(-far_below / below)) * below ** (groups - 1)
    return np.asarray(np.minimum(groups * _NORMAL_STEP * (outside @ stats.norm.pdf(_NORMAL_GRID)), 1))

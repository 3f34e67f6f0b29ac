"""Fold changes and tests on the feature table."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from pherodiff.arrays import Floats, Ints, row_means
from pherodiff.compare.linear import fit_groups
from pherodiff.compare.points import Group, Options, welch_t

_PRESENT_SHARE = 0.75
_NOISE_SD_LOG2 = 0.8
"""Of an area that is as small as the noise."""


@dataclass(frozen=True)
class Evidence:
    """One value for each feature; NaN where there is none."""

    log2_fold_change: Floats
    """Against the first group, of whichever other group differs most."""
    statistic: Floats
    p_value: Floats
    q_value: Floats


def weigh_evidence(
    areas: Floats, noise_areas: Floats, groups: list[Ints], tested: Ints, factors: Sequence[Sequence[str]] = ()
) -> Evidence:
    """`areas` are normalised, features by runs. `groups` list their columns, and `tested` the rows to test.

    Areas below the noise count as the noise, so that an absent compound has a large but finite fold change.
    """
    change, statistic, p_value = np.full((3, len(areas)), np.nan)
    if len(groups) < 2 or not len(areas):
        return Evidence(change, statistic, p_value, p_value)
    from pherodiff.compare.moderated import benjamini_hochberg, moderated_test  # scipy is slow to import

    runs, labels = np.concatenate(groups), [index for index, group in enumerate(groups) for _ in group]
    logs = np.log2(np.maximum(areas[:, runs], noise_areas[:, None]))
    fit = fit_groups(logs, labels, [[factor[run] for run in runs] for factor in factors])
    change = np.take_along_axis(fit.effects, np.argmax(np.nan_to_num(np.abs(fit.effects)), axis=0)[None], axis=0)[0]
    # At the ends of the axis only a few runs are left, and what they hold is mostly the edge of a baseline.
    enough = np.all([np.isfinite(areas[:, group]).sum(axis=1) >= len(group) / 2 for group in groups], axis=0)
    noise_variance = row_means((_NOISE_SD_LOG2 * noise_areas[:, None] / 2**logs) ** 2)
    statistic, p_value = moderated_test(fit, tested[enough[tested]], noise_variance)
    return Evidence(change, statistic, p_value, benjamini_hochberg(p_value))


def area_t(areas: Floats, noise_areas: Floats, groups: list[Ints]) -> Floats:
    """JDAMP's area score: Welch's t, where three quarters of either group have the peak. A missing area is 0."""
    present = areas > 2 * noise_areas[:, None]
    counted = np.any([present[:, group].mean(axis=1) >= _PRESENT_SHARE for group in groups], axis=0)
    values = np.where(present, areas, 0).T[:, None, :]
    sides = [Group(values[group], np.ones((len(group), len(areas)), bool)) for group in groups]
    return np.where(counted, welch_t(sides, Options())[0], np.nan)

"""Fold changes and tests on the feature table."""

import math
from dataclasses import dataclass

import numpy as np

from pherodiff.arrays import Floats, Ints
from pherodiff.compare.moderated import benjamini_hochberg, moderated_test


@dataclass(frozen=True)
class Evidence:
    """One value for each feature; NaN where there is none."""

    log2_fold_change: Floats
    statistic: Floats
    p_value: Floats
    q_value: Floats


def weigh_evidence(areas: Floats, noise_areas: Floats, groups: list[Ints], tested: Ints) -> Evidence:
    """`areas` are normalised, features by runs; `groups` list their columns; `tested` are the rows to test.

    Areas below the noise count as the noise, so that an absent compound has a large but finite fold change.
    """
    logs = np.log2(np.maximum(areas, noise_areas[:, None]))
    by_group = [logs[:, columns] for columns in groups]
    statistic, p_value = np.full((2, len(areas)), math.nan)
    if len(groups) > 1:
        result = moderated_test([group[tested] for group in by_group])
        statistic[tested], p_value[tested] = result.statistic, result.p_value
    return Evidence(_largest_change(by_group), statistic, p_value, benjamini_hochberg(p_value))


def _largest_change(by_group: list[Floats]) -> Floats:
    """The mean log ratio to the first group, of whichever other group differs most."""
    if len(by_group) < 2:
        return np.full(len(by_group[0]), math.nan)
    with np.errstate(invalid="ignore"):
        means = np.array([np.nansum(group, axis=1) / np.isfinite(group).sum(axis=1) for group in by_group])
    changes = means[1:] - means[0]
    return np.take_along_axis(changes, np.argmax(np.nan_to_num(np.abs(changes)), axis=0)[None], axis=0)[0]

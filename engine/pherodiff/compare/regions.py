"""Scores that have one value for each feature's whole region."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from pherodiff.arrays import Floats, Ints
from pherodiff.compare.noise import PRESENT_OVER_NOISE
from pherodiff.compare.points import Group, Options, welch_t

if TYPE_CHECKING:
    from pherodiff.compare.evidence import Evidence

_PRESENT_SHARE = 0.75


@dataclass(frozen=True)
class Table:
    areas: Floats
    """Features by samples, normalised, in counts × min."""
    noise_areas: Floats
    groups: list[Ints]
    """Each one's columns, the control first."""
    main_ion: Ints
    """Of each feature's family."""
    evidence: "Evidence"


def test_statistic(table: Table) -> Floats:
    """The default test's t or F. Only main ions are tested, so the others get their main ion's."""
    return table.evidence.statistic[table.main_ion]


def area_t(table: Table) -> Floats:
    """JDAMP's area score: Welch's t, where three quarters of either group have the peak. A missing area is 0."""
    present = table.areas > PRESENT_OVER_NOISE * table.noise_areas[:, None]
    counted = np.any([present[:, group].mean(axis=1) >= _PRESENT_SHARE for group in table.groups], axis=0)
    values = np.where(present, table.areas, 0).T[:, None, :]
    sides = [Group(values[group], np.ones((len(group), len(present)), bool)) for group in table.groups]
    return np.where(counted, welch_t(sides, Options())[0], np.nan)

"""JDAMP's area score."""

import numpy as np

from pherodiff.arrays import Floats, Ints
from pherodiff.compare.points import Group, Options, welch_t

_PRESENT_SHARE = 0.75


def area_t(areas: Floats, noise_areas: Floats, groups: list[Ints]) -> Floats:
    """Welch's t, where three quarters of either group have the peak. A missing area is 0."""
    present = areas > 2 * noise_areas[:, None]
    counted = np.any([present[:, group].mean(axis=1) >= _PRESENT_SHARE for group in groups], axis=0)
    values = np.where(present, areas, 0).T[:, None, :]
    sides = [Group(values[group], np.ones((len(group), len(areas)), bool)) for group in groups]
    return np.where(counted, welch_t(sides, Options())[0], np.nan)

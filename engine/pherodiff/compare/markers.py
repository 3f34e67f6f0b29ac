"""Markers: features that set one group apart from every other, being higher than in all of them, or lower."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from pherodiff.arrays import Floats, Ints
from pherodiff.compare.discoveries import HIT_Q, benjamini_hochberg

DIRECTIONS = {1: "higher", -1: "lower", 0: ""}


@dataclass(frozen=True)
class MarkerTests:
    """For each feature: the group that it comes nearest to setting apart, in which direction, and the p of that."""

    group: Ints
    direction: Ints
    p_value: Floats

    @classmethod
    def none(cls, features: int) -> "MarkerTests":
        return cls(np.full(features, -1), np.zeros(features, np.int64), np.full(features, np.nan))

    def markers(self) -> "Markers":
        q_value = benjamini_hochberg(self.p_value)
        is_marker = q_value <= HIT_Q
        return Markers(np.where(is_marker, self.group, -1), np.where(is_marker, self.direction, 0), q_value)


@dataclass(frozen=True)
class Markers:
    """One value for each feature."""

    group: Ints
    """The group that it sets apart at q ≤ HIT_Q, or −1."""
    direction: Ints
    """+1 if it is higher in that group, −1 if lower, 0 if it is no marker."""
    q_value: Floats

    def of_rows(self, feature: Ints) -> "Markers":
        """−1 stands for a row that has no feature."""
        return Markers(
            np.append(self.group, -1)[feature],
            np.append(self.direction, 0)[feature],
            np.append(self.q_value, np.nan)[feature],
        )


def weigh_markers(pairs: Mapping[tuple[int, int], tuple[Floats, Floats]], groups: int) -> MarkerTests:
    """`pairs` holds, for every two groups, each feature's log fold change of the second over the first, and its p.

    A group stands apart only as clearly as it differs from its nearest rival, so the largest of its p-values counts
    (an intersection-union test; Berger 1982). That is doubled, as both the highest and the lowest group get a chance.
    """
    features = len(next(iter(pairs.values()))[0])
    largest_p = np.zeros((2, groups, features))  # for being higher than all others, and for being lower
    for (first, second), (change, p_value) in pairs.items():
        if_up, if_down = (np.where(agrees | np.isnan(p_value), p_value, 1) for agrees in (change > 0, change < 0))
        largest_p[:, second] = np.maximum(largest_p[:, second], [if_up, if_down])
        largest_p[:, first] = np.maximum(largest_p[:, first], [if_down, if_up])
    candidates = largest_p.reshape(2 * groups, features)
    is_lower, group = np.divmod(np.nan_to_num(candidates, nan=1).argmin(axis=0), groups)
    return MarkerTests(group, 1 - 2 * is_lower, np.minimum(2 * np.fmin.reduce(candidates), 1))

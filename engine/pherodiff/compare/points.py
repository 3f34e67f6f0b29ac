"""Point-by-point scores. Each maps the groups' aligned traces to a matrix of channels by times.

The formulas are MathDAMP's (Baran et al. 2006), and JDAMP's for the Gaussian score. The control group comes first.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pherodiff.arrays import Bools, Floats, Ints
from pherodiff.compare import outliers
from pherodiff.compare.gaussian import gaussian_likeness
from pherodiff.compare.scores import Score
from pherodiff.traces.smoothing import moving_average

_NEARLY_ZERO = 1e-30


@dataclass(frozen=True)
class Group:
    traces: Floats
    """Runs by channels by times; 0 where a run was not recording."""
    covered: Bools
    """Runs by channels by times. One row may stand for all channels."""

    @classmethod
    def of(cls, traces: Floats, covered: Bools) -> "Group":
        """Sets `traces` to 0 where they are not covered: the point at a run's end may hold a part of a scan."""
        np.copyto(traces, 0, where=~covered)
        return cls(traces, covered)

    @cached_property
    def count(self) -> Floats:
        count: Floats = self.covered.sum(axis=0, dtype=np.float32)
        return count

    @cached_property
    def mean(self) -> Floats:
        return _ratio(self.traces.sum(axis=0, dtype=np.float64), self.count).astype(self.traces.dtype)

    @cached_property
    def squares(self) -> Floats:
        """The sum of squared deviations from the mean."""
        total = np.zeros_like(self.mean)
        for traces, covered in zip(self.traces, self.covered, strict=True):
            total += (traces - self.mean) ** 2 * covered
        return total


@dataclass(frozen=True)
class Options:
    smoothing_points: int = 9
    relative_threshold: float = 0.0
    values_dropped: int = 1
    run: int | None = None
    """Which run of the one group to score; None for the most extreme at each point."""
    least_spread: float = 0.0
    """The smallest SD or IQR that an outlier score divides by."""
    largest_absrel: float = 1.0
    largest_t: float = 1.0
    """Over the whole map. They scale the Gaussian score."""


def _ratio(numerator: Floats, denominator: Floats) -> Floats:
    """0 where the denominator is."""
    return np.divide(numerator, denominator, out=np.zeros_like(numerator), where=denominator > 0)


def absolute(groups: list[Group], options: Options) -> Floats:
    """The sample's mean minus the control's, in counts."""
    return groups[1].mean - groups[0].mean


def relative(groups: list[Group], options: Options) -> Floats:
    """The difference as a share of the larger mean, from −1 to 1; 0 where both are under the threshold."""
    difference = absolute(groups, options)
    largest = np.maximum(np.maximum(np.abs(groups[0].mean), np.abs(groups[1].mean)), np.abs(difference))
    return _ratio(difference, np.where(largest >= options.relative_threshold, largest, 0))


def absrel(groups: list[Group], options: Options) -> Floats:
    """Large only where a difference is large both in counts and as a share."""
    return absolute(groups, options) * np.abs(relative(groups, options))


def welch_t(groups: list[Group], options: Options) -> Floats:
    """Welch's t; 0 where neither group varies."""
    control, sample = (_ratio(group.squares, group.count * (group.count - 1)) for group in groups)
    return _ratio(absolute(groups, options), np.sqrt(control + sample))


def anova_f(groups: list[Group], options: Options) -> Floats:
    """One-way ANOVA's F, for any number of groups; 0 where none varies."""
    runs = np.sum(np.broadcast_arrays(*(group.count for group in groups)), axis=0)
    grand_mean = _ratio(np.sum([group.count * group.mean for group in groups], axis=0), runs)
    between = np.sum([group.count * (group.mean - grand_mean) ** 2 for group in groups], axis=0)
    within = _ratio(np.sum([group.squares for group in groups], axis=0), runs - len(groups))
    return _ratio(between / (len(groups) - 1), within)


def gaussian(groups: list[Group], options: Options) -> Floats:
    """JDAMP's E, with the sign of the difference."""
    product = absrel(groups, options) / options.largest_absrel * np.abs(welch_t(groups, options)) / options.largest_t
    control, sample = (gaussian_likeness(group.mean) for group in groups)
    return np.asarray(product * np.where(product > 0, sample, control))


def z(groups: list[Group], options: Options) -> Floats:
    """How many SD each run of the one group lies from the others: runs by channels by times."""
    return outliers.z_scores(groups[0].traces, options.values_dropped, options.least_spread)


def quartile(groups: list[Group], options: Options) -> Floats:
    """How far each run of the one group lies beyond the quartiles, in interquartile ranges."""
    return outliers.quartile_scores(groups[0].traces, options.least_spread)


def largest_absrel_and_t(groups: list[Group], options: Options) -> tuple[float, ...]:
    """The sizes that the Gaussian score is scaled by. Never 0."""
    return tuple(max(float(np.abs(score(groups, options)).max()), _NEARLY_ZERO) for score in (absrel, welch_t))


def point_score(score: Score, groups: list[Group], options: Options) -> Floats:
    """Channels by times; 0 outside `scored_times`. The control comes first."""
    values = _values(score, groups, options)
    if score.of_runs:
        values = outliers.most_extreme(values) if options.run is None else values[options.run]
    scores: Floats = values * scored_times(score, groups)
    return scores


def scored_times(score: Score, groups: list[Group]) -> Bools:
    """Where each group has the runs that the score needs: all for an outlier, two for a variance, and else one."""

    def needed(runs: int) -> int:
        if score.of_runs:
            return runs
        return min(runs, 2) if score.spare_runs else 1

    has_enough = np.broadcast_arrays(*(group.count >= needed(len(group.traces)) for group in groups))
    return np.asarray(np.all(has_enough, axis=0))


def outlying_runs(score: Score, group: Group, options: Options) -> Ints:
    """Which of the group's runs an outlier score belongs to, channels by times."""
    if options.run is not None:
        return np.full(group.mean.shape, options.run)
    return np.asarray(np.abs(_values(score, [group], options)).argmax(axis=0))


def _values(score: Score, groups: list[Group], options: Options) -> Floats:
    values: Floats = score.function(groups, options)
    if score.spare_runs:  # before smoothing, which would spread what too few runs give
        values *= scored_times(score, groups)
    if not score.smoothed:
        return values
    rows = values.reshape(-1, values.shape[-1])
    return moving_average(rows, np.full(rows.shape[1], options.smoothing_points // 2)).reshape(values.shape)


def follows_trend(groups: list[Group], runs: int) -> Bools:
    """Where so many runs of each group lie beyond the other group's mean, on the side that the means indicate."""
    side = np.sign(groups[1].mean - groups[0].mean)
    beyond = [
        ((direction * side * (own.traces - other.mean) > 0) & own.covered).sum(axis=0)
        for direction, own, other in ((-1, groups[0], groups[1]), (1, groups[1], groups[0]))
    ]
    return np.asarray(np.minimum(*beyond) >= runs)


def standing_out(groups: list[Group]) -> Ints:
    """The group whose mean is furthest from the others', at each point."""
    means = np.array([group.mean for group in groups])
    return np.asarray(np.abs(means - means.mean(axis=0)).argmax(axis=0))

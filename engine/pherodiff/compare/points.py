"""Point-by-point scores. Each maps the groups' aligned traces to a matrix of channels by times."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pherodiff.arrays import Bools, Floats
from pherodiff.traces.clean import moving_average


@dataclass(frozen=True)
class Group:
    traces: Floats
    """Runs by channels by times; 0 where a run was not recording."""
    covered: Bools
    """Runs by times."""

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


PointScore = Callable[[list[Group], Options], Floats]


def _ratio(numerator: Floats, denominator: Floats) -> Floats:
    """0 where the denominator is."""
    return np.divide(numerator, denominator, out=np.zeros_like(numerator), where=denominator > 0)


def absolute(groups: list[Group], options: Options) -> Floats:
    return groups[1].mean - groups[0].mean


def relative(groups: list[Group], options: Options) -> Floats:
    difference = absolute(groups, options)
    largest = np.maximum(np.maximum(np.abs(groups[0].mean), np.abs(groups[1].mean)), np.abs(difference))
    return _ratio(difference, largest * (largest >= options.relative_threshold))


def absrel(groups: list[Group], options: Options) -> Floats:
    return absolute(groups, options) * np.abs(relative(groups, options))


def welch_t(groups: list[Group], options: Options) -> Floats:
    control, sample = (_ratio(group.squares, group.count * (group.count - 1)) for group in groups)
    return _ratio(absolute(groups, options), np.sqrt(control + sample))


def anova_f(groups: list[Group], options: Options) -> Floats:
    runs = np.sum([group.count for group in groups], axis=0)
    grand_mean = _ratio(np.sum([group.count * group.mean for group in groups], axis=0), runs)
    between = np.sum([group.count * (group.mean - grand_mean) ** 2 for group in groups], axis=0)
    within = _ratio(np.sum([group.squares for group in groups], axis=0), runs - len(groups))
    return _ratio(between / (len(groups) - 1), within)


def smoothed(score: PointScore) -> PointScore:
    def smoothed_score(groups: list[Group], options: Options) -> Floats:
        values = score(groups, options)
        return moving_average(values, np.full(values.shape[1], options.smoothing_points // 2))

    return smoothed_score


POINT_SCORES: dict[str, PointScore] = {
    "absolute": absolute,
    "relative": relative,
    "absrel": absrel,
    "t": welch_t,
    "smoothed_t": smoothed(welch_t),
    "f": anova_f,
}


def point_score(name: str, groups: list[Group], options: Options) -> Floats:
    """0 wherever a group has no run that was recording."""
    compared = np.all([group.count > 0 for group in groups], axis=0)
    scores: Floats = POINT_SCORES[name](groups, options) * compared
    return scores

"""Point-by-point scores. Each maps the groups' aligned traces to a matrix of channels by times."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from pherodiff.arrays import Bools, Floats, Ints
from pherodiff.compare import outliers
from pherodiff.compare.gaussian import gaussian_likeness
from pherodiff.traces.smoothing import moving_average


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
    values_dropped: int = 1
    run: int | None = None
    """Which run of the one group to score; None for the most extreme at each point."""
    least_spread: float = 0.0
    """The smallest SD or IQR that an outlier score divides by."""
    largest_absrel: float = 1.0
    largest_t: float = 1.0
    """Over the whole map. They scale the Gaussian score."""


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


def gaussian(groups: list[Group], options: Options) -> Floats:
    """JDAMP's E, with the sign of the difference."""
    product = absrel(groups, options) / options.largest_absrel * np.abs(welch_t(groups, options)) / options.largest_t
    control, sample = (gaussian_likeness(group.mean) for group in groups)
    return np.asarray(product * np.where(product > 0, sample, control))


def largest_absrel_and_t(groups: list[Group], options: Options) -> tuple[float, ...]:
    return tuple(max(float(np.abs(score(groups, options)).max()), 1e-30) for score in (absrel, welch_t))


def _smooth(values: Floats, options: Options) -> Floats:
    rows = values.reshape(-1, values.shape[-1])
    return moving_average(rows, np.full(rows.shape[1], options.smoothing_points // 2)).reshape(values.shape)


def _per_run(name: str, group: Group, options: Options) -> Floats:
    """Runs by channels by times; 0 unless every run was recording."""
    is_z = name.endswith("z")
    scores = (
        outliers.z_scores(group.traces, options.values_dropped, options.least_spread)
        if is_z
        else outliers.quartile_scores(group.traces, options.least_spread)
    )
    scores *= group.covered.all(axis=0)
    return _smooth(scores, options) if name.startswith("smoothed_") else scores


def _outlier_score(name: str, groups: list[Group], options: Options) -> Floats:
    scores = _per_run(name, groups[0], options)
    return outliers.most_extreme(scores) if options.run is None else scores[options.run]


def outlying_runs(name: str, group: Group, options: Options) -> Ints:
    """Which of the group's runs an outlier score belongs to, at each point."""
    if options.run is not None:
        return np.full(group.mean.shape, options.run)
    return np.asarray(np.abs(_per_run(name, group, options)).argmax(axis=0))


def follows_trend(groups: list[Group], runs: int) -> Bools:
    """Where so many runs of each group lie beyond the other group's mean, on the side that the means indicate."""
    side = np.sign(groups[1].mean - groups[0].mean)
    beyond = [
        ((direction * side * (own.traces - other.mean) > 0) & own.covered[:, None]).sum(axis=0)
        for direction, own, other in ((-1, groups[0], groups[1]), (1, groups[1], groups[0]))
    ]
    return np.asarray(np.minimum(*beyond) >= runs)


def standing_out(groups: list[Group]) -> Ints:
    """The group whose mean is furthest from the others', at each point."""
    means = np.array([group.mean for group in groups])
    return np.asarray(np.abs(means - means.mean(axis=0)).argmax(axis=0))


POINT_SCORES: dict[str, PointScore] = {
    "absolute": absolute,
    "relative": relative,
    "absrel": absrel,
    "t": welch_t,
    "smoothed_t": lambda groups, options: _smooth(welch_t(groups, options), options),
    "gaussian": gaussian,
    "f": anova_f,
    "smoothed_f": lambda groups, options: _smooth(anova_f(groups, options), options),
    **{name: partial(_outlier_score, name) for name in ("z", "smoothed_z", "quartile", "smoothed_quartile")},
}


def point_score(name: str, groups: list[Group], options: Options) -> Floats:
    """0 wherever a group has no run that was recording."""
    compared = np.all([group.count > 0 for group in groups], axis=0)
    scores: Floats = POINT_SCORES[name](groups, options) * compared
    return scores

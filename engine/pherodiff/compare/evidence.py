"""The default test: fold changes and p-values on the feature table.

A feature without strays gets the moderated test and nothing else. One with strays is asked two independent questions:
whether its other values, the core, differ, and whether the strays side with the groups. Their p-values are combined.
Each kind of stray is asked without the other kinds: a small group that is far off is all outliers, zeros or no zeros.

Where a batch or a covariate nearly mirrors the groups, it takes up a true change, and the pivotal samples that break
the pattern become outliers. So one more question is whether the outliers are just those samples.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from scipy import special

from pherodiff.arrays import Bools, Floats, Ints, joined, row_means
from pherodiff.compare.design import Design
from pherodiff.compare.discoveries import benjamini_hochberg
from pherodiff.compare.linear import Fit, fit_linear
from pherodiff.compare.moderated import Test, fit_priors, moderated_test
from pherodiff.compare.presence import Counts, chance_fillings, count_strays, presence_p
from pherodiff.compare.strays import ABSENT, HIGH, LOW, Habits, Logs, Screened, screen, study_habits

_VALUES_AT_ONCE = 500_000
_CORE_SHARE = 0.7
"""Of the error that is allowed. Most differences lie in the amounts, and those in presence are usually glaring."""
_TELLING_P = 0.01
"""Strays that fall this unevenly are no longer a few zeros, but the finding."""
_NOTABLE_P = 0.05
_ZEROS = 0
"""Their place among the kinds of strays."""
_SMALLEST_P = 1e-300


@dataclass(frozen=True)
class Evidence:
    """One value for each feature; NaN where there is none."""

    log2_fold_change: Floats
    """The largest of the tested effects: with more than two groups, of the one that differs most from the first."""
    statistic: Floats
    """t with the sign of the change, or F for several effects."""
    p_value: Floats
    q_value: Floats
    by_presence: Bools
    """Whether the difference lies in which samples lack the compound. The fold change then counts the zeros."""
    left_out: Ints
    """Features by parts of the design: how many strays the fold change does not count."""
    has_two_directions: Bools
    """Whether a group's strays lie one way, and its other values clearly the other. No one fold change tells that."""
    chance_fillings: float
    """In how many features outliers are expected to fill a whole part by chance, and so to pass for a change."""

    @classmethod
    def none(cls, features: int, design: Design) -> "Evidence":
        unknown = np.full(features, np.nan)
        return cls(
            log2_fold_change=unknown,
            statistic=unknown,
            p_value=unknown,
            q_value=unknown,
            by_presence=np.zeros(features, bool),
            left_out=np.zeros((features, len(design.parts())), np.int64),
            has_two_directions=np.zeros(features, bool),
            chance_fillings=0.0,
        )


@dataclass(frozen=True)
class _WithStrays:
    """The core together with the strays of one kind."""

    fit: Fit
    noise_variance: Floats
    counts: Counts
    strays: Ints
    """Features by parts, counting samples."""


@dataclass(frozen=True)
class _Measures:
    core: Fit
    pulled_in: Fit
    noise_variance: Floats
    """That noise alone gives the core."""
    is_mostly_stray: Bools
    is_measured_enough: Bools
    absent: _WithStrays
    low: _WithStrays
    high: _WithStrays
    pivotal: _WithStrays
    strays: Ints
    """Of all kinds: features by parts."""


def weigh_evidence(areas: Floats, noise_areas: Floats, design: Design, tested: Bools) -> Evidence:
    """Test every feature. docs/statistics.md describes the method.

    Args:
        areas: Features by samples, normalised, in counts × min; NaN where missing.
        noise_areas: One for each feature. Smaller areas count as this, so an absent compound has a finite fold change.
        design: With a row for each sample.
        tested: The features that get a p-value, and that the priors are learnt from.
    """
    if not design.tested.size or not len(areas):
        return Evidence.none(len(areas), design)
    measures = _measure_in_blocks(areas, noise_areas, design, tested)
    tested = tested & measures.is_measured_enough
    kinds = (measures.absent, measures.low, measures.high, measures.pivotal)
    priors = fit_priors(measures.pulled_in, tested)
    # The few values of a compound that is mostly absent scatter as no other feature's do.
    core = moderated_test(measures.pulled_in, priors, measures.noise_variance, unlike_others=measures.is_mostly_stray)
    core = replace(core, effects=moderated_test(measures.core, priors, measures.noise_variance).effects)
    tests = [moderated_test(each.fit, priors, each.noise_variance) for each in kinds]
    # The exact test knows no covariates, and the linear model trusts too much in a few strays: both must agree.
    exact_p = np.array([presence_p(each.counts, tested) for each in kinds])
    of_strays = np.maximum(exact_p, [test.p_value for test in tests])
    of_strays[[~each.strays.any(axis=1) for each in kinds]] = np.nan
    p_value = np.where(tested, _combined(core.p_value, of_strays), np.nan)

    counted, features = _kind_that_counts(core, kinds, tests, of_strays), np.arange(len(areas))
    effects = np.array([test.effects for test in (core, *tests)])[counted, features]
    change = effects[features, np.argmax(np.nan_to_num(np.abs(effects)), axis=1)]
    f = np.choose(counted, [_f_for(p_value, test) for test in (core, *tests)])
    return Evidence(
        log2_fold_change=change,
        statistic=np.sign(change) * np.sqrt(f) if effects.shape[1] == 1 else f,
        p_value=p_value,
        q_value=benjamini_hochberg(p_value),
        by_presence=counted == 1 + _ZEROS,
        left_out=measures.strays - np.choose(counted[:, None], [0, *(each.strays for each in kinds)]),
        has_two_directions=_has_two_directions(core, tests, exact_p),
        chance_fillings=sum(chance_fillings(each.counts, tested) for each in (measures.low, measures.high)),
    )


def _measure_in_blocks(areas: Floats, noise_areas: Floats, design: Design, tested: Bools) -> _Measures:
    at_once = max(_VALUES_AT_ONCE // areas.shape[1], 1)
    examples = np.flatnonzero(tested)[:: 1 + int(tested.sum()) // at_once]
    habits = study_habits(Logs.of(areas[examples], noise_areas[examples]), design)
    blocks = [slice(start, start + at_once) for start in range(0, len(areas), at_once)]
    return joined([_measure(Logs.of(areas[rows], noise_areas[rows]), design, habits) for rows in blocks])


def _measure(logs: Logs, design: Design, habits: Habits) -> _Measures:
    screened, is_measured = screen(logs, design, habits), np.isfinite(logs.values)
    with_strays = partial(_with_strays, logs, screened, design)
    return _Measures(
        core=fit_linear(screened.core, design),
        pulled_in=fit_linear(screened.pulled_in, design),
        noise_variance=row_means(Logs(screened.core).noise_sd ** 2),
        is_mostly_stray=2 * np.count_nonzero(screened.kind, axis=1) > is_measured.sum(axis=1),
        # At the ends of the axis only a few runs are left, and what they hold is mostly the edge of a baseline.
        is_measured_enough=np.all([is_measured[:, part].mean(axis=1) >= 0.5 for part in design.parts()], axis=0),
        absent=with_strays(screened.kind == ABSENT),
        low=with_strays(screened.kind == LOW),
        high=with_strays(screened.kind == HIGH),
        pivotal=_with_pivotal_outliers(logs, screened, design),
        strays=_count_by_part(screened.kind != 0, design),
    )


def _with_strays(logs: Logs, screened: Screened, design: Design, is_stray: Bools) -> _WithStrays:
    own, has_some = Logs(np.where(is_stray, logs.values, screened.core)), is_stray.any(axis=1, keepdims=True)
    values = np.where(has_some, own.values, np.nan)
    fit = fit_linear(values, design)
    # Strays of another kind are needed where they are all that a group has.
    if (needs_all := has_some & ~fit.is_estimable()[:, None]).any():
        fit = fit_linear(np.where(needs_all, logs.values, values), design)
    return _WithStrays(
        fit=fit,
        noise_variance=row_means(own.noise_sd**2),
        counts=count_strays(own, is_stray, design),
        strays=_count_by_part(is_stray, design),
    )


def _with_pivotal_outliers(logs: Logs, screened: Screened, design: Design) -> _WithStrays:
    """High or low. They are counted in two parts: the pivotal samples, and the others."""
    is_outlier, is_pivotal = np.isin(screened.kind, (LOW, HIGH)), design.pivotal()
    measures = _with_strays(logs, screened, design, is_outlier & is_pivotal)
    if not is_pivotal.any():
        return measures
    present = Logs(np.where(is_outlier, logs.values, screened.core))
    return replace(measures, counts=count_strays(present, is_outlier, replace(design, part=is_pivotal.astype(int))))


def _count_by_part(is_stray: Bools, design: Design) -> Ints:
    return np.column_stack([is_stray[:, part].sum(axis=1) for part in design.parts()])


def _combined(of_core: Floats, of_strays: Floats) -> Floats:
    """The best of the p-values, each over its share of the error. `of_strays` has a row for each kind, or NaN.

    The strays of a kind get two chances: alone, and together with the core (Fisher's method).
    """
    kinds, best_strays = np.isfinite(of_strays).sum(axis=0), np.fmin.reduce(of_strays)
    product = np.maximum(of_core * best_strays, _SMALLEST_P)
    with_strays = 2 * kinds * np.minimum(best_strays, product * (1 - np.log(product)))
    best = np.minimum(of_core / _CORE_SHARE, with_strays / (1 - _CORE_SHARE))
    combined = np.select([kinds == 0, np.isnan(of_core)], [of_core, kinds * best_strays], best)
    return np.asarray(np.minimum(combined, 1))


def _kind_that_counts(core: Test, kinds: Sequence[_WithStrays], tests: list[Test], of_strays: Floats) -> Ints:
    """Which of `kinds` each fold change counts, from 1, or 0 for none: those that are the finding, or that it needs."""
    is_finding = (of_strays < _TELLING_P) | (
        [each.counts.fills_a_part() for each in kinds] & ~(core.p_value < of_strays)
    )
    is_finding[_ZEROS] &= ~(core.p_value < of_strays[_ZEROS])  # zeros would swamp a clearer change in the amounts
    is_needed = np.isnan(core.p_value) & np.isfinite(of_strays) | np.isnan(core.effects[:, 0])
    is_candidate = (is_finding | is_needed) & [np.isfinite(test.effects[:, 0]) for test in tests]
    best = np.argmin(np.where(is_candidate, np.nan_to_num(of_strays, nan=1), np.inf), axis=0)
    return np.where(is_candidate.any(axis=0), 1 + best, 0)


def _has_two_directions(core: Test, tests: list[Test], exact_p: Floats) -> Bools:
    is_reversed = np.array([(test.effects * core.effects).sum(axis=1) < 0 for test in tests])
    return np.asarray((core.p_value < _NOTABLE_P) & (is_reversed & (exact_p < _NOTABLE_P)).any(axis=0))


def _f_for(p_value: Floats, test: Test) -> Floats:
    """The F that gives this p-value, so that scores rank as p-values do. The test's own, where p has run out."""
    effects = test.effects.shape[1]
    unexplained = special.betaincinv(test.df / 2, effects / 2, np.maximum(p_value, _SMALLEST_P))
    converted = test.df / effects * (1 - unexplained) / np.maximum(unexplained, _SMALLEST_P)
    return np.where((p_value == test.p_value) | (p_value <= _SMALLEST_P), test.f, converted)

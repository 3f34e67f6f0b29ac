"""The moderated t and F tests (Smyth 2004), with a prior variance that follows intensity.

With few runs, a feature's own variance is a poor estimate. It is shrunk toward that of features of similar size.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy import special

from pherodiff.arrays import Floats

_MIN_VARIANCE = 1e-6
_MAX_PRIOR_DF = 50.0
_FEATURES_PER_TREND_TERM = 30


@dataclass(frozen=True)
class TestResult:
    statistic: Floats
    """t (second group minus first) for two groups, F for more. NaN where there is no test."""
    p_value: Floats


def moderated_test(groups: list[Floats]) -> TestResult:
    """Each group is features by runs, on a log scale. NaN marks a missing value."""
    counts = np.array([np.isfinite(group).sum(axis=1) for group in groups])
    residual_df = counts.sum(axis=0) - len(groups)
    testable = (counts > 0).all(axis=0) & (residual_df > 0)
    statistic, p_value = np.full((2, len(testable)), math.nan)
    if not testable.any():
        return TestResult(statistic, p_value)

    groups, counts, residual_df = (
        [group[testable] for group in groups],
        counts[:, testable],
        residual_df[testable],
    )
    means = np.array([np.nanmean(group, axis=1) for group in groups])
    squares = sum(
        np.nansum((group - mean[:, None]) ** 2, axis=1) for group, mean in zip(groups, means, strict=True)
    )
    grand_mean = np.average(means, axis=0, weights=counts)
    variance = np.maximum(squares / residual_df, _MIN_VARIANCE)
    prior_variance, prior_df = fit_prior(variance, residual_df, grand_mean)
    posterior = (prior_df * prior_variance + residual_df * variance) / (prior_df + residual_df)

    f = (counts * (means - grand_mean) ** 2).sum(axis=0) / (len(groups) - 1) / posterior
    p_value[testable] = special.fdtrc(len(groups) - 1, residual_df + prior_df, f)
    statistic[testable] = np.sign(means[1] - means[0]) * np.sqrt(f) if len(groups) == 2 else f
    return TestResult(statistic, p_value)


def fit_prior(variance: Floats, df: Floats, level: Floats) -> tuple[Floats, float]:
    """The prior variance at each feature's level, and the degrees of freedom that it is worth.

    By moments of log variance: the spread beyond what sampling explains is how much features truly differ.
    """
    informative = variance > _MIN_VARIANCE  # a feature at the noise floor in every run says nothing
    if informative.sum() < 3:
        return variance, 0.0
    unbiased = (np.log(variance) - special.digamma(df / 2) + np.log(df / 2))[informative]
    rank = np.searchsorted(np.sort(level), level) / len(level)
    terms = min(4, 1 + len(unbiased) // _FEATURES_PER_TREND_TERM)
    design = np.vander(rank, terms)
    trend = design @ np.linalg.lstsq(design[informative], unbiased)[0]
    spread = ((unbiased - trend[informative]) ** 2).sum() / (len(unbiased) - terms)
    excess = spread - special.polygamma(1, df[informative] / 2).mean()
    candidates = np.geomspace(0.1, min(_MAX_PRIOR_DF, df[informative].sum()), 400)
    prior_df = float(np.interp(-excess, -special.polygamma(1, candidates / 2), candidates))
    return np.exp(trend + special.digamma(prior_df / 2) - math.log(prior_df / 2)), prior_df


def benjamini_hochberg(p_values: Floats) -> Floats:
    """q-values. NaN stays NaN and does not count as a test."""
    tested = np.flatnonzero(np.isfinite(p_values))
    descending = tested[np.argsort(-p_values[tested])]
    q_values = np.full(len(p_values), math.nan)
    q_values[descending] = np.minimum.accumulate(
        p_values[descending] * len(tested) / np.arange(len(tested), 0, -1)
    )
    return q_values

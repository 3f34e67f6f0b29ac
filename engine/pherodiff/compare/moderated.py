"""The moderated t and F tests (Smyth 2004), with a prior variance that follows intensity.

With few runs, a feature's own variance is a poor estimate. It is shrunk toward that of features of similar size.
"""

import math

import numpy as np
from scipy import special

from pherodiff.arrays import Floats, Ints
from pherodiff.compare.linear import Fit

_MIN_VARIANCE = 1e-6
_MAX_PRIOR_DF = 50.0
_FEATURES_PER_TREND_TERM = 30


def moderated_test(fit: Fit, tested: Ints, noise_variance: Floats) -> tuple[Floats, Floats]:
    """Each feature's statistic (t for two groups, F for more) and p-value; NaN where there is no test.

    No variance is believed to be below `noise_variance`, that of the measurement alone.
    """
    statistic, p_value = np.full((2, len(fit.level)), math.nan)
    rows = tested[fit.residual_df[tested] > 0]
    if len(rows):
        df, group_df = fit.residual_df[rows], len(fit.effects)
        variance = np.maximum(fit.residual_squares[rows] / df, _MIN_VARIANCE)
        prior_variance, prior_df = fit_prior(variance, df, fit.level[rows])
        posterior = (prior_df * prior_variance + df * variance) / (prior_df + df)
        f = fit.group_squares[rows] / group_df / np.maximum(posterior, noise_variance[rows])
        statistic[rows] = np.sign(fit.effects[0, rows]) * np.sqrt(f) if group_df == 1 else f
        p_value[rows] = special.fdtrc(group_df, df + prior_df, f)
    return statistic, p_value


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
    q_values[descending] = np.minimum.accumulate(p_values[descending] * len(tested) / np.arange(len(tested), 0, -1))
    return q_values

"""The moderated t and F tests (Smyth 2004), with a prior variance that follows intensity.

With few samples, a feature's own variance is a poor estimate. It is shrunk toward that of features of similar size.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy import special

from pherodiff.arrays import Bools, Floats
from pherodiff.compare.linear import Fit, Stratum

_MIN_VARIANCE = 1e-6
_MIN_PRIOR_DF, _MAX_PRIOR_DF, _PRIOR_DF_STEPS = 0.1, 50.0, 400
_FEATURES_PER_TREND_TERM = 30
_MOST_TREND_TERMS = 4
_FEATURES_FOR_A_PRIOR = 3
_SHARE_DECIMALS = 6
"""A share of the evidence that rounds to 0 is none."""
_NO_WEIGHT = 1e-9
"""Of a stratum whose variance is unknown. It then decides only what the other stratum cannot."""


@dataclass(frozen=True)
class Prior:
    variance: Floats
    """At each feature's level."""
    df: float
    """The degrees of freedom that it is worth."""


@dataclass(frozen=True)
class Test:
    """A row for each feature. NaN where its values cannot tell the effects apart, or leave nothing to judge them by."""

    effects: Floats
    """Features by effects."""
    f: Floats
    df: Floats
    """Of the variance."""
    p_value: Floats


def fit_priors(fit: Fit, tested: Bools) -> tuple[Prior, Prior]:
    """Within and between subjects, from the tested features."""
    within, between = (
        fit_prior(np.where(tested, stratum.variance(), np.nan), stratum.residual_df, fit.level)
        for stratum in (fit.within, fit.between)
    )
    return within, between


def fit_prior(variance: Floats, df: Floats, level: Floats) -> Prior:
    """By moments of log variance: the spread beyond what sampling explains is how much features truly differ."""
    informative = variance > _MIN_VARIANCE  # a feature at the noise floor in every sample says nothing
    if informative.sum() < _FEATURES_FOR_A_PRIOR:
        return Prior(np.zeros(len(variance)), 0.0)
    df = df[informative]
    unbiased = np.log(variance[informative]) - special.digamma(df / 2) + np.log(df / 2)
    rank = np.searchsorted(np.sort(level[informative]), level) / len(unbiased)
    terms = min(_MOST_TREND_TERMS, 1 + len(unbiased) // _FEATURES_PER_TREND_TERM)
    powers = np.vander(rank, terms)
    trend = powers @ np.linalg.lstsq(powers[informative], unbiased)[0]
    spread = ((unbiased - trend[informative]) ** 2).sum() / (len(unbiased) - terms)
    excess = spread - special.polygamma(1, df / 2).mean()
    excess_error = math.sqrt((special.polygamma(3, df / 2).mean() + 2 * spread**2) / len(df))
    # With one or two degrees of freedom a feature, a small excess cannot be told from none.
    excess = max(excess, excess_error)
    candidates = np.geomspace(_MIN_PRIOR_DF, min(_MAX_PRIOR_DF, df.sum()), _PRIOR_DF_STEPS)
    prior_df = float(np.interp(-excess, -special.polygamma(1, candidates / 2), candidates))
    return Prior(np.exp(trend + special.digamma(prior_df / 2) - math.log(prior_df / 2)), prior_df)


def moderated_test(
    fit: Fit, priors: tuple[Prior, Prior], noise_variance: Floats, unlike_others: Bools | bool = False
) -> Test:
    """Whether all effects are 0. No variance is believed to be below `noise_variance`, that of the measurement.

    Features that are `unlike_others` get no help from the priors.
    """
    within_variance, within_df = _moderated(fit.within, priors[0], noise_variance, unlike_others)
    between_variance, between_df = _moderated(fit.between, priors[1], noise_variance, unlike_others)
    # With a single pair, say, the variance between subjects is a safe stand-in: it cannot be the smaller one.
    borrows = within_df == 0
    within_variance = np.where(borrows, between_variance, within_variance)
    within_df = np.where(borrows, between_df, within_df)
    within_weight = np.where(within_df > 0, 1 / within_variance, _NO_WEIGHT)[:, None]
    between_weight = np.where(between_df > 0, 1 / between_variance, _NO_WEIGHT)[:, None]

    count = fit.within.projection.shape[1]
    estimable = fit.is_estimable()
    from_within = within_weight[..., None] * fit.within.information
    information = from_within + between_weight[..., None] * fit.between.information
    covariance = np.linalg.inv(np.where(estimable[:, None, None], information, np.eye(count)))
    projection = within_weight * fit.within.projection + between_weight * fit.between.projection
    effects = np.where(estimable[:, None], np.einsum("fij,fj->fi", covariance, projection), np.nan)

    within_share = (np.einsum("fij,fji->f", covariance, from_within) / count).round(_SHARE_DECIMALS).clip(0, 1)
    within_error, between_error = _per_df(within_share, within_df), _per_df(1 - within_share, between_df)
    # Satterthwaite's degrees of freedom, and Meier's (1953) allowance for weights that are only estimates.
    df = 1 / (within_share * within_error + (1 - within_share) * between_error)
    widening = 1 + 4 * ((1 - within_share) * within_error + within_share * between_error)
    f = np.maximum((effects * projection).sum(axis=1), 0) / count / widening
    return Test(effects, f, df, special.fdtrc(count, df, f))


def _moderated(
    stratum: Stratum, prior: Prior, noise_variance: Floats, unlike_others: Bools | bool
) -> tuple[Floats, Floats]:
    """The variance and its degrees of freedom. The prior only steadies a variance that the feature has of its own."""
    prior_df = np.where((stratum.residual_df > 0) & ~np.asarray(unlike_others), prior.df, 0)
    df, squares = stratum.residual_df + prior_df, stratum.residual_squares + prior_df * prior.variance
    return np.fmax(np.maximum(squares / np.where(df > 0, df, 1), _MIN_VARIANCE), noise_variance), df


def _per_df(share: Floats, df: Floats) -> Floats:
    """NaN if a stratum has a share in the result, but no degree of freedom."""
    return np.divide(share, df, out=np.where(share > 0, np.nan, 0.0), where=df > 0)

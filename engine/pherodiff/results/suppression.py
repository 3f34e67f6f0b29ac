"""Dips in the background ions that the spray's correction leaves: broad ones, and lasting ones.

They dim what comes off with them, by an amount that the background only hints at. So they are reported, not undone.
"""

import numpy as np

from pherodiff.arrays import Bools, Floats, Ints, row_means
from pherodiff.results.analysis import Analysis, by_sample
from pherodiff.results.scoring import Scorer

_DIMMED_LOG2 = 0.3
_SHARE_OF_CHANGE = 1 / 3
"""A change of which the background explains less stands without it."""
_SURROUNDING_WIDTHS = (4.0, 8.0, 12.0)
_DARKEST = 0.01
_UNDIMMED_QUANTILE = 0.75
"""Of the runs; half of them may be dimmed."""


def log2_responses(analysis: Analysis, features: Ints, widths_off: float = 0.0) -> Floats:
    """These features by runs: the background's strength under each peak, or beside it, against the rest of its run."""
    own_min, responses = analysis.features.own_times_min()[features], np.zeros((len(features), len(analysis.runs)))
    own_min = np.where(np.isnan(own_min), analysis.features.time_min[features, None], own_min)
    own_min += widths_off * analysis.features.fwhm_min[features, None]
    for index, run in enumerate(analysis.runs):
        response = run.spray.response(run.cleaning.peak_fwhm_min / run.interval_min)
        responses[:, index] = np.interp(run.warp.inverse(own_min[:, index]), run.times_min, response)
    return np.asarray(np.log2(np.maximum(responses, _DARKEST)))


def log2_dips(analysis: Analysis, features: Ints) -> Floats:
    """The same against the peak's surroundings: over minutes, background ions drift for reasons of their own."""
    beside = [log2_responses(analysis, features, side * widths) for side in (-1, 1) for widths in _SURROUNDING_WIDTHS]
    return np.asarray(log2_responses(analysis, features) - np.median(beside, axis=0))


def dimming_of_standards(analysis: Analysis) -> Floats:
    """Standards by runs: the share of the background that is gone under each, where that matters; else 0."""
    logs = log2_responses(analysis, np.array([each.feature for each in analysis.normalized.standards], np.int64))
    logs -= np.quantile(logs[:, analysis.has_matrix], _UNDIMMED_QUANTILE, axis=1, keepdims=True)
    return np.where(logs < -_DIMMED_LOG2, 1 - 2**logs, 0.0)


def is_suppressed(scorer: Scorer) -> Bools:
    """For each feature: whether the groups' backgrounds differ under it, enough to explain much of its change."""
    analysis = scorer.analysis
    logs = log2_responses(analysis, np.arange(len(analysis.features)))
    if analysis.project.settings.normalize.method == "standards" and (standards := analysis.normalized.standards):
        used = [np.where(each.usable & ~each.outvoted, logs[each.feature], np.nan) for each in standards]
        logs = logs - np.nan_to_num(row_means(np.transpose(used)))
    logs = by_sample(np.where(np.isfinite(analysis.features.areas), logs, np.nan), scorer.study.samples)
    means = np.array([row_means(logs[:, part]) for part in scorer.study.design.parts()])
    apart = np.fmax.reduce(means) - np.fmin.reduce(means)
    return np.asarray(apart > np.maximum(_DIMMED_LOG2, _SHARE_OF_CHANGE * np.abs(scorer.evidence.log2_fold_change)))

"""Scores of each run against the rest of its group. Arrays are runs by anything."""

import numpy as np

from pherodiff.arrays import Floats


def z_scores(values: Floats, dropped: int, least_spread: float) -> Floats:
    """Mean and SD are taken without the values farthest from the mean, dropped one at a time. Two always stay."""
    kept = np.ones(values.shape, bool)
    for _ in range(min(dropped, len(values) - 2)):
        distance = np.where(kept, np.abs(values - values.mean(axis=0, where=kept)), -1)
        np.put_along_axis(kept, distance.argmax(axis=0)[None], False, axis=0)
    sd = values.std(axis=0, ddof=1, where=kept, dtype=np.float64)
    deviations = values - values.mean(axis=0, where=kept, dtype=np.float64)
    return np.asarray(deviations / _spread(sd, least_spread), values.dtype)


def quartile_scores(values: Floats, least_spread: float) -> Floats:
    """How far each value lies beyond the quartiles, in interquartile ranges (Baran et al. 2006). 0 between them."""
    first, third = np.quantile(values, [0.25, 0.75], axis=0)
    return np.asarray((values - values.clip(first, third)) / _spread(third - first, least_spread), values.dtype)


def _spread(measured: Floats, least: float) -> Floats:
    return np.maximum(np.where(measured > 0, measured, 1), least)


def most_extreme(scores: Floats) -> Floats:
    """At each point, the runs' score that is furthest from 0."""
    return np.asarray(np.take_along_axis(scores, np.abs(scores).argmax(axis=0)[None], axis=0)[0])

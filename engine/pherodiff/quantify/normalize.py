"""Making runs comparable: internal standards, and the user's own factors."""

from dataclasses import dataclass

import numpy as np

from pherodiff.alignment.warp import Warp
from pherodiff.arrays import PPM, Bools, Floats
from pherodiff.quantify.features import Features

_TIME_SLACK_MIN = 0.25
_WEAK_OVER_NOISE = 5.0
_WEAK_SHARE_OF_MEDIAN = 0.05


@dataclass(frozen=True)
class Scaling:
    factors: Floats
    """What each run's areas are multiplied by."""
    usable: Bools
    """Standards by runs: False where a standard is missing or too weak to divide by."""


def locate_standard(
    features: Features, mz: float, time_min: float | None, warps: list[Warp], binned: bool
) -> int | None:
    """The feature that the user means, or None.

    The reference is often chosen automatically, so a time read from any of the runs is accepted.
    """
    tolerance_da = 0.5 if binned else max(0.01, 25 * PPM * mz)
    candidates = np.flatnonzero(np.abs(features.mz - mz) <= tolerance_da)
    times = features.time_min[candidates]
    if time_min is not None:
        in_runs = np.array([warp.inverse(times) for warp in warps])
        slack = np.maximum(_TIME_SLACK_MIN, 2 * features.fwhm_min[candidates])
        near = (in_runs.min(axis=0) - slack <= time_min) & (time_min <= in_runs.max(axis=0) + slack)
        candidates, times = candidates[near], times[near]
    if not len(candidates):
        return None
    sizes = features.mean_areas()[candidates]
    if time_min is None:
        return int(candidates[np.argmax(sizes)])
    return int(candidates[np.argmin(np.where(sizes >= 0.1 * sizes.max(), np.abs(times - time_min), np.inf))])


def scale_runs(standard_areas: Floats, noise_areas: Floats, reference: int, user_factors: Floats) -> Scaling:
    """Reference area ÷ own area, as a geometric mean over the usable standards (rows), times the user's factor.

    A run with no usable standard is treated as a typical injection.
    """
    areas = np.nan_to_num(standard_areas)
    typical = np.median(areas, axis=1, keepdims=True)
    usable = areas > np.maximum(_WEAK_OVER_NOISE * noise_areas[:, None], _WEAK_SHARE_OF_MEDIAN * typical)
    logs = np.log(np.where(usable, areas, 1.0))
    levels = logs.sum(axis=1, keepdims=True) / np.maximum(usable.sum(axis=1, keepdims=True), 1)
    injected = np.where(usable, logs - levels, 0).sum(axis=0) / np.maximum(usable.sum(axis=0), 1)
    return Scaling(np.exp(injected[reference] - injected) * user_factors, usable)

"""A target's area in every run: of its feature, at a time where none was found, or together with its labelled twin."""

import math
from dataclasses import dataclass, replace

import numpy as np

from pherodiff.arrays import Bools, Floats, Ints, ratios, robust_sd
from pherodiff.identify.candidates import Target
from pherodiff.quantify.peaks import LEAST_COVERED_SHARE, integrate
from pherodiff.results.analysis import Analysis
from pherodiff.results.editing import Frame

_WINDOW_WIDTHS = 1.5
"""To either side of the expected time, where no peak was found."""
_NEIGHBOUR_WIDTHS, _TAIL_DECAY, _SPILT_SHARE = 8.0, 1.1, 0.15
"""A tailing peak spills about a tenth of its area into one that is two widths away, and a third of that at three."""
_SATURATED_SHARE = 0.5
"""Of the tallest peak of a feature that saturates. A soft ceiling takes about a tenth of the area there."""
_SHIFTED_WIDTHS = 0.3
"""A twin that lies further off, as a deuterated one may, has its limits moved by as much."""


@dataclass(frozen=True)
class Measured:
    """One value for each run. Areas are not normalised, and are NaN where the run did not record the peak."""

    areas: Floats
    noise: Floats
    is_saturated: Bools
    shifts: Floats
    """How far the run's peak lies from the feature's time, in widths; NaN where it has no top of its own."""
    is_crowded: Bools
    """Whether the tail or the front of another peak of its m/z may add to it."""
    widths_min: Floats
    """Area over height."""


def measure(analysis: Analysis, target: Target) -> Measured:
    """Whether it has a feature or not."""
    return of_feature(analysis, target.feature) if target.feature >= 0 else _in_window(analysis, target)


def of_feature(analysis: Analysis, feature: int) -> Measured:
    """As the feature table has it."""
    features, heights = analysis.features, analysis.peaks.height[feature]
    scaled, areas = np.nan_to_num(heights) / analysis.noise_scales, features.areas[feature]
    is_crowded = _is_crowded(analysis, int(features.channel[feature]), features.time_min[feature], areas, feature)
    return Measured(
        areas=areas,
        noise=features.noise_area[feature] * analysis.noise_scales,
        is_saturated=features.saturated[feature] & (scaled > _SATURATED_SHARE * scaled.max()),
        shifts=features.shifts[feature],
        is_crowded=is_crowded & ~analysis.edited.marks.in_run[feature],
        widths_min=ratios(areas, heights),
    )


def neighbours(analysis: Analysis, channel: int, time_min: float, feature: int = -1) -> tuple[Ints, Floats]:
    """The channel's other features that are near enough to matter, and how far off each is, in its widths."""
    features = analysis.features
    others = features.of_channels(range(channel, channel + 1))
    widths = np.abs(features.time_min[others] - time_min) / features.fwhm_min[others]
    is_near = (others != feature) & (widths < _NEIGHBOUR_WIDTHS)
    return others[is_near], widths[is_near]


def _is_crowded(analysis: Analysis, channel: int, time_min: float, areas: Floats, feature: int = -1) -> Bools:
    others, widths = neighbours(analysis, channel, time_min, feature)
    spilt = np.exp(-_TAIL_DECAY * widths) @ np.nan_to_num(analysis.features.areas[others]).clip(0)
    return np.asarray(spilt > _SPILT_SHARE * np.maximum(areas, 0))


def window_min(analysis: Analysis, time_min: float) -> tuple[float, float]:
    """The limits of a target that has no feature."""
    reach_min = _WINDOW_WIDTHS * float(np.interp(time_min, analysis.aligned.axis_min, analysis.aligned.fwhm_min))
    return time_min - reach_min, time_min + reach_min


def _in_window(analysis: Analysis, target: Target) -> Measured:
    runs, axis_min = len(analysis.run_names), analysis.aligned.axis_min
    areas: Floats = np.zeros(runs)
    noise = _least_noise(analysis)
    if target.time_min < axis_min[0] or target.time_min > axis_min[-1]:
        areas[:] = np.nan
    elif target.channel < 0:  # no run has any signal at its m/z
        is_recorded = [low <= target.mz <= high for low, high in (each.mz_range for each in analysis.traced.coverages)]
        areas[~np.array(is_recorded) | bool(analysis.traced.transitions)] = np.nan
    elif not math.isnan(target.time_min):
        areas, noise = _between(analysis, target.channel, _limits_min(analysis, target))
    unknown, is_crowded = np.full(runs, np.nan), _is_crowded(analysis, target.channel, target.time_min, areas)
    return Measured(areas, noise, np.zeros(runs, bool), unknown, is_crowded, unknown)


def _least_noise(analysis: Analysis) -> Floats:
    return np.asarray(analysis.traced.detection_limits * analysis.traced.peak_fwhm_min / 2)


def _limits_min(analysis: Analysis, target: Target) -> Floats:
    """Start and end by runs."""
    if target.feature >= 0:
        return np.stack([analysis.peaks.start_min[target.feature], analysis.peaks.end_min[target.feature]])
    return Frame(analysis, target.channel).in_runs(np.array(window_min(analysis, target.time_min)))


def _between(analysis: Analysis, channel: int, limits_min: Floats, whole: bool = True) -> tuple[Floats, Floats]:
    """Each run's area, and the noise that the channel's other windows show. A `whole` one must have been recorded."""
    aligned, rows, row = analysis.aligned, range(channel, channel + 1), np.zeros(1, np.int64)
    areas, noise = np.full(len(analysis.runs), np.nan), _least_noise(analysis)
    limits = (limits_min - aligned.axis_min[0]) / aligned.step_min
    for run in np.flatnonzero(limits[1] > limits[0]).tolist():
        trace, covered = analysis.own_traces(run, rows), analysis.runs[run].covered(rows)
        start, end = limits[:, run].reshape(2, 1, 1)
        total, seen = (integrate(each[None].astype(np.float32), row, start, end)[0, 0] for each in (trace, covered))
        if seen >= LEAST_COVERED_SHARE * (end - start).item() / (1 if whole else 2):
            areas[run] = total * aligned.step_min
        if covered.sum() > (points := math.ceil((end - start).item())):
            sums = np.convolve(trace[0, covered[0]], np.ones(points), "valid")
            noise[run] = max(noise[run], robust_sd(sums) * aligned.step_min)
    return areas, noise


def measure_twins(analysis: Analysis, target: Target, twin: Target) -> tuple[Measured, Measured]:
    """Both between the same limits, so that what those cut off or let in cancels in the ratio.

    The limits are what the two peaks' own have in common. Those that the analyst set go before the other's.
    """
    pair, features = (target, twin), analysis.features
    found = [each for each in pair if each.feature >= 0]
    if not found or min(target.channel, twin.channel) < 0:
        return measure(analysis, target), measure(analysis, twin)
    apart_min = features.time_min[found[-1].feature] - features.time_min[found[0].feature]
    offsets_min = (0.0, apart_min if abs(apart_min) > _SHIFTED_WIDTHS * features.fwhm_min[found[0].feature] else 0.0)
    own = np.array([_limits_min(analysis, each) - offsets_min[each is twin] for each in found])
    is_edited = analysis.edited.marks.in_run[[each.feature for each in found]]
    own = np.where((is_edited | ~is_edited.any(axis=0))[:, None], own, np.nan)
    shared_min = np.stack([np.fmax.reduce(own[:, 0]), np.fmin.reduce(own[:, 1])])
    both = []
    for each, offset_min in zip(pair, offsets_min, strict=True):
        areas, noise = _between(analysis, each.channel, shared_min + offset_min, whole=each.feature < 0)
        if each.feature >= 0:
            alone = of_feature(analysis, each.feature)
            both.append(replace(alone, areas=np.where(np.isnan(alone.areas), np.nan, areas)))
        else:
            time_min, unknown = features.time_min[found[0].feature], np.full(len(areas), np.nan)
            is_crowded = _is_crowded(analysis, each.channel, time_min, areas)
            both.append(Measured(areas, noise, np.zeros(len(areas), bool), unknown, is_crowded, unknown))
    return both[0], both[1]

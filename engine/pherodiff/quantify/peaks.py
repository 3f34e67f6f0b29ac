"""A feature's peak in each run: its own apex and limits, and the area between them."""

from dataclasses import dataclass

import numpy as np

from pherodiff.arrays import Bools, Floats, Ints
from pherodiff.kernels import kernel

LEAST_COVERED_SHARE = 0.85
"""Of a peak's area. What a run lacks up to that is made up from the others' shape."""
_APEX_REACH_WIDTHS = 0.6
_CLEAR_OVER_NOISE = 3.0
"""A lower peak has no apex or valley of its own: noise would choose them."""
_VALLEY_RATIO = 0.9
_FURTHEST_WIDTHS = 4.0


@dataclass(frozen=True)
class Peaks:
    """Each is features by runs; NaN where a run does not cover the peak. Times are aligned."""

    apex_min: Floats
    start_min: Floats
    end_min: Floats
    height: Floats
    """Above the baseline, before normalisation."""


def integrate(traces: Floats, row: Ints, start: Floats, end: Floats) -> Floats:
    """Sums between limits that may lie anywhere within a point, which spans half a step to either side.

    Args:
        traces: Runs by channels by points.
        row: Each feature's channel among those.
        start, end: Features by runs, in points.
    """
    sums = np.zeros(start.shape)
    _integrate(traces, row, start, end, sums)
    return sums


def own_apexes(smooth: Floats, row: Ints, expected: Floats, fwhm: Floats, noise_height: Floats) -> tuple[Floats, Bools]:
    """Features by runs: the top of each run's smoothed peak, or else where it is expected; and whether it is clear."""
    return summits(smooth, row, expected, fwhm, _CLEAR_OVER_NOISE * noise_height)


def summits(smooth: Floats, row: Ints, expected: Floats, fwhm: Floats, least_height: Floats) -> tuple[Floats, Bools]:
    """The same for any top above `least_height`."""
    apexes, is_found = expected.copy(), np.zeros(expected.shape, bool)
    _find_apexes(smooth, row, _APEX_REACH_WIDTHS * fwhm, least_height, apexes, is_found)
    return apexes, is_found


def move_to_own_valleys(
    smooth: Floats, row: Ints, lefts: Ints, apexes: Floats, is_clear: Bools, limits: Floats
) -> None:
    """Put the limit between each of the features `lefts` and the next one into each run's own valley, if it has one.

    `limits` holds the starts and the ends, and is changed in place.
    """
    _find_valleys(smooth, row, lefts, apexes, is_clear, limits[0], limits[1])


def cut_off_pedestals(
    smooth: Floats, row: Ints, centres: Floats, fwhm: Floats, noise_height: Floats, limits: Floats
) -> Floats:
    """Draw in the `limits` that lie too far out for any tail, in place. Returns the area of what such a peak stands on.

    That is a hump too narrow for the baseline to follow, and too broad to make a valley.
    """
    reach = _FURTHEST_WIDTHS * fwhm[:, None]
    is_far = np.stack([limits[0] < centres - reach, limits[1] > centres + reach]).mean(axis=2, keepdims=True) > 0.5
    limits[:] = np.where(is_far, limits.clip(centres - reach, centres + reach), limits)
    levels = np.stack([heights_at(smooth, row, edge) for edge in limits])
    level = levels.min(axis=0)  # the higher side may be its own tail
    has_pedestal = is_far.any(axis=0) & (level.mean(axis=1, keepdims=True) > noise_height[:, None])
    return np.asarray(has_pedestal * level * (limits[1] - limits[0]))


def heights_at(traces: Floats, row: Ints, apexes: Floats) -> Floats:
    """Features by runs: the taller of the two points beside each apex."""
    runs, last = np.arange(len(traces)), traces.shape[2] - 1
    beside = (np.floor(apexes).astype(int), np.ceil(apexes).astype(int))
    return np.asarray(np.maximum(*(traces[runs, row[:, None], points.clip(0, last)] for points in beside)))


@kernel
def _integrate(traces: Floats, row: Ints, start: Floats, end: Floats, sums: Floats) -> None:
    for feature in range(len(row)):
        for run in range(len(traces)):
            trace = traces[run, row[feature]]
            low, high = max(start[feature, run] + 0.5, 0), min(end[feature, run] + 0.5, len(trace))
            for point in range(int(low), int(np.ceil(high)) if high > low else 0):
                sums[feature, run] += trace[point] * (min(high, point + 1) - max(low, point))


@kernel
def _find_apexes(smooth: Floats, row: Ints, reach: Floats, least: Floats, apexes: Floats, is_clear: Bools) -> None:
    for feature in range(len(row)):
        for run in range(len(smooth)):
            trace = smooth[run, row[feature]]
            first = max(round(apexes[feature, run] - reach[feature]), 0)
            last = min(round(apexes[feature, run] + reach[feature]), len(trace) - 1)
            top = first
            for point in range(first, last + 1):
                top = point if trace[point] > trace[top] else top
            if first < top < last and trace[top] > least[feature]:
                bend = (trace[top] - trace[top - 1]) + (trace[top] - trace[top + 1])  # so it cannot round to 0
                apexes[feature, run] = top + (trace[top + 1] - trace[top - 1]) / (2 * bend)
                is_clear[feature, run] = True


@kernel
def _find_valleys(
    smooth: Floats, row: Ints, lefts: Ints, apexes: Floats, is_clear: Bools, start: Floats, end: Floats
) -> None:
    for left in lefts:
        for run in range(len(smooth)):
            if not (is_clear[left, run] and is_clear[left + 1, run]):
                continue
            trace, first, last = smooth[run, row[left]], round(apexes[left, run]), round(apexes[left + 1, run])
            bottom = first
            for point in range(first, last + 1):
                bottom = point if trace[point] < trace[bottom] else bottom
            if first < bottom < last and trace[bottom] < _VALLEY_RATIO * min(trace[first], trace[last]):
                bend = (trace[bottom - 1] - trace[bottom]) + (trace[bottom + 1] - trace[bottom])
                end[left, run] = start[left + 1, run] = bottom - (trace[bottom + 1] - trace[bottom - 1]) / (2 * bend)

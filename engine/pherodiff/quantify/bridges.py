"""Stretches in which a running baseline has climbed into the signal: under a broad peak, or a crowd of peaks.

They are found once, on the mean of all runs, so every run is treated alike. There the baseline becomes a straight line.
Baselines are given at every `step`-th point of the axis.
"""

from dataclasses import dataclass

import numpy as np

from pherodiff.arrays import Bools, Floats, Ints
from pherodiff.kernels import kernel
from pherodiff.traces.baseline import quiet_level
from pherodiff.traces.peaks import split_at_valleys
from pherodiff.traces.smoothing import moving_average

_FLOOR_REACH_WIDTHS = 60
_RAISED_SHARE = 0.5
"""Of the floor: less is a background ion's drift."""
_VALLEY_RATIO, _FOOT_RATIO = 0.3, 0.01
_BROADEST_WIDTHS, _BROAD_OVER_FEET = 40.0, 3.0
"""Under a peak twenty times as wide as usual, the baseline's hump is about thirty wide."""
_ONE_MORE = ((0, 0), (0, 1))
_SHARP_SHARE = 0.25
"""A sharp peak this high on a hump needs the hump as its baseline."""
_CROWDED_SWING, _CROWDED_DEPTH, _CROWDED_VALLEY_SHARE = 0.25, 0.5, 0.25
"""In a crowd, the trace is typically this far from the baseline, and goes this far down in this share of the widths."""


@dataclass(frozen=True)
class Bridges:
    """In order of channel."""

    channel: Ints
    first: Ints
    last: Ints
    """Points of the axis."""
    is_level: Bools
    """Whether the line is level with the lowest valley, rather than drawn from foot to foot."""

    @classmethod
    def none(cls) -> "Bridges":
        nothing = np.empty(0, np.int64)
        return cls(nothing, nothing, nothing, np.empty(0, bool))

    def has_any(self, channels: range) -> bool:
        return bool(self.channel.searchsorted(channels.start) < self.channel.searchsorted(channels.stop))

    def restore(self, traces: Floats, baselines: Floats, covered: Bools, channels: range, step: int) -> None:
        """Give one run's traces back what their baseline took, in place."""
        own = slice(*np.searchsorted(self.channel, [channels.start, channels.stop]))
        spans = np.column_stack(
            [self.channel[own] - channels.start, self.first[own], self.last[own], self.is_level[own]]
        )
        for row, first, last, is_level in spans.tolist():
            is_covered = covered[min(row, len(covered) - 1)]
            points = first + np.flatnonzero(is_covered[first : last + 1])
            if not len(points):
                continue
            baseline = np.interp(points, step * np.arange(baselines.shape[1]), baselines[row])
            if is_level or not (is_covered[first] and is_covered[last]):
                line = np.full(len(points), quiet_level(baseline + traces[row, points], step))
            else:
                line = np.interp(points, [first, last], baseline[[0, -1]])
            traces[row, points] += np.maximum(baseline - line, 0)


def baseline_step(usual_fwhm: Floats) -> int:
    """About one usual width, in points."""
    return max(1, round(float(np.median(usual_fwhm))))


def find_bridges(smooth: Floats, baselines: Floats, least_height: float, channels: range, step: int) -> Bridges:
    """From the runs' mean cleaned traces, smoothed, and their mean baselines."""
    rows = np.flatnonzero(baselines.max(axis=1) > least_height)
    smooth, baselines, points = smooth[rows], baselines[rows], smooth.shape[1]
    valleys = np.minimum.reduceat(smooth, np.arange(0, points, step), axis=1)
    floors = np.maximum(_running_minimum(baselines + np.minimum(valleys, 0), _FLOOR_REACH_WIDTHS), 0)
    raised = baselines - floors
    least = np.maximum(_RAISED_SHARE * floors, least_height)
    # A hump that lasts to the end of the run must still be seen to end.
    humps = split_at_valleys(np.pad(raised, _ONE_MORE), np.pad(least, _ONE_MORE), _VALLEY_RATIO, _FOOT_RATIO)
    found = []
    for row, start, end, apex, height, fwhm in zip(
        humps.row, humps.start, humps.end, humps.apex, humps.height, humps.fwhm, strict=True
    ):
        top = start + np.flatnonzero(raised[row, start:end] > height / 2)
        swing = np.median(np.abs(smooth[row, top[0] * step : top[-1] * step + 1]))
        depths = -valleys[row, top] / baselines[row, top]
        is_crowded = swing > _CROWDED_SWING * height and np.mean(depths > _CROWDED_DEPTH) >= _CROWDED_VALLEY_SHARE
        # A drifting background can carry a hump's foot on for minutes.
        start, end = max(start, top[0] - round(fwhm)), min(end, top[-1] + 1 + round(fwhm))
        feet = max(start - 1, 0), min(end, raised.shape[1] - 1)
        is_closed = raised[row, feet].max() < height / 2
        first, last = feet[0] * step, points - 1 if end == raised.shape[1] else feet[1] * step
        is_broad = fwhm < _BROADEST_WIDTHS and baselines[row, apex] > _BROAD_OVER_FEET * baselines[row, feet].max()
        if is_crowded or (is_broad and not _carries_sharp_peak(smooth[row, first : last + 1], height, step)):
            found.append((channels.start + rows[row], first, last, is_crowded and not is_closed))
    channel, first, last, is_level = np.array(found, np.int64).reshape(-1, 4).T
    return Bridges(channel, first, last, is_level.astype(bool))


def _carries_sharp_peak(trace: Floats, hump_height: float, step: int) -> bool:
    """What averaging over three widths takes from a peak is much of a sharp one, and next to nothing of a broad one."""
    wide = moving_average(trace[None], np.full(len(trace), round(1.5 * step)))[0]
    return bool((trace - wide).max() > _SHARP_SHARE * (hump_height + max(wide.max(), 0)))


@kernel
def _running_minimum(values: Floats, reach: int) -> Floats:
    out = values.copy()
    for row in range(len(values)):
        for shift in range(1, min(reach + 1, values.shape[1])):
            for point in range(values.shape[1] - shift):
                out[row, point] = min(out[row, point], values[row, point + shift])
            for point in range(values.shape[1] - shift):
                out[row, point + shift] = min(out[row, point + shift], values[row, point])
    return out

"""The published peak picking: the corners that a trace keeps when it is simplified."""

import numpy as np

from pherodiff.alignment.landmarks import Landmarks
from pherodiff.arrays import TIME_ROUNDING_MIN, Floats, Ints, rank_within, scans_within
from pherodiff.kernels import kernel

_ERRORS_PER_WIDTH = 20
"""The method gives no error of a peak's time, so all get this share of the usual width."""
_SHORTEST_CHORD_MIN = 1e-12


def pick_peaks(
    traces: Floats, channels: Ints, times_min: Floats, threshold: float, spacing_min: float, fwhm_min: float
) -> Landmarks:
    """The nodes of each simplified trace that lie above both neighbours (Douglas and Peucker 1973; Baran et al. 2006).

    Args:
        traces: Cleaned, in counts: a row for each of `channels`, and a column for each of `times_min`.
        threshold: How far, in counts, a point must lie from the chord to become a node.
        spacing_min: The least time between nodes.
        fwhm_min: The width that every peak is given, since the method measures none.
    """
    is_node = np.zeros(traces.shape, bool)
    _mark_nodes(traces, times_min, threshold, spacing_min - TIME_ROUNDING_MIN, is_node)
    row, scan = np.nonzero(is_node)
    height = traces[row, scan]
    is_peak = (height[1:-1] > height[:-2]) & (height[1:-1] > height[2:]) & (row[:-2] == row[2:])
    row, scan, height = row[1:-1][is_peak], scan[1:-1][is_peak], height[1:-1][is_peak]
    first, stop = scans_within(times_min, times_min[scan], spacing_min)
    centres = times_min[scan].astype(float)
    _centres(traces, times_min, row, first, stop, centres)
    widths = np.full(len(row), fwhm_min)
    return Landmarks(channels[row], centres, widths / _ERRORS_PER_WIDTH, widths, height.astype(float))


def highest_peaks(peaks: Landmarks, per_trace: int, per_window: int, window_min: float) -> Landmarks:
    """The representative peaks: thinned so that the stack of neutral compounds cannot steer the fit."""
    peaks = peaks.where(rank_within(peaks.channel, -peaks.height) < per_trace)
    return peaks.where(rank_within((peaks.time_min // window_min).astype(int), -peaks.height) < per_window)


@kernel
def _mark_nodes(traces: Floats, times: Floats, threshold: float, spacing: float, is_node: np.ndarray) -> None:
    last = traces.shape[1] - 1
    for row in range(len(traces)):
        trace, nodes = traces[row], is_node[row]
        nodes[0] = nodes[last] = True
        left = 0
        while left < last:
            right = left + 1
            while not nodes[right]:
                right += 1
            slope = (trace[right] - trace[left]) / max(times[right] - times[left], _SHORTEST_CHORD_MIN)
            farthest, distance = left, threshold
            for scan in range(left + 1, right):
                off_chord = abs(trace[scan] - trace[left] - slope * (times[scan] - times[left]))
                if off_chord > distance:
                    farthest, distance = scan, off_chord
            room = min(times[farthest] - times[left], times[right] - times[farthest])
            if farthest > left and room >= spacing:
                nodes[farthest] = True
            else:
                left = right


@kernel
def _centres(traces: Floats, times: Floats, row: Ints, first: Ints, stop: Ints, out: Floats) -> None:
    for peak in range(len(row)):
        weights = moment = 0.0
        for scan in range(first[peak], stop[peak]):
            weight = max(traces[row[peak], scan], 0.0)
            weights += weight
            moment += weight * times[scan]
        if weights > 0:
            out[peak] = moment / weights

"""Cutting smooth traces into peaks, valley to valley. Positions are in scans."""

from dataclasses import dataclass

import numpy as np

from pherodiff.arrays import Floats, Ints
from pherodiff.kernels import kernel

_STRIDE = 64
"""So many scans are passed over at once, if none is above the threshold or below the valley."""


@dataclass(frozen=True)
class Peaks:
    """In order of row, then of position."""

    row: Ints
    start: Ints
    end: Ints
    """One past the peak's last scan."""
    apex: Ints
    height: Floats
    centre: Floats
    """The centre of mass of the top half: steadier than the apex, and finer than a scan."""
    fwhm: Floats


def split_at_valleys(
    traces: Floats, thresholds: Floats, valley_ratio: float, foot_ratio: float, threshold_share: float = 0.0
) -> Peaks:
    """Find the peaks that rise above `thresholds`.

    Two maxima are separate peaks if the valley between them lies below `valley_ratio` of the lower one, and by
    more than the threshold. A peak ends at its valley, or where it falls to `foot_ratio` of its height, or to
    `threshold_share` of the threshold.
    """
    capacity = 16 * len(traces)
    while True:
        table = np.empty((capacity, 7))
        count = _split(traces, thresholds, valley_ratio, foot_ratio, threshold_share, table)
        if count <= capacity:
            break
        capacity = count
    row, start, end, apex = table[:count, :4].T.astype(np.int64, order="C")
    height, centre, fwhm = table[:count, 4:].T.copy()
    return Peaks(row=row, start=start, end=end, apex=apex, height=height, centre=centre, fwhm=fwhm)


@kernel
def _split(
    traces: Floats, thresholds: Floats, valley_ratio: float, foot_ratio: float, threshold_share: float, table: Floats
) -> int:
    count = 0
    for row in range(len(traces)):
        trace, threshold = traces[row], thresholds[row]
        left, apex, valley = 0, -1, 0
        for first in range(0, len(trace), _STRIDE):
            lowest, telling = trace[valley] if apex >= 0 else -np.inf, False
            values, limits = trace[first : first + _STRIDE], threshold[first : first + _STRIDE]
            for point in range(len(values)):
                telling |= (values[point] > limits[point]) | (values[point] < lowest)
            for scan in range(first, first + len(values) if telling else first):
                if apex >= 0 and trace[scan] < trace[valley]:
                    valley = scan
                if trace[scan] <= threshold[scan]:
                    continue
                if apex >= 0:
                    lower = min(trace[apex], trace[scan])
                    if trace[valley] < min(valley_ratio * lower, lower - threshold[valley]):
                        if count < len(table):
                            foot = max(foot_ratio * trace[apex], threshold_share * threshold[apex])
                            _describe(trace, row, left, apex, valley, foot, table[count])
                        count += 1
                        left, apex = valley, -1
                if apex < 0 or trace[scan] > trace[apex]:
                    apex = valley = scan
        if apex >= 0:
            if count < len(table):
                foot = max(foot_ratio * trace[apex], threshold_share * threshold[apex])
                _describe(trace, row, left, apex, max(valley, apex + 1), foot, table[count])
            count += 1
    return count


@kernel
def _describe(trace: Floats, row: int, left: int, apex: int, right: int, foot: float, out: Floats) -> None:
    height = trace[apex]
    start, end = apex, apex + 1
    while start > left and trace[start - 1] > foot:
        start -= 1
    while end < right and trace[end] > foot:
        end += 1
    half = 0.5 * height
    weights = moment = fwhm = 0.0
    for scan in range(start, end):
        weight = max(trace[scan] - half, 0.0)
        weights += weight
        moment += weight * scan
    for scan in range(max(start - 1, 0), min(end, len(trace) - 1)):
        low, high = min(trace[scan], trace[scan + 1]), max(trace[scan], trace[scan + 1])
        if high > half:
            fwhm += 1.0 if low >= half else (high - half) / (high - low)
    out[0], out[1], out[2], out[3] = row, start, end, apex
    out[4], out[5], out[6] = height, moment / weights, fwhm

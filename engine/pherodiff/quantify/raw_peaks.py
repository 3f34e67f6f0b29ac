"""What the raw points under each peak say: its accurate m/z, its background, and whether the detector saturated."""

from dataclasses import dataclass

import numpy as np

from pherodiff.arrays import Bools, Floats, Ints
from pherodiff.kernels import kernel
from pherodiff.quantify.aligned_run import AlignedRun

_PLATEAU_FLATNESS = 0.001


@dataclass(frozen=True)
class RawPeaks:
    mz: Floats
    """Weighted by intensity over all runs; NaN without any point. A channel can hold several compounds."""
    mean_area: Floats
    """Within the window, baseline included."""
    saturated: Bools


def measure_raw(runs: list[AlignedRun], channels: range, row: Ints, window_min: Floats, ceiling: float) -> RawPeaks:
    """`window_min` holds the start and end of each peak's top half. `ceiling` is the runs' usual tallest point."""
    weights, moments, areas = np.zeros((3, len(row)))
    saturated = np.zeros(len(row), bool)
    for run in runs:
        traces, scans = run.sparse(channels), len(run.times_min)
        window = np.searchsorted(run.times_min, run.warp.inverse(window_min))
        first, end = np.searchsorted(traces.cells(scans), row * scans + window)
        table = np.zeros((4, len(row)))
        _summarise(traces.points["mz"].copy(), traces.points["intensity"].copy(), first, end, table)
        total, moment, tallest, at_top = table
        weights, moments, areas = weights + total, moments + moment, areas + total * run.interval_min
        saturated |= (at_top >= np.maximum(3, 0.25 * (end - first))) & (tallest > ceiling / 2)
    mz = np.divide(moments, weights, out=np.full(len(row), np.nan), where=weights > 0)
    return RawPeaks(mz, areas / len(runs), saturated)


@kernel
def _summarise(mz: Floats, intensity: Floats, first: Ints, end: Ints, table: Floats) -> None:
    for peak in range(len(first)):
        for point in range(first[peak], end[peak]):
            table[0, peak] += intensity[point]
            table[1, peak] += 1.0 * intensity[point] * mz[point]
            table[2, peak] = max(table[2, peak], intensity[point])
        for point in range(first[peak], end[peak]):
            table[3, peak] += intensity[point] >= (1 - _PLATEAU_FLATNESS) * table[2, peak]

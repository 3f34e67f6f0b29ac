"""Moving traces onto the aligned time axis without changing any area."""

import numpy as np

from pherodiff.alignment.warp import Warp
from pherodiff.arrays import Bools, Floats, Ints, local_intervals
from pherodiff.kernels import kernel

_GAP_INTERVALS = 2.5
"""Further than this from any scan, a run was not recording."""
_LONE_STEP_WIDTHS, _REPEATED_STEP_WIDTHS, _ALIKE_STEPS = 0.6, 1.0, 1.5
"""Unless its scans still sample a peak to within 7 %: with one step of this length, or with several alike."""


def cell_edges(times_min: Floats) -> Floats:
    """Each scan stands for the time from midway to the one before until midway to the one after."""
    first, last = 2 * times_min[0] - times_min[1], 2 * times_min[-1] - times_min[-2]
    padded = np.concatenate(([first], times_min, [last]))
    return (padded[:-1] + padded[1:]) / 2


def widened_axis(axis_min: Floats, first_min: float, last_min: float) -> Floats:
    """With more of its even steps at either end, as far as these times."""
    step_min = (axis_min[-1] - axis_min[0]) / (len(axis_min) - 1)
    before, after = (max(0, int(reach / step_min)) for reach in (axis_min[0] - first_min, last_min - axis_min[-1]))
    return np.concatenate(
        [axis_min[0] - step_min * np.arange(before, 0, -1), axis_min, axis_min[-1] + step_min * np.arange(1, after + 1)]
    )


def even_axis(times_min: Floats, interval_min: float) -> Floats:
    """The reference run's times, evenly spaced, so that a gap in its scans loses nothing of the other runs."""
    return np.linspace(times_min[0], times_min[-1], 1 + max(1, round((times_min[-1] - times_min[0]) / interval_min)))


def _harmless_steps_min(times_min: Floats, fwhm_min: float) -> Floats:
    """For each step from one scan to the next, how long it may be."""
    steps_min = np.pad(np.diff(times_min), 1)
    beside_min = np.maximum(steps_min[:-2], steps_min[2:])
    return np.clip(_ALIKE_STEPS * beside_min, _LONE_STEP_WIDTHS * fwhm_min, _REPEATED_STEP_WIDTHS * fwhm_min)


class Resampler:
    """Differences of the cumulative signal: whatever leaves one cell enters the next."""

    def __init__(self, times_min: Floats, warp: Warp, axis_min: Floats, fwhm_min: float = 0.0) -> None:
        edges, axis_edges = cell_edges(times_min), cell_edges(axis_min)
        self._widths = np.diff(edges)
        sources = np.clip(warp.inverse(axis_edges), edges[0], edges[-1])
        self._cell: Ints = np.clip(np.searchsorted(edges, sources, "right") - 1, 0, len(times_min) - 1).astype(
            np.uint32
        )
        self._into_cell_min = sources - edges[self._cell]
        centres = warp.inverse(axis_min)
        nearest = np.clip(np.searchsorted(edges, centres) - 1, 0, len(times_min) - 1)
        usual_min = float(np.median(self._widths))
        intervals_min = np.maximum(local_intervals(times_min, usual_min), usual_min)
        in_gap = np.abs(centres - times_min[nearest]) > _GAP_INTERVALS * intervals_min[nearest]
        is_long = np.diff(times_min) > _harmless_steps_min(times_min, fwhm_min)
        in_gap &= np.pad(is_long, 1, constant_values=True)[np.searchsorted(times_min, centres)]
        self.nearest_scan: Ints = nearest
        self.covered: Bools = (centres >= edges[0]) & (centres <= edges[-1]) & ~in_gap
        """Where on the axis the run was recording."""
        self._per_width = ~in_gap / np.diff(axis_edges)

    def __call__(self, traces: Floats) -> Floats:
        """Channels by scans → channels by axis points; 0 where the run was not recording."""
        out = np.empty((len(traces), len(self._per_width)), np.float32)
        _resample(traces, self._widths, self._cell, self._into_cell_min, self._per_width, out)
        return out


@kernel
def _resample(traces: Floats, widths: Floats, cell: Ints, into_cell: Floats, per_width: Floats, out: Floats) -> None:
    cumulative = np.empty(len(widths))
    for row in range(len(traces)):
        trace = traces[row]
        total = 0.0
        for scan in range(len(widths)):
            cumulative[scan] = total
            total += trace[scan] * widths[scan]
        before = cumulative[cell[0]] + trace[cell[0]] * into_cell[0]
        for point in range(len(per_width)):
            after = cumulative[cell[point + 1]] + trace[cell[point + 1]] * into_cell[point + 1]
            out[row, point] = (after - before) * per_width[point]
            before = after

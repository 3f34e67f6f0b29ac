"""What is done to single channels once their peaks are known: baselines bridged, and peaks moved into line.

Positions are points of the aligned axis, and may be fractions.
"""

from dataclasses import dataclass

import numpy as np

from pherodiff.arrays import Floats, Ints
from pherodiff.kernels import kernel


@dataclass(frozen=True)
class Moves:
    """Knots, in order of channel and then of position. A shift is straight between them, and 0 beyond them."""

    channel: Ints
    position: Floats
    shifts: Floats
    """Knots by runs: how much later than `position` the run has what belongs there."""

    @classmethod
    def none(cls, runs: int) -> "Moves":
        return cls(np.empty(0, np.int64), np.empty(0), np.empty((0, runs), np.float32))

    def straightened(self, traces: Floats, channels: range, run: int) -> Floats:
        """One run's traces with every peak at its feature's time. Heights stay as they are."""
        first, stop = np.searchsorted(self.channel, [channels.start, channels.stop])
        if first == stop:
            return traces
        out, rows = traces.copy(), self.channel[first:stop] - channels.start
        _straighten(traces, rows, self.position[first:stop].copy(), self.shifts[first:stop, run].copy(), out)
        return out

    def in_runs(self, channel: Ints, position: Floats) -> Floats:
        """Places by runs: where each run has what belongs at these places."""
        if not len(self.channel):
            return np.repeat(position[:, None], self.shifts.shape[1], axis=1)
        stride = 2 * max(np.abs(self.position).max(), np.abs(position).max(initial=0)) + 1
        knots, places = self.channel * stride + self.position, channel * stride + position
        # A channel's first and last knots have no shift, so neither has anything between two channels.
        after = np.searchsorted(knots, places).clip(1, len(knots) - 1)
        share = ((places - knots[after - 1]) / (knots[after] - knots[after - 1])).clip(0, 1)[:, None]
        return np.asarray(position[:, None] + (1 - share) * self.shifts[after - 1] + share * self.shifts[after])


@kernel
def _straighten(traces: Floats, rows: Ints, position: Floats, shift: Floats, out: Floats) -> None:
    last = traces.shape[1] - 1
    for knot in range(len(rows) - 1):
        if rows[knot] != rows[knot + 1] or (shift[knot] == 0 and shift[knot + 1] == 0):
            continue
        trace, slope = traces[rows[knot]], (shift[knot + 1] - shift[knot]) / (position[knot + 1] - position[knot])
        for point in range(max(int(np.ceil(position[knot])), 0), min(int(np.ceil(position[knot + 1])), last + 1)):
            source = min(max(point + shift[knot] + slope * (point - position[knot]), 0), last)
            before = min(int(source), last - 1)
            out[rows[knot], point] = trace[before] + (source - before) * (trace[before + 1] - trace[before])

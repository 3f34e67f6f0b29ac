"""From a run's points to its traces in the study's channels."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace

import numpy as np

from pherodiff.arrays import Floats, Ints, offsets_of
from pherodiff.chemistry.tolerances import PPM
from pherodiff.formats.scans import ScanBlock
from pherodiff.kernels import kernel
from pherodiff.store.run_store import RunStore
from pherodiff.store.tiles import CELL_SHIFT
from pherodiff.store.trace_file import POINT, SparseTraces
from pherodiff.traces.bins import ScanSelection, subdivided
from pherodiff.traces.centroid import read_centroids
from pherodiff.traces.channels import Channels
from pherodiff.traces.mass_error import MassError


@dataclass(frozen=True)
class Extraction:
    store: RunStore
    scans: ScanSelection
    centroided: bool = False
    """Whether profile points are first reduced to centroids."""
    mass_error: MassError = field(default_factory=MassError.constant)
    averaged: bool = False
    """Whether a scan's points in one channel are averaged rather than summed."""
    relisting: Floats | None = None
    """For a run whose list of transitions is not the study's: their m/z in the one, and in the other."""

    def read(self, channels: Channels) -> SparseTraces:
        reach, per_point = self.mass_error.largest_ppm * PPM, self.scans.per_point
        low_mz, high_mz = channels.low_mz * (1 - reach), channels.high_mz * (1 + reach)
        if self.relisting is None:
            block = read_centroids(
                self.store, self.centroided, low_mz[0] - 0.01, high_mz[-1] + 0.01, 0.0, (low_mz, high_mz)
            )
        else:
            block = read_centroids(self.store, False, 0, np.inf)
            block = replace(block, mz=np.interp(block.mz, *self.relisting).astype(np.float32))
        block = self.scans.cropped(self.mass_error.corrected(block))
        channel, offsets = _channel_of_points(block, channels.low_mz, channels.high_mz)
        points = np.empty(offsets[-1], POINT)
        _gather(block.offsets, block.mz, block.intensity, channel, offsets[:-1].copy(), self.averaged, points)
        traces = SparseTraces(offsets, points)
        return traces if per_point == 1 else _averaged_in_time(traces, len(block.times_min), per_point)


def _channel_of_points(block: ScanBlock, low_mz: Floats, high_mz: Floats) -> tuple[Ints, Ints]:
    """And where each channel's trace will start among all traces' points."""
    mz_bits = block.mz.view(np.uint32)
    first, last = (int(end(mz_bits)) >> CELL_SHIFT if len(mz_bits) else 0 for end in (np.min, np.max))
    # Where to start looking, by the top bits of a point's m/z.
    cell_mz = (np.arange(first, last + 1, dtype=np.uint32) << CELL_SHIFT).view(np.float32)
    guesses = np.cumsum(np.bincount(np.searchsorted(cell_mz.astype(float), high_mz), minlength=len(cell_mz)))
    channel, counts = np.empty(len(mz_bits), np.int32), np.zeros(len(low_mz) + 1, np.int64)
    _assign(
        block.offsets,
        block.mz,
        mz_bits,
        guesses,
        first,
        np.append(low_mz, np.inf),
        np.append(high_mz, np.inf),
        channel,
        counts,
    )
    return channel, offsets_of(counts[:-1])


def extract_traces(extraction: Extraction, channels: Channels) -> Iterator[SparseTraces]:
    """All channels in order, a few million points at a time."""
    lows = [low for low, _ in extraction.store.mz_ranges()]
    cuts = [0, *np.searchsorted(channels.low_mz, lows[1:]).tolist(), len(channels)]
    for start, stop in zip(cuts, cuts[1:], strict=False):  # noqa: RUF007
        if start < stop:
            yield extraction.read(channels.where(range(start, stop)))


def fine_traces(extraction: Extraction, channels: Channels, parts: int, scans: int) -> tuple[Ints, Floats]:
    """Each channel cut into so many parts. Returns the parts that hold anything: their channels, and their traces."""
    traces = extraction.read(subdivided(channels, parts))
    filled = np.flatnonzero(np.diff(traces.offsets))
    return filled // parts, SparseTraces(np.append(traces.offsets[filled], traces.offsets[-1]), traces.points).dense(
        scans
    )


def _averaged_in_time(traces: SparseTraces, scans: int, per_point: int) -> SparseTraces:
    cells, slot = np.unique(traces.cells(scans) // per_point, return_inverse=True)
    intensity = traces.points["intensity"].astype(float)
    total = np.bincount(slot, intensity)
    points = np.empty(len(cells), POINT)
    points["scan"], points["intensity"] = cells % (scans // per_point), total / per_point
    points["mz"] = np.bincount(slot, intensity * traces.points["mz"]) / total
    return SparseTraces(np.searchsorted(cells, np.arange(len(traces.offsets)) * (scans // per_point)), points)


@kernel
def _assign(
    offsets: Ints,
    mz: Floats,
    mz_bits: Ints,
    guesses: Ints,
    first_cell: int,
    low_mz: Floats,
    high_mz: Floats,
    channel: Ints,
    counts: Ints,
) -> None:
    """Find each point's channel (-1 for none), and count the scans in which each channel has a point."""
    for scan in range(len(offsets) - 1):
        counted = -1
        for point in range(offsets[scan], offsets[scan + 1]):
            current = guesses[(mz_bits[point] >> CELL_SHIFT) - first_cell]
            while high_mz[current] <= mz[point]:
                current += 1
            channel[point] = own = current if mz[point] >= low_mz[current] else -1
            counts[current] += own > counted
            counted = max(counted, own)


@kernel
def _gather(
    offsets: Ints,
    mz: Floats,
    intensity: Floats,
    channel: Ints,
    next_slot: Ints,
    averaged: bool,
    out: np.ndarray,
) -> None:
    for scan in range(len(offsets) - 1):
        point, end = offsets[scan], offsets[scan + 1]
        while point < end:
            own, first, total, moment = channel[point], point, 0.0, 0.0
            while point < end and channel[point] == own:
                total += intensity[point]
                moment += np.float64(mz[point]) * intensity[point]
                point += 1
            if own >= 0:
                record = out[next_slot[own]]
                record["scan"], record["mz"] = scan, moment / total
                record["intensity"] = total / (point - first) if averaged else total
                next_slot[own] += 1

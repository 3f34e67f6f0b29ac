"""From a run's points to its traces in the study's channels."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from pherodiff.arrays import PPM, Floats, Ints, offsets_of
from pherodiff.kernels import kernel
from pherodiff.store.run_store import RunStore
from pherodiff.store.trace_file import POINT, SparseTraces
from pherodiff.traces.bins import ScanSelection, subdivided
from pherodiff.traces.centroid import read_centroids
from pherodiff.traces.channels import Channels
from pherodiff.traces.survey import POINTS_PER_READ


@dataclass(frozen=True)
class Extraction:
    store: RunStore
    scans: ScanSelection
    centroided: bool = False
    """Whether profile points are first reduced to centroids."""
    offset_ppm: float = 0.0
    averaged: bool = False
    """Whether a scan's points in one channel are averaged rather than summed."""

    def read(self, channels: Channels) -> SparseTraces:
        scale, per_point = 1 + self.offset_ppm * PPM, self.scans.per_point
        low_mz, high_mz = channels.low_mz * scale, channels.high_mz * scale
        block = self.scans.cropped(read_centroids(self.store, self.centroided, low_mz[0] - 0.01, high_mz[-1] + 0.01))
        channel, counts = np.empty(len(block.mz), np.int32), np.zeros(len(channels), np.int64)
        _assign(block.offsets, block.mz, low_mz, high_mz, channel, counts)
        offsets = offsets_of(counts)
        scan, sums = np.zeros(offsets[-1], np.int32), np.zeros((3, offsets[-1]))
        _gather(block.offsets, block.mz, block.intensity, channel, offsets[:-1] - 1, scan, sums)
        points = np.empty(offsets[-1], POINT)
        points["scan"], points["mz"] = scan, sums[2] / sums[1] / scale
        points["intensity"] = sums[1] / sums[0] if self.averaged else sums[1]
        traces = SparseTraces(offsets, points)
        return traces if per_point == 1 else _averaged_in_time(traces, len(block.times_min), per_point)


def extract_traces(extraction: Extraction, channels: Channels) -> Iterator[SparseTraces]:
    """All channels in order, a few million points at a time."""
    lows = [low for low, _ in extraction.store.mz_ranges(POINTS_PER_READ)]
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
def _assign(offsets: Ints, mz: Floats, low_mz: Floats, high_mz: Floats, channel: Ints, counts: Ints) -> None:
    """Find each point's channel (-1 for none), and count the scans in which each channel has a point."""
    for scan in range(len(offsets) - 1):
        current, counted = 0, -1
        for point in range(offsets[scan], offsets[scan + 1]):
            while current < len(high_mz) and high_mz[current] <= mz[point]:
                current += 1
            inside = current < len(high_mz) and mz[point] >= low_mz[current]
            channel[point] = current if inside else -1
            if inside and current != counted:
                counts[current] += 1
                counted = current


@kernel
def _gather(
    offsets: Ints, mz: Floats, intensity: Floats, channel: Ints, last_slot: Ints, out_scan: Ints, sums: Floats
) -> None:
    """The rows of `sums` are the count, the intensity, and m/z × intensity."""
    for scan in range(len(offsets) - 1):
        opened = -1
        for point in range(offsets[scan], offsets[scan + 1]):
            if channel[point] < 0:
                continue
            if channel[point] != opened:
                opened = channel[point]
                last_slot[opened] += 1
            slot = last_slot[opened]
            out_scan[slot] = scan
            sums[0, slot] += 1
            sums[1, slot] += intensity[point]
            sums[2, slot] += 1.0 * mz[point] * intensity[point]

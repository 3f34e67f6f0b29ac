"""From a run's points to its traces in the study's channels."""

from collections.abc import Iterator

import numpy as np

from pherodiff.arrays import PPM, Floats, Ints, offsets_of
from pherodiff.kernels import kernel
from pherodiff.store.run_store import RunStore
from pherodiff.store.trace_file import POINT, SparseTraces
from pherodiff.traces.centroid import read_centroids
from pherodiff.traces.channels import Channels
from pherodiff.traces.survey import POINTS_PER_READ


def extract_traces(
    store: RunStore, profile: bool, offset_ppm: float, channels: Channels
) -> Iterator[SparseTraces]:
    """All channels in order, a few million points at a time."""
    scale = 1 + offset_ppm * PPM
    low_mz, high_mz = channels.low_mz * scale, channels.high_mz * scale
    cuts = np.searchsorted(low_mz, [low for low, _ in store.mz_ranges(POINTS_PER_READ)]).tolist()
    for start, stop in zip(cuts, [*cuts[1:], len(channels)], strict=True):
        if start == stop:
            continue
        block = read_centroids(store, profile, low_mz[start] - 0.01, high_mz[stop - 1] + 0.01)
        channel = np.empty(len(block.mz), np.int32)
        counts = np.zeros(stop - start, np.int64)
        _assign(block.offsets, block.mz, low_mz[start:stop], high_mz[start:stop], channel, counts)
        offsets = offsets_of(counts)
        scan, mz, intensity = (np.zeros(offsets[-1], dtype) for dtype in (np.int32, np.float64, np.float64))
        _gather(block.offsets, block.mz, block.intensity, channel, offsets[:-1] - 1, scan, mz, intensity)
        points = np.empty(offsets[-1], POINT)
        points["scan"], points["mz"], points["intensity"] = scan, mz / intensity / scale, intensity
        yield SparseTraces(offsets, points)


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
    offsets: Ints,
    mz: Floats,
    intensity: Floats,
    channel: Ints,
    last_slot: Ints,
    out_scan: Ints,
    out_moment: Floats,
    out_intensity: Floats,
) -> None:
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
            out_moment[slot] += 1.0 * mz[point] * intensity[point]
            out_intensity[slot] += intensity[point]

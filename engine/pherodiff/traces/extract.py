"""From a run's points to its traces in the study's channels."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace

import numpy as np
from numpy import uint64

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

_NO_MZ = (1 << 32) - 1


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
        traces = _in_channels(block, channels.low_mz, channels.high_mz, self.averaged)
        return traces if per_point == 1 else _averaged_in_time(traces, len(block.times_min), per_point)


def _in_channels(block: ScanBlock, low_mz: Floats, high_mz: Floats, averaged: bool) -> SparseTraces:
    mz_bits = block.mz.view(np.uint32)
    first, last = (int(end(mz_bits)) >> CELL_SHIFT if len(mz_bits) else 0 for end in (np.min, np.max))
    # Where to start looking for a point's channel, by the top bits of its m/z.
    guesses = np.cumsum(np.bincount((_bits_from(high_mz) >> CELL_SHIFT).clip(first - 1, last) + 1 - first))
    guesses = np.pad(guesses, (0, last + 2 - first - len(guesses)), "edge").astype(np.uint32)
    low, high = (np.append(_bits_from(mz), _NO_MZ).astype(np.uint32) for mz in (low_mz, high_mz))
    sums, channel = np.empty(len(mz_bits), POINT), np.empty(len(mz_bits), np.uint32)
    count = _add_up(block.offsets, block.mz, block.intensity, guesses, first, low, high, averaged, sums, channel)
    offsets, points = offsets_of(np.bincount(channel[:count], minlength=len(low_mz))), np.empty(count, POINT)
    _sort_by_channel(sums, channel, offsets[:-1].copy(), points)
    return SparseTraces(offsets, points)


def _bits_from(mz: Floats) -> Ints:
    """Those of the lowest float32 that is not below each m/z."""
    rounded = mz.clip(0).astype(np.float32)
    return np.asarray(rounded.view(np.uint32).astype(np.int64) + (rounded < mz))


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
def _add_up(
    offsets: Ints,
    mz: Floats,
    intensity: Floats,
    guesses: Ints,
    first_cell: int,
    low_bits: Ints,
    high_bits: Ints,
    averaged: bool,
    sums: np.ndarray,
    channels: Ints,
) -> int:
    """Each scan's points in each channel become one of `sums`. Returns how many those are."""
    bits, count, one = mz.view(np.uint32), uint64(0), uint64(1)
    for scan in range(len(offsets) - 1):
        point, end = uint64(offsets[scan]), uint64(offsets[scan + 1])
        while point < end:
            channel = uint64(guesses[uint64((bits[point] >> CELL_SHIFT) - first_cell)])
            while high_bits[channel] <= bits[point]:
                channel += one
            if bits[point] < low_bits[channel]:
                point += one
                continue
            first, high, total, moment = point, high_bits[channel], 0.0, 0.0
            while point < end and bits[point] < high:
                total += intensity[point]
                moment += np.float64(mz[point]) * intensity[point]
                point += one
            record, channels[count] = sums[count], channel
            record["scan"], record["mz"] = scan, moment / total
            record["intensity"] = total / (point - first) if averaged else total
            count += one
    return np.int64(count)  # type: ignore[return-value]


@kernel
def _sort_by_channel(sums: np.ndarray, channels: Ints, next_slot: Ints, out: np.ndarray) -> None:
    for index in range(len(out)):
        out[next_slot[channels[index]]] = sums[index]
        next_slot[channels[index]] += 1

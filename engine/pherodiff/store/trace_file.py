"""One run's signal in the study's channels, stored channel by channel and without its zeros.

Layout: the points; then, as int64, where each channel's points start and their checksum, once more for the end of the
last; then the number of channels.
"""

import io
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from pherodiff.arrays import Floats, Ints, offsets_of
from pherodiff.files import replacing
from pherodiff.kernels import kernel
from pherodiff.store.entries import damaged

POINT = np.dtype([("scan", "<i4"), ("mz", "<f4"), ("intensity", "<f4")])


@dataclass(frozen=True)
class SparseTraces:
    """Consecutive channels. The points of row i are `offsets[i]:offsets[i + 1]`, at most one a scan."""

    offsets: Ints
    points: np.ndarray

    @classmethod
    def of(cls, matrix: Floats) -> "SparseTraces":
        rows, scans = np.nonzero(matrix)
        points = np.zeros(len(rows), POINT)
        points["scan"], points["intensity"] = scans, matrix[rows, scans]
        return cls(np.searchsorted(rows, np.arange(len(matrix) + 1)), points)

    def row(self, row: int) -> "SparseTraces":
        start, stop = self.offsets[row : row + 2]
        return SparseTraces(np.array([0, stop - start]), self.points[start:stop])

    def cells(self, scans: int) -> Ints:
        """Each point's place in the flattened matrix of channels by scans. Ascending."""
        row_starts = np.arange(len(self.offsets) - 1) * scans
        cells: Ints = np.repeat(row_starts, np.diff(self.offsets)) + self.points["scan"]
        return cells

    def dense(self, scans: int) -> Floats:
        matrix = np.zeros((len(self.offsets) - 1, scans), np.float32)
        _scatter(self.offsets, self.points, matrix)
        return matrix


@kernel
def _scatter(offsets: Ints, points: np.ndarray, matrix: Floats) -> None:
    for row in range(len(matrix)):
        trace, own = matrix[row], points[offsets[row] : offsets[row + 1]]
        for point in range(len(own)):
            record = own[point]
            if 0 <= record["scan"] < len(trace):
                trace[record["scan"]] = record["intensity"]


def _checksums(traces: SparseTraces) -> Ints:
    """Sums of each channel's 32-bit words, plus one so that a stretch of zeros does not pass."""
    sums, filled = np.ones(len(traces.offsets) - 1, np.int64), np.diff(traces.offsets) > 0
    starts = POINT.itemsize // 4 * traces.offsets[:-1][filled]
    sums[filled] += np.add.reduceat(traces.points.view("<u4"), starts, dtype=np.uint32)
    return sums


def write_traces(path: Path, parts: Iterable[SparseTraces]) -> None:
    """Blocks of channels, in order, into one file. Atomically."""
    counts: list[Ints] = []
    checksums: list[Ints] = []
    with replacing(path) as temporary, temporary.open("wb") as stream:
        for part in parts:
            stream.write(part.points.view(np.uint8).data)
            counts.append(np.diff(part.offsets))
            checksums.append(_checksums(part))
        table = np.stack([offsets_of(np.concatenate(counts)), np.append(np.concatenate(checksums), 0)], axis=1)
        stream.write(np.append(table, len(table) - 1).astype("<i8").tobytes())


def read_traces(path: Path, channels: range) -> SparseTraces:
    """Only these channels are read, and checked."""
    try:
        with path.open("rb") as stream:
            size = stream.seek(-8, io.SEEK_END)
            total = int.from_bytes(stream.read(8), "little")
            stream.seek(size - 16 * (total + 1 - channels.start))
            offsets, checksums = np.frombuffer(stream.read(16 * (len(channels) + 1)), "<i8").reshape(-1, 2).T
            if offsets[0] < 0 or (np.diff(offsets) < 0).any() or int(offsets[-1]) * POINT.itemsize > size:
                raise ValueError("offsets out of range")
            stream.seek(int(offsets[0]) * POINT.itemsize)
            points = np.zeros(offsets[-1] - offsets[0], POINT)
            stream.readinto(points.view(np.uint8).data)
        traces = SparseTraces(offsets - offsets[0], points)
        if len(checksums) != len(channels) + 1 or (_checksums(traces) != checksums[:-1]).any():
            raise ValueError("wrong checksum")
    except (OSError, ValueError, IndexError, OverflowError) as error:
        raise damaged(path, "the cached traces are missing or damaged; run the project again", error) from error
    return traces

"""A run on disk: every point, in compressed tiles that are found by m/z and by scan.

Layout: the magic line, the tiles (zstd frames with checksums), the index (an npz archive), and the index's
position as eight little-endian bytes.
"""

import io
import math
import zipfile
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import BinaryIO

import numpy as np
import zstandard

from pherodiff.arrays import offsets_of
from pherodiff.errors import FileError
from pherodiff.files import replacing
from pherodiff.formats.scans import ScanBlock
from pherodiff.store import tiles
from pherodiff.store.records import DamagedFileError

_MAGIC = b"pherodiff run store 1\n"
_TILE = np.dtype([(name, "<i8") for name in ("first_scan", "scans", "band", "points", "position", "size")])


def write_store(path: Path, blocks: Iterable[ScanBlock]) -> None:
    """Stream blocks to disk. Points without a finite intensity and a positive m/z are counted and left out."""
    compressor = zstandard.ZstdCompressor(level=1, write_checksum=True)
    index: list[tuple[int, ...]] = []
    times_min, totals = [np.empty(0)], [np.empty(0)]
    first_scan = invalid_points = 0
    with replacing(path) as temporary, temporary.open("wb") as stream:
        stream.write(_MAGIC)
        for given in blocks:
            block = _sorted(given.where((given.mz > 0) & np.isfinite(given.mz) & np.isfinite(given.intensity)))
            invalid_points += len(given.mz) - len(block.mz)
            scans = len(block.times_min)
            for band, points, tile in _tiles_of(block):
                frame = compressor.compress(tile.data)
                index.append((first_scan, scans, band, points, stream.tell(), len(frame)))
                stream.write(frame)
            times_min.append(np.asarray(block.times_min))
            totals.append(_scan_totals(block))
            first_scan += scans
        archive = io.BytesIO()
        np.savez(
            archive,
            tiles=np.array(index, _TILE),
            times_min=np.concatenate(times_min),
            totals=np.concatenate(totals),
            invalid_points=invalid_points,
        )
        stream.write(archive.getvalue() + stream.tell().to_bytes(8, "little"))


def _scan_totals(block: ScanBlock) -> np.ndarray:
    totals = np.zeros(len(block.times_min))
    filled = np.diff(block.offsets) > 0
    totals[filled] = np.add.reduceat(block.intensity, block.offsets[:-1][filled], dtype=np.float64)
    return totals


def _sorted(block: ScanBlock) -> ScanBlock:
    if tiles.is_sorted_within_scans(block.offsets, block.mz.view(np.uint32)):
        return block
    order = np.lexsort((block.mz, block.scan_of_points()))
    return ScanBlock(block.times_min, block.offsets, block.mz[order], block.intensity[order])


def _tiles_of(block: ScanBlock) -> Iterator[tuple[int, int, tiles.Bytes]]:
    if not len(block.mz):
        return
    mz_bits = block.mz.view(np.uint32)
    first_band, last_band = tiles.band_of(block.mz.min()), tiles.band_of(block.mz.max())
    counts = np.zeros((last_band - first_band + 1, len(block.times_min)), np.int64)
    tiles.count_points(block.offsets, mz_bits, first_band, counts)
    points = counts.sum(axis=1)
    starts = offsets_of(4 * (len(block.times_min) + 2 * points))
    encoded = np.empty(starts[-1], np.uint8)
    tiles.encode(block.offsets, mz_bits, block.intensity.view(np.uint32), counts, starts, encoded)
    for row in np.flatnonzero(points).tolist():
        yield first_band + row, points[row], encoded[starts[row] : starts[row + 1]]


class RunStore:
    """Reads a store. Scans are numbered in time order, whatever order the raw file had. Keeps no file open."""

    def __init__(self, path: Path) -> None:
        self.path = path
        try:
            with path.open("rb") as stream:
                if stream.read(len(_MAGIC)) != _MAGIC:
                    raise ValueError("not a run store")
                stream.seek(-8, io.SEEK_END)
                stream.seek(int.from_bytes(stream.read(), "little"))
                index = dict(np.load(io.BytesIO(stream.read()[:-8])))
        except (OSError, ValueError, EOFError, OverflowError, zipfile.BadZipFile) as error:
            raise DamagedFileError(path, "the run store is missing or damaged") from error
        self._tiles = index["tiles"]
        self._time_order = np.argsort(index["times_min"], kind="stable")
        self.times_min = index["times_min"][self._time_order]
        self.total_intensities = index["totals"][self._time_order]
        self.points = int(self._tiles["points"].sum())
        self.invalid_points = int(index["invalid_points"])

    def read(self, mz_low: float = 0.0, mz_high: float = math.inf, scans: range | None = None) -> ScanBlock:
        """The points with mz_low ≤ m/z < mz_high, ascending within each scan."""
        in_file = self._time_order if scans is None else self._time_order[scans.start : scans.stop]
        if not len(in_file):
            raise FileError(self.path, "no scans in the range asked for")
        every = self._tiles
        chosen = every[
            (every["band"] >= tiles.band_of(mz_low))
            & (every["band"] <= tiles.band_of(mz_high))
            & (every["first_scan"] <= in_file.max())
            & (every["first_scan"] + every["scans"] > in_file.min())
        ]
        block = self._decode(chosen)
        if scans is not None:
            block = block.between_scans(scans.start, scans.stop)
        return block.where((block.mz >= np.float32(mz_low)) & (block.mz < np.float32(mz_high)))

    def mz_limits(self) -> list[float]:
        """The lowest and the highest m/z; nothing if there is no point."""
        if not self.points:
            return []
        lowest, highest = (
            self._decode(self._tiles[self._tiles["band"] == end(self._tiles["band"])]) for end in (np.min, np.max)
        )
        return [float(lowest.mz.min()), float(highest.mz.max())]

    def mz_ranges(self, max_points: int) -> list[tuple[float, float]]:
        """Consecutive ranges that cover every m/z, each of about `max_points` points or one band."""
        bands, band_of_tile = np.unique(self._tiles["band"], return_inverse=True)
        filled = np.cumsum(np.bincount(band_of_tile, self._tiles["points"])) // max_points
        cuts = [tiles.lowest_mz_of(band) for band in bands[1:][np.diff(filled) > 0].tolist()]
        return list(zip([0.0, *cuts], [*cuts, math.inf], strict=True))

    def _decode(self, chosen: np.ndarray) -> ScanBlock:
        try:
            with self.path.open("rb") as stream:
                data = np.frombuffer(b"".join(_inflated(stream, chosen)), np.uint8)
        except (OSError, zstandard.ZstdError) as error:
            raise DamagedFileError(self.path, "the run store is missing or damaged") from error
        starts = offsets_of(4 * (chosen["scans"] + 2 * chosen["points"]))
        first_scans, scan_counts, bands = (chosen[name].copy() for name in ("first_scan", "scans", "band"))
        counts = np.zeros(len(self.times_min), np.int64)
        tiles.add_counts(data, starts, first_scans, scan_counts, counts)
        offsets = offsets_of(counts[self._time_order])
        next_point = np.empty_like(counts)
        next_point[self._time_order] = offsets[:-1]
        mz_bits, intensity_bits = np.empty(offsets[-1], np.uint32), np.empty(offsets[-1], np.uint32)
        tiles.decode(data, starts, first_scans, scan_counts, bands, next_point, mz_bits, intensity_bits)
        return ScanBlock(self.times_min, offsets, mz_bits.view(np.float32), intensity_bits.view(np.float32))


def _inflated(stream: BinaryIO, chosen: np.ndarray) -> Iterator[bytes]:
    decompressor = zstandard.ZstdDecompressor()
    for position, size in zip(chosen["position"].tolist(), chosen["size"].tolist(), strict=True):
        stream.seek(position)
        yield decompressor.decompress(stream.read(size))

"""A run on disk: every point, in compressed tiles that are found by m/z and by scan.

Layout: the magic line, the tiles, the index (JSON), and the index's position as eight little-endian bytes.
Tiles and index are zstd frames with checksums. docs/formats.md describes it in full.
"""

import io
import json
import math
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
import zstandard

from pherodiff.arrays import Bools, offsets_of
from pherodiff.errors import FileError
from pherodiff.files import replacing
from pherodiff.formats.binary import MAX_ARRAY_BYTES
from pherodiff.formats.scans import Scan, ScanBlock, in_blocks
from pherodiff.store import tiles
from pherodiff.store.records import DamagedFileError

FORMAT = 1
MAX_MZ, MAX_INTENSITY = 100_000.0, 1e20
_MAGIC = b"pherodiff run store "
_TILE = np.dtype([(name, "<i8") for name in ("first_scan", "scans", "band", "points", "position", "size")])
_DAMAGED = "the run store is missing, damaged or cut short"

Kind = tuple[str, str, tuple[tuple[float, str], ...]]
"""What many scans share: polarity, function and transitions."""


def write_store(path: Path, scans: Iterable[Scan], source: dict[str, str] | None = None) -> None:
    """Stream scans to disk. Points whose m/z or intensity is no measurement are counted and left out."""
    compressor = zstandard.ZstdCompressor(level=1, write_checksum=True)
    index: dict[str, Any] = {"source": source or {}, "tiles": [], "times_min": [], "totals": [], "invalid_points": 0}
    kinds: dict[Kind, int] = {}
    kind_of_scan: list[int] = []

    def noted() -> Iterator[Scan]:
        for scan in scans:
            if math.isfinite(scan.time_min):
                kind_of_scan.append(kinds.setdefault((scan.polarity, scan.function, scan.transitions), len(kinds)))
                yield scan

    with replacing(path) as temporary, temporary.open("wb") as stream:
        stream.write(_MAGIC + b"%d\n" % FORMAT)
        for given in in_blocks(noted()):
            block = _sorted(given.where(_is_valid(given)))
            index["invalid_points"] += len(given.mz) - len(block.mz)
            for band, points, tile in _tiles_of(block):
                frame = compressor.compress(tile.data)
                place = (stream.tell(), len(frame))
                index["tiles"].append((len(index["times_min"]), len(block.times_min), band, int(points), *place))
                stream.write(frame)
            index["times_min"] += block.times_min.tolist()
            index["totals"] += _scan_totals(block).tolist()
        index |= {"kinds": list(kinds), "kind_of_scan": kind_of_scan}
        stream.write(compressor.compress(json.dumps(index).encode()) + stream.tell().to_bytes(8, "little"))


def _is_valid(block: ScanBlock) -> Bools:
    in_range = block.mz.view(np.uint32) <= np.float32(MAX_MZ).view(np.uint32)  # so also not negative, and not NaN
    return np.asarray(in_range & (np.abs(block.intensity) <= MAX_INTENSITY))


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


def _read_index(path: Path) -> Any:
    with path.open("rb") as stream:
        magic, _, version = stream.readline(40).partition(_MAGIC)
        if magic or not version.strip().isdigit():
            raise ValueError("not a run store")
        if int(version) != FORMAT:
            raise FileError(path, f"this pherodiff reads run store format {FORMAT}, not {int(version)}: upgrade it")
        end = stream.seek(-8, io.SEEK_END)
        start = stream.seek(int.from_bytes(stream.read(), "little"))
        return json.loads(_inflate(stream.read(max(end - start, 0))))


def _inflate(frame: bytes) -> bytes:
    if not 0 <= zstandard.frame_content_size(frame) <= MAX_ARRAY_BYTES:
        raise ValueError("too large")
    return zstandard.decompress(frame)


class RunStore:
    """Reads a store. Scans are numbered in time order, whatever order the raw file had. Keeps no file open."""

    def __init__(self, path: Path) -> None:
        self.path = path
        try:
            index = _read_index(path)
            self._tiles = np.array([tuple(tile) for tile in index["tiles"]], _TILE)
            self._time_order = np.argsort(index["times_min"], kind="stable")
            self.times_min = np.array(index["times_min"], float)[self._time_order]
            self.total_intensities = np.array(index["totals"], float)[self._time_order]
            self.kinds: list[Kind] = [(a, b, tuple(map(tuple, listed))) for a, b, listed in index["kinds"]]
            self._kind_of_scan = np.array(index["kind_of_scan"], int)[self._time_order]
            self.invalid_points = int(index["invalid_points"])
            first, scans = self._tiles["first_scan"], self._tiles["scans"]
            if ((first < 0) | (scans < 0) | (first + scans > len(self.times_min)) | (self._tiles["points"] < 0)).any():
                raise ValueError("a tile lies outside the run")
        except (OSError, ValueError, KeyError, IndexError, TypeError, OverflowError, zstandard.ZstdError) as error:
            raise DamagedFileError(path, _DAMAGED) from error
        self.points = int(self._tiles["points"].sum())

    def scans(self) -> Iterator[Scan]:
        """In the raw file's order, as its reader gave them."""
        place = np.argsort(self._time_order).tolist()
        firsts = np.unique(np.append(self._tiles["first_scan"], 0)).tolist()
        for first, stop in zip(firsts, [*firsts[1:], len(place)], strict=True):
            block = self._decode(self._tiles[self._tiles["first_scan"] == first])
            for scan in place[first:stop]:
                points, kind = slice(*block.offsets[scan : scan + 2]), self.kinds[self._kind_of_scan[scan]]
                yield Scan(float(self.times_min[scan]), kind[0], block.mz[points], block.intensity[points], *kind[1:])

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
        except (OSError, ValueError, zstandard.ZstdError) as error:
            raise DamagedFileError(self.path, _DAMAGED) from error
        starts = offsets_of(4 * (chosen["scans"] + 2 * chosen["points"]))
        first_scans, scan_counts, bands = (chosen[name].copy() for name in ("first_scan", "scans", "band"))
        counts = np.zeros(len(self.times_min), np.int64)
        if len(data) != starts[-1] or not tiles.add_counts(data, starts, first_scans, scan_counts, counts):
            raise DamagedFileError(self.path, _DAMAGED)
        offsets = offsets_of(counts[self._time_order])
        next_point = np.empty_like(counts)
        next_point[self._time_order] = offsets[:-1]
        mz_bits, intensity_bits = np.empty(offsets[-1], np.uint32), np.empty(offsets[-1], np.uint32)
        tiles.decode(data, starts, first_scans, scan_counts, bands, next_point, mz_bits, intensity_bits)
        return ScanBlock(self.times_min, offsets, mz_bits.view(np.float32), intensity_bits.view(np.float32))


def _inflated(stream: BinaryIO, chosen: np.ndarray) -> Iterator[bytes]:
    for position, size in zip(chosen["position"].tolist(), chosen["size"].tolist(), strict=True):
        stream.seek(position)
        yield _inflate(stream.read(size))

"""A run on disk: every point, in compressed tiles that are found by m/z and by scan.

Layout: the magic line, the tiles, the index (JSON), and the index's position as eight little-endian bytes.
Tiles and index are zstd frames with checksums. docs/formats.md describes it in full.
"""

import io
import json
import math
from collections.abc import Iterator
from itertools import pairwise
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
import zstandard

from pherodiff.arrays import Floats, Ints, offsets_of
from pherodiff.errors import FileError
from pherodiff.formats.scans import Scan, ScanBlock, Windows
from pherodiff.store import tiles
from pherodiff.store.entries import damaged
from pherodiff.store.fragments import Fragments, inflate

FORMAT = 1
MAGIC = b"pherodiff run store "
_TILE = np.dtype([(name, "<i8") for name in ("first_scan", "scans", "band", "points", "position", "size")])
_POINTS_PER_READ, _CACHED_POINTS, _FEWEST_READS = 4_000_000, 200_000, 16
_DAMAGED = "the run store is missing, damaged or cut short"

Kind = tuple[str, str, tuple[tuple[float, str], ...]]
"""What many scans share: polarity, function and transitions."""


def _read_index(path: Path) -> Any:
    with path.open("rb") as stream:
        magic, _, version = stream.readline(40).partition(MAGIC)
        if magic or not version.strip().isdigit():
            raise ValueError("not a run store")
        if int(version) != FORMAT:
            raise FileError(path, f"this pherodiff reads run store format {FORMAT}, not {int(version)}: upgrade it")
        end = stream.seek(-8, io.SEEK_END)
        start = stream.seek(int.from_bytes(stream.read(), "little"))
        return json.loads(inflate(stream.read(max(end - start, 0))))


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
            self.windows: list[Windows] = [
                tuple((float(low), float(high)) for low, high in own) for own in index.get("windows", [()])
            ]
            stated = np.array(index.get("windows_of_scan", [0] * len(self.times_min)), int)
            self.windows_of_scan = np.arange(len(self.windows))[stated[self._time_order]]
            self.invalid_points = int(index["invalid_points"])
            position, size = map(int, index.get("fragments", (0, 0)))
            self.fragments = Fragments(path, (position, size) if size > 0 else None)
            first, scans = self._tiles["first_scan"], self._tiles["scans"]
            numbers = self._tiles.view("<i8")
            if (numbers < 0).any() or (numbers >= 1 << 40).any() or (first + scans > len(self.times_min)).any():
                raise ValueError("a tile lies outside the run")
        except (OSError, ValueError, KeyError, IndexError, TypeError, OverflowError, zstandard.ZstdError) as error:
            raise damaged(path, _DAMAGED, error) from error
        self._place = np.argsort(self._time_order)
        self.points = int(self._tiles["points"].sum())

    def scans(self) -> Iterator[Scan]:
        """In the raw file's order, as its reader gave them."""
        place = self._place.tolist()
        firsts = np.unique(np.append(self._tiles["first_scan"], 0)).tolist()
        for first, stop in zip(firsts, [*firsts[1:], len(place)], strict=True):
            block = self._decode(self._tiles[self._tiles["first_scan"] == first])
            for scan in place[first:stop]:
                points, kind = slice(*block.offsets[scan : scan + 2]), self.kinds[self._kind_of_scan[scan]]
                time_min, windows = float(self.times_min[scan]), self.windows[self.windows_of_scan[scan]]
                yield Scan(time_min, kind[0], block.mz[points], block.intensity[points], kind[1], kind[2], windows)

    def read(
        self,
        mz_low: float = 0.0,
        mz_high: float = math.inf,
        least: float = -math.inf,
        within: tuple[Floats, Floats] | None = None,
    ) -> ScanBlock:
        """The points with mz_low ≤ m/z < mz_high and at least this intensity, ascending within each scan.

        `within` holds the lower and upper ends of intervals of m/z. Most points outside them are then left out.
        """
        bands = self._tiles["band"]
        chosen = self._tiles[(bands >= tiles.band_of(mz_low)) & (bands <= tiles.band_of(mz_high))]
        limits = (tiles.bits_of(mz_low), tiles.bits_of(mz_high))
        return self._decode(chosen, limits, least, _marked_cells(limits, *within) if within else None)

    def read_scans(self, scans: Ints) -> ScanBlock:
        """Only these scans have their points; the others are empty."""
        wanted = np.zeros(len(self.times_min), np.uint8)
        wanted[self._time_order[scans]] = 1
        before, first = offsets_of(wanted), self._tiles["first_scan"]
        return self._decode(self._tiles[before[first + self._tiles["scans"]] > before[first]], scans=wanted)

    def mz_limits(self) -> list[float]:
        """The lowest and the highest m/z; nothing if there is no point."""
        if not self.points:
            return []
        lowest, highest = (
            self._decode(self._tiles[self._tiles["band"] == end(self._tiles["band"])]) for end in (np.min, np.max)
        )
        return [float(lowest.mz.min()), float(highest.mz.max())]

    def mz_ranges(self, max_points: int = _POINTS_PER_READ) -> list[tuple[float, float]]:
        """Consecutive ranges that cover every m/z, each of about `max_points` points or fewer, or of one band."""
        bands, band_of_tile = np.unique(self._tiles["band"], return_inverse=True)
        # A small run is cut up too: work is much quicker on what fits the processor's cache.
        size = min(max_points, max(self.points // _FEWEST_READS, _CACHED_POINTS))
        filled = np.cumsum(np.bincount(band_of_tile, self._tiles["points"])) // size
        cuts = [tiles.lowest_mz_of(band) for band in bands[1:][np.diff(filled) > 0].tolist()]
        return list(zip([0.0, *cuts], [*cuts, math.inf], strict=True))

    def _decode(
        self,
        chosen: np.ndarray,
        limits: tuple[int, int] = (0, 1 << 32),
        least: float = -math.inf,
        cells: tiles.Bytes | None = None,
        scans: tiles.Bytes | None = None,
    ) -> ScanBlock:
        table = np.stack([chosen[name] for name in ("first_scan", "scans", "band", "points")], axis=1)
        kept, count = np.empty((3, chosen["points"].sum()), np.uint32), 0  # what stays unwritten takes no memory
        wanted = (
            np.array(limits),
            np.float32(least).item(),
            np.ones(1, np.uint8) if cells is None else cells,
            np.empty(0, np.uint8) if scans is None else scans,
        )
        firsts = np.flatnonzero(np.diff(offsets_of(chosen["points"])[:-1] // _CACHED_POINTS, prepend=-1)).tolist()
        try:
            with self.path.open("rb", buffering=0) as stream:
                for first, stop in pairwise([*firsts, len(chosen)]):  # a few tiles at a time: most points are dropped
                    count = tiles.decode(_inflated(stream, chosen[first:stop]), table[first:stop], *wanted, kept, count)
                    if count < 0:
                        raise ValueError("a point lies outside its tile")
        except (OSError, ValueError, zstandard.ZstdError) as error:
            raise damaged(self.path, _DAMAGED, error) from error
        offsets, (mz_bits, intensity_bits) = np.zeros(len(self._place) + 1, np.int64), np.empty((2, count), np.uint32)
        tiles.sort_by_scan(kept, count, self._place, offsets, mz_bits, intensity_bits)
        return ScanBlock(self.times_min, offsets, mz_bits.view(np.float32), intensity_bits.view(np.float32))


def _marked_cells(limits: tuple[int, int], low_mz: Floats, high_mz: Floats) -> tiles.Bytes:
    first, last = (bits >> tiles.CELL_SHIFT for bits in limits)
    edges = np.zeros(last - first + 2, np.int32)
    for mz, margin, step in ((low_mz, -1, 1), (high_mz, 1, -1)):  # the margin is for rounding
        cells = (mz.clip(0).astype(np.float32).view(np.uint32).astype(np.int64) + margin >> tiles.CELL_SHIFT) - first
        np.add.at(edges, (cells + (step < 0)).clip(0, len(edges) - 1), step)
    return (np.cumsum(edges) > 0).view(np.uint8)


def _inflated(stream: BinaryIO, chosen: np.ndarray) -> tiles.Bytes:
    """The tiles, end to end. Those that follow each other in the file are unpacked in one call."""
    starts, ends = offsets_of(tiles.PLANES * chosen["points"]), chosen["position"] + chosen["size"]
    data, decompressor = np.empty(starts[-1], np.uint8), zstandard.ZstdDecompressor()
    firsts = np.flatnonzero(chosen["position"] != np.append(-1, ends[:-1])).tolist()
    for first, stop in pairwise([*firsts, len(chosen)]):
        stream.seek(chosen["position"][first])
        frames = stream.read(ends[stop - 1] - chosen["position"][first])
        reader, part = decompressor.stream_reader(frames, read_across_frames=True), data[starts[first] : starts[stop]]
        if reader.readinto(part) != len(part) or reader.read(1):  # reading on checks the last checksum
            raise ValueError("a tile has the wrong size")
    return data

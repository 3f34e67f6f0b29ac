"""Writing a run store. docs/formats.md describes the layout."""

import json
import math
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
import zstandard

from pherodiff.arrays import Floats, offsets_of
from pherodiff.files import replacing
from pherodiff.formats.scans import Scan, ScanBlock, Windows, in_blocks
from pherodiff.store import tiles
from pherodiff.store.fragments import FragmentWriter
from pherodiff.store.run_store import FORMAT, MAGIC, Kind

MAX_MZ, MAX_INTENSITY = 100_000.0, 1e20
_QUICK_LEVEL, _COMPACT_LEVEL = -200, 1
"""The quick level only drops runs of zeros, and unpacks about as fast as memory is copied."""


def write_store(path: Path, scans: Iterable[Scan], source: dict[str, str] | None = None, compact: bool = False) -> None:
    """Stream scans to disk. Points whose m/z or intensity is no measurement are counted and left out."""
    compressor = zstandard.ZstdCompressor(_COMPACT_LEVEL if compact else _QUICK_LEVEL, write_checksum=True)
    index: dict[str, Any] = {"source": source or {}, "tiles": [], "times_min": [], "totals": [], "invalid_points": 0}
    kinds: dict[Kind, int] = {}
    windows: dict[Windows, int] = {}
    kind_of_scan: list[int] = []
    windows_of_scan: list[int] = []

    def noted(fragments: FragmentWriter) -> Iterator[Scan]:
        for scan in scans:
            if math.isfinite(scan.time_min) and scan.precursor:
                fragments.add(scan, scan.precursor)
            elif math.isfinite(scan.time_min):
                kind_of_scan.append(kinds.setdefault((scan.polarity, scan.function, scan.transitions), len(kinds)))
                windows_of_scan.append(windows.setdefault(scan.windows, len(windows)))
                yield scan

    # Damaged numbers overflow as a reader decodes them. They are counted, which says more than a warning.
    with np.errstate(all="ignore"), replacing(path) as temporary, temporary.open("wb", buffering=1 << 20) as stream:
        stream.write(MAGIC + b"%d\n" % FORMAT)
        for given in in_blocks(noted(fragments := FragmentWriter(stream))):
            position = stream.tell()
            block, totals = _valid_and_sorted(given), np.zeros(len(given.times_min))
            index["invalid_points"] += len(given.mz) - len(block.mz)
            for band, tile in _tiles_of(block, totals):
                size = stream.write(_by_plane(compressor, tile) if compact else compressor.compress(tile.data))
                index["tiles"].append(
                    (len(index["times_min"]), len(totals), band, len(tile) // tiles.PLANES, position, size)
                )
                position += size
            index["times_min"] += block.times_min.tolist()
            index["totals"] += totals.tolist()
        index |= {"kinds": list(kinds), "kind_of_scan": kind_of_scan}
        if any(windows):
            index |= {"windows": list(windows), "windows_of_scan": windows_of_scan}
        if place := fragments.finish():
            index |= {"fragments": place, "invalid_points": index["invalid_points"] + fragments.invalid_points}
        stream.write(compressor.compress(json.dumps(index).encode()) + stream.tell().to_bytes(8, "little"))


def _by_plane(compressor: zstandard.ZstdCompressor, tile: tiles.Bytes) -> bytes:
    """One frame, in which each plane gets a code table of its own."""
    frame = compressor.compressobj(len(tile))
    parts = [
        frame.compress(plane.data) + frame.flush(zstandard.COMPRESSOBJ_FLUSH_BLOCK)
        for plane in np.split(tile, tiles.PLANES)
    ]
    return b"".join(parts) + frame.flush()


def _valid_and_sorted(block: ScanBlock) -> ScanBlock:
    bits, max_bits = block.mz.view(np.uint32), tiles.bits_of(MAX_MZ)  # negative numbers and NaN have larger bits
    if tiles.check_block(block.offsets, bits, block.intensity, max_bits, MAX_INTENSITY):
        return block
    block = block.where((bits <= max_bits) & (np.abs(block.intensity) <= MAX_INTENSITY))
    order = np.argsort(block.scan_of_points() << 32 | block.mz.view(np.uint32), kind="stable")
    return ScanBlock(block.times_min, block.offsets, block.mz[order], block.intensity[order])


def _tiles_of(block: ScanBlock, totals: Floats) -> Iterator[tuple[int, tiles.Bytes]]:
    """Each band's. Also fills in the scans' `totals`."""
    bits, counts = block.mz.view(np.uint32), np.zeros(tiles.BANDS, np.int64)
    tiles.count_points(block.offsets, bits, block.intensity, counts, totals)
    starts, encoded = offsets_of(counts), np.empty(tiles.PLANES * len(bits), np.uint8)
    tiles.encode(
        block.offsets, bits, block.intensity.view(np.uint32), starts, np.empty((2, len(bits)), np.uint32), encoded
    )
    for band in np.flatnonzero(counts).tolist():
        yield band, encoded[tiles.PLANES * starts[band] : tiles.PLANES * starts[band + 1]]

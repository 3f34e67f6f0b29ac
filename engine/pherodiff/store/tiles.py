"""How the points of one block of scans are cut into tiles, and put together again.

m/z is kept as float32, at most 0.06 ppm from the original. The bits of a positive float rise with its value,
so their top part numbers a band of m/z, and their differences along a scan are small integers.

A tile is one band of one block: a list of 32-bit words (each scan's point count, then the m/z differences,
then the intensities), stored as four planes of bytes, low byte first, which compress better than whole words.
"""

import numpy as np
from numpy.typing import NDArray

from pherodiff.arrays import Ints
from pherodiff.kernels import kernel

BAND_SHIFT = 17
"""64 bands to each doubling of m/z."""

Bytes = NDArray[np.uint8]
Words = NDArray[np.uint32]


def band_of(mz: float) -> int:
    return int(np.float32(max(mz, 0.0)).view(np.uint32)) >> BAND_SHIFT


def lowest_mz_of(band: int) -> float:
    return float(np.uint32(band << BAND_SHIFT).view(np.float32))


@kernel
def is_sorted_within_scans(offsets: Ints, mz_bits: Words) -> bool:
    for scan in range(len(offsets) - 1):
        for point in range(offsets[scan] + 1, offsets[scan + 1]):
            if mz_bits[point] < mz_bits[point - 1]:
                return False
    return True


@kernel
def count_points(offsets: Ints, mz_bits: Words, first_band: int, counts: Ints) -> None:
    """Fill counts[band, scan]."""
    for scan in range(len(offsets) - 1):
        for point in range(offsets[scan], offsets[scan + 1]):
            counts[(mz_bits[point] >> BAND_SHIFT) - first_band, scan] += 1


@kernel
def _put(tile: Bytes, words: int, index: int, word: int) -> None:
    for plane in range(4):
        tile[plane * words + index] = (word >> (8 * plane)) & 255


@kernel
def _get(tile: Bytes, words: int, index: int) -> int:
    word = 0
    for plane in range(4):
        word |= np.int64(tile[plane * words + index]) << (8 * plane)  # type: ignore[assignment]
    return word


@kernel
def encode(offsets: Ints, mz_bits: Words, intensity_bits: Words, counts: Ints, starts: Ints, out: Bytes) -> None:
    """Write the tile of row b of `counts` to out[starts[b]:starts[b + 1]]."""
    scans = len(offsets) - 1
    next_point = offsets[:-1].copy()
    for band in range(len(counts)):
        tile = out[starts[band] : starts[band + 1]]
        words = len(tile) // 4
        points = (words - scans) // 2
        written = scans
        for scan in range(scans):
            _put(tile, words, scan, counts[band, scan])
            previous = 0
            for point in range(next_point[scan], next_point[scan] + counts[band, scan]):
                within_band = mz_bits[point] & ((1 << BAND_SHIFT) - 1)
                _put(tile, words, written, within_band - previous)
                _put(tile, words, written + points, np.int64(intensity_bits[point]))  # type: ignore[arg-type]
                previous = within_band
                written += 1
            next_point[scan] += counts[band, scan]


@kernel
def add_counts(data: Bytes, starts: Ints, first_scans: Ints, scan_counts: Ints, counts: Ints) -> bool:
    """Add each tile's points to counts[scan]. False if a tile's counts do not fit its size."""
    for index in range(len(first_scans)):
        tile = data[starts[index] : starts[index + 1]]
        words = scan_counts[index]
        for scan in range(scan_counts[index]):
            count = _get(tile, len(tile) // 4, scan)
            counts[first_scans[index] + scan] += count
            words += 2 * count
        if 4 * words != len(tile):
            return False
    return True


@kernel
def decode(
    data: Bytes,
    starts: Ints,
    first_scans: Ints,
    scan_counts: Ints,
    bands: Ints,
    next_point: Ints,
    mz_bits: Words,
    intensity_bits: Words,
) -> None:
    """Append each tile's points to their scans, at next_point[scan]. A block's tiles come in band order."""
    for index in range(len(bands)):
        tile = data[starts[index] : starts[index + 1]]
        words = len(tile) // 4
        read = scan_counts[index]
        points = (words - read) // 2
        for scan in range(scan_counts[index]):
            bits = bands[index] << BAND_SHIFT
            first = next_point[first_scans[index] + scan]
            count = _get(tile, words, scan)
            for point in range(first, first + count):
                bits += _get(tile, words, read)
                mz_bits[point] = bits
                intensity_bits[point] = _get(tile, words, read + points)
                read += 1
            next_point[first_scans[index] + scan] += count

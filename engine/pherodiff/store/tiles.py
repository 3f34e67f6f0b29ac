"""How the points of one block of scans are cut into tiles, and put together again.

m/z is kept as float32, at most 0.06 ppm from the original. The bits of a positive float rise with its value,
so their top part numbers a band of m/z. A tile is one band of one block. Within it a point's key is its scan,
followed by the rest of its m/z bits; keys ascend. The tile holds the steps between keys, then the intensities,
each as four planes of bytes, low byte first: planes compress better than whole words.

Indices are unsigned, which spares numba a test for negative ones in every step of these loops.
"""

import numpy as np
from numpy import uint32, uint64
from numpy.typing import NDArray

from pherodiff.arrays import Floats, Ints
from pherodiff.kernels import kernel

BAND_SHIFT = 17
"""64 bands to each doubling of m/z."""
BANDS = 1 << (31 - BAND_SHIFT)
PLANES = 8
CELL_SHIFT = 7
"""A read can pass over cells of m/z, each 8 to 15 ppm wide."""
_WITHIN_BAND = (1 << BAND_SHIFT) - 1

Bytes = NDArray[np.uint8]
Words = NDArray[np.uint32]


def bits_of(mz: float) -> int:
    """A float32's bits as an integer, which rises with the m/z."""
    return int(np.float32(max(mz, 0.0)).view(np.uint32))


def band_of(mz: float) -> int:
    """The band of m/z that this one is stored in."""
    return bits_of(mz) >> BAND_SHIFT


def lowest_mz_of(band: int) -> float:
    """Where a band begins."""
    return float(np.uint32(band << BAND_SHIFT).view(np.float32))


@kernel
def check_block(offsets: Ints, mz_bits: Words, intensity: Floats, max_bits: int, max_intensity: float) -> bool:
    """Whether every scan ascends, and every point is within the limits."""
    faults = 0
    for scan in range(len(offsets) - 1):
        bits, values = mz_bits[offsets[scan] : offsets[scan + 1]], intensity[offsets[scan] : offsets[scan + 1]]
        for point in range(len(bits)):
            faults += (bits[point] > max_bits) | (not abs(values[point]) <= max_intensity)
        later = bits[1:]
        for point in range(len(later)):
            faults += later[point] < bits[point]
    return faults == 0


@kernel
def count_points(offsets: Ints, mz_bits: Words, intensity: Floats, counts: Ints, totals: Floats) -> None:
    """Fill each band's count and each scan's total."""
    for scan in range(len(offsets) - 1):
        bits, values = mz_bits[offsets[scan] : offsets[scan + 1]], intensity[offsets[scan] : offsets[scan + 1]]
        total, band, first = 0.0, uint64(0), 0
        for point in range(len(bits)):
            total += values[point]
            if uint64(bits[point] >> BAND_SHIFT) != band:
                counts[band] += point - first
                band, first = uint64(bits[point] >> BAND_SHIFT), point
        counts[band] += len(bits) - first
        totals[scan] = total


@kernel
def encode(offsets: Ints, mz_bits: Words, intensity_bits: Words, starts: Ints, words: Words, out: Bytes) -> None:
    """Band b has the points starts[b]:starts[b + 1], and eight bytes of `out` for each. `words` is scratch space."""
    keys, values, next_slot = words[0], words[1], starts.copy()
    band, slot = uint64(0), uint64(starts[0])
    for scan in range(len(offsets) - 1):
        bits, own = mz_bits[offsets[scan] : offsets[scan + 1]], intensity_bits[offsets[scan] : offsets[scan + 1]]
        for point in range(len(bits)):
            if uint64(bits[point] >> BAND_SHIFT) != band:
                next_slot[band], band = slot, uint64(bits[point] >> BAND_SHIFT)
                slot = uint64(next_slot[band])
            keys[slot], values[slot] = scan << BAND_SHIFT | bits[point] & _WITHIN_BAND, own[point]
            slot += uint64(1)
    for index in range(len(starts) - 1):
        first, count = starts[index], starts[index + 1] - starts[index]
        steps, before = keys[first : first + count], uint32(0)
        for point in range(count):
            steps[point], before = steps[point] - before, steps[point]
        for plane in range(PLANES if count else 0):
            source, target = words[plane // 4][first : first + count], out[PLANES * first + plane * count :]
            shift = uint32(8 * (plane % 4))
            for point in range(count):
                target[point] = uint32(source[point] >> shift)


@kernel
def decode(
    data: Bytes, tiles: Ints, limits: Ints, least: float, cells: Bytes, wanted_scans: Bytes, kept: Words, written: int
) -> int:
    """Add the wanted points' scan, m/z and intensity to the `written` in `kept`. Returns the new number; -1 on damage.

    Each of `tiles` is a first scan, a number of scans, a band and a number of points. Wanted are the m/z bits within
    `limits`, in a cell that is marked (counted from the lower limit's; the last stands for all above), with an
    intensity of at least `least`, in one of the `wanted_scans` if that is not empty.
    """
    position, largest, low, span = 0, 0, uint32(limits[0]), uint64(limits[1] - limits[0])
    for index in range(len(tiles)):
        largest = max(largest, tiles[index, 3])
    words = np.empty((2, largest), np.uint32)
    keys, values, intensity = words[0], words[1], words[1].view(np.float32)
    first_cell, last_cell = uint32(low >> CELL_SHIFT), uint32(len(cells) - 1)
    wanted, places = np.zeros(len(keys) // 8 * 8 + 8, np.uint8), np.empty(len(keys) + 8, np.uint32)
    for index in range(len(tiles)):
        first_scan, band_bits, count = uint32(tiles[index, 0]), uint32(tiles[index, 2] << BAND_SHIFT), tiles[index, 3]
        for half in range(2):
            a, b, target = data[position:], data[position + count :], words[half]
            c, d = data[position + 2 * count :], data[position + 3 * count :]
            for point in range(count):
                target[point] = (
                    uint32(a[point]) | uint32(b[point]) << 8 | uint32(c[point]) << 16 | uint32(d[point]) << 24
                )
            position += 4 * count
        key = uint64(0)
        for point in range(count):
            key += keys[point]
            keys[point] = key
        if key >> uint64(BAND_SHIFT) >= tiles[index, 1]:
            return -1
        for point in range(count):
            wanted[point] = (intensity[point] >= least) & (
                uint32((band_bits | keys[point] & _WITHIN_BAND) - low) < span
            )
        for point in range(count if last_cell else 0):
            cell = uint32(((band_bits | keys[point] & _WITHIN_BAND) >> CELL_SHIFT) - first_cell)
            wanted[point] &= cells[min(cell, last_cell)]
        for point in range(count if len(wanted_scans) else 0):
            wanted[point] &= wanted_scans[uint32(first_scan + (keys[point] >> BAND_SHIFT))]
        wanted[count : count // 8 * 8 + 8] = 0
        found = _list_places(wanted.view(np.uint64)[: count // 8 + 1], places)
        scans, mz_bits, intensity_bits = kept[0][written:], kept[1][written:], kept[2][written:]
        for point in range(found):
            own = keys[places[point]]
            scans[point], mz_bits[point] = first_scan + (own >> BAND_SHIFT), band_bits | own & _WITHIN_BAND
            intensity_bits[point] = values[places[point]]
        written += found
    return written


@kernel
def _list_places(flags: NDArray[np.uint64], places: Words) -> int:
    """Where the bytes of `flags` are 1. Eight at a time and without a branch, which noise would make unpredictable."""
    found = uint64(0)
    for index in range(len(flags)):
        eight = flags[index]
        for byte in range(8):
            places[found] = 8 * index + byte
            found += eight >> uint64(8 * byte) & uint64(1)
    return np.int64(found)  # type: ignore[return-value]


@kernel
def sort_by_scan(kept: Words, count: int, place: Ints, offsets: Ints, mz_bits: Words, intensity_bits: Words) -> None:
    """`place` gives each scan's place in time. A block's tiles came in band order, so m/z ascends within scans."""
    scans, bits, values = kept[0], kept[1], kept[2]
    next_point = np.zeros(len(place), np.int64)
    current, first = uint32(0), 0
    for point in range(count):
        if scans[point] != current:
            next_point[current] += point - first
            current, first = scans[point], point
    if count:
        next_point[current] += count - first
    for scan in range(len(place)):
        offsets[place[scan] + 1] = next_point[scan]
    for scan in range(len(place)):
        offsets[scan + 1] += offsets[scan]
    for scan in range(len(place)):
        next_point[scan] = offsets[place[scan]]
    current, slot = uint32(0), uint64(0 if count == 0 else next_point[0])
    for point in range(count):
        if scans[point] != current:
            next_point[current], current = slot, scans[point]
            slot = uint64(next_point[current])
        mz_bits[slot], intensity_bits[slot] = bits[point], values[point]
        slot += uint64(1)

"""One spectrum of MSProfile.bin: where its even grid starts, its step, and the intensities."""

import struct

import numpy as np
from numpy.typing import NDArray

from pherodiff.arrays import Floats, Ints
from pherodiff.formats.binary import check_array_size
from pherodiff.kernels import kernel

_GRID = struct.Struct("<dd")
_RUN_LENGTH_MARK = 0x90 << 24


def decode_profile(data: bytes, points: int, is_tof: bool) -> tuple[Floats, Floats]:
    """Positions and intensities. A TOF's counts are run-length or LZF coded; a quadrupole's are plain floats."""
    check_array_size(8 * points)
    size = _GRID.size + 4 * points
    if not is_tof and len(data) == size:
        intensity: np.ndarray = np.frombuffer(data, "<f4", points, _GRID.size)
    elif data[16:20] == (_RUN_LENGTH_MARK | points).to_bytes(4, "little"):
        intensity = np.zeros(points, np.int64)
        if not _expand_runs(np.frombuffer(data, np.uint8)[24:], -struct.unpack_from("<i", data, 20)[0], intensity):
            raise ValueError("bad run-length code")
    else:
        inflated = np.empty(size, np.uint8)
        if not _inflate_lzf(np.frombuffer(data, np.uint8), inflated):
            raise ValueError("bad LZF code")
        data = inflated.tobytes()
        intensity = np.frombuffer(data, "<u4" if is_tof else "<f4", points, _GRID.size)
    start, step = _GRID.unpack_from(data)
    return start + step * np.arange(points), intensity.astype(float)


@kernel
def _expand_runs(code: NDArray[np.uint8], written: int, out: Ints) -> bool:
    """A negative number, divided by 4, gives a count of zeros, and its remainder the width of what follows."""
    position, width = 0, 4
    while position < len(code):
        if position + width > len(code) or written < 0:
            return False
        value = 0
        for byte in range(width):
            value |= int(code[position + byte]) << (8 * byte)
        position += width
        if value >> (8 * width - 1):
            value = (1 << (8 * width)) - value
            if value % 4 == 0:
                return False
            written, width = written + value // 4, 1 << (value % 4 - 1)
        elif written >= len(out):
            return False
        else:
            out[written] = value
            written += 1
    return True


@kernel
def _inflate_lzf(code: NDArray[np.uint8], out: NDArray[np.uint8]) -> bool:
    position = written = 0
    while position < len(code):
        control = int(code[position])
        position += 1
        length = control + 1 if control < 32 else (control >> 5) + 2
        if control < 32:  # so many bytes as they are
            if position + length > len(code) or written + length > len(out):
                return False
            for byte in range(length):
                out[written + byte] = code[position + byte]
            position += length
        else:  # a copy of earlier output
            if position + (length == 9) >= len(code):
                return False
            if length == 9:
                length += int(code[position])
                position += 1
            source = written - ((control & 31) << 8) - int(code[position]) - 1
            position += 1
            if source < 0 or written + length > len(out):
                return False
            for byte in range(length):
                out[written + byte] = out[source + byte]
        written += length
    return written == len(out)

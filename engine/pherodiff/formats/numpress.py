"""The three MS-Numpress codecs (Teleman et al. 2014)."""

import struct

import numpy as np
from numpy.typing import NDArray

from pherodiff.arrays import Floats, Ints
from pherodiff.formats.binary import check_array_size
from pherodiff.kernels import kernel


def decode_linear(data: bytes) -> Floats:
    """Two fixed-point values, then how far each further one lies from the line through the two before it."""
    if len(data) not in (8, 12) and len(data) < 16:
        raise ValueError("cut short")
    starts = np.frombuffer(data[8:16], "<u4").astype(np.int64)
    steps = np.cumsum(np.append(np.diff(starts), _integers(data[16:]).astype(np.int32)))
    return np.cumsum(np.append(starts[:1], steps)) / _fixed_point(data) if len(starts) else np.empty(0)


def decode_positive_integers(data: bytes) -> Floats:
    """MS-Numpress's pic coding (Teleman et al. 2014)."""
    return _integers(data).astype(np.float64)


def decode_short_logs(data: bytes) -> Floats:
    """MS-Numpress's slof coding (Teleman et al. 2014)."""
    with np.errstate(over="ignore"):
        return np.expm1(np.frombuffer(data[8:], "<u2") / _fixed_point(data)) if len(data) != 8 else np.empty(0)


def _fixed_point(data: bytes) -> float:
    scale: float = struct.unpack(">d", data[:8])[0] if len(data) >= 8 else 0.0
    if not 1e-100 < scale < np.inf:
        raise ValueError("no valid fixed point")
    return scale


def _integers(data: bytes) -> Ints:
    check_array_size(4 * len(data))
    out = np.empty(2 * len(data), np.uint32)
    count = _read_half_bytes(np.frombuffer(bytes(data), np.uint8), out)
    if count < 0:
        raise ValueError("cut short")
    return out[:count]


@kernel
def _read_half_bytes(data: NDArray[np.uint8], out: Ints) -> int:
    """Each number starts with a half byte that counts its leading 0s (up to 8) or Fs (9 and up)."""
    position, count, halves = 0, 0, 2 * len(data)
    while position < halves:
        head = (int(data[position // 2]) >> (4 - 4 * (position % 2))) & 15
        position += 1
        if head == 0 and position == halves:  # padding
            break
        digits = 8 - head if head <= 8 else 16 - head
        if position + digits > halves:
            return -1
        value = 0 if head <= 8 else (0xFFFFFFFF << (4 * digits)) & 0xFFFFFFFF
        for digit in range(digits):
            value |= ((int(data[position // 2]) >> (4 - 4 * (position % 2))) & 15) << (4 * digit)
            position += 1
        out[count] = value
        count += 1
    return count

"""Agilent ChemStation: a .MS file, or a .D folder whose .MS files are its functions. Big-endian 16-bit words."""

import struct
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from pherodiff.formats.binary import mapped
from pherodiff.formats.detect import detect_format
from pherodiff.formats.kinds import CHEMSTATION, members_of
from pherodiff.formats.scans import FormatError, Scan, VendorLayoutError

_DATA_START, _SCAN_COUNT = 0x10A, 0x116
_SCAN_HEADER = struct.Struct(">HI6xH4x")
"""The scan's length in words, its time in milliseconds, and its number of points."""
_MZ_STEPS_PER_UNIT = 20


def read_scans(path: Path) -> Iterator[Scan]:
    """The MS1 scans of a ChemStation .MS file, or of a folder's. Raises FormatError for one that is damaged."""
    files = [file for name, file in members_of(path).items() if name.endswith(".ms")] if path.is_dir() else [path]
    for file in files:
        if detect_format(file) is not CHEMSTATION:
            raise VendorLayoutError(f"{file.name} is not a ChemStation file of a known kind")
        try:
            yield from _read_file(file)
        except (struct.error, ValueError) as error:
            raise FormatError(f"the ChemStation file {file.name} is damaged or cut short") from error


def _read_file(path: Path) -> Iterator[Scan]:
    data = mapped(path)
    position = 2 * struct.unpack_from(">H", data, _DATA_START)[0] - 2
    if position < _SCAN_COUNT:
        raise VendorLayoutError(f"{path.name} has no index: its acquisition was interrupted")
    for _ in range(struct.unpack_from(">I", data, _SCAN_COUNT)[0]):
        words, time_ms, count = _SCAN_HEADER.unpack_from(data, position)
        if _SCAN_HEADER.size + 4 * count > 2 * words or position + 2 * words > len(data):
            raise ValueError("the scan's points do not fit its length")
        pairs = np.frombuffer(data, ">u2", 2 * count, position + _SCAN_HEADER.size).astype(np.int64)
        intensity = (pairs[1::2] & 0x3FFF) << (3 * (pairs[1::2] >> 14))
        yield Scan(time_ms / 60_000, "", pairs[0::2] / _MZ_STEPS_PER_UNIT, intensity.astype(float), path.stem)
        position += 2 * words

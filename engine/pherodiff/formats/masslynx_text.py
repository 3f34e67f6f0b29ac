"""MassLynx's text export: FUNCTION, Scan and Retention Time lines, each scan followed by its points."""

import math
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from pherodiff.formats.binary import check_array_size
from pherodiff.formats.scans import FormatError, Scan
from pherodiff.formats.text_stream import numbered_lines

_WAVELENGTHS_NM = (185, 900)


def read_scans(path: Path) -> Iterator[Scan]:
    """The MS1 scans of a MassLynx text export. Raises FormatError for one that is damaged."""
    is_light: dict[str, bool] = {}
    for scan in _every_scan(path):
        if scan.function not in is_light:
            is_light[scan.function] = bool(is_light) and _is_diode_array(scan)
        if not is_light[scan.function]:
            yield scan


def _is_diode_array(scan: Scan) -> bool:
    """The file does not say. Wavelengths lie on an even grid that is too coarse for a profile spectrum."""
    steps = np.diff(scan.mz)
    is_in_range = len(steps) >= 3 and _WAVELENGTHS_NM[0] <= scan.mz[0] < scan.mz[-1] <= _WAVELENGTHS_NM[1]
    return bool(is_in_range and steps.min() >= 0.5 and steps.max() < 1.2 * steps.min())


def _every_scan(path: Path) -> Iterator[Scan]:
    function, time_min = "", math.nan
    values: list[float] | None = None
    for number, line in numbered_lines(path):
        words = line.replace(b",", b".").lower().split()
        try:
            if words[0] in (b"function", b"scan"):
                if values is not None:
                    yield Scan(time_min, "", np.array(values[0::2]), np.array(values[1::2]), function)
                time_min, values = math.nan, [] if words[0] == b"scan" else None
                function = function if words[0] == b"scan" else str(int(words[1]))
            elif words[0] == b"retention":
                time_min = float(words[2])
            elif values is not None:
                mz, intensity = words
                values += (float(mz), float(intensity))
                check_array_size(32 * len(values))
        except (ValueError, IndexError) as error:
            raise FormatError(f"line {number} is damaged or cut short: not a heading, nor m/z and intensity") from error
    if values is not None:
        yield Scan(time_min, "", np.array(values[0::2]), np.array(values[1::2]), function)

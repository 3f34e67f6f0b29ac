"""The CSV export of Agilent TOF software: header lines, then a line for each scan."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from pherodiff.formats.scans import FormatError, Scan
from pherodiff.formats.text_stream import numbered_lines

_POLARITY, _POINT_COUNT = 4, 6
_POLARITIES = {b"+": "positive", b"p": "positive", b"-": "negative", b"n": "negative"}


def _with_commas(line: bytes) -> bytes:
    """From semicolons and decimal commas."""
    return line.replace(b",", b".").replace(b";", b",") if b";" in line else line


def read_scans(path: Path) -> Iterator[Scan]:
    """The MS1 scans of an Agilent CSV export. Raises FormatError for one that is damaged."""
    lines, stated, count = ((number, _with_commas(line)) for number, line in numbered_lines(path)), None, 0
    for _, line in lines:
        key, _, value = line.replace(b'"', b"").lower().partition(b",")
        if key.strip() == b"number of spectra" and (value := value.strip(b", ")).isdigit():
            stated = int(value[:12])
        if key.startswith(b"[spectra]"):
            break
    for number, line in lines:
        if not count and line.lstrip(b'"')[:1].isalpha():  # the columns' titles
            continue
        fields = line.replace(b'"', b"").rstrip(b", ").split(b",")
        try:
            time_min, points = float(fields[0]), int(fields[_POINT_COUNT])
            values = np.array(fields[_POINT_COUNT + 1 :], float)
        except (ValueError, IndexError) as error:
            raise FormatError(f"line {number} is damaged or cut short: not a scan's time, fields and points") from error
        if len(values) != 2 * points:
            raise FormatError(f"line {number} is damaged or cut short: it does not hold its {points} points")
        count += 1
        yield Scan(time_min, _POLARITIES.get(fields[_POLARITY].strip()[:1].lower(), ""), values[0::2], values[1::2])
    if stated is not None and count < stated:
        raise FormatError(f"the file is cut short: it holds {count} of its {stated} spectra")

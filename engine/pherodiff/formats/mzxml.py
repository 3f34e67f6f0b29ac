"""mzXML. Not through pyteomics, which inflates arrays and follows nesting without a limit."""

import math
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from lxml import etree

from pherodiff.arrays import Floats
from pherodiff.formats.binary import check_array_size, check_length, unpack
from pherodiff.formats.scans import (
    DAMAGED_POINTS,
    NO_POINTS,
    FormatError,
    Precursor,
    Scan,
    Windows,
    as_windows,
    function_in_filter,
)
from pherodiff.formats.text_stream import refuse_entities, text_chunks

MAX_NESTING = 64
_POLARITIES = {"+": "positive", "-": "negative"}
_DURATION = re.compile(r"(-?)P(?:0+Y0+M)?(?:([\d.]+)D)?T?(?:([\d.]+)H)?(?:([\d.]+)M)?(?:([\d.eE+-]+)S)?")


def read_scans(path: Path) -> Iterator[Scan]:
    """The MS1 and MS2 scans of an mzXML file. Raises FormatError for one that is damaged."""
    refuse_entities(path)
    try:
        for scan in _scan_elements(path):
            level, polarity = scan.get("msLevel", "").strip(), _POLARITIES.get(scan.get("polarity"), "")
            if level == "1":
                time_min = _minutes(scan.get("retentionTime", ""))
                yield Scan(time_min, polarity, *_points(scan), _function(scan), windows=_windows(scan))
            elif level == "2" and (precursor := _precursor(scan)):
                try:
                    time_min, points = _minutes(scan.get("retentionTime", "")), _points(scan)
                except (FormatError, ValueError):
                    time_min, points = 0.0, (DAMAGED_POINTS, DAMAGED_POINTS)
                yield Scan(time_min, polarity, *points, precursor=precursor)
    except (etree.LxmlError, ValueError) as error:
        raise FormatError(f"the mzXML is damaged or cut short ({error})") from error


def _scan_elements(path: Path) -> Iterator[Any]:
    parser = etree.XMLPullParser(
        ("start", "end"), encoding="iso-8859-1", huge_tree=True, resolve_entities=False, remove_comments=True
    )
    depth = unfinished_bytes = 0
    for chunk in text_chunks(path):
        check_array_size(unfinished_bytes := unfinished_bytes + len(chunk))
        for event, element in _events(parser, chunk):
            depth += 1 if event == "start" else -1
            if depth > MAX_NESTING:
                raise FormatError(f"its XML is nested deeper than the limit of {MAX_NESTING}")
            if event == "end" and element.tag.rpartition("}")[2] == "scan":
                yield element
                element.clear()
                unfinished_bytes = 0
    parser.close()


def _events(parser: Any, chunk: bytes) -> Iterator[tuple[str, Any]]:
    try:
        parser.feed(chunk)
    finally:  # those before an error too: they may show its cause
        yield from parser.read_events()


def _precursor(scan: Any) -> Precursor | None:
    if (stated := scan.find("{*}precursorMz")) is None:
        return None
    texts = stated.text, stated.get("precursorCharge"), scan.get("collisionEnergy"), stated.get("windowWideness")
    try:
        return Precursor.stated(*(float(text or 0) for text in texts))
    except ValueError:
        return None


def _function(scan: Any) -> str:
    if name := function_in_filter(scan.get("filterLine", "")):
        return name
    return "SIM" if scan.get("scanType", "").upper() == "SIM" else "scan"


def _windows(scan: Any) -> Windows:
    try:
        return as_windows([(float(scan.get("startMz", "")), float(scan.get("endMz", "")))])
    except ValueError:
        return ()


def _minutes(duration: str) -> float:
    if not (parts := _DURATION.fullmatch(duration.strip())) or not any(parts.groups()[1:]):
        return math.nan
    days, hours, minutes, seconds = (float(part or 0) for part in parts.groups()[1:])
    return (1440 * days + 60 * hours + minutes + seconds / 60) * (-1 if parts[1] else 1)


def _points(scan: Any) -> tuple[Floats, Floats]:
    arrays: dict[str, Floats] = {}
    count = int(scan.get("peaksCount") or 0)
    for peaks in scan.findall("{*}peaks"):
        compression, precision = peaks.get("compressionType") or "none", peaks.get("precision", "32")
        if compression not in ("none", "zlib") or precision not in ("32", "64"):
            raise FormatError(f"peaks of {precision} bits with the compression '{compression}' are not supported")
        dtype = np.dtype(f"{'<' if peaks.get('byteOrder') == 'little' else '>'}f{int(precision) // 8}")
        data = unpack((peaks.text or "").encode(), compression, 2 * count * dtype.itemsize)
        arrays[peaks.get("contentType") or peaks.get("pairOrder") or "m/z-int"] = np.frombuffer(data, dtype)
    if not count and not any(each.any() for each in arrays.values()):  # some writers give an empty scan a pair of zeros
        return NO_POINTS, NO_POINTS
    if "m/z-int" in arrays:
        arrays = {"m/z": arrays["m/z-int"][0::2], "intensity": arrays["m/z-int"][1::2]}
    if "m/z" not in arrays or "intensity" not in arrays:
        raise FormatError("a scan lacks its masses or its intensities")
    check_length(len(arrays["m/z"]), count if scan.get("peaksCount") else None)
    return arrays["m/z"], arrays["intensity"]

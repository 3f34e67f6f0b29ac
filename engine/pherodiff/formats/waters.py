"""Waters MassLynx: a .raw folder from a quadrupole, with a pair of files for each function."""

import re
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from pherodiff.arrays import Floats
from pherodiff.formats.binary import mapped
from pherodiff.formats.chromatograms import Chromatogram, as_scans
from pherodiff.formats.kinds import members_of, waters_function_of
from pherodiff.formats.scans import NO_POINTS, FormatError, Scan, VendorLayoutError

_FUNCTION = np.dtype([("code", "<u2"), ("", "V158"), ("mz", "<f4", 32), ("product_mz", "<f4", 32)])
"""The code's low five bits give the function's kind, and the next its polarity."""
_INDEX = np.dtype([("offset", "<u4"), ("points", "<u4"), ("", "V4"), ("time_min", "<f4"), ("", "V6")])
_SCANS, _SIR, _MRM = (0, 11), 1, 9
_NOT_MS1 = (2, 4, 5, 6, 7, 8, 12, 16)
"""Pauses, scans of fragments, and the diode array."""
_POINTS_MASK = (1 << 22) - 1


def read_scans(path: Path) -> Iterator[Scan]:
    """Scan and SIR functions, or, if there are none, the MRM functions."""
    files = members_of(path if path.is_dir() else path.parent)
    try:
        functions = dict(enumerate(np.frombuffer(files["_functns.inf"].read_bytes(), _FUNCTION), 1))
        if not path.is_dir():
            functions = {number: each for number, each in functions.items() if number == waters_function_of(path)}
        kinds = {number: int(each["code"]) & 31 for number, each in functions.items()}
        if set(kinds.values()) - {*_SCANS, _SIR, _MRM, *_NOT_MS1}:
            raise VendorLayoutError("only Waters runs from quadrupoles can be read directly")
        if ms1 := [number for number, kind in kinds.items() if kind in (*_SCANS, _SIR)]:
            for number in ms1:
                yield from _function_scans(files, number, functions[number])
        elif "_extern.inf" in files and _MRM in kinds.values():
            mrm = [number for number, kind in kinds.items() if kind == _MRM]
            yield from as_scans([each for number in mrm for each in _transitions(files, number, functions[number])])
        else:
            raise VendorLayoutError("not an MS run that can be read: it has no MS1 function, and no described MRM")
    except KeyError as error:
        raise FormatError(f"the Waters folder lacks the file {error.args[0].upper()}") from error
    except ValueError as error:
        raise VendorLayoutError(f"the Waters folder is damaged, cut short or of an unknown layout ({error})") from error


def _polarity(function: np.void) -> str:
    return "negative" if int(function["code"]) >> 5 & 1 else "positive"


def _records(files: Mapping[str, Path], number: int) -> Iterator[tuple[float, bytes, int]]:
    """Each scan's time, its bytes, and the bytes of one point."""
    stem = f"_func{number:03d}"
    if f"{stem}.idx" not in files and f"{stem}.dat" not in files:  # a function that never came to run
        return
    index, data = np.frombuffer(files[f"{stem}.idx"].read_bytes(), _INDEX), mapped(files[f"{stem}.dat"])
    offsets, points = index["offset"].astype(np.int64), (index["points"] & _POINTS_MASK).astype(np.int64)
    width = len(data) // max(int(points.sum()), 1)
    if width * points.sum() != len(data) or (offsets != width * (np.cumsum(points) - points))[points > 0].any():
        raise ValueError(f"{stem.upper()}.DAT does not fit its index")
    for time_min, offset, count in zip(index["time_min"].tolist(), offsets.tolist(), points.tolist(), strict=True):
        yield time_min, data[offset : offset + width * count], width


def _function_scans(files: Mapping[str, Path], number: int, function: np.void) -> Iterator[Scan]:
    is_sir = int(function["code"]) & 31 == _SIR
    calibration = [0.0, 1.0] if is_sir else _calibration(files, number)
    for time_min, record, width in _records(files, number):
        if not record:
            mz = intensity = NO_POINTS
        elif is_sir:
            intensity = _listed_intensities(record, width)
            mz = function["mz"][: len(intensity)].astype(float)
        else:
            mz, intensity = _pairs(record, width)
            mz = np.polynomial.polynomial.polyval(mz, calibration)
        yield Scan(time_min, _polarity(function), mz, intensity, str(number))


def _transitions(files: Mapping[str, Path], number: int, function: np.void) -> Iterator[Chromatogram]:
    records = [record for record in _records(files, number) if record[1]]
    times_min = np.array([time_min for time_min, _, _ in records])
    table = np.array([_listed_intensities(record, width) for _, record, width in records])
    for mz, product_mz, intensity in zip(function["mz"], function["product_mz"], table.T, strict=False):
        yield Chromatogram(round(float(mz), 3), round(float(product_mz), 3), _polarity(function), times_min, intensity)


def _calibration(files: Mapping[str, Path], number: int) -> list[float]:
    line = re.search(rb"Cal Function %d: *([^\r\n]*)" % number, files["_header.txt"].read_bytes())
    if not line or not line[1].strip():
        return [0.0, 1.0]
    *coefficients, kind = line[1].strip().split(b",")
    if kind != b"T0" or not coefficients:
        raise VendorLayoutError("its mass calibration is of an unknown kind")
    return [float(each) for each in coefficients]


def _listed_intensities(record: bytes, width: int) -> Floats:
    """Of the masses that the function lists."""
    if width not in (2, 4):
        raise ValueError(f"points of {width} bytes")
    words = np.frombuffer(record, f"<u{width}").astype(np.int64)
    return np.asarray((words >> 3) * 4.0 ** (words & 7)) if width == 2 else _scaled(words)


def _scaled(words: Any) -> Floats:
    """21 bits of mantissa, a flag, and six bits of exponent."""
    return np.asarray((words & 0x1FFFFF) * 2.0 ** ((words >> 22 & 63) - 21))


def _pairs(record: bytes, width: int) -> tuple[Floats, Floats]:
    if width == 6:
        points = np.frombuffer(record, [("base", "<i2"), ("word", "<u4")])
        words = points["word"].astype(np.int64)
        return (words >> 9) * 2.0 ** ((words >> 4 & 31) - 23), points["base"] * 4.0 ** (words & 15)
    if width != 8:
        raise ValueError(f"points of {width} bytes")
    words = np.frombuffer(record, "<i8")
    return (words >> 28 & 0x7FFFFFFF) * 2.0 ** ((words >> 59 & 31) - 31), _scaled(words)

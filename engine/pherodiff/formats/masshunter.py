"""Agilent MassHunter: a .d folder. Its centroids are read if it has them, and else its profiles."""

import struct
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np
from lxml import etree

from pherodiff.arrays import Floats
from pherodiff.formats.binary import mapped
from pherodiff.formats.kinds import members_of
from pherodiff.formats.masshunter_calibration import Calibration, read_xml
from pherodiff.formats.masshunter_profiles import decode_profile
from pherodiff.formats.scans import NO_POINTS, FormatError, Precursor, Scan, VendorLayoutError

_HEADER = struct.Struct("<76xii4xi")
"""Of MSScan.bin: the spectra in each record, the number of spectrum formats, and where the records start."""
_FORMAT = struct.Struct("<ii16xi40x")
"""A spectrum format's id, its storage, and the unit of its positions."""
_STORAGE = {"mspeak.bin": 3, "msprofile.bin": 2}
_MZ, _FLIGHT_TIME = 5, 7
_MRM, _PRODUCT_IONS = 256, 512
_NUMBERS = {"byte": "i1", "short": "<i2", "int": "<i4", "long": "<i8", "float": "<f4", "double": "<f8"}
_CENTROID_TYPES = {8: ("<f4", "<f4"), 12: ("<f8", "<f4"), 16: ("<f8", "<f8")}
"""By the bytes of one point."""


def read_scans(path: Path) -> Iterator[Scan]:
    """The MS1 and product ion scans of a MassHunter .d folder. Raises FormatError for one that is damaged."""
    files = members_of(members_of(path)["acqdata"] if path.is_dir() else path.parent)
    if "imsframe.bin" in files:
        raise VendorLayoutError("MassHunter ion-mobility runs cannot be read directly")
    wanted = [name for name in _STORAGE if name in files and (path.is_dir() or name == path.name.lower())]
    if not wanted or not {"msscan.bin", "msscan.xsd"} <= set(files):
        raise FormatError("the MassHunter folder lacks MSScan.bin, MSScan.xsd, or its spectra")
    try:
        yield from _scans(files, wanted)
    except (ValueError, KeyError, IndexError, TypeError, RecursionError, struct.error, etree.LxmlError) as error:
        cause = f"the MassHunter folder is damaged, cut short or of an unknown layout ({error})"
        raise VendorLayoutError(cause) from error


def _scans(files: Mapping[str, Path], wanted: list[str]) -> Iterator[Scan]:
    records, formats = _read_index(files)
    is_ms1 = records["MSLevel"] == 1
    if not is_ms1.any() and (records["ScanType"] == _MRM).any():
        raise VendorLayoutError("MassHunter MRM runs cannot be read directly")
    for is_chosen in (is_ms1, (records["MSLevel"] == 2) & (records["ScanType"] == _PRODUCT_IONS)):
        if is_chosen.any():  # each level on its own: one may be stored as centroids, and the other as profiles
            yield from _chosen_scans(files, wanted, records, formats, np.flatnonzero(is_chosen).tolist())


def _chosen_scans(
    files: Mapping[str, Path],
    wanted: list[str],
    records: np.ndarray,
    formats: dict[int, tuple[int, int]],
    chosen: list[int],
) -> Iterator[Scan]:
    first = records["SpectrumParamValues"][chosen]
    stored = {formats[each][0] for each in first["SpectrumFormatID"][first["PointCount"] > 0].tolist()}
    name = next((name for name in wanted if _STORAGE[name] in stored), wanted[0])
    data = mapped(files[name])
    is_tof = any(unit == _FLIGHT_TIME for _, unit in formats.values())
    calibration = Calibration(files, records) if is_tof else None
    for index in chosen:
        record, mz, intensity = records[index], NO_POINTS, NO_POINTS
        spectra = [each for each in record["SpectrumParamValues"] if each["PointCount"] > 0]
        own = [each for each in spectra if formats[int(each["SpectrumFormatID"])][0] == _STORAGE[name]]
        if own and int(own[0]["SpectrumOffset"]) + int(own[0]["ByteCount"]) > len(data):
            if index < len(records) - 1:
                raise FormatError(f"{files[name].name} is cut short: it ends at scan {index + 1} of {len(records)}")
            if name == "msprofile.bin":
                return  # an interrupted run lists one scan more than it wrote
        elif own:
            unit = formats[int(own[0]["SpectrumFormatID"])][1]
            mz, intensity = _spectrum(data, own[0], name == "mspeak.bin", unit)
            mz = calibration.mz(mz, index) if calibration and unit == _FLIGHT_TIME else mz
        polarity = {0: "positive", 1: "negative"}.get(int(record["IonPolarity"]), "")
        if record["MSLevel"] == 1:
            yield Scan(float(record["ScanTime"]), polarity, mz, intensity, str(record["ScanMethodID"]))
        elif precursor := _precursor(record):
            yield Scan(float(record["ScanTime"]), polarity, mz, intensity, precursor=precursor)


def _precursor(record: np.void) -> Precursor | None:
    fields = ("MzOfInterest", "ChargeState", "CollisionEnergy", "IsolationWidth")
    return Precursor.stated(*(float(record[each]) if each in (record.dtype.names or ()) else 0.0 for each in fields))


def _read_index(files: Mapping[str, Path]) -> tuple[np.ndarray, dict[int, tuple[int, int]]]:
    """The scan records, laid out as MSScan.xsd says, and each spectrum format's storage and unit."""
    data = files["msscan.bin"].read_bytes()
    spectra, format_count, start = _HEADER.unpack_from(data)
    types = {each.get("name"): each for each in read_xml(files["msscan.xsd"]).findall("{*}complexType")}

    def layout(name: str) -> Any:
        return _NUMBERS.get(name) or [
            (
                field,
                layout(element.get("type", "").rpartition(":")[2]),
                (spectra,) if field == "SpectrumParamValues" else (),
            )
            for element in types[name].findall("{*}sequence/{*}element")
            for field in [element.get("name")]
        ]

    described = [_FORMAT.unpack_from(data, _HEADER.size + _FORMAT.size * index) for index in range(format_count)]
    return np.frombuffer(data, layout("ScanRecordType"), offset=start), {each[0]: each[1:] for each in described}


def _spectrum(data: Any, place: np.void, centroided: bool, unit: int) -> tuple[Floats, Floats]:
    offset, size, points = (int(place[name]) for name in ("SpectrumOffset", "ByteCount", "PointCount"))
    if unit not in (_MZ, _FLIGHT_TIME) or min(offset, size) < 0:
        raise ValueError("a spectrum has an unknown unit or no valid place")
    code = data[offset : offset + size]
    if not centroided:
        return decode_profile(code, points, unit == _FLIGHT_TIME)
    if size % points or size // points not in _CENTROID_TYPES:
        raise ValueError("centroids of an unknown size")
    position_type, intensity_type = _CENTROID_TYPES[size // points]
    positions = np.frombuffer(code, position_type, points)
    return positions.astype(float), np.frombuffer(code, intensity_type, points, positions.nbytes)

"""Thermo .raw, through opentfraw. That is known to misread some files, so its answers are checked."""

import re
import struct
import zlib
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from pherodiff.arrays import Floats
from pherodiff.formats.binary import check_array_size
from pherodiff.formats.detect import is_gzip
from pherodiff.formats.scans import FormatError, Precursor, Scan, VendorLayoutError, as_windows, function_in_filter

_VERSION_AT, _CHECKSUM_AT, _HEADER_BYTES, _CHECKED_BYTES = 36, 148, 1356, 10 << 20
"""The header holds an Adler-32 of the file's first 10 MiB, taken while that field was zero."""
_OLDEST_TESTED_VERSION, _NEWEST_VERSION = 63, 66
"""In older files, opentfraw does not notice that the end is missing."""
_MISREAD_MODELS = re.compile("Lumos|Ascend|Eclipse|ID-X|IQ-X|TSQ")
"""It gives wrong MS levels or polarities for many files of these tribrids, and one polarity for all of a TSQ's."""
_POLARITIES = {"+": "positive", "-": "negative"}
_NO_EVENT = 0xFFFF
_MOST_KINDS_OF_MS1 = 40
"""MS/MS scans that are taken for MS1 show by their many mass ranges."""
_EXCEPTION_BIT = 1 << 20
"""Marks the instrument's electronic noise, which the vendor's library leaves out."""
_BASE_PEAK_PPM, _BASE_PEAK_DA, _BASE_PEAK_SHARE, _MOST_MISPLACED_SHARE = 50, 0.3, 0.3, 0.1
"""The index states each scan's tallest peak: so near it, in an FT or a trap, must be this share of its height."""
_LIGHTEST_PRECURSOR_MZ = 10

Facts = Mapping[str, Any]
"""What the file says of one scan."""


def read_scans(path: Path) -> Iterator[Scan]:
    """MS1 as it is stored, which is the profile where there is one; MS2 as centroids."""
    try:
        import opentfraw
    except ImportError:
        raise VendorLayoutError(
            "Thermo .raw needs the extra 'thermo': pip install '.[thermo]' in pherodiff's folder"
        ) from None
    _check_whole(path)
    try:
        yield from _scans(opentfraw.RawFile(str(path)))
    except (OSError, ValueError, IndexError) as error:
        raise VendorLayoutError(f"it is damaged, cut short, or of an unknown layout ({error})") from error


def _check_whole(path: Path) -> None:
    if is_gzip(path):
        raise FormatError("a Thermo file cannot be read packed: unpack it with gunzip first")
    with path.open("rb") as stream:
        start = bytearray(stream.read(_CHECKED_BYTES))
    if len(start) < _HEADER_BYTES:
        raise FormatError("it is cut short")
    (version,), (stated,) = (struct.unpack_from("<I", start, at) for at in (_VERSION_AT, _CHECKSUM_AT))
    struct.pack_into("<I", start, _CHECKSUM_AT, 0)
    if zlib.adler32(start, 0) != stated:
        raise VendorLayoutError("it fails its checksum: it is cut short, damaged, or still being recorded")
    is_all_checked = path.stat().st_size <= _CHECKED_BYTES
    if version > _NEWEST_VERSION or (version < _OLDEST_TESTED_VERSION and not is_all_checked):
        raise VendorLayoutError(f"version {version} of Thermo's format cannot be read with confidence")


def _scans(raw: Any) -> Iterator[Scan]:
    if _MISREAD_MODELS.search(raw.instrument_model or ""):
        raise VendorLayoutError(f"the MS levels and polarities of a {raw.instrument_model} cannot be read reliably")
    table = raw.scan_table()
    table.pop("extra")
    all_facts = [dict(zip(table, row, strict=True)) for row in zip(*table.values(), strict=True)]
    _check_kinds(all_facts)
    misplaced, ms1_count = 0, sum(facts["ms_level"] == 1 for facts in all_facts)
    for facts in all_facts:
        check_array_size(facts["data_size"])
        if facts["ms_level"] == 1:
            scan = _ms1_scan(raw, facts)
            misplaced += not _has_base_peak(scan, facts)
            if misplaced > _MOST_MISPLACED_SHARE * ms1_count:
                raise VendorLayoutError("its masses, as read, are not where its index has them")
            yield scan
        elif facts["ms_level"] == 2 and (precursor := _precursor(facts)):
            mz, intensity = raw.peaks(facts["scan_number"])
            if not len(mz):
                mz, intensity = _profile(raw, facts["scan_number"])
            yield Scan(facts["retention_time"], _POLARITIES[facts["polarity"]], mz, intensity, precursor=precursor)


def _check_kinds(all_facts: list[dict[str, Any]]) -> None:
    """A scan's level and polarity come from one record, which is the part that can be misread."""
    ms1 = [facts for facts in all_facts if facts["ms_level"] == 1]
    has_gaps = any(
        facts["polarity"] not in _POLARITIES or not facts["filter_string"] or not facts["scan_mode"]
        for facts in all_facts
    )
    has_dependent_ms1 = any(
        facts["master_scan_number"] or " d " in facts["filter_string"] for facts in ms1 if not has_gaps
    )
    kinds = {(facts["analyzer"], facts["polarity"], facts["low_mz"], facts["high_mz"]) for facts in ms1}
    if has_gaps or has_dependent_ms1 or len(kinds) > _MOST_KINDS_OF_MS1:
        raise VendorLayoutError("its scans' MS levels or polarities are in doubt")


def _ms1_scan(raw: Any, facts: Facts) -> Scan:
    number = facts["scan_number"]
    mz, intensity = _profile(raw, number)
    if len(mz) and facts["scan_mode"] != "profile":
        raise VendorLayoutError(f"scan {number} is said to be of centroids, but is a profile")
    if not len(mz):
        labels = raw.centroid_labels(number)
        is_ion = (labels["descriptor"] & _EXCEPTION_BIT) == 0
        mz, intensity = labels["mz"][is_ion], labels["intensity"][is_ion]
    if not np.isfinite(mz).all():
        raise VendorLayoutError("its mass calibration is of an unknown kind")
    # Numbered as in msconvert's mzML, so that a project may name either.
    event = facts["scan_event"]
    function = function_in_filter(facts["filter_string"]) if event == _NO_EVENT else str(event + 1)
    windows = as_windows([(facts["low_mz"], facts["high_mz"])])
    return Scan(facts["retention_time"], _POLARITIES[facts["polarity"]], mz, intensity, function, windows=windows)


def _profile(raw: Any, number: int) -> tuple[Floats, Floats]:
    mz, intensity = raw.profile(number)
    if not len(mz):
        return mz, intensity
    chunks = raw.profile_chunks(number)
    if not len(chunks["coefficients"]):  # an ion trap's, which opentfraw puts one bin low
        return mz + chunks["step"], intensity
    descriptors = raw.centroid_labels(number)["descriptor"]
    if len(descriptors) != len(chunks["n_points"]):  # else each chunk is one peak
        return mz, intensity
    is_ion = np.repeat((descriptors & _EXCEPTION_BIT) == 0, chunks["n_points"])
    return mz[is_ion], intensity[is_ion]


def _has_base_peak(scan: Scan, facts: Facts) -> bool:
    reach = facts["base_peak_mz"] * _BASE_PEAK_PPM * 1e-6 if facts["analyzer"] == "FTMS" else _BASE_PEAK_DA
    near = scan.intensity[np.abs(scan.mz - facts["base_peak_mz"]) <= reach]
    return bool(near.max(initial=0) >= _BASE_PEAK_SHARE * facts["base_peak_intensity"])


def _precursor(facts: Facts) -> Precursor | None:
    stated = (facts[key] or 0 for key in ("precursor_mz", "charge", "collision_energy", "isolation_width"))
    precursor = Precursor.stated(*stated)
    return precursor if precursor and precursor.mz >= _LIGHTEST_PRECURSOR_MZ else None

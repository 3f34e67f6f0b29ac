"""What mzML's controlled terms say about a spectrum or an array.

Terms are matched by accession, because their names have changed between versions.
"""

import math
import re
from collections.abc import Callable

import numpy as np

from pherodiff.arrays import Floats
from pherodiff.formats import numpress
from pherodiff.formats.binary import check_length, unpack
from pherodiff.formats.scans import FormatError, Precursor, Windows, as_windows, function_in_filter

MZ_ARRAY, INTENSITY_ARRAY, TIME_ARRAY, WAVELENGTH_ARRAY = b"MS:1000514", b"MS:1000515", b"MS:1000595", b"MS:1000617"
_MS_LEVEL, _MS1_SPECTRUM, _SIM_SPECTRUM, START_TIME = b"MS:1000511", b"MS:1000579", b"MS:1000582", b"MS:1000016"
_PRESET_SCAN, _TARGET_MZ, _SELECTED_MZ = b"MS:1000616", b"MS:1000827", b"MS:1000744"
_CHARGE, _ENERGY, _ISOLATION_OFFSETS = b"MS:1000041", b"MS:1000045", (b"MS:1000828", b"MS:1000829")
WINDOW_LOW, WINDOW_HIGH = b"MS:1000501", b"MS:1000500"
DECIDING_VALUES = (_MS_LEVEL, _PRESET_SCAN, b"MS:1001581")
"""The terms whose value says what kind of spectrum it is."""
_POSITIVE, _NEGATIVE = b"MS:1000130", b"MS:1000129"
_FILTER, _FAIMS_VOLTAGE = b"MS:1000512", b"MS:1001581"
DRIFT_TIMES = (b"MS:1002476", b"MS:1002815")
_CALIBRATION, _SHUFFLED = b"MS:1000928", b"MS:1003781"
_LIGHT_SPECTRA = {b"MS:1000804", b"MS:1000805", b"MS:1000806", b"MS:1000620"}
_NO_COMPRESSION = b"MS:1000576"
_COMPRESSIONS = {
    **dict.fromkeys((b"MS:1000574", b"MS:1002746", b"MS:1002747", b"MS:1002748", b"MS:1003088"), "zlib"),
    **dict.fromkeys((b"MS:1003780", _SHUFFLED, b"MS:1003783", b"MS:1003784", b"MS:1003785"), "zstd"),
}
_UNSUPPORTED = {b"MS:1003089", b"MS:1003090", b"MS:1003782", b"MS:1003826"}
"""Predictions, dictionaries and grids. Beside a term that is supported, they would unpack to nonsense."""
UNSUPPORTED_COMPRESSION = "a binary array's compression is not supported: convert the run again with zlib"
_NUMPRESS = {
    **dict.fromkeys((b"MS:1002312", b"MS:1002746", b"MS:1003783"), numpress.decode_linear),
    **dict.fromkeys((b"MS:1002313", b"MS:1002747", b"MS:1003784"), numpress.decode_positive_integers),
    **dict.fromkeys((b"MS:1002314", b"MS:1002748", b"MS:1003785"), numpress.decode_short_logs),
}
_DTYPES = {b"MS:1000521": "<f4", b"MS:1000523": "<f8", b"MS:1000519": "<i4", b"MS:1000522": "<i8"}
_MINUTES_PER_UNIT = {
    **dict.fromkeys((b"UO:0000031", b"MS:1000038", b"minute"), 1.0),
    **dict.fromkeys((b"UO:0000010", b"MS:1000039", b"second"), 1 / 60),
    **dict.fromkeys((b"UO:0000028", b"millisecond"), 1 / 60_000),
    **dict.fromkeys((b"UO:0000032", b"hour"), 60.0),
}
_ACCESSION = re.compile(rb"""accession\s*=\s*["']([^"']+)""")
_GROUP = re.compile(rb"<referenceableParamGroup\s([^<>]*)(?<!/)>")
_GROUP_REFERENCE = re.compile(rb"<referenceableParamGroupRef\s[^<>]*>")
_ATTRIBUTE = re.compile(rb"""\b(\w+)\s*=\s*["']([^"']*)""")
_VALUE = re.compile(rb"""value\s*=\s*["']([^"']*)""")
_UNIT = re.compile(rb"""unit(?:Accession|Name)\s*=\s*["']([^"']*)""")
_SCAN_WINDOW = re.compile(rb"<scanWindow[\s>]")
_NATIVE_FUNCTION = re.compile(rb"(?:function|experiment)=(\d+)")

Terms = dict[bytes, bytes]
"""Accession → the whole cvParam tag."""


def parameter_groups(header: bytes) -> dict[bytes, Terms]:
    """The header's referenceable groups of terms, by id."""
    _, *parts = _GROUP.split(header)
    return {
        _attributes(tag).get(b"id", b""): terms_in(rest.partition(b"</referenceableParamGroup>")[0], {})
        for tag, rest in zip(parts[::2], parts[1::2], strict=True)
    }


def _attributes(tag: bytes) -> dict[bytes, bytes]:
    return dict(_ATTRIBUTE.findall(tag))


def terms_in(xml: bytes, groups: dict[bytes, Terms]) -> Terms:
    """Each cvParam tag by its accession, with those of the groups that are referred to."""
    terms: Terms = {}
    for part in xml.split(b"<cvParam")[1:]:
        if accession := _ACCESSION.search(tag := part.partition(b"<")[0]):
            terms.setdefault(accession[1], tag)  # the first wins: a combined spectrum lists several scans
    if groups:
        for reference in _GROUP_REFERENCE.findall(xml):
            terms = groups.get(_attributes(reference).get(b"ref", b""), {}) | terms
    return terms


def _number(tag: bytes) -> float:
    try:
        return float(value[1]) if (value := _VALUE.search(tag)) else math.nan
    except ValueError:
        return math.nan


def is_ms1(terms: Terms) -> bool:
    """Whether a spectrum is a full scan or SIM, and not MS/MS, light or a lock mass's."""
    if _CALIBRATION in terms or not _LIGHT_SPECTRA.isdisjoint(terms):
        return False
    return _number(terms[_MS_LEVEL]) == 1 if _MS_LEVEL in terms else _MS1_SPECTRUM in terms or _SIM_SPECTRUM in terms


def precursor_of(terms: Terms) -> Precursor | None:
    """Of an MS2 spectrum. The selected ion is the peak's own m/z, where the window's target may be rounded."""
    if _number(terms.get(_MS_LEVEL, b"")) != 2:
        return None
    selected, target, charge, energy, below, above = (
        _number(terms.get(term, b"")) for term in (_SELECTED_MZ, _TARGET_MZ, _CHARGE, _ENERGY, *_ISOLATION_OFFSETS)
    )
    return Precursor.stated(selected if selected > 0 else target, charge, energy, below + above)


def polarity_of(terms: Terms) -> str:
    """positive, negative, or empty if it is not stated."""
    return "positive" if _POSITIVE in terms else "negative" if _NEGATIVE in terms else ""


def function_of(header: bytes, terms: Terms) -> str:
    """Waters and Sciex number functions in the spectrum's id, and Thermo in a term."""
    if native := _NATIVE_FUNCTION.search(header, 0, header.find(b">")):
        return native[1].decode()
    if _SIM_SPECTRUM in terms:
        return "SIM"
    if _PRESET_SCAN in terms:
        return f"{_number(terms[_PRESET_SCAN]):g}"
    line = _VALUE.search(terms.get(_FILTER, b""))
    name = (line and function_in_filter(line[1].decode(errors="replace"))) or "scan"
    return f"{name} at {_number(terms[_FAIMS_VOLTAGE]):g} V" if _FAIMS_VOLTAGE in terms else name


def windows_of(header: bytes, groups: dict[bytes, Terms]) -> Windows:
    """A spectrum's scan windows; none if any of them lacks an end."""
    stated = [terms_in(part, groups) for part in _SCAN_WINDOW.split(header)[1:]]
    return as_windows((_number(each.get(WINDOW_LOW, b"")), _number(each.get(WINDOW_HIGH, b""))) for each in stated)


def target_mz_of(terms: Terms) -> float:
    """0 if none is given."""
    mz = _number(terms.get(_TARGET_MZ) or terms.get(_SELECTED_MZ, b""))
    return mz if 0 < mz < math.inf else 0.0


def start_time_min(terms: Terms) -> float:
    """NaN if it is not stated."""
    return _number(terms[START_TIME]) * minutes_per_unit(terms[START_TIME]) if START_TIME in terms else math.nan


def minutes_per_unit(tag: bytes) -> float:
    """Of the time unit that a cvParam tag names."""
    for unit in _UNIT.findall(tag):
        if unit in _MINUTES_PER_UNIT:
            return _MINUTES_PER_UNIT[unit]
    raise FormatError("a time has no known unit")


def array_decoder(terms: Terms) -> Callable[[memoryview, int | None], Floats]:
    """From base64 text and the stated number of values. An array that is never decoded may be of any kind."""
    compression = next((name for term, name in _COMPRESSIONS.items() if term in terms), "none")
    codec = next((codec for term, codec in _NUMPRESS.items() if term in terms), None)
    dtype = next((np.dtype(code) for term, code in _DTYPES.items() if term in terms), None)
    others = [tag for term, tag in terms.items() if term not in (_NO_COMPRESSION, *_COMPRESSIONS, *_NUMPRESS)]
    is_shuffled = _SHUFFLED in terms
    is_known = _UNSUPPORTED.isdisjoint(terms) and not any(b"compression" in tag for tag in others)

    def decode(encoded: memoryview, stated_length: int | None) -> Floats:
        if not is_known:
            raise FormatError(UNSUPPORTED_COMPRESSION)
        try:
            if codec:  # whatever number type it is labelled with
                values = codec(data) if (data := unpack(encoded, compression, 0)) else np.empty(0)
            elif dtype is None:
                raise FormatError("a binary array has no known number type")
            else:
                data = unpack(encoded, compression, (stated_length or 0) * dtype.itemsize)
                if is_shuffled:  # all values' first bytes, then their second bytes
                    data = np.frombuffer(data, np.uint8).reshape(dtype.itemsize, -1).T.tobytes()
                values = np.frombuffer(data, dtype)
        except ValueError as error:
            raise FormatError(f"a binary array is damaged ({error})") from error
        check_length(len(values), stated_length)
        return values

    return decode

"""mzML, by a scanner that looks only at the few terms that it needs.

An XML parser would spend most of its time on the base64 text, which this skips by searching for the next "<".
Terms are matched by accession, because their names have changed between versions.
"""

import binascii
import math
import re
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO

import deflate
import numpy as np
import pybase64

from pherodiff.arrays import Floats
from pherodiff.formats.detect import open_raw, read_head
from pherodiff.formats.scans import FormatError, Scan

_CHUNK_BYTES = 4 << 20
_MAX_ARRAY_BYTES = 1 << 30

_MS_LEVEL, _MS1_SPECTRUM, _START_TIME = b"MS:1000511", b"MS:1000579", b"MS:1000016"
_MZ_ARRAY, _INTENSITY_ARRAY, _WAVELENGTH_ARRAY = b"MS:1000514", b"MS:1000515", b"MS:1000617"
_ZLIB, _NO_COMPRESSION = b"MS:1000574", b"MS:1000576"
_POLARITIES = {b"MS:1000130": "positive", b"MS:1000129": "negative"}
_LIGHT_SPECTRA = {b"MS:1000804", b"MS:1000805", b"MS:1000806", b"MS:1000620"}
_NUMPRESS = {b"MS:1002312", b"MS:1002313", b"MS:1002314", b"MS:1002746", b"MS:1002747", b"MS:1002748"}
_DTYPES = {b"MS:1000521": "<f4", b"MS:1000523": "<f8", b"MS:1000519": "<i4", b"MS:1000522": "<i8"}
_MINUTES_PER_UNIT = {
    **dict.fromkeys((b"UO:0000031", b"MS:1000038", b"minute"), 1.0),
    **dict.fromkeys((b"UO:0000010", b"MS:1000039", b"second"), 1 / 60),
    **dict.fromkeys((b"UO:0000028", b"millisecond"), 1 / 60_000),
    **dict.fromkeys((b"UO:0000032", b"hour"), 60.0),
}

_PLAIN_ROOT = re.compile(rb"<mzML[\s>]")
_SPECTRUM = re.compile(rb"<spectrum\s")
_BINARY_OR_END = re.compile(rb"<binary(?:\s[^>]*)?/?>|</spectrum>")
_TERM = re.compile(rb"""(<cvParam\s[^<]*?\baccession\s*=\s*["']([^"']+)[^<]*)""")
_GROUP = re.compile(rb"<referenceableParamGroup\s([^>]*)(?<!/)>(.*?)</referenceableParamGroup>", re.DOTALL)
_GROUP_REFERENCE = re.compile(rb"<referenceableParamGroupRef\s[^>]*>")
_ATTRIBUTE = re.compile(rb"""(\w+)\s*=\s*["']([^"']*)""")
_LENGTH = re.compile(rb"""[aA]rrayLength\s*=\s*["'](\d+)""")
_COMMENT = re.compile(rb"<!--.*?-->", re.DOTALL)

Terms = dict[bytes, bytes]
"""Accession → the whole cvParam tag."""


def read_scans(path: Path) -> Iterator[Scan]:
    head = read_head(path)
    if not _PLAIN_ROOT.search(head):  # UTF-16, or namespace prefixes
        from pherodiff.formats.mzml_parsed import read_parsed_scans

        yield from read_parsed_scans(path)
        return
    groups: dict[bytes, Terms] | None = None
    with open_raw(path) as stream:
        for text, end in _whole_spectra(stream):
            position = 0
            while start := _SPECTRUM.search(text, position, end):
                if groups is None:
                    groups = _parameter_groups(text[: start.start()])
                scan, position = _read_spectrum(text, start.start(), groups)
                if scan is not None:
                    yield scan


def _whole_spectra(stream: BinaryIO) -> Iterator[tuple[bytes, int]]:
    """Pieces of the file, each with the position at which its last whole spectrum ends."""
    rest = b""
    while chunk := stream.read(max(_CHUNK_BYTES, len(rest))):
        text = rest + chunk
        if b"!" in text:
            text = _COMMENT.sub(b"", text)
        open_comment = text.find(b"<!--") if b"!" in text else -1
        end = text.rfind(b"</spectrum>", 0, open_comment if open_comment >= 0 else len(text))
        end = end + len(b"</spectrum>") if end >= 0 else 0
        yield text, end
        rest = text[end:]
    if b"</mzML>" not in rest:
        raise FormatError("the mzML file is cut short: it ends before </mzML>")


def _parameter_groups(header: bytes) -> dict[bytes, Terms]:
    return {_attributes(tag).get(b"id", b""): _terms(body, {}) for tag, body in _GROUP.findall(header)}


def _attributes(tag: bytes) -> dict[bytes, bytes]:
    return dict(_ATTRIBUTE.findall(tag))


def _terms(xml: bytes, groups: dict[bytes, Terms]) -> Terms:
    # Reversed, so that the first of a repeated term wins: a combined spectrum lists several scans.
    terms = {accession: tag for tag, accession in reversed(_TERM.findall(xml))}
    if groups:
        for reference in _GROUP_REFERENCE.findall(xml):
            terms = groups.get(_attributes(reference).get(b"ref", b""), {}) | terms
    return terms


def _read_spectrum(text: bytes, start: int, groups: dict[bytes, Terms]) -> tuple[Scan | None, int]:
    """The spectrum at `start` if it is an MS1 scan, and the position after it."""
    header = None
    arrays: list[tuple[bytes, memoryview]] = []
    position = start
    while tag := _BINARY_OR_END.search(text, position):
        xml = text[position : tag.start()]
        if header is None:
            header, _, xml = xml.partition(b"<binaryDataArrayList")
        if tag[0] == b"</spectrum>":
            return _scan(header, arrays, groups), tag.end()
        position = text.find(b"<", tag.end())
        arrays.append((xml, memoryview(text)[tag.end() : position]))
    raise FormatError("a spectrum is not closed")


def _scan(header: bytes, arrays: list[tuple[bytes, memoryview]], groups: dict[bytes, Terms]) -> Scan | None:
    terms = _terms(header, groups)
    if not _is_ms1(terms):
        return None
    decoded: dict[bytes, Floats] = {}
    for xml, encoded in arrays:
        array_terms = _terms(xml, groups)
        if _WAVELENGTH_ARRAY in array_terms:
            return None
        for kind in (_MZ_ARRAY, _INTENSITY_ARRAY):
            if kind in array_terms:
                length = _LENGTH.search(xml) or _LENGTH.search(header)
                decoded[kind] = _decode(encoded, array_terms, int(length[1]) if length else 0)
    polarity = next((name for term, name in _POLARITIES.items() if term in terms), "")
    empty = np.empty(0)
    return Scan(_time_min(terms), polarity, decoded.get(_MZ_ARRAY, empty), decoded.get(_INTENSITY_ARRAY, empty))


def _is_ms1(terms: Terms) -> bool:
    if not _LIGHT_SPECTRA.isdisjoint(terms):
        return False
    if _MS_LEVEL in terms:
        return _attributes(terms[_MS_LEVEL]).get(b"value", b"").strip() == b"1"
    return _MS1_SPECTRUM in terms


def _time_min(terms: Terms) -> float:
    if _START_TIME not in terms:
        return math.nan
    attributes = _attributes(terms[_START_TIME])
    for unit in (attributes.get(b"unitAccession"), attributes.get(b"unitName")):
        if unit in _MINUTES_PER_UNIT:
            try:
                return float(attributes.get(b"value", b"")) * _MINUTES_PER_UNIT[unit]
            except ValueError:
                return math.nan
    raise FormatError("a scan's start time has no known unit")


def _decode(encoded: memoryview, terms: Terms, stated_length: int) -> Floats:
    if not _NUMPRESS.isdisjoint(terms):
        raise FormatError("numpress compression is not supported: convert the run again without it")
    dtype = next((np.dtype(code) for term, code in _DTYPES.items() if term in terms), None)
    if dtype is None:
        raise FormatError("a binary array has no known number type")
    if _ZLIB not in terms and _NO_COMPRESSION not in terms and any(b"compression" in t for t in terms.values()):
        raise FormatError("a binary array's compression is not supported: convert the run again with zlib")
    try:
        data = _from_base64(encoded)
        if data and _ZLIB in terms:
            data = _inflate(data, stated_length * dtype.itemsize)
        return np.frombuffer(data, dtype)
    except (ValueError, zlib.error) as error:
        raise FormatError(f"a binary array is damaged ({error})") from error


def _from_base64(encoded: memoryview) -> bytes:
    try:
        return pybase64.b64decode(encoded, validate=True)  # the quick path
    except binascii.Error:
        return pybase64.b64decode(b"".join(bytes(encoded).split()), validate=True)


def _inflate(data: bytes, expected_bytes: int) -> bytes:
    if 0 < expected_bytes <= _MAX_ARRAY_BYTES:
        try:
            inflated: bytes = deflate.zlib_decompress(data, expected_bytes)
            return inflated
        except deflate.DeflateError:
            pass  # some writers state a wrong length
    inflater = zlib.decompressobj()
    inflated = inflater.decompress(data, _MAX_ARRAY_BYTES)
    if not inflater.eof:
        raise ValueError("cut short, or larger than 1 GiB")
    return inflated

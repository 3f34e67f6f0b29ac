"""mzML, by a scanner that looks only at the few tags that it needs.

An XML parser would spend most of its time on the base64 text, which this skips by searching for the next "<".
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from pherodiff.arrays import Floats
from pherodiff.formats import mzml_terms as cv
from pherodiff.formats.binary import check_array_size
from pherodiff.formats.chromatograms import Chromatogram, as_scans
from pherodiff.formats.detect import read_head
from pherodiff.formats.scans import NO_POINTS, FormatError, Scan
from pherodiff.formats.text_stream import refuse_entities, text_chunks

_PREFIXED_ROOT = re.compile(rb"<(\w+:)mzML[\s>]")
_START = re.compile(rb"<(spectrum|chromatogram)\s")
_ENDS = (b"</spectrum>", b"</chromatogram>")
_BINARY_OR_END = re.compile(rb"<binary(?:\s[^<>]*)?/?>|</spectrum>|</chromatogram>")
_LENGTH = re.compile(rb"""[aA]rrayLength\s*=\s*["'](\d{1,12})""")


@dataclass(frozen=True)
class _Element:
    """A spectrum or a chromatogram."""

    header: bytes
    arrays: list[tuple[bytes, memoryview]]
    """Each array's description and its base64 text."""
    groups: dict[bytes, cv.Terms]

    def described_arrays(self) -> list[tuple[cv.Terms, bytes, memoryview]]:
        return [(cv.terms_in(xml, self.groups), xml, encoded) for xml, encoded in self.arrays]

    def decoded(self, terms: cv.Terms, xml: bytes, encoded: memoryview) -> Floats:
        length = _LENGTH.search(xml) or _LENGTH.search(self.header)
        return cv.decode_array(encoded, terms, int(length[1]) if length else 0)


def read_scans(path: Path) -> Iterator[Scan]:
    """The MS1 spectra, or, if there are none, the SIM and SRM chromatograms."""
    refuse_entities(path)
    has_scans, chromatograms = False, []
    for kind, element in _elements(path):
        if kind == b"spectrum" and (scan := _scan(element)):
            has_scans = True
            yield scan
        elif kind == b"chromatogram" and not has_scans and (chromatogram := _chromatogram(element)):
            chromatograms.append(chromatogram)
    yield from as_scans(chromatograms)


def _elements(path: Path) -> Iterator[tuple[bytes, _Element]]:
    groups: dict[bytes, cv.Terms] | None = None
    for text, end in _whole_elements(path):
        position = 0
        while start := _START.search(text, position, end):
            if groups is None:
                groups = cv.parameter_groups(text[: start.start()])
            element, position = _read_element(text, start.start(), groups)
            yield start[1], element


def _whole_elements(path: Path) -> Iterator[tuple[bytes, int]]:
    """Pieces of the file, each with the position at which its last whole element ends."""
    root = _PREFIXED_ROOT.search(read_head(path).replace(b"\0", b""))
    pending: list[bytes] = []
    for chunk in text_chunks(path):
        pending.append(chunk)
        check_array_size(sum(map(len, pending)))
        if b">" not in chunk:
            continue
        text = b"".join(pending)
        if root:
            text = text.replace(b"<" + root[1], b"<").replace(b"</" + root[1], b"</")
        text, usable = _without_comments(text) if b"!" in text else (text, len(text))
        end = next((found + len(tag) for tag in _ENDS if (found := text.rfind(tag, 0, usable)) >= 0), 0)
        yield text, end
        pending = [text[end:]]
    text = b"".join(pending)
    end = text.find(b"</mzML>")
    if end < 0:
        raise FormatError("the mzML file is cut short: it ends before </mzML>")
    yield text, end


def _without_comments(text: bytes) -> tuple[bytes, int]:
    """And where a comment starts that does not end in this text."""
    kept, position = [], 0
    while (start := text.find(b"<!--", position)) >= 0 and (end := text.find(b"-->", start + 4)) >= 0:
        kept.append(text[position:start])
        position = end + 3
    rest = b"".join([*kept, text[position:]])
    return rest, len(rest) - (len(text) - start if start >= 0 else 0)


def _read_element(text: bytes, start: int, groups: dict[bytes, cv.Terms]) -> tuple[_Element, int]:
    """The element at `start`, and the position after it."""
    header = None
    arrays: list[tuple[bytes, memoryview]] = []
    position = start
    while position >= 0 and (tag := _BINARY_OR_END.search(text, position)):
        xml = text[position : tag.start()]
        if _START.search(xml, 1):
            break
        if header is None:
            header, _, xml = xml.partition(b"<binaryDataArrayList")
        if tag[0] in _ENDS:
            return _Element(header, arrays, groups), tag.end()
        position = text.find(b"<", tag.end())
        arrays.append((xml, memoryview(text)[tag.end() : position]))
    raise FormatError("the mzML file is damaged: a spectrum is not closed")


def _scan(spectrum: _Element) -> Scan | None:
    terms = cv.terms_in(spectrum.header, spectrum.groups)
    if not cv.is_ms1(terms):
        return None
    mz = intensity = NO_POINTS
    for array in spectrum.described_arrays():
        if cv.WAVELENGTH_ARRAY in array[0]:
            return None
        if cv.MZ_ARRAY in array[0]:
            mz = spectrum.decoded(*array)
        elif cv.INTENSITY_ARRAY in array[0]:
            intensity = spectrum.decoded(*array)
    return Scan(cv.start_time_min(terms), cv.polarity_of(terms), mz, intensity, cv.function_of(spectrum.header, terms))


def _chromatogram(element: _Element) -> Chromatogram | None:
    """None for a total ion trace, a pressure curve and the like."""
    before, _, product = element.header.partition(b"<product")
    terms = cv.terms_in(before, element.groups)
    if not (precursor_mz := cv.target_mz_of(terms)):
        return None
    times_min = intensity = NO_POINTS
    for array in element.described_arrays():
        if cv.TIME_ARRAY in array[0]:
            times_min = element.decoded(*array).astype(float) * cv.minutes_per_unit(array[0][cv.TIME_ARRAY])
        elif cv.INTENSITY_ARRAY in array[0]:
            intensity = element.decoded(*array)
    product_mz = cv.target_mz_of(cv.terms_in(product, element.groups))
    return Chromatogram(precursor_mz, product_mz, cv.polarity_of(terms), times_min, intensity)

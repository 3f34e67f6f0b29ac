"""mzML, by a scanner that looks only at the few tags that it needs.

An XML parser would spend most of its time on the base64 text, which this skips by searching for the next "<".
"""

import re
import threading
from collections.abc import Callable, Iterator
from contextlib import nullcontext
from functools import lru_cache
from pathlib import Path
from typing import NamedTuple

from pherodiff.arrays import Floats
from pherodiff.formats import mzml_terms as cv
from pherodiff.formats.binary import check_array_size
from pherodiff.formats.chromatograms import Chromatogram, as_scans
from pherodiff.formats.detect import read_head
from pherodiff.formats.mzml_template import SpectrumTemplate
from pherodiff.formats.scans import DAMAGED_POINTS, NO_POINTS, FormatError, Scan
from pherodiff.formats.text_stream import refuse_entities, text_chunks

_PREFIXED_ROOT = re.compile(rb"<(\w+:)mzML[\s>]")
_START = re.compile(rb"<(spectrum|chromatogram)\s")
_CDATA = re.compile(rb"<!\[CDATA\[([\w+/=\s]*)\]\]>")
_ENDS = (b"</spectrum>", b"</chromatogram>")
_BINARY_OR_EDGE = re.compile(rb"<(?:binary(?:\s[^<>]*)?/?>|(spectrum|chromatogram)\s|/(spectrum|chromatogram)>)")
_SMALL_SPECTRUM_BYTES = 30_000
_SMALL_SPECTRA_TURN = threading.Lock()
"""Threads that decode small arrays side by side spend more time passing the interpreter's lock than decoding."""
_LENGTH = re.compile(rb"""ArrayLength\s*=\s*["'](\d{1,12})""")


class _Array(NamedTuple):
    terms: cv.Terms
    decoder: Callable[[memoryview, int], Floats]
    encoded: memoryview


class _Element(NamedTuple):
    """A spectrum or a chromatogram."""

    header: bytes
    arrays: list[_Array]
    groups: dict[bytes, cv.Terms]

    def decoded(self, kind: bytes) -> Floats:
        for array in self.arrays:
            if kind in array.terms:
                length = _LENGTH.search(self.header)
                return array.decoder(array.encoded, int(length[1]) if length else 0)
        return NO_POINTS


def read_scans(path: Path) -> Iterator[Scan]:
    """The MS1 and MS2 spectra, and, if there is none of MS1, the SIM and SRM chromatograms."""
    refuse_entities(path)
    has_scans, is_small, chromatograms, reader = False, False, [], None
    for text, end in _whole_elements(path):
        if not (first := _START.search(text, 0, end)):
            continue
        reader = reader or _ElementReader(cv.parameter_groups(text[: first.start()]))
        with _SMALL_SPECTRA_TURN if is_small else nullcontext():
            scans, others = reader.read_all(text, end)
        is_small, has_scans = (
            end < _SMALL_SPECTRUM_BYTES * len(scans),
            has_scans or any(not scan.precursor for scan in scans),
        )
        chromatograms += [] if has_scans else list(filter(None, map(_chromatogram, others)))
        _refuse_drift_bins(scans, text)
        yield from scans
    yield from as_scans(chromatograms)


def _refuse_drift_bins(scans: list[Scan], text: bytes) -> None:
    """The term alone proves nothing: files without ion mobility state it too."""
    moments = [(scan.time_min, scan.function) for scan in scans if not scan.precursor]
    if 2 * len(set(moments)) < len(moments) and any(term in text for term in cv.DRIFT_TIMES):
        raise FormatError("it has a spectrum for each ion-mobility bin: msconvert's scanSumming filter adds them up")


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
        usable = len(text)
        if b"!" in text:
            text, usable = _without_comments(_CDATA.sub(rb"\1", text))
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


class _ElementReader:
    def __init__(self, groups: dict[bytes, cv.Terms]) -> None:
        self._groups, self._tries_left = groups, 3
        self._template: SpectrumTemplate | None = None
        self._described = lru_cache(64)(self._describe)  # arrays are described alike in every spectrum

    def _describe(self, xml: bytes) -> tuple[cv.Terms, Callable[[memoryview, int], Floats]]:
        terms = cv.terms_in(xml, self._groups)
        return terms, cv.array_decoder(terms)

    def read_all(self, text: bytes, end: int) -> tuple[list[Scan], list[_Element]]:
        """The scans, and the chromatograms."""
        scans, chromatograms, position = [], [], 0
        while start := _START.search(text, position, end):
            if self._template and (read := self._template.read(text, start.start())):
                scan, position = read
                scans.append(scan)
                continue
            element, position = self._read(text, start.start())
            if start[1] == b"chromatogram":
                chromatograms.append(element)
            elif found := _scan(element):
                scans.append(found)
                if self._tries_left and not (self._template or found.precursor):
                    self._tries_left -= 1
                    self._template = _template_of(text[start.start() : position], element, found)
        return scans, chromatograms

    def _read(self, text: bytes, start: int) -> tuple[_Element, int]:
        """The element at `start`, and the position after it."""
        arrays: list[_Array] = []
        header, position, view = None, start + 1, memoryview(text)
        while position > 0 and (tag := _BINARY_OR_EDGE.search(text, position)) and not tag[1]:
            xml = text[position : tag.start()]
            if header is None:
                header, _, xml = xml.partition(b"<binaryDataArrayList")
            if tag[2]:
                return _Element(header, arrays, self._groups), tag.end()
            position = text.find(b"<", tag.end())
            description = xml[xml.find(b">", xml.rfind(b"<binaryDataArray")) :]  # without its ever-changing length
            arrays.append(_Array(*self._described(description), view[tag.end() : position]))
        raise FormatError("the mzML file is damaged: a spectrum is not closed")


def _scan(spectrum: _Element) -> Scan | None:
    terms = cv.terms_in(spectrum.header, spectrum.groups)
    if precursor := cv.precursor_of(terms):
        try:
            arrays = spectrum.decoded(cv.MZ_ARRAY), spectrum.decoded(cv.INTENSITY_ARRAY)
        except FormatError:
            arrays = DAMAGED_POINTS, DAMAGED_POINTS
        return Scan(cv.start_time_min(terms), cv.polarity_of(terms), *arrays, precursor=precursor)
    if not cv.is_ms1(terms) or any(cv.WAVELENGTH_ARRAY in array.terms for array in spectrum.arrays):
        return None
    mz, intensity = spectrum.decoded(cv.MZ_ARRAY), spectrum.decoded(cv.INTENSITY_ARRAY)
    function, windows = cv.function_of(spectrum.header, terms), cv.windows_of(spectrum.header, spectrum.groups)
    return Scan(cv.start_time_min(terms), cv.polarity_of(terms), mz, intensity, function, windows=windows)


def _template_of(xml: bytes, spectrum: _Element, scan: Scan) -> SpectrumTemplate | None:
    arrays = spectrum.arrays
    if len(arrays) != 2 or cv.MZ_ARRAY not in arrays[0].terms or cv.INTENSITY_ARRAY not in arrays[1].terms:
        return None
    return SpectrumTemplate.of(xml, scan, (arrays[0].decoder, arrays[1].decoder))


def _chromatogram(element: _Element) -> Chromatogram | None:
    """None for a total ion trace, a pressure curve and the like."""
    before, _, product = element.header.partition(b"<product")
    terms = cv.terms_in(before, element.groups)
    time_terms = [array.terms[cv.TIME_ARRAY] for array in element.arrays if cv.TIME_ARRAY in array.terms]
    if not (precursor_mz := cv.target_mz_of(terms)) or not time_terms:
        return None
    times_min = element.decoded(cv.TIME_ARRAY).astype(float) * cv.minutes_per_unit(time_terms[0])
    product_mz = cv.target_mz_of(cv.terms_in(product, element.groups))
    return Chromatogram(precursor_mz, product_mz, cv.polarity_of(terms), times_min, element.decoded(cv.INTENSITY_ARRAY))

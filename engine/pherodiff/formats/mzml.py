"""mzML, by a scanner that looks only at the few tags that it needs.

An XML parser would spend most of its time on the base64 text, which this skips by searching for the next "<".
What the scanner does not fully understand goes to pyteomics.
"""

import re
import threading
from collections.abc import Iterator
from contextlib import nullcontext
from functools import lru_cache
from itertools import islice
from pathlib import Path

from pherodiff.formats import mzml_terms as cv
from pherodiff.formats.binary import check_array_size
from pherodiff.formats.chromatograms import as_scans
from pherodiff.formats.detect import read_head
from pherodiff.formats.mzml_elements import (
    Array,
    Element,
    NotUnderstoodError,
    chromatogram_of,
    refuse_drift_bins,
    scan_of,
    stated_length,
)
from pherodiff.formats.mzml_template import Decoder, SpectrumTemplate
from pherodiff.formats.scans import FormatError, Scan
from pherodiff.formats.text_stream import refuse_entities, text_chunks

_PREFIXED_ROOT = re.compile(rb"<(\w+:)mzML[\s>]")
_START = re.compile(rb"<(spectrum|chromatogram)\s")
_CDATA = re.compile(rb"<!\[CDATA\[([\w+/=\s]*)\]\]>")
_ENDS = (b"</spectrum>", b"</chromatogram>")
_BINARY_OR_EDGE = re.compile(rb"<(?:binary(?:\s[^<>]*)?/?>|(spectrum|chromatogram)\s|/(spectrum|chromatogram)>)")
_SMALL_SPECTRUM_BYTES = 30_000
_SMALL_SPECTRA_TURN = threading.Lock()
"""Threads that decode small arrays side by side spend more time passing the interpreter's lock than decoding."""
_UNUSUAL_XML = re.compile(rb"&#|<!|</?\w+:|<cvParam(?![^<]*accession\s*=\s*.\w)")
"""Character references, CDATA, namespace prefixes, and terms without their accession."""
_UNUSUAL_START = re.compile(rb"<\w+:(?:spectrum|chromatogram)\s|<!\[CDATA")
_UNUSUAL_END = re.compile(rb"</(?:\w+:spectrum|spectrum\s)")
_END_OF_FILE = re.compile(rb"</(?:\w+:)?mzML\s*>")


def read_scans(path: Path) -> Iterator[Scan]:
    """The MS1 and MS2 spectra, and, if there is none of MS1, the SIM and SRM chromatograms."""
    refuse_entities(path)
    count = 0
    try:
        for scan in scanned(path):
            count += 1
            yield scan
    except NotUnderstoodError:
        from pherodiff.formats.mzml_parsed import read_mzml  # slow to import

        yield from islice(read_mzml(path), count, None)


def scanned(path: Path) -> Iterator[Scan]:
    """By the scanner alone. Raises NotUnderstoodError before it yields anything that it is not sure of."""
    has_scans, is_small, chromatograms, reader = False, False, [], None
    for text, end in _whole_elements(path):
        if not (first := _START.search(text, 0, end)):
            _check_between(text, 0, end)
            continue
        reader = reader or _ElementReader(cv.parameter_groups(text[: first.start()]))
        with _SMALL_SPECTRA_TURN if is_small else nullcontext():
            scans, others = reader.read_all(text, end)
        is_small, has_scans = (
            end < _SMALL_SPECTRUM_BYTES * len(scans),
            has_scans or any(not scan.precursor for scan in scans),
        )
        chromatograms += [] if has_scans else list(filter(None, map(chromatogram_of, others)))
        refuse_drift_bins(scans, text)
        yield from scans
    yield from as_scans(chromatograms)


def _check_between(text: bytes, start: int, end: int) -> None:
    """No spectrum may be passed over."""
    if _UNUSUAL_START.search(text, start, end):
        raise NotUnderstoodError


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
        if not end and _UNUSUAL_END.search(text):
            raise NotUnderstoodError
        yield text, end
        pending = [text[end:]]
    text = b"".join(pending)
    if not (last := _END_OF_FILE.search(text)):
        raise FormatError("the mzML file is cut short: it ends before </mzML>")
    yield text, last.start()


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

    def _describe(self, xml: bytes) -> tuple[cv.Terms, Decoder]:
        terms = cv.terms_in(xml, self._groups)
        return terms, cv.array_decoder(terms)

    def read_all(self, text: bytes, end: int) -> tuple[list[Scan], list[Element]]:
        """The scans, and the chromatograms."""
        scans, chromatograms, position = [], [], 0
        while start := _START.search(text, position, end):
            _check_between(text, position, start.start())
            if self._template and (read := self._template.read(text, start.start())):
                scan, position = read
                scans.append(scan)
                continue
            element, position = self._read(text, start.start())
            if start[1] == b"chromatogram":
                chromatograms.append(element)
            elif found := scan_of(element):
                scans.append(found)
                if self._tries_left and not (self._template or found.precursor):
                    self._tries_left -= 1
                    self._template = _template_of(text[start.start() : position], element, found)
        _check_between(text, position, end)
        return scans, chromatograms

    def _read(self, text: bytes, start: int) -> tuple[Element, int]:
        """The element at `start`, and the position after it."""
        arrays: list[Array] = []
        header, position, view = None, start + 1, memoryview(text)
        while position > 0 and (tag := _BINARY_OR_EDGE.search(text, position)) and not tag[1]:
            xml = text[position : tag.start()]
            if _UNUSUAL_XML.search(xml):
                raise NotUnderstoodError
            if header is None:
                header, _, xml = xml.partition(b"<binaryDataArrayList")
            if tag[2]:
                return Element(header, arrays, self._groups), tag.end()
            position = text.find(b"<", tag.end())
            if text.find(b"&", tag.end(), position) >= 0:
                raise NotUnderstoodError
            own_tag, _, description = xml[xml.rfind(b"<binaryDataArray") :].partition(b">")
            arrays.append(Array(*self._described(description), view[tag.end() : position], stated_length(own_tag)))
        raise NotUnderstoodError


def _template_of(xml: bytes, spectrum: Element, scan: Scan) -> SpectrumTemplate | None:
    arrays = spectrum.arrays
    if len(arrays) != 2 or cv.MZ_ARRAY not in arrays[0].terms or cv.INTENSITY_ARRAY not in arrays[1].terms:
        return None
    if any(array.own_length is not None for array in arrays):
        return None
    return SpectrumTemplate.of(xml, scan, (arrays[0].decoder, arrays[1].decoder))

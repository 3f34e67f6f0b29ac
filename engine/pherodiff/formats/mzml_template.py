"""A short cut through mzML: most spectra of a file are worded alike, and differ only in their numbers."""

import re
from collections.abc import Callable
from dataclasses import dataclass

from pherodiff.arrays import Floats
from pherodiff.formats import mzml_terms as cv
from pherodiff.formats.scans import FormatError, Scan, Windows, as_windows

_TAG = re.compile(rb"(<[^<>]*>)")
_BINARY_TEXT = re.compile(rb"(?<=<binary>)[^<]*")
_CHANGING = re.compile(
    rb'((?:\b(?:value|index|encodedLength|defaultArrayLength)="|\b(?:scan|scanId|cycle)=)(?=[-\d]))[-+\d.eE]+'
)
_MAX_XML_BYTES = 20_000
_READ_VALUES = {cv.START_TIME: b"?P<time>", cv.WINDOW_LOW: b"?P<low>", cv.WINDOW_HIGH: b"?P<high>"}

Decoder = Callable[[memoryview, int | None], Floats]


@dataclass(frozen=True)
class SpectrumTemplate:
    """The XML before, between and after a spectrum's two arrays, with every number that does not matter left open."""

    pieces: tuple[re.Pattern[bytes], ...]
    decoders: tuple[Decoder, Decoder]
    minutes_per_unit: float
    polarity: str
    function: str
    windows: Windows
    """Of the first spectrum. They hold for all, unless the pattern leaves them open."""

    @classmethod
    def of(cls, xml: bytes, scan: Scan, decoders: tuple[Decoder, Decoder]) -> "SpectrumTemplate | None":
        pieces = _BINARY_TEXT.split(xml)
        times = [tag for tag in _TAG.findall(pieces[0]) if cv.START_TIME in tag]
        if len(pieces) != 3 or len(times) != 1 or sum(map(len, pieces)) > _MAX_XML_BYTES:
            return None
        try:
            patterns = tuple(re.compile(b"".join(map(_pattern, _TAG.split(piece)))) for piece in pieces)
        except re.error:
            return None
        if set(patterns[0].groupindex) not in ({"time", "length"}, {"time", "length", "low", "high"}):
            return None
        return cls(patterns, decoders, cv.minutes_per_unit(times[0]), scan.polarity, scan.function, scan.windows)

    def read(self, text: bytes, start: int) -> tuple[Scan, int] | None:
        """The scan and the position after it; None if the spectrum at `start` is worded otherwise."""
        if (
            (head := self.pieces[0].match(text, start))
            and (middle := self.pieces[1].match(text, text.find(b"<", head.end())))
            and (tail := self.pieces[2].match(text, text.find(b"<", middle.end())))
        ):
            try:
                time_min, length = float(head["time"]) * self.minutes_per_unit, int(head["length"])
                is_open = "low" in self.pieces[0].groupindex
                windows = as_windows([(float(head["low"]), float(head["high"]))]) if is_open else self.windows
            except ValueError:
                return None
            view = memoryview(text)
            try:
                mz = self.decoders[0](view[head.end() : middle.start()], length)
                intensity = self.decoders[1](view[middle.end() : tail.start()], length)
            except FormatError:  # the full reading finds out why
                return None
            return Scan(time_min, self.polarity, mz, intensity, self.function, (), windows), tail.end()
        return None


def _pattern(tag: bytes) -> bytes:
    if any(term in tag for term in cv.DECIDING_VALUES):
        return re.escape(tag)
    first, *rest = _CHANGING.split(tag)
    pattern = re.escape(first)
    for key, after in zip(rest[::2], rest[1::2], strict=True):
        group = b"?P<length>" if key == b'defaultArrayLength="' else b"?:"
        if key == b'value="':
            group = next((name for term, name in _READ_VALUES.items() if term in tag), group)
        pattern += re.escape(key) + b"(" + group + rb"[-+\d.eE]+)" + re.escape(after)
    return pattern

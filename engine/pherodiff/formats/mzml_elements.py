"""What an mzML spectrum or chromatogram means, whichever reader found it."""

import re
from collections.abc import Callable
from typing import NamedTuple

from pherodiff.arrays import Floats
from pherodiff.formats import mzml_terms as cv
from pherodiff.formats.chromatograms import Chromatogram
from pherodiff.formats.scans import DAMAGED_POINTS, NO_POINTS, FormatError, Scan

_LENGTH = re.compile(rb"""[aA]rrayLength\s*=\s*["']\s*(\d{1,12})""")


class NotUnderstoodError(FormatError):
    """The scanner met XML that it was not written for. A full parser may still read it."""


class Array(NamedTuple):
    terms: cv.Terms
    decoder: Callable[[memoryview, int | None], Floats]
    encoded: memoryview
    own_length: int | None = None
    """Where it differs from its element's."""


class Element(NamedTuple):
    """A spectrum or a chromatogram."""

    header: bytes
    arrays: list[Array]
    groups: dict[bytes, cv.Terms]

    def decoded(self, kind: bytes) -> Floats:
        for array in (array for array in self.arrays if kind in array.terms):
            stated = stated_length(self.header) if array.own_length is None else array.own_length
            return array.decoder(array.encoded, stated)
        if stated := stated_length(self.header):
            raise NotUnderstoodError(f"a spectrum states {stated} values, but lacks their array")
        return NO_POINTS


def stated_length(xml: bytes) -> int | None:
    """The number of values that an element's or an array's tag gives."""
    return int(found[1]) if (found := _LENGTH.search(xml)) else None


def scan_of(spectrum: Element) -> Scan | None:
    """None for a spectrum that is neither of MS1 nor of MS2."""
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


def chromatogram_of(element: Element) -> Chromatogram | None:
    """None for a total ion trace, a pressure curve and the like."""
    before, _, product = element.header.partition(b"<product")
    terms = cv.terms_in(before, element.groups)
    time_terms = [array.terms[cv.TIME_ARRAY] for array in element.arrays if cv.TIME_ARRAY in array.terms]
    if not (precursor_mz := cv.target_mz_of(terms)) or not time_terms:
        return None
    times_min = element.decoded(cv.TIME_ARRAY).astype(float) * cv.minutes_per_unit(time_terms[0])
    product_mz = cv.target_mz_of(cv.terms_in(product, element.groups))
    return Chromatogram(precursor_mz, product_mz, cv.polarity_of(terms), times_min, element.decoded(cv.INTENSITY_ARRAY))


def refuse_drift_bins(scans: list[Scan], xml: bytes) -> None:
    """The term alone proves nothing: files without ion mobility state it too."""
    moments = [(scan.time_min, scan.function) for scan in scans if not scan.precursor]
    if 2 * len(set(moments)) < len(moments) and any(term in xml for term in cv.DRIFT_TIMES):
        raise FormatError("it has a spectrum for each ion-mobility bin: msconvert's scanSumming filter adds them up")

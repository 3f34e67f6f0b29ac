"""Libraries of MS/MS spectra, as MGF or MSP. They are streamed, since public ones are large."""

import gzip
import re
import zlib
from collections.abc import Iterable, Iterator, Mapping
from io import StringIO
from itertools import chain, islice
from pathlib import Path
from typing import Any

import numpy as np

from pherodiff.arrays import Floats
from pherodiff.chemistry.databases import identifiers_in
from pherodiff.errors import FileError, describe_os_error
from pherodiff.identify.fragments import Reference
from pherodiff.tables.reading import is_no_value, parse_number
from pherodiff.tables.text import decode_text

MAX_LINE_BYTES, MAX_PEAKS = 1 << 20, 100_000
_LINES_TO_TELL_THE_FORMAT = 1000
_FIELDS = {
    "name": ("compoundname", "name", "compound", "title"),
    "mz": ("precursormz", "pepmass", "precursor", "precursormass", "selectedionmz"),
    "formula": ("formula", "molecularformula"),
    "adduct": ("precursortype", "adduct", "adductionname", "ion"),
    "mode": ("ionmode", "polarity", "ionization"),
}
_IDENTIFIERS = {"inchikey": "InChIKey", "cas": "CAS", "casno": "CAS", "hmdb": "HMDB", "kegg": "KEGG"}
_ANNOTATION = re.compile(r'"[^"]*"?')
_AROUND_A_NAME = re.compile(
    r"^(massbank\w*|mona|respect|hmdb):\S+\s+|^spectral match to | from nist\d*$|\s*[;|].*"
    r"|[-_ ]+(n?ce[ =]?\d+|\d+(\.\d+)? ?e?v)\b.*|\s+\[?\d?M[-+][-+\w]*\]?\d?[-+]?$",
    re.IGNORECASE,
)
"""Public libraries add a record's number, the instrument, the energy or the adduct."""
_NO_NAME = re.compile(r"(unknown|unidentified|null|none|no ms2|w/o ms2)\b|[\d\W]*$|scan\b", re.IGNORECASE)
_IN_COMMENTS = re.compile(r'"(cas|hmdb|kegg)=([^"]+)"', re.IGNORECASE)


def read_spectra(path: Path, code_page: str = "") -> Iterator[Reference]:
    """One that lacks its precursor has 0 for it. Raises FileError for a file that is damaged, or has none with it."""
    lines, count = _lines(path, code_page), 0
    head = list(islice(lines, _LINES_TO_TELL_THE_FORMAT))
    read = _mgf if any(line.upper() == "BEGIN IONS" for line in head) else _msp
    for fields, peaks in read(path, chain(head, lines)):
        if reference := _reference(fields, peaks):
            count += reference.precursor_mz > 0
            yield reference
    if not count:
        raise FileError(path, "no spectrum with a precursor m/z and peaks: it must be an MGF or MSP library")


def _lines(path: Path, code_page: str) -> Iterator[str]:
    """Each line is decoded on its own, as libraries are put together from many sources."""
    try:
        with path.open("rb") as raw:
            start = raw.peek(2)[:2]
            stream = gzip.GzipFile(fileobj=raw) if start == b"\x1f\x8b" else raw
            if start in (b"\xff\xfe", b"\xfe\xff") or b"\0" in start:
                raise FileError(path, "it is in UTF-16: save it as UTF-8")
            while line := stream.readline(MAX_LINE_BYTES):
                if len(line) == MAX_LINE_BYTES:
                    raise FileError(path, f"a line is longer than the limit of {MAX_LINE_BYTES >> 20} MiB")
                text = line.decode() if line.isascii() else decode_text(path, line, code_page).text
                yield from (part.strip() for part in text.rstrip("\r\n").split("\r"))
    except (EOFError, zlib.error, gzip.BadGzipFile) as error:
        raise FileError(path, "the compressed data is cut short or damaged") from error
    except OSError as error:
        raise FileError(path, describe_os_error(error)) from error


def _mgf(path: Path, lines: Iterable[str]) -> Iterator[tuple[Mapping[str, Any], Floats]]:
    """One block at a time goes to pyteomics, so that an error has a line, and a block without its end is noticed."""
    from pyteomics import mgf  # slow to import
    from pyteomics.auxiliary import PyteomicsError

    block: list[str] = []
    for number, line in enumerate(chain(lines, ["BEGIN IONS"]), 1):
        key = line.partition("=")[0].upper()
        if key == "BEGIN IONS" and block:
            raise FileError(path, f"line {number - len(block)}: the spectrum has no END IONS")
        if len(block) > MAX_PEAKS:
            raise FileError(path, f"line {number}: more than the limit of {MAX_PEAKS:,} peaks in a spectrum")
        if block or key == "BEGIN IONS":
            block.append(key if key.endswith(" IONS") else line)
        if block and key == "END IONS":
            # pyteomics refuses a charge such as "N/A" or "0", which many libraries have.
            text = "\n".join(re.sub("(?i)^charge=", "sign=", each) for each in block)
            try:
                spectrum = next(mgf.MGF(StringIO(text), use_header=False, read_charges=False, convert_arrays=1))
                peaks = np.column_stack([spectrum["m/z array"], spectrum["intensity array"]])
            except (PyteomicsError, ValueError, IndexError) as error:
                raise FileError(path, f"line {number - len(block) + 1}: the spectrum's numbers are damaged") from error
            yield spectrum["params"] | {"pepmass": spectrum["params"].get("pepmass", [""])[0]}, peaks
            block = []


def _msp(path: Path, lines: Iterable[str]) -> Iterator[tuple[Mapping[str, Any], Floats]]:
    """Peaks come one to a line or several, with or without remarks in quotes."""
    fields: dict[str, str] = {}
    numbers: list[float] = []
    stated: float | None = None
    for number, line in enumerate(chain(lines, ["name:"]), 1):
        key, colon, value = line.partition(":")
        if not colon or not key[:1].isalpha():
            if stated is not None and line[:1] not in ("", "#"):
                numbers += _peak_numbers(path, number, line)
        else:
            if stated is not None:
                if len(numbers) != 2 * stated:
                    cause = f"the spectrum above has {len(numbers) // 2} peaks, but states {stated:g}"
                    raise FileError(path, f"line {number}: {cause}")
                yield fields, np.reshape(numbers, (-1, 2))
            if stated is not None or (_plain(key) == "name" and "name" in fields):
                fields, numbers, stated = {}, [], None
            fields.setdefault(_plain(key), value.strip())
            if _plain(key) == "numpeaks" and (stated := parse_number(value.strip())) is None:
                raise FileError(path, f"line {number}: the number of peaks is missing")
        if len(numbers) > 2 * MAX_PEAKS:
            raise FileError(path, f"line {number}: more than the limit of {MAX_PEAKS:,} peaks in a spectrum")


def _peak_numbers(path: Path, number: int, line: str) -> list[float]:
    text = _ANNOTATION.sub("", line)
    has_decimal_commas = "." not in text and re.match(r"\(?\d+,\d+[ \t]+\d", text)
    pairs = re.split(r"[;)]", text.replace(",", ".") if has_decimal_commas else text)
    try:
        words = [re.split(r"[\s,:]+", pair.strip(" \t(")) for pair in pairs if pair.strip()]
        return [number for own in words for number in (float(own[0]), float(own[1]))]
    except (ValueError, IndexError) as error:
        raise FileError(path, f"line {number}: a peak must be an m/z and an intensity") from error


def _plain(key: str) -> str:
    return re.sub(r"[\W_]", "", key.casefold())


def _reference(given: Mapping[str, Any], peaks: Floats) -> Reference | None:
    texts = {
        _plain(key): text
        for key, value in given.items()
        if not is_no_value(text := str(value).strip()) and text != "null"
    }
    texts = {key.casefold(): text for key, text in _IN_COMMENTS.findall(texts.get("comments", ""))} | texts
    name, mz, formula, adduct, mode = (next(filter(None, map(texts.get, keys)), "") for keys in _FIELDS.values())
    precursor_mz = parse_number(mz.partition(" ")[0].rstrip(",")) or 0.0
    peaks = peaks[np.isfinite(peaks).all(axis=1) & (peaks > 0).all(axis=1)]
    if not len(peaks):
        return None
    # GNPS gives every charge as 1, so a charge tells the polarity only by a minus.
    signs = (mode[:1].casefold(), adduct[-1:], "-" * ("-" in texts.get("sign", "")))
    sign = next((1 if each in "p+" else -1 for each in signs if each and each in "p+n-"), 0)
    return Reference(
        name="" if _NO_NAME.match(name) else _AROUND_A_NAME.sub("", _AROUND_A_NAME.sub("", name)),
        precursor_mz=max(precursor_mz, 0.0),
        sign=sign,
        formula=formula,
        adduct=adduct,
        identifiers=[each for key, kind in _IDENTIFIERS.items() for each in identifiers_in(kind, texts.get(key, ""))],
        peaks=peaks,
    )

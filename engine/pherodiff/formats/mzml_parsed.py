"""mzML and mzMLb through pyteomics, which is slower than the scanner but reads any XML.

pyteomics parses, and leaves the arrays packed: it would inflate them without a limit.
"""

import gzip
import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import ExitStack
from functools import cache
from importlib.resources import files
from importlib.util import find_spec
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np
from lxml import etree
from psims.controlled_vocabulary import ControlledVocabulary
from pyteomics import mzml
from pyteomics.auxiliary import PyteomicsError

from pherodiff.arrays import Floats
from pherodiff.formats import mzml_terms as cv
from pherodiff.formats.binary import check_array_size, check_length
from pherodiff.formats.chromatograms import as_scans
from pherodiff.formats.detect import open_raw
from pherodiff.formats.mzml_elements import Array, Element, chromatogram_of, refuse_drift_bins, scan_of
from pherodiff.formats.scans import FormatError, Scan

_SPECTRA_AT_ONCE = 50
_NUMBER_TYPES = {"f4": "32-bit float", "f8": "64-bit float", "i4": "32-bit integer", "i8": "64-bit integer"}
_PARSER_ERRORS = (etree.LxmlError, PyteomicsError, ValueError, LookupError, TypeError, RecursionError)


@cache
def vocabulary() -> Any:
    """The copy that comes with psims. Without one, pyteomics would fetch it from the network for every file."""
    with (files("psims.controlled_vocabulary.vendor") / "psi-ms.obo.gz").open("rb") as stream:
        return ControlledVocabulary.from_obo(gzip.open(stream), import_resolver=lambda url: None)


class _Parser(mzml.MzML):  # type: ignore[misc]
    def _handle_param(self, element: Any, **options: Any) -> Any:
        """pyteomics keeps a term's unit only if that has both an accession and a name."""
        if unit := element.get("unitAccession") or element.get("unitName"):
            element.attrib.update({"unitAccession": unit, "unitName": element.get("unitName") or unit})
        return super()._handle_param(element, **options)


def read_mzml(path: Path) -> Iterator[Scan]:
    """As `mzml.read_scans`."""
    with ExitStack() as streams:

        def find(tag: str) -> Iterable[Any]:
            stream = streams.enter_context(open_raw(path))
            return _Parser(stream, use_index=False, **_options()).iterfind(tag)  # type: ignore[no-any-return]

        try:
            yield from _scans(find)
        except _PARSER_ERRORS as error:
            raise FormatError(f"the mzML file is damaged or cut short ({error})") from error


def read_scans(path: Path) -> Iterator[Scan]:
    """Of an mzMLb file."""
    if not (find_spec("h5py") and find_spec("hdf5plugin")):
        raise FormatError("mzMLb needs the extra of that name: pip install '.[mzmlb]' in pherodiff's folder")
    from pyteomics import mzmlb

    try:
        with mzmlb.MzMLb(str(path), hdfargs={"locking": False}, mzmlargs=_options()) as reader:

            def find(tag: str) -> Iterable[Any]:
                reader.reset()
                return reader.iterfind(tag)  # type: ignore[no-any-return]

            yield from _scans(find)
    except (OSError, RuntimeError, *_PARSER_ERRORS) as error:
        raise FormatError(f"the mzMLb file is damaged or cut short ({error})") from error


def _options() -> dict[str, Any]:
    return {"decode_binary": False, "huge_tree": True, "cv": vocabulary()}


def _scans(find: Callable[[str], Iterable[Any]]) -> Iterator[Scan]:
    has_scans, spectra = False, map(_element, find("spectrum"))
    while elements := _next_few(spectra):
        scans = list(filter(None, map(scan_of, elements)))
        refuse_drift_bins(scans, elements[0].header)
        has_scans = has_scans or any(not scan.precursor for scan in scans)
        yield from scans
    if not has_scans:
        yield from as_scans(list(filter(None, map(chromatogram_of, map(_element, find("chromatogram"))))))


def _next_few(elements: Iterator[Element]) -> list[Element]:
    with warnings.catch_warnings(action="ignore"):  # about names and terms that do not matter here
        return list(islice(elements, _SPECTRA_AT_ONCE))


def _element(parsed: Mapping[Any, Any]) -> Element:
    """With a header in the plain form that the scanner reads, so that both give a spectrum one meaning."""
    records = {name: each for name, each in parsed.items() if hasattr(each, "decode") and isinstance(each, tuple)}
    if any("compression" in name for name in parsed) and not any(map(_is_external, records.values())):
        raise FormatError(cv.UNSUPPORTED_COMPRESSION)  # pyteomics takes those that it knows out of the element
    length = parsed.get("defaultArrayLength")
    start = f"<element id='{parsed.get('id', '')}'" + ("" if length is None else f" defaultArrayLength='{length}'")
    header = f"{start}>{_tags({name: each for name, each in parsed.items() if name not in records})}"
    names = {name: name for name in parsed}  # the keys hold the terms' units
    return Element(header.encode(), [_array(names[name], each, parsed) for name, each in records.items()], {})


def _tags(parsed: Mapping[Any, Any]) -> str:
    tags = []
    for name, value in sorted(parsed.items(), key=lambda item: item[0] == "product"):
        for each in value if isinstance(value, list) else [value]:
            if isinstance(each, Mapping):
                tags.append(f"<{name}>{_tags(each)}")
            else:
                tags.append(_tag(each) if name == "name" else _tag(name, each))  # where terms without a value go
    return "".join(tags)


def _tag(name: Any, value: Any = "") -> str:
    """Empty for what is no controlled term. One that lacks its accession is known by its name."""
    accession = getattr(name, "accession", None) or _accessions().get(name)
    unit = getattr(name, "unit_accession", None) or getattr(value, "unit_info", None) or ""
    text = str(float(value) if isinstance(value, float) else value).replace("<", " ").replace('"', " ")
    return f'<cvParam accession="{accession}" value="{text}" unitName="{unit}"/>' if accession else ""


@cache
def _accessions() -> dict[str, str]:
    return {term.name: accession for accession, term in vocabulary().items() if accession.startswith("MS:")}


def _is_external(record: Any) -> bool:
    """Whether its values lie beside the XML, as in mzMLb."""
    return hasattr(record, "offset")


def _array(name: Any, record: Any, parsed: Mapping[Any, Any]) -> Array:
    if _is_external(record):

        def decode(_: memoryview, stated: int | None) -> Floats:
            check_array_size(record.length * np.dtype(record.dtype).itemsize)
            values: Floats = np.array(record.decode())
            check_length(len(values), stated)
            return values

        return Array(cv.terms_in(_tag(name).encode(), {}), decode, memoryview(b""), parsed.get("arrayLength"))
    number_type = _NUMBER_TYPES.get(np.dtype(record.dtype).str[1:], "") if record.dtype else ""
    terms = cv.terms_in("".join(map(_tag, (name, number_type, record.compression or ""))).encode(), {})
    return Array(terms, cv.array_decoder(terms), memoryview((record.data or "").encode()), parsed.get("arrayLength"))

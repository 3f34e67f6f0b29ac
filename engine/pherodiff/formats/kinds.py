"""Every raw format, with all that the rest of the program needs to know of it. Imports nothing heavy."""

import re
import struct
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path

from pherodiff.lazy import Lazy

STORE_SUFFIX = ".pdrun"
_XML_START = rb"(?s)\A\W{0,64}<"
_NETCDF_MARKS = (b"_NCProperties", b"_Netcdf4", b"DIMENSION_SCALE")
_WATERS_FUNCTION = re.compile(r"_func(\d+)\.dat")
_BDT_HEADER = struct.Struct("<4d")
_BDT_MOST_MZ, _BDT_STEPS, _BDT_MOST_SCANS = 1e6, (1e-12, 1e4), 1e8
"""BDT has no signature, so it is known by a header that makes sense."""


@dataclass(frozen=True)
class RawFormat:
    name: str
    reader: Lazy | None
    """Takes the path, and yields its `Scan`s. None if `refusal` applies, and for a run store, which `store` reads."""
    has_head: Callable[[bytes], bool] = lambda head: False
    """Whether a file that begins with these bytes is one."""
    is_folder: Callable[[Path, Mapping[str, Path]], bool] = lambda folder, members: False
    """Whether a folder, with these members by lower-case name, is one."""
    is_part: Callable[[Path], bool] = lambda file: False
    """Whether this is a file of such a folder. Naming it reads only that part of the run."""
    open_suffixes: tuple[str, ...] = ()
    """Of an open format, which is preferred to a vendor's file of the same name beside it."""
    refusal: str = ""
    """Why it cannot be read."""
    is_run: bool = True
    """False for a file that only looks like one, and that a search for runs passes over."""


def _signature(pattern: bytes) -> Callable[[bytes], bool]:
    compiled = re.compile(pattern)
    return lambda head: bool(compiled.search(head.replace(b"\0", b"")))  # without its zeros, UTF-16 looks like ASCII


def members_of(folder: Path) -> dict[str, Path]:
    """By lower-case name: vendors' folders come from systems that ignore case."""
    return {entry.name.lower(): entry for entry in sorted(folder.iterdir()) if not entry.name.startswith(".")}


def waters_function_of(path: Path) -> int | None:
    """The number in a name such as _FUNC001.DAT."""
    return int(match[1]) if (match := _WATERS_FUNCTION.fullmatch(path.name.lower())) else None


def _is_masshunter_folder(folder: Path, members: Mapping[str, Path]) -> bool:
    return "acqdata" in members and members["acqdata"].is_dir() and "msscan.bin" in members_of(members["acqdata"])


def _is_chemstation_folder(folder: Path, members: Mapping[str, Path]) -> bool:
    """Loose .MS files in an ordinary folder are runs of their own."""
    return folder.suffix.lower() == ".d" and any(name.endswith(".ms") for name in members)


def _has_bdt_header(head: bytes) -> bool:
    if len(head) < _BDT_HEADER.size:
        return False
    low, high, step, scans = _BDT_HEADER.unpack_from(head)
    has_sound_rows = 0 <= low <= high <= _BDT_MOST_MZ and _BDT_STEPS[0] < step <= _BDT_STEPS[1]
    return bool(has_sound_rows and 1 <= scans <= _BDT_MOST_SCANS and scans.is_integer())


def _is_hdf_but_no_netcdf(head: bytes) -> bool:
    """An mzMLb file may name its datasets only near its end."""
    return head.startswith(b"\x89HDF") and not any(mark in head for mark in _NETCDF_MARKS)


def _reader(module: str) -> Lazy:
    return Lazy(f"formats.{module}.read_scans")


RUN_STORE = RawFormat("store", None, _signature(rb"\Apherodiff run store "), open_suffixes=(STORE_SUFFIX,))
CHEMSTATION = RawFormat(
    "chemstation",
    _reader("chemstation"),
    _signature(rb"(?s)\A(\x012)?.(MSD Spectral File|GC / MS D(?i:ata File))"),
    is_folder=_is_chemstation_folder,
)
RAW_FORMATS = (
    RUN_STORE,
    RawFormat("mzmlb", _reader("mzml_parsed"), _is_hdf_but_no_netcdf, open_suffixes=(".mzmlb",)),
    RawFormat("andi", _reader("andi"), _signature(rb"\A(CDF[\x01\x02\x05]|\x89HDF)"), open_suffixes=(".cdf", ".nc")),
    RawFormat(
        "waters",
        _reader("waters"),
        is_folder=lambda folder, members: "_functns.inf" in members,
        is_part=lambda file: waters_function_of(file) is not None,
    ),
    RawFormat(
        "masshunter",
        _reader("masshunter"),
        is_folder=_is_masshunter_folder,
        is_part=lambda file: file.name.lower() in ("mspeak.bin", "msprofile.bin"),
    ),
    CHEMSTATION,
    RawFormat("thermo", _reader("thermo"), _signature(rb"\A\x01\xa1Finnigan")),
    RawFormat(
        "mzml",
        _reader("mzml"),
        _signature(_XML_START + rb"(.*?<)??(\w+:)?(indexed)?mzML[\s>]"),
        open_suffixes=(".mzml",),
    ),
    RawFormat(
        "mzxml",
        _reader("mzxml"),
        _signature(_XML_START + rb"(.*?<)??(\w+:)?(mzXML|msRun)[\s>]"),
        open_suffixes=(".mzxml",),
    ),
    RawFormat("agilent_csv", _reader("agilent_csv"), _signature(rb'(?im)^"?\[spectra\]')),
    RawFormat(
        "masslynx_text",
        _reader("masslynx_text"),
        _signature(rb"(?i)FUNCTION[ \t]+\d+\s+Scan[ \t]+\d+\s+Retention Time"),
    ),
    RawFormat(
        "chromatogram_export",
        None,
        _signature(rb"(?m)^#Point,X\("),
        refusal="not an MS run: it is an export of a few chromatograms; use the run's .d folder",
        is_run=False,
    ),
    RawFormat("bdt", _reader("bdt"), _has_bdt_header, open_suffixes=(".bdt",)),
)
"""The first that fits a file counts."""

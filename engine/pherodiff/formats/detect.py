"""Telling formats by content. Imports nothing heavy, so that listing a folder is quick."""

import gzip
import re
import struct
import zlib
from pathlib import Path
from typing import BinaryIO, cast

STORE_SUFFIX = ".pdrun"
OPEN_SUFFIXES = (".mzml", ".mzxml", ".cdf", ".nc", ".bdt", STORE_SUFFIX)
VENDOR_SUFFIXES = (".d", ".ms", ".raw", ".wiff", ".wiff2", ".lcd", ".qgd")
_HEAD_BYTES = 65_536
_XML_START = rb"(?s)\A\W{0,64}<"
_SIGNATURES = {
    "store": re.compile(rb"\Apherodiff run store "),
    "andi": re.compile(rb"\A(CDF[\x01\x02\x05]|\x89HDF)"),
    "chemstation": re.compile(rb"\A(\x012)?.(MSD Spectral File|GC / MS D(?i:ata File))", re.DOTALL),
    "thermo": re.compile(rb"\A\x01\xa1Finnigan"),
    "mzml": re.compile(_XML_START + rb"(.*?<)??(\w+:)?(indexed)?mzML[\s>]"),
    "mzxml": re.compile(_XML_START + rb"(.*?<)??(\w+:)?(mzXML|msRun)[\s>]"),
    "agilent_csv": re.compile(rb'(?im)^"?\[spectra\]'),
    "masslynx_text": re.compile(rb"(?i)FUNCTION[ \t]+\d+\s+Scan[ \t]+\d+\s+Retention Time"),
    "chromatogram_export": re.compile(rb"(?m)^#Point,X\("),
}
_WATERS_FUNCTION = re.compile(r"_func(\d+)\.dat")


def is_gzip(path: Path) -> bool:
    with path.open("rb") as stream:
        return stream.read(2) == b"\x1f\x8b"


def open_raw(path: Path) -> BinaryIO:
    """Open a file for reading, through gzip if it is compressed."""
    return cast(BinaryIO, gzip.open(path)) if is_gzip(path) else path.open("rb")


def read_head(path: Path) -> bytes:
    with open_raw(path) as stream:
        return stream.read(_HEAD_BYTES)


def members_of(folder: Path) -> dict[str, Path]:
    """By lower-case name: vendors' folders come from systems that ignore case."""
    return {entry.name.lower(): entry for entry in sorted(folder.iterdir()) if not entry.name.startswith(".")}


def waters_function_of(path: Path) -> int | None:
    return int(match[1]) if (match := _WATERS_FUNCTION.fullmatch(path.name.lower())) else None


def detect_format(path: Path) -> str | None:
    if path.is_dir():
        return _folder_format(path)
    if not path.is_file():  # reading a pipe or a device may never end
        return None
    if is_part_of_folder(path):
        return "waters" if waters_function_of(path) else "masshunter"
    head = read_head(path)
    text = head.replace(b"\0", b"")  # without its zeros, UTF-16 looks like ASCII
    found = next((name for name, signature in _SIGNATURES.items() if signature.search(text)), None)
    return found or ("bdt" if _has_bdt_header(head) else None)


def _folder_format(folder: Path) -> str | None:
    members = members_of(folder)
    if "_functns.inf" in members:
        return "waters"
    if "acqdata" in members and members["acqdata"].is_dir() and "msscan.bin" in members_of(members["acqdata"]):
        return "masshunter"
    # Loose .MS files in an ordinary folder are runs of their own.
    if folder.suffix.lower() == ".d" and any(name.endswith(".ms") for name in members):
        return "chemstation"
    return None


def _has_bdt_header(head: bytes) -> bool:
    if len(head) < 32:
        return False
    low, high, step, scans = struct.unpack_from("<4d", head)
    return bool(0 <= low <= high <= 1e6 and 1e-12 < step <= 1e4 and 1 <= scans <= 1e8 and scans.is_integer())


def is_part_of_folder(path: Path) -> bool:
    """Naming one such file reads only that part of a vendor's folder."""
    return path.name.lower() in ("mspeak.bin", "msprofile.bin") or waters_function_of(path) is not None


def source_files(path: Path) -> list[Path]:
    """Every file that the run's data may come from."""
    if not path.is_dir():
        return source_files(path.parent) if is_part_of_folder(path) and path.exists() else [path]
    members = members_of(path)
    inner = members_of(members["acqdata"]) if "acqdata" in members and members["acqdata"].is_dir() else {}
    return [file for file in (*members.values(), *inner.values()) if file.is_file()]


def run_stem(path: Path) -> str:
    """A file's name without a raw format's extension, and without a '.gz' after that."""
    bare = path.with_suffix("") if path.suffix.lower() == ".gz" else path
    return bare.stem if raw_suffix(path) in (*OPEN_SUFFIXES, *VENDOR_SUFFIXES, ".csv", ".txt", ".xml") else bare.name


def raw_suffix(path: Path) -> str:
    return Path(path.name.lower().removesuffix(".gz")).suffix


def is_raw(path: Path) -> bool:
    """By name too, so that a damaged or unreadable run is reported rather than passed over."""
    if path.name.startswith("."):
        return False
    try:
        if path.is_dir():
            is_bruker = not {"analysis.baf", "analysis.tdf", "analysis.yep"}.isdisjoint(members_of(path))
            return is_bruker or _folder_format(path) is not None
        return raw_suffix(path) in (*OPEN_SUFFIXES, *VENDOR_SUFFIXES) or detect_format(path) not in (
            None,
            "chromatogram_export",
        )
    except (OSError, EOFError, zlib.error):
        return False

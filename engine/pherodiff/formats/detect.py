"""Telling formats by content. Imports nothing heavy, so that listing a folder is quick."""

import gzip
import re
import zlib
from pathlib import Path
from typing import BinaryIO, cast

RAW_SUFFIXES = (".mzml", ".mzxml", ".cdf", ".nc")
_HEAD_BYTES = 16_384
_SIGNATURES = {
    "andi": re.compile(rb"\A(CDF[\x01\x02\x05]|\x89HDF)"),
    "mzml": re.compile(rb"<(\w+:)?(indexed)?mzML[\s>]"),
    "mzxml": re.compile(rb"<(\w+:)?(mzXML|msRun)[\s>]"),
}


def is_gzip(path: Path) -> bool:
    with path.open("rb") as stream:
        return stream.read(2) == b"\x1f\x8b"


def open_raw(path: Path) -> BinaryIO:
    """Open a file for reading, through gzip if it is compressed."""
    return cast(BinaryIO, gzip.open(path)) if is_gzip(path) else path.open("rb")


def read_head(path: Path) -> bytes:
    with open_raw(path) as stream:
        return stream.read(_HEAD_BYTES)


def detect_format(path: Path) -> str | None:
    try:
        head = read_head(path).replace(b"\0", b"")  # without its zeros, UTF-16 looks like ASCII
    except (EOFError, zlib.error):
        return None
    return next((name for name, signature in _SIGNATURES.items() if signature.search(head)), None)


def run_stem(path: Path) -> str:
    """A file's name without its extension, and without a '.gz' after that."""
    return (path.with_suffix("") if path.suffix.lower() == ".gz" else path).stem


def has_raw_suffix(path: Path) -> bool:
    return path.name.lower().removesuffix(".gz").endswith(RAW_SUFFIXES) and not path.name.startswith(".")

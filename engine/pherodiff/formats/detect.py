"""Telling formats by content. Imports nothing heavy, so that listing a folder is quick."""

import gzip
import zlib
from pathlib import Path
from typing import BinaryIO, cast

from pherodiff.formats.checksum import Checksum, open_checksummed
from pherodiff.formats.kinds import RAW_FORMATS, RawFormat, members_of

OPEN_SUFFIXES = tuple(suffix for each in RAW_FORMATS for suffix in each.open_suffixes)
VENDOR_SUFFIXES = (".d", ".ms", ".raw", ".wiff", ".wiff2", ".lcd", ".qgd")
"""Also of those that only msconvert can read."""
_HEAD_BYTES = 65_536


def is_gzip(path: Path) -> bool:
    """By its first bytes, whatever its name."""
    with path.open("rb") as stream:
        return stream.read(2) == b"\x1f\x8b"


def open_raw(path: Path) -> BinaryIO:
    """Open a file for reading, through gzip if it is compressed."""
    if not is_gzip(path):
        return open_checksummed(path)
    unpacked = gzip.GzipFile(fileobj=(stream := open_checksummed(path)))
    unpacked.myfileobj = stream  # type: ignore[assignment]  # which it then closes
    return cast(BinaryIO, unpacked)


def read_head(path: Path) -> bytes:
    """The bytes that a format is told by, unpacked if need be."""
    with open_raw(path) as stream:
        return stream.read(_HEAD_BYTES)


def detect_format(path: Path) -> RawFormat | None:
    """Of a file or a folder, by what it holds."""
    if path.is_dir():
        members = members_of(path)
        return next((each for each in RAW_FORMATS if each.is_folder(path, members)), None)
    if not path.is_file():  # reading a pipe or a device may never end
        return None
    if is_part_of_folder(path):
        return next(each for each in RAW_FORMATS if each.is_part(path))
    head = read_head(path)
    return next((each for each in RAW_FORMATS if each.has_head(head)), None)


def is_part_of_folder(path: Path) -> bool:
    """Naming one such file reads only that part of a vendor's folder."""
    return any(each.is_part(path) for each in RAW_FORMATS)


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
    """In lower case, and looking past .gz."""
    return Path(path.name.lower().removesuffix(".gz")).suffix


def is_raw(path: Path) -> bool:
    """By name too, so that a damaged or unreadable run is reported rather than passed over."""
    if path.name.startswith("."):
        return False
    try:
        if path.is_dir():
            is_bruker = not {"analysis.baf", "analysis.tdf", "analysis.yep"}.isdisjoint(members_of(path))
            return is_bruker or detect_format(path) is not None
        if raw_suffix(path) in (*OPEN_SUFFIXES, *VENDOR_SUFFIXES):
            return True
        return (found := detect_format(path)) is not None and found.is_run
    except (OSError, EOFError, zlib.error):
        return False


def content_sha256(path: Path) -> str:
    """Of a folder: that of its files' contents, end to end. Raises OSError."""
    return Checksum(source_files(path)).finish()

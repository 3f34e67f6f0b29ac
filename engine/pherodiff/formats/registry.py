"""The one way in to every raw format."""

import math
import zlib
from collections.abc import Iterator
from importlib import import_module
from pathlib import Path

from pherodiff.errors import FileError, describe_os_error
from pherodiff.formats.detect import detect_format
from pherodiff.formats.scans import FormatError, Scan

_READABLE = "pherodiff reads mzML, mzXML and ANDI NetCDF; msconvert turns vendor files into mzML"


def read_scans(path: Path) -> Iterator[Scan]:
    """Stream a file's MS1 scans. Every failure is a FileError."""
    try:
        yield from _checked(_reader_scans(path))
    except FormatError as error:
        raise FileError(path, str(error)) from error
    except (EOFError, zlib.error) as error:
        raise FileError(path, "the compressed data is cut short or damaged") from error
    except OSError as error:
        raise FileError(path, describe_os_error(error)) from error


def _reader_scans(path: Path) -> Iterator[Scan]:
    if path.is_dir():
        raise FormatError(f"this is a folder, not an MS run ({_READABLE})")
    if path.stat().st_size == 0:
        raise FormatError("the file is empty")
    name = detect_format(path)
    if name is None:
        raise FormatError(f"not an MS run in a known format ({_READABLE})")
    # Each format is the module of its name, loaded on demand: their libraries are slow to import.
    scans: Iterator[Scan] = import_module(f"pherodiff.formats.{name}").read_scans(path)
    return scans


def _checked(scans: Iterator[Scan]) -> Iterator[Scan]:
    count = 0
    for count, scan in enumerate(scans, 1):
        if len(scan.mz) != len(scan.intensity):
            raise FormatError(f"MS1 scan {count} has {len(scan.mz)} masses but {len(scan.intensity)} intensities")
        if len(scan.mz) and not math.isfinite(scan.time_min):
            raise FormatError(f"MS1 scan {count} has no time")
        yield scan
    if count == 0:
        raise FormatError("not an MS run that can be compared: it holds no MS1 scans")

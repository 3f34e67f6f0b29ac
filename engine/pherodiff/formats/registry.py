"""The one way in to every raw format."""

import gzip
import math
import shlex
import zlib
from collections.abc import Iterator
from pathlib import Path

from pherodiff.errors import FileError, describe_os_error
from pherodiff.formats.detect import VENDOR_SUFFIXES, detect_format, is_part_of_folder, raw_suffix
from pherodiff.formats.scans import DAMAGED_POINTS, FormatError, Scan, VendorLayoutError


class NoScansError(FileError):
    """The file is sound, but holds only what cannot be compared, such as fragment spectra."""


def read_scans(path: Path, with_fragments: bool = False) -> Iterator[Scan]:
    """Stream a file's MS1 scans, and if asked its MS/MS scans among them. Every failure is a FileError."""
    count = 0
    try:
        for scan in _reader_scans(path):
            is_whole = len(scan.mz) == len(scan.intensity)
            if scan.precursor:
                if with_fragments:
                    yield scan if is_whole else scan._replace(mz=DAMAGED_POINTS, intensity=DAMAGED_POINTS)
                continue
            count += 1
            if not is_whole:
                raise FormatError(f"MS1 scan {count} has {len(scan.mz)} masses but {len(scan.intensity)} intensities")
            if len(scan.mz) and not math.isfinite(scan.time_min):
                raise FormatError(f"MS1 scan {count} has no time")
            yield scan
    except VendorLayoutError as error:
        raise FileError(path, f"{error}. ProteoWizard converts it: {_msconvert_command(path)}") from error
    except FormatError as error:
        raise FileError(path, str(error)) from error
    except (EOFError, zlib.error, gzip.BadGzipFile) as error:
        raise FileError(path, "the compressed data is cut short or damaged") from error
    except OSError as error:
        raise FileError(path, describe_os_error(error)) from error
    if count == 0:
        raise NoScansError(path, "not an MS run that can be compared: it holds no MS1 scans, SIM or SRM traces")


def _reader_scans(path: Path) -> Iterator[Scan]:
    if path.stat().st_size == 0 and path.is_file():
        raise FormatError("the file is empty")
    found = detect_format(path)
    if found and found.reader:
        scans: Iterator[Scan] = found.reader(path)
        return scans
    if found and found.refusal:
        raise VendorLayoutError(found.refusal) if found.is_run else FormatError(found.refusal)
    if raw_suffix(path) in VENDOR_SUFFIXES:
        raise VendorLayoutError(f"this vendor's {path.suffix} format cannot be read directly")
    what = "this is a folder, not an MS run" if path.is_dir() else "not an MS run"
    raise FormatError(f"{what} in a known format (msconvert turns vendors' files into mzML)")


def _msconvert_command(path: Path) -> str:
    if is_part_of_folder(path):
        path = path.parent.parent if path.parent.name.lower() == "acqdata" else path.parent
    return f'msconvert {shlex.quote(str(path))} --mzML --zlib --filter "peakPicking vendor msLevel=1-"'

"""What a project can name as a run: a raw file, a vendor's folder, or a run store made from one."""

import zlib
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from pherodiff import __version__
from pherodiff.errors import DamagedFileError, FileError, describe_os_error
from pherodiff.formats.checksum import Checksum
from pherodiff.formats.detect import detect_format, source_files
from pherodiff.formats.kinds import RUN_STORE
from pherodiff.formats.registry import read_scans
from pherodiff.formats.scans import Scan
from pherodiff.store.run_store import RunStore
from pherodiff.store.store_writer import write_store


def source_scans(path: Path, with_fragments: bool = False) -> Iterator[Scan]:
    """The scans of a raw file or a run store. An error names the file."""
    is_store = False
    with suppress(OSError, EOFError, zlib.error):  # the raw readers say what is wrong
        is_store = detect_format(path) is RUN_STORE
    try:
        if is_store:
            yield from (store := RunStore(path)).scans()
            yield from store.fragments if with_fragments else ()
        else:
            yield from read_scans(path, with_fragments)
    except DamagedFileError as error:  # the user's file, not a part of the cache that could be made again
        raise FileError(path, error.cause) from error


def scans_and_sha256(path: Path, source: dict[str, str]) -> Iterator[Scan]:
    """With the MS/MS scans. After the last, `source` has the file's "sha256", which is taken on the way."""
    try:
        checksum = Checksum(source_files(path))
        with checksum.watching():
            yield from source_scans(path, with_fragments=True)
        source["sha256"] = checksum.finish()
    except OSError as error:
        raise FileError(path, describe_os_error(error)) from error


def convert(path: Path, store_path: Path) -> None:
    """Every polarity and function is kept: the project that names the store chooses among them."""
    source = {"name": path.name, "converted_by": f"pherodiff {__version__}"}
    write_store(store_path, scans_and_sha256(path, source), source, compact=True)

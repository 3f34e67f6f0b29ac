"""What a project can name as a run: a raw file, a vendor's folder, or a run store made from one."""

import zlib
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from pherodiff import __version__
from pherodiff.errors import DamagedFileError, FileError, describe_os_error
from pherodiff.formats.detect import content_sha256, detect_format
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


def source_sha256(path: Path) -> str:
    """Of a folder: that of its files' contents, end to end."""
    try:
        return content_sha256(path)
    except OSError as error:
        raise FileError(path, describe_os_error(error)) from error


def convert(path: Path, store_path: Path) -> None:
    """Every polarity and function is kept: the project that names the store chooses among them."""
    source = {"name": path.name, "converted_by": f"pherodiff {__version__}"}

    def scans() -> Iterator[Scan]:
        yield from source_scans(path, with_fragments=True)
        source["sha256"] = source_sha256(path)

    write_store(store_path, scans(), source, compact=True)

"""Atomic writes: a reader sees the old file or the new one, never a part."""

import atexit
import json
import os
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from pherodiff.errors import FileError, describe_os_error

_PARTIAL_FILES: set[Path] = set()
_STAND_INS: dict[Path, Path] = {}


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yield a temporary path, which takes the place of `path` if the block succeeds."""
    target = path.resolve()  # write through a link, not over it
    temporary = target.with_name(f".{target.name[:50]}.{os.urandom(4).hex()}.partial")
    _PARTIAL_FILES.add(temporary)
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        yield temporary
        with suppress(OSError):
            shutil.copymode(target, temporary)
        temporary.replace(target)
    except OSError as error:
        raise FileError(path, f"cannot be written: {describe_os_error(error)}") from error
    finally:
        _PARTIAL_FILES.discard(temporary)
        with suppress(OSError):
            temporary.unlink()


def writable_or_temporary(folder: Path) -> Path:
    """`folder`, or, where that is read-only, a stand-in that lasts as long as this process."""
    if os.access(next((each for each in (folder, *folder.parents) if each.exists()), folder), os.W_OK):
        return folder
    if folder not in _STAND_INS:
        _STAND_INS[folder] = Path(tempfile.mkdtemp(prefix="pherodiff-"))
    return _STAND_INS[folder]


@atexit.register
def remove_partial_files() -> None:
    """For a process that ends, perhaps while its workers are still writing."""
    for temporary in list(_PARTIAL_FILES):
        with suppress(OSError):
            temporary.unlink()
    for folder in list(_STAND_INS.values()):
        shutil.rmtree(folder, ignore_errors=True)


def write_durably(temporary: Path, text: str) -> None:
    """Returns only when the text is on the disk."""
    with temporary.open("w", encoding="utf-8", errors="replace", newline="") as stream:
        stream.write(text)
        stream.flush()
        os.fsync(stream.fileno())


def write_text(path: Path, text: str) -> None:
    """As UTF-8, and atomically: a reader sees the old file or the new one."""
    with replacing(path) as temporary:
        write_durably(temporary, text)


def json_text(value: object) -> str:
    """Indented, and with every character as it is."""
    return json.dumps(value, indent=2, ensure_ascii=False) + "\n"


def write_json(path: Path, value: object) -> None:
    """Atomically."""
    write_text(path, json_text(value))


def read_json_or_empty(path: Path) -> dict[str, Any]:
    """For files that the program can make again, where missing and damaged mean the same."""
    try:
        value = json.loads(path.read_bytes())
    except (OSError, ValueError, RecursionError):
        return {}
    return value if isinstance(value, dict) else {}

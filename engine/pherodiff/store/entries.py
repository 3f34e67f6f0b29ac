"""An entry of the cache: a folder that holds what one step computed. Imports nothing heavy."""

from contextlib import suppress
from pathlib import Path

from pherodiff.errors import DamagedFileError

RECORD = "main.record"
"""An entry's main file. It is written last, so an entry that has it is whole."""
KEY_DIGITS = 20
"""Of the SHA-256 that names an entry."""


def is_whole(entry: Path) -> bool:
    """Whether the step that writes this entry has finished."""
    return (entry / RECORD).exists()


def damaged(path: Path, cause: str, error: Exception) -> DamagedFileError:
    """The error to raise. The file's entry no longer passes as whole, so that the next job makes it again."""
    is_passing_trouble = isinstance(error, OSError) and not isinstance(error, FileNotFoundError)
    if not is_passing_trouble:
        with suppress(OSError):
            (path.parent / RECORD).unlink()
    return DamagedFileError(path, cause)

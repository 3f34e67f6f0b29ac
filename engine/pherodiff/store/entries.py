"""An entry of the cache: a folder that holds what one step computed. Imports nothing heavy."""

from pathlib import Path

RECORD = "main.record"
"""An entry's main file. It is written last, so an entry that has it is whole."""
KEY_DIGITS = 20
"""Of the SHA-256 that names an entry."""


def is_whole(entry: Path) -> bool:
    """Whether the step that writes this entry has finished."""
    return (entry / RECORD).exists()

"""Errors that are the user's to mend. They are shown as messages, never as tracebacks."""

from collections.abc import Iterable
from difflib import get_close_matches
from pathlib import Path

_CHOICES_SHOWN = 12


class PherodiffError(Exception):
    """Bad input, or a job that cannot go on."""


class FileError(PherodiffError):
    """A problem with one file."""

    def __init__(self, path: Path, cause: str) -> None:
        super().__init__(path, cause)
        self.path = path
        self.cause = cause

    def __str__(self) -> str:
        return f"{self.path}: {self.cause}"


class DamagedFileError(FileError):
    """A file that the program wrote cannot be read back."""


class CancelledError(PherodiffError):
    """The user stopped the job."""


def describe_os_error(error: OSError) -> str:
    """The cause, in a few lower-case words and without the path."""
    if isinstance(error, FileNotFoundError):
        return "file not found"
    return (error.strerror or str(error)).lower()


def suggest(word: str, known: Iterable[str]) -> str:
    """The end of a message about an unknown word: its nearest match, or else the choices."""
    by_lower_case = {choice.lower(): choice for choice in known}
    if close := get_close_matches(word.lower(), by_lower_case, n=1):
        return f"did you mean '{by_lower_case[close[0]]}'?"
    choices = list(by_lower_case.values())
    if len(choices) > _CHOICES_SHOWN:
        choices = [*choices[:_CHOICES_SHOWN], "…"]
    return f"choose from {', '.join(choices)}" if choices else "there is none"

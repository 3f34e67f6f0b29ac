"""Paths as they are typed."""

import os
import re
from itertools import takewhile
from pathlib import Path

from pherodiff.errors import PherodiffError

_MOST_CHOICES = 20


def typed_path(text: str, start: Path) -> Path:
    try:
        return start / Path(text).expanduser()
    except RuntimeError as error:
        raise PherodiffError(f"{text}: no such home folder") from error


def completed_path(text: str, start: Path) -> tuple[str, list[str]]:
    """As far as it is certain; and the names that it could go on to, if there are several."""
    begun = re.split(r"[/\\]" if os.name == "nt" else "/", text)[-1]
    folder = text.removesuffix(begun)
    try:
        paths = [each for each in typed_path(folder, start).iterdir() if each.name.startswith(begun)]
        names = sorted(each.name + "/" * each.is_dir() for each in paths if begun or not each.name.startswith("."))
    except (OSError, ValueError, PherodiffError):
        names = []
    shared = "".join(letters[0] for letters in takewhile(lambda each: len(set(each)) == 1, zip(*names, strict=False)))
    return folder + (shared or begun), names[:_MOST_CHOICES] if len(names) > 1 else []

"""Asking where to write a file."""

from collections.abc import Callable
from pathlib import Path

from pherodiff.errors import FileError
from pherodiff_tui.paths import typed_path
from pherodiff_tui.screens.dialogs import Prompt


def save_prompt(title: str, folder: Path, suggestion: str, hint: str, write: Callable[[Path], object]) -> Prompt:
    """A file that is already there is replaced only at the second Enter."""
    warned: set[Path] = set()

    def accept(text: str) -> None:
        path = typed_path(text, folder)
        if path.exists() and path not in warned:
            warned.add(path)
            raise FileError(Path(text), "is already there; Enter again replaces it")
        write(path)

    return Prompt(title, suggestion, accept, hint=hint, paths_from=folder)

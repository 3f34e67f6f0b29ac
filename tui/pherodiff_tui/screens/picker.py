"""Choosing raw files, a folder of them, or a sample sheet."""

from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, ClassVar

from rich.text import Text
from textual.app import ComposeResult
from textual.binding import BindingType
from textual.screen import ModalScreen

from pherodiff.errors import FileError, PherodiffError, describe_os_error
from pherodiff.formats.detect import is_raw
from pherodiff.project.discovery import find_raw_files, natural_order, propose_runs
from pherodiff.project.sample_sheet import open_sample_sheet
from pherodiff.project.sheet_columns import MEANINGS
from pherodiff.tables.account import Choices
from pherodiff_tui.actions import key
from pherodiff_tui.background import Latest
from pherodiff_tui.paths import typed_path
from pherodiff_tui.screens.columns import ColumnsScreen
from pherodiff_tui.screens.dialogs import Prompt
from pherodiff_tui.text import count, short_number
from pherodiff_tui.widgets.bars import KeyBar, StatusBar
from pherodiff_tui.widgets.table import Cells, Column, Table

_SHEET_SUFFIXES = (".csv", ".tsv", ".txt", ".xlsx")
_HINT = "Go into the folder with your runs and press a. Sub-folders become groups."


@dataclass(frozen=True)
class Picked:
    folder: Path
    files: list[Path]
    sheet: Path | None = None
    choices: Choices = field(default_factory=Choices)

    def runs(self, project_folder: Path) -> list[dict[str, Any]]:
        if self.sheet:
            return open_sample_sheet(self.sheet, self.choices).runs(project_folder)
        return propose_runs(self.files, project_folder)


class Picker(ModalScreen[Picked]):
    BINDINGS: ClassVar[list[BindingType]] = [
        key("a", "take_all", "Take the marked files, or else every raw file below this folder", "take"),
        key("enter,l,right", "open", "Open a folder, or take a file or sample sheet", "open"),
        key("space", "mark", "Mark a file or folder", "mark"),
        key("h,left,backspace", "up", "Go to the folder above", "up"),
        key("slash", "type_path", "Type a path", "path"),
        key("escape,q", "dismiss", "Cancel", "cancel"),
    ]

    def __init__(self, title: str, start: Path) -> None:
        super().__init__()
        self._title, self._folder = title, start.absolute()
        self._entries: list[Path] = []
        self._runs: set[Path] = set()
        self._marked: set[Path] = set()
        self._table = Table([Column("", 1), Column("name", 20, grows=True), Column("", 14, right=True)], self._cells)
        self._status = StatusBar()
        self._search = Latest(self, self._complain)

    def compose(self) -> ComposeResult:
        self._table.message = "No raw files, sample sheets or folders here. h goes up; / types a path."
        yield self._table
        yield self._status
        yield KeyBar()

    def on_mount(self) -> None:
        self._attempt(lambda: self._enter(self._folder))

    def _attempt(self, action: Callable[[], None]) -> None:
        try:
            action()
        except PherodiffError as error:
            self._complain(str(error))

    def _complain(self, message: str) -> None:
        self._status.show_message(message, "bad")

    def _enter(self, folder: Path) -> None:
        try:
            self._runs = set(filter(is_raw, folder.iterdir()))
            entries = [
                entry
                for entry in folder.iterdir()
                if not entry.name.startswith(".")
                and (entry.is_dir() or entry in self._runs or entry.suffix.lower() in _SHEET_SUFFIXES)
            ]
        except OSError as error:
            raise FileError(folder, describe_os_error(error)) from error
        self._entries = sorted(
            entries, key=lambda entry: (not entry.is_dir() or entry in self._runs, natural_order(entry.name))
        )
        left, self._folder = self._folder, folder
        self._table.set_rows(len(self._entries), self._entries.index(left) if left in self._entries else 0)
        self._table.set_title(self._title, f"…{str(folder)[-60:]}" if len(str(folder)) > 60 else str(folder))
        self._status.show_message(_HINT, "muted")

    def _cells(self, row: int) -> Cells:
        entry, look = self._entries[row], self._table.look
        mark = "●" if entry in self._marked else ""
        if entry.is_dir():
            return (
                (mark, entry.name, "run")
                if entry in self._runs
                else (mark, Text(f"{entry.name}/", look.style("accent")), "")
            )
        if entry not in self._runs:
            return mark, entry.name, "sample sheet?"
        return mark, entry.name, f"{short_number(entry.stat().st_size)}B" if entry.exists() else "missing"

    def _open(self, entry: Path) -> None:
        if is_raw(entry):
            self._take(sorted(self._marked | {entry}))
        elif entry.is_dir():
            self._enter(entry)
        else:
            self._take_sheet(entry)

    def _take_sheet(self, sheet: Path) -> None:
        def take(choices: Choices | None) -> None:
            if choices:
                self.dismiss(Picked(sheet.parent, [], sheet, choices))

        screen = ColumnsScreen(
            sheet,
            MEANINGS,
            Choices(),
            lambda choices: open_sample_sheet(sheet, choices).account,
            lambda choices: open_sample_sheet(sheet, choices).runs(sheet.parent),
        )
        self.app.push_screen(screen, take)

    def _take(self, chosen: list[Path]) -> None:
        def search() -> list[Path]:
            files = [file for entry in chosen for file in (find_raw_files(entry) if entry.is_dir() else [entry])]
            if not files:
                raise PherodiffError("No raw files there.")
            return sorted(set(files), key=natural_order)

        self._status.show_message("Looking for raw files…", "muted")
        self._search.submit(search, self._finish)

    def _finish(self, files: list[Path]) -> None:
        if self.is_current:
            self.dismiss(Picked(self._folder, files))

    def action_open(self) -> None:
        if self._entries:
            self._attempt(lambda: self._open(self._entries[self._table.cursor]))

    def action_up(self) -> None:
        self._attempt(lambda: self._enter(self._folder.parent))

    def action_take_all(self) -> None:
        self._take(sorted(self._marked) or [self._folder])

    def action_mark(self) -> None:
        if self._entries and ((entry := self._entries[self._table.cursor]) in self._runs or entry.is_dir()):
            self._marked ^= {entry}
            self._status.show_message(f"{count(len(self._marked), 'item')} marked; a takes them.")
        self._table.set_rows(len(self._entries), self._table.cursor + 1)

    def action_type_path(self) -> None:
        typed: list[Path] = []

        def accept(text: str) -> None:
            path = typed_path(text, self._folder)
            if not path.exists():
                raise FileError(path, "no such file or folder")
            typed.append(path.resolve() if ".." in path.parts else path)

        def go(accepted: bool | None) -> None:
            if accepted:
                self._attempt(lambda: self._open(typed[-1]))

        hint = "A folder, a raw file or a sample sheet."
        self.app.push_screen(Prompt("Go to", "", accept, hint=hint, paths_from=self._folder), go)

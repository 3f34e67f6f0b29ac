"""How each column of a sample sheet or a library is read, and changing that."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import ClassVar

from rich.text import Text
from textual.app import ComposeResult
from textual.binding import BindingType
from textual.screen import ModalScreen
from textual.widgets import Static

from pherodiff.errors import FileError, PherodiffError
from pherodiff.tables.account import IGNORE, Account, Choices, unread_account
from pherodiff.tables.text import CODE_PAGES
from pherodiff_tui.actions import key
from pherodiff_tui.screens.dialogs import Chooser
from pherodiff_tui.text import printable_lines
from pherodiff_tui.widgets.bars import KeyBar
from pherodiff_tui.widgets.table import Cells, Column, Table


class ColumnsScreen(ModalScreen[Choices]):
    """Dismissed with choices under which the table can be read, or with None."""

    DEFAULT_CSS = "ColumnsScreen > Static { height: auto; max-height: 8; padding: 0 1; }"
    BINDINGS: ClassVar[list[BindingType]] = [
        key("enter", "accept", "Read the table like this", "accept"),
        key("c,space", "change", "Change what the column is read as", "change"),
        key("d,delete", "reset", "Let the heading say what the column is", "reset"),
        key("e", "encoding", "Name the file's encoding", "encoding"),
        key("escape,q", "dismiss", "Cancel", "cancel"),
    ]

    def __init__(
        self,
        path: Path,
        meanings: Mapping[str, str],
        choices: Choices,
        read: Callable[[Choices], Account],
        check: Callable[[Choices], object] = bool,
    ) -> None:
        """`read` understands the columns, and `check` the rows. Both may raise."""
        super().__init__()
        self._meanings, self._choices, self._read, self._check = meanings, choices, read, check
        self._account, self._problem = Account(path, [], [], {}), ""
        columns = [Column("column", 14, grows=True), Column("read as", 15), Column("first values", 20, grows=True)]
        self._table, self._notes = Table(columns, self._cells), Static()

    def compose(self) -> ComposeResult:
        yield from (self._table, self._notes, KeyBar())

    def on_mount(self) -> None:
        self._choose(self._choices)

    def _choose(self, choices: Choices) -> None:
        path, account = self._account.path, None
        self._choices, self._problem = choices, ""
        try:
            account = self._read(choices)
            self._check(choices)
        except PherodiffError as error:
            self._problem = error.cause if isinstance(error, FileError) else str(error)
        self._account = account or unread_account(path, choices)
        self._table.set_title(f"Columns of {path.name}")
        self._table.set_rows(len(self._account.columns))
        lines = [Text(printable_lines(note)) for note in self._account.notes + self._account.row_notes()]
        lines += [Text(printable_lines(f"✗ {self._problem}"), self._table.look.style("bad"))] if self._problem else []
        self._notes.update(Text("\n").join(lines or [Text("Every row is read.")]))

    def _cells(self, row: int) -> Cells:
        heading, meaning, values = self._account.columns[row]
        muted = self._table.look.style("muted")
        mark = " *" if heading in self._choices.columns else ""
        return heading, Text(meaning + mark, muted if meaning == IGNORE else ""), Text(", ".join(values), muted)

    def check_action(self, action: str, parameters: tuple[object, ...]) -> bool:
        return bool(self._account.columns) or action not in ("change", "reset")

    def action_accept(self) -> None:
        if self._problem:
            self.app.bell()
        else:
            self.dismiss(self._choices)

    def action_change(self) -> None:
        heading, meaning, _ = self._account.columns[self._table.cursor]
        names = list(self._meanings)

        def take(index: int | None) -> None:
            if index is not None:
                self._choose(replace(self._choices, columns={**self._choices.columns, heading: names[index]}))

        current = names.index(meaning) if meaning in names else 0
        self.app.push_screen(Chooser(f"Read '{heading}' as", list(self._meanings.items()), current), take)

    def action_reset(self) -> None:
        heading = self._account.columns[self._table.cursor].heading
        kept = {other: meaning for other, meaning in self._choices.columns.items() if other != heading}
        self._choose(replace(self._choices, columns=kept))

    def action_encoding(self) -> None:
        options = [("auto", "detected"), *CODE_PAGES.items()]

        def take(index: int | None) -> None:
            if index is not None:
                self._choose(replace(self._choices, encoding=options[index][0] if index else ""))

        self.app.push_screen(Chooser("Encoding, where it is not Unicode", options), take)

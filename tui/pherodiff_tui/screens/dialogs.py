"""Small dialogs: a line of text, a choice, and pages to read."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import ClassVar

from rich.text import Text
from textual.app import ComposeResult
from textual.binding import Binding, BindingType
from textual.containers import Vertical, VerticalScroll
from textual.geometry import Region
from textual.screen import ModalScreen
from textual.widgets import Input, Static

from pherodiff.errors import FileError, PherodiffError
from pherodiff_tui.actions import key
from pherodiff_tui.paths import completed_path
from pherodiff_tui.text import printable, printable_lines
from pherodiff_tui.widgets.table import Column, Table


def line_input(value: str) -> Input:
    field = Input(printable(value), compact=True)
    field.cursor_blink = False  # blinking would keep a slow link busy
    return field


def show_error(label: Static, error: PherodiffError | None) -> None:
    cause = error.cause if isinstance(error, FileError) and error.path.suffix == ".toml" else error
    label.update(Text(printable_lines(f"✗ {cause}") if error else ""))
    label.display = error is not None


class Prompt(ModalScreen[bool]):
    """One line of text. `accept` may raise: the error then shows under the field, and the dialog stays."""

    BINDINGS: ClassVar[list[BindingType]] = [
        key("escape", "dismiss(False)", "Cancel"),
        key("tab", "complete", "Complete a path"),
    ]

    def __init__(
        self,
        title: str,
        value: str,
        accept: Callable[[str], object],
        *,
        hint: str = "",
        preview: Callable[[str], object] | None = None,
        at: Region | None = None,
        paths_from: Path | None = None,
    ) -> None:
        """With `paths_from`, the text is a path from that folder, and Tab completes it."""
        super().__init__()
        self._title, self._value, self._hint = title, value, hint
        self._accept, self._preview, self._at = accept, preview, at
        self._paths_from = paths_from

    def compose(self) -> ComposeResult:
        with Vertical(classes="dialog") as box:
            box.border_title = Text(printable(self._title))
            box.border_subtitle = f"{'Tab complete · ' if self._paths_from else ''}Enter accept · Esc cancel"
            if self._at:
                self.styles.align = ("left", "top")
                box.styles.width = self._at.width
                box.styles.offset = (self._at.x, max(0, min(self._at.y, self.app.size.height - 9)))
            yield line_input(self._value)
            yield Static(classes="error")
            if self._hint or self._paths_from:
                yield Static(Text(printable_lines(self._hint)), classes="hint")

    def action_complete(self) -> None:
        if self._paths_from:
            field = self.query_one(Input)
            field.value, choices = completed_path(field.value, self._paths_from)
            field.cursor_position = len(field.value)
            self.query_one(".hint", Static).update(Text(printable_lines("  ".join(choices) or self._hint)))

    def _try(self, action: Callable[[str], object], text: str) -> bool:
        try:
            action(text.strip())
        except PherodiffError as error:
            show_error(self.query_one(".error", Static), error)
            return False
        show_error(self.query_one(".error", Static), None)
        return True

    def on_input_changed(self, event: Input.Changed) -> None:
        self._try(self._preview or str, event.value)

    def on_input_submitted(self, event: Input.Submitted) -> None:
        if self.is_current and self._try(self._accept, event.value):
            self.dismiss(True)


class Chooser(ModalScreen[int]):
    """Dismissed with the chosen option's place, or with None."""

    BINDINGS: ClassVar[list[BindingType]] = [
        key("enter", "choose", "Choose"),
        key("escape,q", "dismiss", "Cancel"),
    ]

    def __init__(self, title: str, options: Sequence[tuple[str, str]], current: int = 0) -> None:
        """Each option is a name and a line about it."""
        super().__init__()
        self._title, self._options, self._current = title, options, current

    def compose(self) -> ComposeResult:
        name_width = min(max(Text(name).cell_len for name, _ in self._options), 40)
        about_width = max(len(about) for _, about in self._options)
        table = Table([Column("", name_width + 1), Column("", 1, grows=True)], self._cells)
        table.add_class("dialog")
        table.styles.width = max(name_width + about_width + 8, len(self._title) + 8, 34)
        table.styles.height = len(self._options) + 2
        table.set_title(self._title, "Enter choose · Esc cancel")
        table.set_rows(len(self._options), self._current)
        yield table

    def _cells(self, row: int) -> tuple[str, Text]:
        name, about = self._options[row]
        return name, Text(about, self.query_one(Table).look.style("muted"))

    def action_choose(self) -> None:
        self.dismiss(self.query_one(Table).cursor)


class _Page(VerticalScroll):
    BINDINGS: ClassVar[list[BindingType]] = [
        Binding("j", "scroll_down"),
        Binding("k", "scroll_up"),
        Binding("g", "scroll_home"),
        Binding("G", "scroll_end"),
        Binding("space,ctrl+d", "page_down"),
        Binding("ctrl+u", "page_up"),
    ]


class Reader(ModalScreen[None]):
    """Text to read. If `follow` is set, it is fetched again as it grows, and the view keeps to its end."""

    BINDINGS: ClassVar[list[BindingType]] = [key("escape,q,enter,question_mark,at", "dismiss", "Close")]

    def __init__(self, title: str, text_of: Callable[[], Text], follow: bool = False) -> None:
        super().__init__()
        self._title, self._text_of, self._follow = title, text_of, follow
        self._text = text_of()

    def compose(self) -> ComposeResult:
        with _Page(classes="dialog") as page:
            page.border_title = Text(printable(self._title))
            page.border_subtitle = "↑ ↓ scroll · Esc close"
            yield Static(self._text)

    def on_mount(self) -> None:
        if self._follow:
            self.query_one(_Page).anchor()
            self.set_interval(0.5, self._fetch)

    def _fetch(self) -> None:
        if (text := self._text_of()) != self._text:
            self._text = text
            self.query_one(Static).update(text)

"""A table that asks only for the rows in view, so that 20,000 cost no more than 20."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import ClassVar

from rich.text import Text
from textual import events
from textual.binding import Binding, BindingType
from textual.geometry import Region
from textual.message import Message
from textual.strip import Strip

from pherodiff_tui.text import printable
from pherodiff_tui.widgets.base import LineWidget

Cells = Sequence[str | Text]
_KEPT_ROWS = 500


@dataclass(frozen=True)
class Column:
    title: str
    width: int
    right: bool = False
    grows: bool = False
    """Shares the room that is left."""
    optional: int = 0
    """When room is short, columns go, the highest number first. 0 stays."""


class Table(LineWidget, can_focus=True):
    BINDINGS: ClassVar[list[BindingType]] = [
        Binding("down,j", "move(1)", "Next row", show=False),
        Binding("up,k", "move(-1)", "Previous row", show=False),
        Binding("pagedown,ctrl+d", "page(1)", "Next page", show=False),
        Binding("pageup,ctrl+u", "page(-1)", "Previous page", show=False),
        Binding("g,home", "go(0)", "First row", show=False),
        Binding("G,end", "go(-1)", "Last row", show=False),
    ]

    class CursorMoved(Message):
        pass

    def __init__(self, columns: Sequence[Column], cells_of: Callable[[int], Cells], id: str | None = None) -> None:
        self._strips: dict[int, Strip] = {}
        """By row, so that scrolling draws only the rows that come into view."""
        super().__init__(id=id)
        self.columns = list(columns)
        self._cells_of = cells_of
        self.row_count = self.cursor = self._top = 0

    @property
    def _header_lines(self) -> int:
        return int(any(column.title for column in self.columns))

    @property
    def _page(self) -> int:
        return max(self.size.height - self._header_lines, 1)

    @property
    def _gap(self) -> int:
        """Between columns: wider where there is room."""
        return 2 if sum(column.width + 3 for column in self.columns) < self.size.width else 1

    @property
    def cursor_screen_y(self) -> int:
        return self.content_region.y + self._header_lines + self.cursor - self._top

    def set_rows(self, count: int, cursor: int | None = None) -> None:
        self.row_count = count
        self._place(self.cursor if cursor is None else cursor)
        self.refresh()

    def move_to(self, row: int) -> None:
        before, top = self.cursor, self._top
        self._place(row)
        if (self.cursor, self._top) != (before, top):
            lines = (before - top, self.cursor - top) if top == self._top else range(self._page)
            self.refresh(*(Region(0, self._header_lines + line, self.size.width, 1) for line in lines))
            self.post_message(self.CursorMoved())

    def forget_lines(self) -> None:
        self._strips.clear()

    def _place(self, row: int) -> None:
        self.cursor = max(0, min(row, self.row_count - 1))
        margin = min(2, (self._page - 1) // 2)
        top = min(max(self._top, self.cursor + margin + 1 - self._page), self.cursor - margin)
        self._top = max(0, min(top, self.row_count - self._page))

    def action_move(self, rows: int) -> None:
        self.move_to(self.cursor + rows)

    def action_page(self, pages: int) -> None:
        self.move_to(self.cursor + pages * self._page)

    def action_go(self, row: int) -> None:
        self.move_to(row % max(self.row_count, 1))

    def on_resize(self) -> None:
        self.refresh()
        self._top = min(self._top, max(self.cursor - self._page + 1, 0))
        self._place(self.cursor)

    def on_click(self, event: events.Click) -> None:
        if (offset := event.get_content_offset(self)) and offset.y >= self._header_lines:
            self.move_to(self._top + offset.y - self._header_lines)

    def on_mouse_scroll_down(self) -> None:
        self.action_move(3)

    def on_mouse_scroll_up(self) -> None:
        self.action_move(-3)

    def render_line(self, y: int) -> Strip:
        if not self.row_count:
            return self.message_line(y)
        if y < self._header_lines:
            line = self._line([column.title for column in self.columns])
            line.stylize(self.look.style("muted"))
            return self.strip_of(line)
        row = self._top + y - self._header_lines
        if row >= self.row_count:
            return self.strip_of(Text())
        if row not in self._strips:
            if len(self._strips) > _KEPT_ROWS:
                del self._strips[next(iter(self._strips))]
            self._strips[row] = self.strip_of(self._line(self._cells_of(row)))
        if row != self.cursor:
            return self._strips[row]
        # Reverse video shows at any colour depth, and with none.
        return self.strip_of(Text(self._strips[row].text, f"reverse bold {self.look.style('accent')}"))

    def _widths(self) -> list[int]:
        """0 for a column that does not fit."""
        widths, room, gap = [column.width for column in self.columns], self.size.width, self._gap

        def spare() -> int:
            return room - sum(width + gap for width in widths if width) + gap - 1

        for index in sorted(range(len(widths)), key=lambda index: -self.columns[index].optional):
            if spare() < -1 and self.columns[index].optional:
                widths[index] = 0
        growing = [index for index, column in enumerate(self.columns) if column.grows and widths[index]]
        share = spare() // max(len(growing), 1)
        return [max(width + share, 1) if index in growing else width for index, width in enumerate(widths)]

    def _line(self, cells: Cells) -> Text:
        parts = []
        for cell, column, width in zip(cells, self.columns, self._widths(), strict=True):
            if width:
                text = Text(printable(cell)) if isinstance(cell, str) else cell.copy()
                text.plain = printable(text.plain)
                text.truncate(width, overflow="ellipsis")
                text.align("right" if column.right else "left", width)
                parts.append(text)
        return Text(" " * self._gap).join(parts)

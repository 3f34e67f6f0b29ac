"""What the hand-drawn widgets share."""

from collections.abc import Sequence
from typing import Any, Self

from rich.style import Style
from rich.text import Text
from textual.filter import ANSIToTruecolor, LineFilter
from textual.geometry import Region
from textual.strip import Strip
from textual.widget import Widget

from pherodiff_tui.look import Look
from pherodiff_tui.text import printable, printable_lines


def look_of(widget: Widget) -> Look:
    look: Look = widget.app.look  # type: ignore[attr-defined]
    return look


class LineWidget(Widget):
    """Drawn line by line. With nothing to draw, it shows a message that says why, or what to do."""

    ALLOW_SELECT = False
    message = ""
    paper = Style()
    """The widget's own colours, which Textual is slow to work out for each line."""
    _is_retitling = False

    @property
    def look(self) -> Look:
        return look_of(self)

    def set_title(self, title: str | Text, subtitle: str | Text = "") -> None:
        """Always as text: a plain string would be read as markup."""
        self._is_retitling = True
        self.border_title, self.border_subtitle = (
            each if isinstance(each, Text) else Text(printable(each)) for each in (title, subtitle)
        )
        self._is_retitling = False

    def refresh(self, *regions: Region, **options: Any) -> Self:
        """For a new title Textual would send the whole widget again. The frame's top and bottom are enough."""
        if self._is_retitling:
            (width, height), (left, top) = self.outer_size, self.content_offset
            regions = (Region(-left, -top, width, 1), Region(-left, height - 1 - top, width, 1))
        elif not regions:
            self.forget_lines()
        return super().refresh(*regions, **options)

    def forget_lines(self) -> None:
        """For a widget that keeps its lines: anything may have changed."""

    def get_line_filters(self) -> Sequence[LineFilter]:
        """The look's colours are all RGB, so one pass over each segment can be spared."""
        return [each for each in super().get_line_filters() if not isinstance(each, ANSIToTruecolor)]

    def render_lines(self, crop: Region) -> list[Strip]:
        self.paper = self.rich_style
        return super().render_lines(crop)

    def strip_of(self, text: Text) -> Strip:
        text, width = text.copy(), self.size.width
        text.truncate(width, overflow="ellipsis", pad=True)
        text.stylize_before(text.style)
        return Strip(text.render(self.app.console), width).apply_style(self.paper)

    def message_line(self, y: int) -> Strip:
        text = Text(printable_lines(self.message), self.look.style("muted"))
        lines = text.wrap(self.app.console, max(self.size.width - 2, 1), justify="center")
        index = y - max(self.size.height - len(lines), 0) // 2
        return self.strip_of(Text(" ") + lines[index] if 0 <= index < len(lines) else Text())

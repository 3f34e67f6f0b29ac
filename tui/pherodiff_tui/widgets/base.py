"""What the hand-drawn widgets share."""

from rich.text import Text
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

    @property
    def look(self) -> Look:
        return look_of(self)

    def set_title(self, title: str | Text, subtitle: str | Text = "") -> None:
        """Always as text: a plain string would be read as markup."""
        self.border_title, self.border_subtitle = (
            each if isinstance(each, Text) else Text(printable(each)) for each in (title, subtitle)
        )

    def strip_of(self, text: Text) -> Strip:
        text = text.copy()
        text.truncate(self.size.width, overflow="ellipsis", pad=True)
        text.stylize_before(text.style)
        return Strip(text.render(self.app.console), self.size.width).apply_style(self.rich_style)

    def message_line(self, y: int) -> Strip:
        text = Text(printable_lines(self.message), self.look.style("muted"))
        lines = text.wrap(self.app.console, max(self.size.width - 2, 1), justify="center")
        index = y - max(self.size.height - len(lines), 0) // 2
        return self.strip_of(Text(" ") + lines[index] if 0 <= index < len(lines) else Text())

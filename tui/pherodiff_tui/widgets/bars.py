"""The lines at the top and bottom of a screen."""

import time
from collections.abc import Sequence

from rich.text import Text
from textual.keys import format_key
from textual.strip import Strip

from pherodiff.jobs.events import JobState
from pherodiff_tui.text import duration, printable
from pherodiff_tui.widgets.base import LineWidget

_FULL_NAMES_FROM_WIDTH = 108
_MOST_LINES = 4
_SHORT_NAMES = {"Settings": "Set.", "Quality": "Qual.", "Differences": "Diff.", "Cohort": "Coh.", "Targets": "Targ."}
STATE_LOOKS = {
    "up to date": ("●", "good"),
    "done": ("✓", "good"),
    "stale": ("○", "warning"),
    "running": ("▸", "accent"),
    "failed": ("✗", "bad"),
    "not run": ("○", "muted"),
    "pending": ("·", "muted"),
    "excluded": (" ", "muted"),
}


def state_text(widget: LineWidget, state: str) -> Text:
    glyph, role = STATE_LOOKS[state]
    return Text(f"{glyph} {state}", widget.look.style(role))


def key_label(key: str) -> str:
    if key.startswith("ctrl+"):
        return f"Ctrl+{key.removeprefix('ctrl+').upper()}"
    named = {"enter": "Enter", "escape": "Esc", "space": "Space", "pageup": "PgUp", "pagedown": "PgDn"}
    return named.get(key) or (key.capitalize() if key in ("home", "end", "tab", "backspace") else format_key(key))


class Bar(LineWidget):
    """One line. It is redrawn only when its text changes, so that an idle screen sends nothing."""

    _left = Text()
    _right = Text()

    def update(self, left: Text, right: Text | None = None) -> None:
        texts = (left, right or Text())
        if texts != (self._left, self._right) or (left.style != self._left.style):
            self._left, self._right = texts
            self.refresh()

    def render_line(self, y: int) -> Strip:
        left = self._left.copy()
        left.truncate(max(self.size.width - self._right.cell_len, 1), overflow="ellipsis", pad=True)
        return self.strip_of(Text.assemble(left, self._right))


class TitleBar(Bar):
    def show(self, title: str, views: list[str], current: str, state: str) -> None:
        tabs, width = Text(), self.size.width or self.app.size.width
        for number, view in enumerate(views, 1):
            style = self.look.style("accent" if view == current else "muted")
            label = view if view == current or width >= _FULL_NAMES_FROM_WIDTH else _SHORT_NAMES.get(view, view)
            tabs.append(f" {number} {label} ", f"{style} reverse bold" if view == current else style)
        right = Text.assemble(state_text(self, state), " ")
        room = width - tabs.cell_len - right.cell_len - 3
        name = Text(printable(title), "bold")
        if room > name.cell_len + 14:
            name = Text.assemble(("pherodiff · ", self.look.style("muted")), name, "  ")
        name.truncate(max(room, 1), overflow="ellipsis")
        self.update(Text.assemble(" ", name, " ", tabs), right)


class StatusBar(Bar):
    """The job's progress, or else the latest message."""

    _lines: Sequence[Text] = ()
    """Of a message that is too long for one line, and too important to cut."""

    def show_message(self, message: str, role: str = "text") -> None:
        text = Text(printable(message.replace("\n", "; ")), self.look.style(role))
        width = max((self.size.width or self.app.size.width) - 2, 1)
        lines = text.wrap(self.app.console, width)[:_MOST_LINES] if role != "muted" and text.cell_len > width else []
        self._set_lines([Text.assemble(" ", line) for line in lines])
        self.update(Text.assemble(" ", text))

    def _set_lines(self, lines: Sequence[Text]) -> None:
        if lines != self._lines:
            self._lines, self.styles.height = lines, max(len(lines), 1)
            self.refresh()

    def render_line(self, y: int) -> Strip:
        return self.strip_of(self._lines[y]) if y < len(self._lines) else super().render_line(y)

    def show_job(self, job: JobState) -> None:
        self._set_lines([])
        filled = 12 * job.done // max(job.total, 1)
        left_s = job.seconds_left_in_step(time.time())
        progress = f" {job.done}/{job.total}" if job.total > 1 else ""
        if left_s is not None and job.done < job.total:
            progress += f" · {duration(max(left_s, 1))} left"
        active = job.note or ", ".join(sorted(job.active_runs - {""}))
        self.update(
            Text.assemble(
                (f" {'━' * filled}", self.look.style("accent")),
                ("·" * (12 - filled), self.look.style("muted")),
                printable(f" {job.stage + ': ' if job.stage else ''}{job.step}{progress} "),
                (printable(active), self.look.style("muted")),
            )
        )


class KeyBar(Bar):
    """The keys that work now, as many as fit. Help and quit always do."""

    def on_mount(self) -> None:
        self.screen.bindings_updated_signal.subscribe(self, lambda _: self.show_keys())

    def on_resize(self) -> None:
        self.show_keys()

    def show_keys(self) -> None:
        hints: dict[str, Text] = {}
        for active in self.screen.active_bindings.values():
            binding = active.binding
            if binding.show and active.enabled and binding.description not in hints:
                key = binding.key_display or key_label(binding.key)
                hints[binding.description] = Text.assemble(
                    " ", (key, f"bold {self.look.style('accent')}"), f" {binding.description} "
                )
        right = Text("").join(hints.pop(name) for name in ("cancel job", "run", "help", "quit") if name in hints)
        left = Text()
        for hint in hints.values():
            if left.cell_len + hint.cell_len + right.cell_len <= self.size.width:
                left.append(hint)
        self.update(left, right)

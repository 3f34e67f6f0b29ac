"""The layout of the multisegment files as a grid: a row for each file, and a column for each segment."""

from typing import Any, ClassVar

from rich.text import Text
from textual.app import ComposeResult
from textual.binding import BindingType

from pherodiff.errors import PherodiffError
from pherodiff.project import editing
from pherodiff.project.settings import MOST_SEGMENTS, Run
from pherodiff_tui.actions import key
from pherodiff_tui.screens.dialogs import Prompt
from pherodiff_tui.screens.form import Form
from pherodiff_tui.screens.whole import WholeScreen
from pherodiff_tui.widgets.table import Cells, Column, Table
from pherodiff_tui.workspace import Workspace

_FILE_WIDTH, _NARROWEST, _WIDEST = 14, 3, 12


class LayoutScreen(WholeScreen):
    BINDINGS: ClassVar[list[BindingType]] = [
        key("right,l", "step(1)", "The next segment", "segment"),
        key("left,h", "step(-1)", "The previous segment"),
        key("c", "set('group')", "Change the segment's group; blank and QC give those roles", "group"),
        key("s", "set('sample')", "Name its sample", "sample"),
        key("enter,e", "edit", "Edit everything about it", "edit"),
        key("n", "count", "Set the file's number of segments", "count"),
        key("u", "undo", "Undo the last change to the project", "undo"),
    ]

    def __init__(self, workspace: Workspace) -> None:
        super().__init__(workspace)
        self._table, self._segment = Table([], self._cells), 1
        self._files: list[dict[int, int]] = []
        """For each file, by segment: its place among the project's runs. A plain run counts as segment 1."""

    def body(self) -> ComposeResult:
        yield self._table

    @property
    def _runs(self) -> tuple[Run, ...]:
        return self.workspace.project.all_runs

    def on_resize(self) -> None:
        self.sync()

    def sync(self) -> None:
        files: dict[tuple[str, str], dict[int, int]] = {}
        for row, run in enumerate(self._runs):
            files.setdefault((run.file, run.mode), {})[run.segment or 1] = row
        self._files = list(files.values())
        plugs = max(map(max, self._files))
        width = min(max((self.size.width - _FILE_WIDTH - 4) // plugs - 1, _NARROWEST), _WIDEST)
        self._segment = min(self._segment, plugs)
        self._table.columns = [
            Column("file", _FILE_WIDTH, grows=True),
            *(Column(str(n + 1), width) for n in range(plugs)),
        ]
        self._table.set_title("Layout · segment 1 arrives first")
        self._table.set_rows(len(self._files))
        self.on_table_cursor_moved()

    def _cells(self, row: int) -> Cells:
        own, look, groups = self._files[row], self._table.look, self.workspace.project.groups
        cells = [Text(self._runs[next(iter(own.values()))].file)]
        for segment, column in enumerate(self._table.columns[1:], 1):
            run = self._runs[own[segment]] if segment in own else None
            is_sample = run is not None and run.role == "sample" and not run.exclude
            text = (
                "" if run is None else (run.sample or run.group) if is_sample else "excl." if run.exclude else run.role
            )
            text = text if len(text) <= column.width else text[: column.width - 2] + text[-2:]  # the end has its number
            style = look.group_style(groups.index(run.group)) if run and is_sample else look.style("muted")
            is_here = (row, segment) == (self._table.cursor, self._segment)
            cells.append(Text(text.ljust(column.width), f"{style} reverse" if is_here else style))
        return cells

    def on_table_cursor_moved(self) -> None:
        self._table.refresh()
        if (row := self._files[self._table.cursor].get(self._segment)) is None:
            return self.say("This segment is not listed. n sets the file's number of segments.", "muted")
        run = self._runs[row]
        return self.say(" · ".join(filter(None, (run.name, run.sample, run.group, run.role, "excluded" * run.exclude))))

    def action_step(self, step: int) -> None:
        self._segment = (self._segment - 1 + step) % (len(self._table.columns) - 1) + 1
        self.sync()

    def _update(self, row: int, values: dict[str, Any]) -> None:
        self.workspace.edit(lambda text: editing.update_entries(text, "runs", {row: values}))
        self.sync()

    def action_set(self, name: str) -> None:
        if (row := self._files[self._table.cursor].get(self._segment)) is None:
            return

        def accept(text: str) -> None:
            values: dict[str, Any] = {name: text.strip() or None}
            if name == "group":
                role = text.strip().lower() if text.strip().lower() in ("blank", "qc") else None
                values |= {"role": role, "level": None, "exclude": None}
            self._update(row, values)

        self.app.push_screen(
            Prompt(f"{name.capitalize()} of {self._runs[row].name}", getattr(self._runs[row], name), accept)
        )

    def action_edit(self) -> None:
        if (row := self._files[self._table.cursor].get(self._segment)) is not None:
            given = self.workspace.project.settings.runs[row]
            self.app.push_screen(
                Form(f"Run {self._runs[row].name}", Run, given, lambda values: self._update(row, values))
            )

    def action_count(self) -> None:
        own = self._files[self._table.cursor]
        first = self._runs[own[min(own)]]

        def accept(text: str) -> None:
            if not (text.strip().isdecimal() and 3 <= (plugs := int(text)) <= MOST_SEGMENTS):
                raise PherodiffError(f"Give a number from 3 to {MOST_SEGMENTS}.")
            shared = {"file": first.file, "group": first.group or "samples"} | (
                {"mode": first.mode} if first.mode else {}
            )
            added = [shared | {"segment": segment} for segment in range(1, plugs + 1) if segment not in own]
            numbered = {row: {"segment": segment} for segment, row in own.items()}
            beyond = [row for segment, row in own.items() if segment > plugs]

            def change(text: str) -> str:
                text = editing.add_entries(editing.update_entries(text, "runs", numbered), "runs", added)
                return editing.remove_entries(text, "runs", beyond)

            self.workspace.edit(change)
            self.sync()

        self.app.push_screen(Prompt(f"Segments in {first.file}", str(max(own)), accept))

    def action_undo(self) -> None:
        self.attempt(self.workspace.undo)
        self.sync()

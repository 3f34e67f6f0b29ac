"""What the last run changed, the edits, and the remarks that have lost their row."""

from dataclasses import dataclass
from functools import partial
from typing import ClassVar

from rich.text import Text
from textual.app import ComposeResult
from textual.binding import BindingType

from pherodiff.figures.traces import mz_text
from pherodiff.project.review import Edit, Remark
from pherodiff.results.analysis import Analysis
from pherodiff.results.changes import GAINED, LOST, hit_changes
from pherodiff.results.editing import described
from pherodiff.results.hits import unattached_remarks
from pherodiff_tui.actions import key
from pherodiff_tui.background import Latest
from pherodiff_tui.screens.editing import UNDO_KEYS
from pherodiff_tui.screens.whole import WholeScreen
from pherodiff_tui.widgets.table import Cells, Column, Table
from pherodiff_tui.workspace import Workspace

_COLUMNS = (Column("", 11), Column("m/z", 8, right=True), Column("min", 5, right=True), Column("", 20, grows=True))


@dataclass(frozen=True)
class _Line:
    kind: str
    role: str
    mz: float
    time_min: float
    about: str
    item: Remark | Edit | None = None


def _lines(analysis: Analysis) -> list[_Line]:
    lines = []
    for remark, why in unattached_remarks(analysis):
        said = ", ".join(filter(None, (remark.verdict, remark.note)))
        lines.append(_Line("unattached", "warning", remark.mz, remark.time_min, f"{said} · {why}", remark))
    for edit, problem in zip(analysis.plan.edits, analysis.edited.problems, strict=True):
        kind, role = ("not applied", "warning") if problem else ("edit", "text")
        about = " · ".join(filter(None, (described(analysis, edit), problem)))
        lines.append(_Line(kind, role, edit.peak.mz, edit.peak.time_min, about, edit))
    for each in hit_changes(analysis):
        where = each.comparison if len(analysis.project.comparisons) > 1 else ""
        role = {GAINED: "good", LOST: "bad"}.get(each.kind, "text")
        lines.append(
            _Line(
                f"hit {each.kind}",
                role,
                each.mz,
                each.time_min,
                " · ".join(filter(None, (where, each.name, each.about))),
            )
        )
    return lines


class JournalScreen(WholeScreen):
    BINDINGS: ClassVar[list[BindingType]] = [
        key("enter", "go", "Go to this place in the view below", "go to"),
        key("d,delete", "remove", "Delete the edit or the remark", "delete"),
        *UNDO_KEYS,
    ]

    def __init__(self, workspace: Workspace) -> None:
        super().__init__(workspace)
        self._table, self._loading = Table(_COLUMNS, self._cells), Latest(self, partial(self.say, role="bad"))
        self._lines: list[_Line] = []
        self._shown: object = None

    def body(self) -> ComposeResult:
        yield self._table

    def sync(self) -> None:
        if (analysis := self.workspace.analysis) and (
            wanted := (analysis, self.workspace.desk.revision)
        ) != self._shown:
            self._shown = wanted
            self._loading.submit(partial(_lines, analysis), self._show)

    def _show(self, lines: list[_Line]) -> None:
        self._lines, self._table.message = lines, "No edits, no remark without its row, and no hit has changed."
        self._table.set_title("Journal")
        self._table.set_rows(len(lines))
        self.on_table_cursor_moved()

    def _cells(self, row: int) -> Cells:
        line, analysis = self._lines[row], self.workspace.analysis
        mz = mz_text(analysis, line.mz) if analysis else ""
        return Text(line.kind, self._table.look.style(line.role)), mz, f"{line.time_min:.2f}", line.about

    def on_table_cursor_moved(self) -> None:
        self.say(self._lines[self._table.cursor].about if self._lines else "")
        self.refresh_bindings()

    def check_action(self, action: str, parameters: tuple[object, ...]) -> bool:
        if action == "remove":
            return bool(self._lines and self._lines[self._table.cursor].item)
        return action != "go" or bool(self._lines)

    def action_go(self) -> None:
        if analysis := self.workspace.analysis:
            line, true_mz = self._lines[self._table.cursor], analysis.identified.mass_scale.true_mz
            self.workspace.spot = int(abs(true_mz(analysis.traced.channels.mz) - line.mz).argmin()), line.time_min
        self.dismiss()

    def action_remove(self) -> None:
        if item := self._lines[self._table.cursor].item:
            self.attempt(partial(self.workspace.desk.remove, item))
            self.sync()

    def action_undo(self) -> None:
        self.attempt(self.workspace.desk.undo)
        self.sync()

    def action_redo(self) -> None:
        self.attempt(self.workspace.desk.redo)
        self.sync()

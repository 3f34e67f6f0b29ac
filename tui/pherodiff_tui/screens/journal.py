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
from pherodiff.results.review_tables import edit_log
from pherodiff.results.study import Study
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
    mode: str
    item: Remark | Edit | None = None


def _lines(study: Study) -> list[_Line]:
    lines = []
    for remark, why in unattached_remarks(study):
        said = ", ".join(filter(None, (remark.verdict, remark.note)))
        lines.append(_Line("unattached", "warning", remark.mz, remark.time_min, f"{said} · {why}", remark.mode, remark))
    for edit, analysis, problem in edit_log(study):
        kind, role = ("not applied", "warning") if problem else ("edit", "text")
        about = " · ".join(filter(None, (described(analysis, edit), problem)))
        lines.append(_Line(kind, role, edit.peak.mz, edit.peak.time_min, about, analysis.project.mode, edit))
    for each in hit_changes(study):
        where = each.comparison if len(study.project.comparisons) > 1 else ""
        role = {GAINED: "good", LOST: "bad"}.get(each.kind, "text")
        about = " · ".join(filter(None, (where, each.name, each.about)))
        lines.append(_Line(f"hit {each.kind}", role, each.mz, each.time_min, about, each.mode))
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
        if (study := self.workspace.study) and (wanted := (study, self.workspace.desk.revision)) != self._shown:
            self._shown = wanted
            self._loading.submit(partial(_lines, study), self._show)

    def _mode_of(self, line: _Line) -> Analysis | None:
        modes = self.workspace.study.modes if self.workspace.study else []
        return next((each for each in modes if each.project.mode == line.mode), self.workspace.analysis)

    def _show(self, lines: list[_Line]) -> None:
        self._lines, self._table.message = lines, "No edits, no remark without its row, and no hit has changed."
        self._table.set_title("Journal")
        self._table.set_rows(len(lines))
        self.on_table_cursor_moved()

    def _cells(self, row: int) -> Cells:
        analysis = self._mode_of(line := self._lines[row])
        mz = mz_text(analysis, line.mz) if analysis else ""
        return (
            Text(line.kind, self._table.look.style(line.role)),
            mz,
            f"{line.time_min:.2f}",
            analysis.project.about_mode(line.about) if analysis else line.about,
        )

    def on_table_cursor_moved(self) -> None:
        self.say(self._lines[self._table.cursor].about if self._lines else "")
        self.refresh_bindings()

    def check_action(self, action: str, parameters: tuple[object, ...]) -> bool:
        if action == "remove":
            return bool(self._lines and self._lines[self._table.cursor].item)
        return action != "go" or bool(self._lines)

    def action_go(self) -> None:
        if analysis := self._mode_of(line := self._lines[self._table.cursor]):
            true_mz = analysis.identified.mass_scale.true_mz(analysis.traced.channels.mz)
            self.workspace.go_to(analysis, int(abs(true_mz - line.mz).argmin()), line.time_min)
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

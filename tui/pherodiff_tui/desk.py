"""The analyst's changes to the review, with undo and redo. Knows no widgets."""

from collections.abc import Callable
from typing import TYPE_CHECKING

from pherodiff.errors import PherodiffError
from pherodiff.project.review import Anchor, Change, Edit, Remark, change_review, read_review, review_path
from pherodiff.results.analysis import Analysis
from pherodiff.results.editing import check_edit, described
from pherodiff.results.hits import Hits

if TYPE_CHECKING:
    from pherodiff_tui.workspace import Workspace


class Desk:
    def __init__(self, workspace: "Workspace") -> None:
        self._workspace, self._path = workspace, review_path(workspace.project.path)
        self._done: list[Change] = []
        self._undone: list[Change] = []
        self.on_edit: Callable[[], None] = lambda: None
        """Called when the edits have changed, so that the results must follow."""
        self.revision = 0
        """Counts the changes, so that a list can tell that its remarks are out of date."""
        self.wanted: Anchor | None = None
        """The peak that the list should go to next."""

    def attach(self, hits: Hits) -> str:
        """Returns what is wrong with the review file, if anything. The hits can be browsed all the same."""
        try:
            hits.attach(read_review(self._path).remarks)
        except PherodiffError as error:
            return str(error)
        return ""

    def remark(self, hits: Hits, row: int, verdict: str, note: str) -> None:
        upgraded = hits.upgrades()
        old, new = hits.remarks.get(row), hits.remark_on(row, verdict, note) if verdict or note else None
        if old or new:
            self._do(Change(old, new), upgraded)
            hits.remarks = {
                own: next((after for before, after in upgraded if before == each), each)
                for own, each in hits.remarks.items()
                if own != row
            } | ({row: new} if new else {})

    def judge(self, hits: Hits, row: int, verdict: str) -> bool:
        """The same verdict again takes it back. Returns whether the row now has one."""
        verdict = "" if hits.verdict(row) == verdict else verdict
        self.remark(hits, row, verdict, hits.note(row))
        return bool(verdict)

    def edit(self, analysis: Analysis, edit: Edit) -> None:
        """Raises, and saves nothing, if it cannot be applied."""
        self._check_idle()
        check_edit(analysis, edit)
        self._do(Change(None, edit))
        self.wanted = edit.peak

    def remove(self, item: Remark | Edit) -> None:
        edits = read_review(self._path).edits
        self._do(Change(item, None, edits.index(item) if isinstance(item, Edit) and item in edits else None))

    def undo(self) -> str:
        """Returns what was undone."""
        return f"Undid the {self._move(self._done, self._undone, 'undo')}."

    def redo(self) -> str:
        return f"Redid the {self._move(self._undone, self._done, 'redo')}."

    def _move(self, source: list[Change], target: list[Change], verb: str) -> str:
        if not source:
            raise PherodiffError(f"Nothing to {verb}.")
        self._save(change := source[-1].reversed())
        source.pop()
        target.append(change)
        old, new = change.old, change.new
        item = old or new
        assert item is not None
        self.wanted = peak = item.peak if isinstance(item, Edit) else item
        place = f"m/z {peak.mz:.{1 if peak.binned else 4}f}"
        if isinstance(item, Edit):
            was_deleted = (change.new is not None) == (verb == "undo")
            modes = study.modes_of(item.peak) if (study := self._workspace.study) else []
            about = f": {described(modes[0], item)}" if modes else ""
            return f"{'deletion of the ' if was_deleted else ''}edit of {place}{about}"
        notes = [each.note if isinstance(each, Remark) else "" for each in (old, new)]
        return f"{'verdict' if notes[0] == notes[1] else 'note'} on {place}"

    def _do(self, change: Change, upgraded: list[tuple[Remark, Remark]] | None = None) -> None:
        self._save(change, upgraded)
        self._done.append(change)
        self._undone.clear()

    def _save(self, change: Change, upgraded: list[tuple[Remark, Remark]] | None = None) -> None:
        if change.is_edit:
            self._check_idle()
        change_review(self._path, change, upgraded)
        self.revision += 1
        if change.is_edit:
            self.on_edit()

    def _check_idle(self) -> None:
        if self._workspace.is_running:
            raise PherodiffError("Peaks can be edited once the analysis has finished.")

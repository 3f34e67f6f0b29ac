"""Verdicts and notes, in the views that list hits."""

from pherodiff.figures.traces import Place, mz_text
from pherodiff.results.hits import Hits
from pherodiff_tui.screens.dialogs import Prompt
from pherodiff_tui.views.inspecting import InspectingView
from pherodiff_tui.workspace import Workspace


class JudgingView(InspectingView):
    def __init__(self, workspace: Workspace) -> None:
        super().__init__(workspace)
        self._judged: tuple[tuple[Hits, int], tuple[Hits, int] | None] | None = None
        """The hit that was last judged, and the one that the cursor then went on to."""

    def current_hit(self) -> tuple[Hits, int] | None:
        """The list, and the row under the cursor."""
        raise NotImplementedError

    def show_review(self, go_on: bool) -> None:
        """After a verdict or a note."""
        raise NotImplementedError

    def _just_judged(self) -> tuple[Hits, int] | None:
        if self._judged and self._judged[1] != self.current_hit():
            self._judged = None
        return self._judged[0] if self._judged else None

    def judged_hint(self) -> str:
        if not (hit := self._just_judged()) or not (verdict := hit[0].verdict(hit[1])):
            return ""
        return f"{mz_text(hit[0].analysis_of(hit[1]), hit[0].ranking.mz[hit[1]])} {verdict}; n notes it"

    def action_judge(self, verdict: str) -> None:
        if (hit := self.current_hit()) is None:
            return self.say("This feature has no row in the comparison.", "warning")
        if self.attempt(lambda: self.workspace.desk.judge(*hit, verdict)):
            self.show_review(go_on=bool(hit[0].verdict(hit[1])))
            self._judged = hit, self.current_hit()
        return None

    def action_note(self) -> None:
        if (hit := self._just_judged() or self.current_hit()) is None:
            return
        (hits, row), self._judged = hit, None
        title = f"Note on {Place.of_hit(hits, row).describe(hits.analysis_of(row))}"
        prompt = Prompt(
            title, hits.note(row), lambda note: self.workspace.desk.remark(hits, row, hits.verdict(row), note)
        )
        self.app.push_screen(prompt, lambda _: self.show_review(go_on=False))

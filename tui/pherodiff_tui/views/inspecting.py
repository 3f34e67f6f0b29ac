"""What can be done with the peak under the cursor, in any view that has one."""

from pherodiff.figures.traces import Place
from pherodiff.results.analysis import Analysis
from pherodiff_tui.screens.editing import EDIT_KEY, UNDO_KEYS, Editor
from pherodiff_tui.screens.fragments import FRAGMENTS_KEY, FragmentsScreen
from pherodiff_tui.screens.peaks import PEAKS_KEY, PeaksScreen
from pherodiff_tui.screens.spectrum import SPECTRUM_KEY, SpectrumScreen
from pherodiff_tui.screens.trains import TRAIN_KEY, TrainScreen
from pherodiff_tui.views.base import View

INSPECTING_KEYS = (SPECTRUM_KEY, FRAGMENTS_KEY, TRAIN_KEY, PEAKS_KEY, EDIT_KEY, *UNDO_KEYS)


class InspectingView(View):
    def current(self) -> tuple[Analysis, Place] | None:
        """What is under the cursor."""
        raise NotImplementedError

    def _entered(self) -> tuple[Analysis, Place] | None:
        """The same, with its mode put on show for the screen that is to open."""
        if current := self.current():
            self.workspace.show_mode(current[0])
        return current

    def shown_groups(self, analysis: Analysis) -> tuple[str, ...]:
        comparison = self.workspace.comparison
        groups = comparison.groups if comparison else analysis.project.groups
        return tuple(group for group in groups if group in analysis.project.groups)

    def action_spectrum(self) -> None:
        if current := self._entered():
            analysis, place = current
            groups = self.shown_groups(analysis)
            self.attempt(lambda: self.app.push_screen(SpectrumScreen(self.workspace, analysis, groups, place)))

    def action_fragments(self) -> None:
        if current := self._entered():
            self.attempt(lambda: self.app.push_screen(FragmentsScreen(self.workspace, *current)))

    def action_train(self) -> None:
        if current := self._entered():
            self.attempt(lambda: self.app.push_screen(TrainScreen(self.workspace, *current), lambda _: self.redraw()))

    def action_peaks(self) -> None:
        if current := self._entered():
            analysis, place = current
            if place.feature is None:
                return self.say("No peak is here. F adds one.", "warning")
            self.app.push_screen(PeaksScreen(self.workspace, analysis, place.feature))
        return None

    def action_edit(self) -> None:
        if current := self._entered():
            analysis, place = current
            Editor(self.app, self.workspace.desk, analysis, place, self.complain).menu()

    def action_undo(self) -> None:
        self.attempt(lambda: self.say(self.workspace.desk.undo()))
        self.sync()

    def action_redo(self) -> None:
        self.attempt(lambda: self.say(self.workspace.desk.redo()))
        self.sync()

    def action_light(self, step: int) -> None:
        if analysis := self.workspace.analysis:
            self.workspace.light(step, self.shown_groups(analysis))
            self.post_message(self.Changed())

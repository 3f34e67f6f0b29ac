"""One feature in every run, each with its limits, baseline and area. Limits are moved here."""

from functools import partial
from typing import ClassVar

import numpy as np
from textual.app import ComposeResult
from textual.binding import BindingType
from textual.containers import Grid

from pherodiff.arrays import Floats, Ints
from pherodiff.errors import PherodiffError
from pherodiff.figures.peaks import ORDERS, ordered_runs, peak_figure
from pherodiff.figures.traces import Place
from pherodiff.results.analysis import Analysis
from pherodiff.results.anchoring import anchor_of, find_feature
from pherodiff.results.editing import Frame, limits_edit, limits_in_runs, table_of
from pherodiff_tui.actions import key
from pherodiff_tui.screens.editing import EDIT_KEY, UNDO_KEYS, Editor
from pherodiff_tui.screens.whole import WholeScreen
from pherodiff_tui.text import short_number
from pherodiff_tui.widgets.plot import Plot
from pherodiff_tui.workspace import Workspace

PEAKS_KEY = key("f", "peaks", "Show the peak in every run by itself, and move its limits", "runs")
_COLUMNS, _ROWS = 4, 3
_STEP_WIDTHS = 0.15


class PeaksScreen(WholeScreen):
    BINDINGS: ClassVar[list[BindingType]] = [
        key("left_square_bracket", "nudge(0, -1)", "Move the run's start earlier", "start"),
        key("right_square_bracket", "nudge(0, 1)", "Move its start later"),
        key("left_curly_bracket", "nudge(1, -1)", "Move its end earlier", "end"),
        key("right_curly_bracket", "nudge(1, 1)", "Move its end later"),
        key("enter", "apply(False)", "Keep the moved limits, for this run", "keep"),
        key("asterisk", "apply(True)", "Keep the moved limits, for all runs", "for all"),
        key("escape", "back", "Put the moved limits back; or leave", "back"),
        EDIT_KEY,
        *UNDO_KEYS,
        key("o", "order", "Order the runs by group, area or oddness", "order"),
        key("w", "enlarge", "Show the run on the whole screen, or the grid again", "one"),
        key("plus,equals_sign", "zoom(0.5)", "Zoom in"),
        key("minus", "zoom(2)", "Zoom out"),
        key("right,l,full_stop", "step(1)", "Next run"),
        key("left,h,comma", "step(-1)", "Previous run"),
        key("down,j", f"step({_COLUMNS})", "The run below"),
        key("up,k", f"step({-_COLUMNS})", "The run above"),
        key("pagedown,ctrl+d", f"step({_COLUMNS * _ROWS})", "Next page"),
        key("pageup,ctrl+u", f"step({-_COLUMNS * _ROWS})", "Previous page"),
    ]

    def __init__(self, workspace: Workspace, analysis: Analysis, feature: int) -> None:
        super().__init__(workspace)
        self._analysis, self._feature = analysis, feature
        self._plots = [Plot() for _ in range(_COLUMNS * _ROWS)]
        self._order, self._zoom = ORDERS[0], 1.0
        self._runs: Ints = ordered_runs(analysis, feature, self._order)
        self._run = int(self._runs[0]) if workspace.lit_run is None else workspace.lit_run
        self._moved: list[float | None] = [None, None]
        """The run's start and end, where they were moved and not yet kept."""
        self._kept: dict[tuple[int, int], float] = {}
        """By side and run: limits that the results on show do not have yet."""

    def body(self) -> ComposeResult:
        yield Grid(*self._plots)

    def sync(self) -> None:
        if (analysis := self.workspace.analysis) is not self._analysis:
            if not (analysis and self._follow(analysis)):
                if self.is_current:
                    self.dismiss()
                return
            if self.workspace.study and self.workspace.study.plan.edits == self.workspace.plan.edits:
                self._kept.clear()
        self._show()

    def on_screen_resume(self) -> None:
        self.sync()

    def _follow(self, analysis: Analysis) -> bool:
        """To the same peak in new results. After a split or a merge, that is the one which now holds its time."""
        old, name = self._analysis, self._analysis.run_names[self._run]
        found = find_feature(analysis, analysis.features, anchor_of(old, self._feature))
        feature = found[0] if found else None
        if feature is None and analysis.plan.quantified == old.plan.quantified:
            feature = analysis.features.at(old.features.channel[self._feature], old.features.time_min[self._feature])
        if feature is None:
            return False
        if analysis.run_names != old.run_names:
            self._runs, self._moved, self._kept = ordered_runs(analysis, feature, self._order), [None, None], {}
            self._run = analysis.run_names.index(name) if name in analysis.run_names else int(self._runs[0])
        self._analysis, self._feature = analysis, feature
        return True

    @property
    def _frame(self) -> Frame:
        return Frame(self._analysis, int(self._analysis.features.channel[self._feature]))

    def _limits_min(self) -> Floats:
        """Start and end by runs."""
        limits_min = limits_in_runs(self._frame, table_of(self._analysis), self._feature)
        for place, time_min in (self._kept | self._moved_by_place()).items():
            limits_min[place] = time_min
        return limits_min

    def _moved_by_place(self) -> dict[tuple[int, int], float]:
        return {(side, self._run): each for side, each in enumerate(self._moved) if each is not None}

    def _show(self) -> None:
        analysis, feature, position = self._analysis, self._feature, self._runs.tolist().index(self._run)
        areas, limits_min, is_edited = analysis.areas_of(feature), self._limits_min(), analysis.edited.marks.in_run
        shown = self._runs[position - position % len(self._plots) :][: len(self._plots)].tolist()
        for slot, plot in enumerate(self._plots):
            plot.visible = slot < len(shown)
            plot.set_class(slot == position % len(self._plots), "current")
            if slot < len(shown):
                run = shown[slot]
                mark = ("▸" if run == self._run else "") + ("✎" if is_edited[feature, run] else "")
                title = f"{mark}{short_number(areas[run]) or 'none'} {analysis.run_names[run]}"
                view = limits_min[:, run], self._zoom, title
                plot.show(
                    (analysis, feature, *limits_min[:, run], *view[1:]),
                    partial(peak_figure, analysis, feature, run, *view),
                )
        if self._moved != [None, None]:
            start_min, end_min = limits_min[:, self._run]
            self.say(f"{start_min:.3f}–{end_min:.3f} min. Enter keeps this for the run, * for all; Esc puts it back.")
        else:
            place = Place.of_feature(analysis, feature).describe(analysis)
            self.say(
                f"{analysis.run_names[self._run]}, {position + 1} of {len(self._runs)} by {self._order} · {place}",
                "muted",
            )

    def action_step(self, runs: int) -> None:
        if self._moved != [None, None]:
            return self.say("First keep the moved limits with Enter or *, or put them back with Esc.", "warning")
        position = self._runs.tolist().index(self._run) + runs
        self._run = self.workspace.lit_run = int(self._runs[min(max(position, 0), len(self._runs) - 1)])
        return self._show()

    def action_order(self) -> None:
        self._order, self._moved = ORDERS[(ORDERS.index(self._order) + 1) % len(ORDERS)], [None, None]
        self._runs = ordered_runs(self._analysis, self._feature, self._order)
        self._run = int(self._runs[0])
        self._show()

    def action_enlarge(self) -> None:
        self.toggle_class("one")

    def action_zoom(self, factor: float) -> None:
        self._zoom = min(max(self._zoom * factor, 0.25), 64)
        self._show()

    def action_nudge(self, side: int, direction: int) -> None:
        aligned, limits_min = self._analysis.aligned, self._limits_min()[:, self._run]
        step_min = max(_STEP_WIDTHS * self._analysis.features.fwhm_min[self._feature], aligned.step_min / 2)
        limits_min[side] = np.clip(limits_min[side] + direction * step_min, aligned.axis_min[0], aligned.axis_min[-1])
        if limits_min[1] - limits_min[0] > aligned.step_min:
            self._moved[side] = float(limits_min[side])
        self._show()

    def action_apply(self, to_all: bool) -> None:
        def apply() -> None:
            if self._moved == [None, None]:
                raise PherodiffError("First move the start with [ and ], or the end with { and }.")
            start, end = (self._frame.as_shown(self._run, each) if to_all and each else each for each in self._moved)
            edit = limits_edit(self._analysis, self._feature, start, end, None if to_all else self._run)
            self.workspace.desk.edit(self._analysis, edit)
            self._kept, self._moved = self._kept | self._moved_by_place(), [None, None]
            self._show()

        self.attempt(apply)

    def action_back(self) -> None:
        if self._moved == [None, None]:
            self.dismiss()
        else:
            self._moved = [None, None]
            self._show()

    def action_edit(self) -> None:
        place, complain = Place.of_feature(self._analysis, self._feature), partial(self.say, role="bad")
        Editor(self.app, self.workspace.desk, self._analysis, place, complain).menu()

    def action_undo(self) -> None:
        self.attempt(lambda: self.say(self.workspace.desk.undo()))

    def action_redo(self) -> None:
        self.attempt(lambda: self.say(self.workspace.desk.redo()))

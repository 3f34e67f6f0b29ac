"""The Targets view: every library compound, with its peaks, its curve and its concentrations."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import ClassVar

from rich.text import Text
from textual.app import ComposeResult
from textual.binding import BindingType
from textual.containers import Horizontal, Vertical

from pherodiff.figures.areas import areas_figure
from pherodiff.figures.calibration import curve_figure, place_of, residual_figure
from pherodiff.figures.traces import MAX_CURVES, Place, TraceStyle, mz_text, traces_figure
from pherodiff.project import calibrating
from pherodiff.project.project import Project
from pherodiff.results.analysis import Analysis
from pherodiff.results.study import Study
from pherodiff_tui.actions import key
from pherodiff_tui.background import Latest
from pherodiff_tui.screens.dialogs import Prompt, Reader
from pherodiff_tui.screens.traces import RUN_KEYS, TracesScreen
from pherodiff_tui.views.differences.cells import mode_cell, mode_column
from pherodiff_tui.views.inspecting import INSPECTING_KEYS, InspectingView
from pherodiff_tui.views.targets.lines import Line, limits_text, target_lines, values_text
from pherodiff_tui.widgets.plot import Plot
from pherodiff_tui.widgets.table import Cells, Column, Table
from pherodiff_tui.workspace import Workspace

_NO_LIBRARY = "No library names a compound.\nAdd one under identify.libraries in Settings (2), and press r."
_CURVES = (
    (None, None),
    ("factor", None),
    *((model, weight) for model in ("line", "quadratic") for weight in ("1/x", "1/x2")),
)


class TargetsView(InspectingView):
    BINDINGS: ClassVar[list[BindingType]] = [
        key("v", "values", "Show each sample's concentration and status", "values"),
        key("x", "leave_out", "Leave a calibrant out of the curve, or put it back", "leave out"),
        key("c", "curve", "Choose the curve's model and weight", "curve"),
        key("slash", "filter", "Filter by name, m/z, mode, status or flag", "filter"),
        key("enter", "enlarge", "Show the traces on the whole screen", "enlarge"),
        *INSPECTING_KEYS,
        key("b", "batch", "Show the next batch's curve", "batch"),
        key("i", "identify", "Show the peak's candidates", "identify"),
        key("m", "map", "Show the compound on the map", "map"),
        *RUN_KEYS,
        key("escape", "clear", "Put the lit run out, or clear the filter"),
    ]

    def __init__(self, workspace: Workspace) -> None:
        super().__init__(workspace)
        self._table = Table([], self._cells)
        self._traces, self._curve, self._errors = Plot(), Plot(id="curve"), Plot(id="errors")
        self._study: Study | None = None
        self._all: list[Line] = []
        self._lines: list[Line] = []
        self._query, self._batch = "", 0
        self._loading = Latest(self, self._show_message)

    def compose(self) -> ComposeResult:
        yield self._table
        yield Vertical(self._traces, Horizontal(self._curve, self._errors))

    @property
    def _line(self) -> Line:
        return self._lines[self._table.cursor]

    def sync(self) -> None:
        if (study := self.workspace.study) is None:
            self._study = None
            self._show_message(self.no_results())
        elif study is not self._study:
            self._study, self._table.message = study, "Loading…"
            self._loading.submit(partial(target_lines, study), partial(self._loaded, study))
        else:
            self._show()

    def _show_message(self, message: str) -> None:
        self._loading.cancel()
        self._all, self._lines, self._table.message = [], [], message
        self._table.set_title("")
        self._table.set_rows(0)
        self.add_class("empty")

    def _loaded(self, study: Study, lines: list[Line]) -> None:
        if not lines:
            return self._show_message(_NO_LIBRARY)
        self._all = lines
        self._table.columns = [
            Column("", 1),
            Column("compound", 11, grows=True),
            mode_column(study.project),
            Column("m/z", 8, right=True, optional=4),
            Column("min", 5, right=True, optional=3),
            Column("Δmin", 5, right=True),
            Column("ppm", 4, right=True),
            Column("CV", 4, right=True),
            Column("status", 9, grows=True),
        ]
        self.remove_class("empty")
        return self._relist()

    def _relist(self) -> None:
        """The cursor stays on its compound."""
        shown = _identity(self._line) if self._lines else None
        self._lines = [line for line in self._all if line.matches(self._query)]
        self._table.message = "No compound passes the filter.\nEsc clears it."
        self._table.set_rows(
            len(self._lines), next((at for at, line in enumerate(self._lines) if _identity(line) == shown), 0)
        )
        self.on_table_cursor_moved()
        self.post_message(self.Changed())

    def _cells(self, position: int) -> Cells:
        line, look = self._lines[position], self._table.look
        analysis, target = line.assay.analysis, line.assay.target
        numbers = (
            (line.time_min, ".2f"),
            (line.time_error_min, "+z.2f"),
            (line.mass_error_ppm, "+z.0f"),
            (line.cv, ".0%"),
        )
        return (
            Text("⚑" if line.flags or line.problem else "", look.style("bad" if line.problem else "warning")),
            Text(target.name, look.style("muted") if target.feature < 0 else ""),
            mode_cell(analysis, look),
            mz_text(analysis, target.mz),
            *(format(value, spec) if math.isfinite(value) else "" for value, spec in numbers),
            Text(line.status, look.style("good") if line.status == "ok" else ""),
        )

    def hint(self) -> str:
        if not (self._lines and self._study):
            return ""
        line = self._line
        flags = f"⚑ {'; '.join(line.flags)}" if line.flags else ""
        return " · ".join(filter(None, (line.status, flags, *limits_text(self._study, line.assay))))

    def current(self) -> tuple[Analysis, Place] | None:
        place = place_of(self._line.assay) if self._lines else None
        return (self._line.assay.analysis, place) if place else None

    def shown_groups(self, analysis: Analysis) -> tuple[str, ...]:
        return tuple(analysis.project.groups)

    def _style(self, analysis: Analysis) -> TraceStyle:
        is_crowded = len(analysis.project.with_role("sample")) > MAX_CURVES
        return TraceStyle(means=is_crowded, lit=self.workspace.lit_in(analysis), calibrant=True)

    def on_table_cursor_moved(self) -> None:
        if current := self.current():
            self.workspace.go_to(current[0], current[1].channel, current[1].time_min)
        self._show()

    def _show(self) -> None:
        if not self._all or self._study is None:
            return
        count = f"{self._table.cursor + 1 if self._lines else 0} of {len(self._lines):,}"
        self._table.set_title(self.titled("Targets"), f"/ {self._query} · {count}" if self._query else count)
        self.refresh_bindings()
        for plot in () if self._lines else (self._traces, self._curve, self._errors):
            plot.clear()
        if not self._lines:
            return
        assay, unit = self._line.assay, self._study.concentrations.vial_unit
        analysis, groups, style = assay.analysis, self.shown_groups(assay.analysis), self._style(assay.analysis)
        if place := place_of(assay):
            self._traces.show(
                (assay, style), partial(traces_figure, analysis, groups, replace(place, name=assay.target.name), style)
            )
        else:
            self._traces.clear("No run has a peak at this m/z.")
        self._errors.display = bool(calibrations := assay.used_calibrations)
        if calibrations:
            calibration = calibrations[self._batch % len(calibrations)]
            self._curve.show((assay, calibration.batch), partial(curve_figure, assay, calibration, unit))
            self._errors.show((assay, calibration.batch), partial(residual_figure, calibration, unit))
        elif assay.target.feature >= 0 and groups:
            self._curve.show(
                (assay, style), partial(areas_figure, analysis, groups, assay.target.feature, "", style.lit)
            )
        else:
            self._curve.clear()

    def check_action(self, action: str, parameters: tuple[object, ...]) -> bool:
        if action in ("undo", "redo") or not self._lines:
            return action in ("undo", "redo") or (action in ("filter", "clear") and bool(self._all))
        curves = len(self._line.assay.used_calibrations)
        needs = {
            "leave_out": curves > 0,
            "curve": curves > 0,
            "batch": curves > 1,
            "identify": self._line.assay.target.feature >= 0,
        }
        return needs.get(action, action in ("values", "filter", "clear", "light") or self.current() is not None)

    def action_values(self) -> None:
        if study := self._study:
            self.app.push_screen(
                Reader(self._line.assay.target.name, partial(values_text, study, self._line, self._table.look))
            )

    def _recalibrate(self, change: Callable[[Project], str]) -> None:
        """Nothing is measured again, so results that were up to date follow at once."""
        was_current = not (self.workspace.is_stale or self.workspace.is_running)
        self.save(lambda _: change(self.workspace.project))
        if was_current:
            self.post_message(self.Recalibrated())

    def action_leave_out(self) -> None:
        assay, options = self._line.assay, {}
        for calibration in assay.used_calibrations:
            for at, run in enumerate(calibration.runs.tolist()):
                error = f"{calibration.errors[at]:+.0%}" if math.isfinite(calibration.errors[at]) else ""
                about = (
                    f"{calibration.concentrations[at]:.3g}",
                    error,
                    "✗ off" * bool(calibration.is_off[at]),
                    calibration.unused[at],
                )
                options[assay.analysis.run_names[run]] = (
                    " · ".join(filter(None, about)),
                    abs(calibration.errors[at]) * calibration.is_off[at],
                )
        names = list(options)
        worst = max(names, key=lambda name: options[name][1] if options[name][1] > 0 else 0)

        def toggle(index: int) -> None:
            self._recalibrate(
                lambda project: calibrating.toggle_left_out(
                    project, assay.analysis.project.mode, names[index], assay.target.name
                )
            )

        self.choose(
            f"Leave out of {assay.target.name}, or put back",
            [(name, options[name][0]) for name in names],
            worst,
            toggle,
        )

    def action_curve(self) -> None:
        assay = self._line.assay

        def choose(index: int) -> None:
            self._recalibrate(
                lambda project: calibrating.set_curve(
                    project, assay.analysis.project.mode, assay.target.name, *_CURVES[index]
                )
            )

        options = [(" ".join(filter(None, each)) or "auto", "") for each in _CURVES]
        self.choose(f"Curve of {assay.target.name}", options, None, choose)

    def action_batch(self) -> None:
        self._batch += 1
        self._show()

    def action_filter(self) -> None:
        def apply(query: str) -> None:
            self._query = query
            self._relist()

        before = self._query
        prompt = Prompt(
            "Filter",
            before,
            apply,
            hint="Part of a name, an m/z, a mode, a status or a flag; or: flagged",
            preview=apply,
        )
        self.app.push_screen(prompt, lambda accepted: None if accepted else apply(before))

    def action_clear(self) -> None:
        if self.workspace.lit_run is not None:
            self.workspace.lit_run = None
        else:
            self._query = ""
        self._relist()

    def action_enlarge(self) -> None:
        if current := self._entered():
            analysis, place = current
            self.app.push_screen(
                TracesScreen(self.workspace, analysis, self.shown_groups(analysis), place, self._style(analysis))
            )

    def action_identify(self) -> None:
        self.show_identity(self._line.assay.analysis, self._line.assay.target.feature)

    def action_map(self) -> None:
        self.post_message(self.Opened("Map"))


def _identity(line: Line) -> tuple[str, str]:
    return line.assay.target.name, line.assay.analysis.project.mode

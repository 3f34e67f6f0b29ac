"""The Quality view: how well each run aligned and scaled, the worst first."""

import math
from functools import partial
from typing import ClassVar

from rich.text import Text
from textual.app import ComposeResult
from textual.binding import BindingType
from textual.containers import Grid, Vertical
from textual.widgets import Static

from pherodiff.figures.quality import quality_figures
from pherodiff.project.editing import update_entries
from pherodiff.results.concerns import GRAVE
from pherodiff.results.quality import RunQuality, assess_runs
from pherodiff.results.study import Study
from pherodiff.results.warnings import shared_warnings
from pherodiff_tui.actions import key
from pherodiff_tui.background import Latest
from pherodiff_tui.text import printable, short_number
from pherodiff_tui.views.base import View
from pherodiff_tui.widgets.plot import Plot
from pherodiff_tui.widgets.table import Cells, Column, Table
from pherodiff_tui.workspace import Workspace

_PLOTS = 6
_COLUMNS = (
    Column("", 1),
    Column("run", 10, grows=True),
    Column("matched", 9, right=True, optional=3),
    Column("before", 6, right=True),
    Column("after", 6, right=True),
    Column("ppm", 5, right=True, optional=4),
    Column("spray", 5, right=True, optional=6),
    Column("standard", 8, right=True, optional=5),
    Column("scale", 5, right=True, optional=1),
)


def _worst_first(study: Study) -> list[RunQuality]:
    runs = assess_runs(study)
    return sorted(
        runs,
        key=lambda run: (
            -max((each.severity for each in run.concerns), default=0),
            -len(run.concerns),
            -run.error_after_min if math.isfinite(run.error_after_min) else -math.inf,
        ),
    )


class QualityView(View):
    BINDINGS: ClassVar[list[BindingType]] = [
        key("right,l,tab", "turn(1)", "Next plot", "next plot"),
        key("left,h", "turn(-1)", "Previous plot", "previous"),
        key("x", "exclude", "Exclude the run from the analysis, or include it again", "exclude"),
        key("u", "undo", "Undo the last change to the project", "undo"),
    ]

    def __init__(self, workspace: Workspace) -> None:
        super().__init__(workspace)
        self._table, self._advice = Table(_COLUMNS, self._cells), Static(id="advice")
        self._plots = [Plot() for _ in range(_PLOTS)]
        self._study: Study | None = None
        self._runs: list[RunQuality] = []
        self._shared_warnings: list[str] = []
        self._first_plot = 0
        self._assessing = Latest(self, self.complain)

    def compose(self) -> ComposeResult:
        self._plots[0].add_class("first")
        yield Vertical(self._table, self._advice, id="runs")
        yield Grid(*self._plots)

    def sync(self) -> None:
        if (study := self.workspace.study) is not self._study:
            self._study = study
            self._assessing.cancel()
            self._show([])
            if study:
                self._assessing.submit(partial(_worst_first, study), self._show)
        self._table.message = "Loading…" if study else self.no_results()
        self._table.refresh()
        self.set_class(study is None, "empty")
        self.on_table_cursor_moved()

    def hint(self) -> str:
        return "before, after: the median time error of the run's landmarks, in minutes." if self._runs else ""

    def _show(self, runs: list[RunQuality]) -> None:
        self._runs = runs
        self._shared_warnings = shared_warnings(self._study) if runs and self._study else []
        self._table.set_title("Runs, the worst first" if runs else "")
        self._table.set_rows(len(runs), 0)
        self.on_table_cursor_moved()
        self.refresh_bindings()

    def _cells(self, row: int) -> Cells:
        run = self._runs[row]
        is_reference = run.alignment.model == "reference"
        errors = (run.error_before_min, run.error_after_min)
        return (
            self._mark(run),
            f"◆ {run.name}" if is_reference else run.name,
            f"{len(run.alignment.matched_min)}/{run.alignment.landmarks}",
            *(f"{error:.3f}" if math.isfinite(error) and not is_reference else "" for error in errors),
            f"{run.mass_offset_ppm:+.1f}",
            f"{run.spray_cv:.0%}" if math.isfinite(run.spray_cv) else "",
            short_number(run.standard_area),
            f"{run.factor:.3g}",
        )

    def _mark(self, run: RunQuality) -> Text:
        if any(each.exclude and each.name == run.name for each in self.workspace.project.all_runs):
            return Text("✗", self._table.look.style("muted"))
        is_grave = any(each.severity == GRAVE for each in run.concerns)
        return Text("⚑" if run.concerns else "", self._table.look.style("bad" if is_grave else "warning"))

    def on_table_cursor_moved(self) -> None:
        if not self._runs or self._study is None:
            return
        run, look = self._runs[self._table.cursor], self._table.look
        figures = quality_figures(analysis := self._study.mode_named(run.mode))
        advice = [
            Text.assemble(
                (printable(f"⚑ {each.problem[0].upper()}{each.problem[1:]}. "), look.style("warning")),
                each.advice,
            )
            for each in run.concerns
        ]
        is_reference = run.alignment.model == "reference"
        matched = f"{len(run.alignment.matched_min)} of its {run.alignment.landmarks} landmarks matched."
        shared = [Text(printable(f"⚑ Whole study: {each}"), look.style("warning")) for each in self._shared_warnings]
        fine = f"✓ {'' if shared else 'Nothing to do. '}{'It is the reference.' if is_reference else matched}"
        self._advice.border_title = Text(printable(analysis.project.about_mode(run.name)))
        self._advice.update(Text("\n").join((advice or [Text(fine, look.style("good"))]) + shared))
        for slot, plot in enumerate(self._plots):
            if slot < len(figures):
                index = (self._first_plot + slot) % len(figures)
                plot.show((analysis, run.run, index), partial(figures[index], analysis, run.run))
            else:
                plot.clear()
            plot.visible = slot < len(figures)

    def check_action(self, action: str, parameters: tuple[object, ...]) -> bool:
        return bool(self._runs)

    def action_exclude(self) -> None:
        name = self._runs[self._table.cursor].name
        for index, run in enumerate(self.workspace.project.all_runs):
            change = partial(update_entries, array="runs", changes={index: {"exclude": not run.exclude or None}})
            if run.name == name and self.attempt(partial(self.save, change)):
                self.say(f"{name} is {'included again' if run.exclude else 'excluded'}. r runs the analysis.")

    def action_undo(self) -> None:
        self.undo_edit()

    def action_turn(self, step: int) -> None:
        self._first_plot += step
        self.on_table_cursor_moved()

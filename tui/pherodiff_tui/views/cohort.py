"""The Cohort view: statistics over all groups. The list holds the features of the plot on show."""

from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, ClassVar

import numpy as np
from rich.text import Text
from textual.app import ComposeResult
from textual.binding import BindingType
from textual.containers import Grid

from pherodiff.arrays import Ints
from pherodiff.figures import cohort as plots
from pherodiff.figures.figure import Figure
from pherodiff.figures.traces import MAX_CURVES, Place, TraceStyle, areas_figure, mz_text, traces_figure
from pherodiff.pipeline.analysis import Analysis
from pherodiff_tui.actions import key
from pherodiff_tui.background import Latest
from pherodiff_tui.screens.traces import TracesScreen
from pherodiff_tui.text import probability, signed
from pherodiff_tui.views.base import View
from pherodiff_tui.views.heat_picture import paint_heat_map
from pherodiff_tui.widgets.plot import Plot
from pherodiff_tui.widgets.table import Cells, Column, Table
from pherodiff_tui.workspace import Workspace

if TYPE_CHECKING:
    from pherodiff.pipeline.cohort import Cohort

_ORDERS = {
    "volcano": "by Mann-Whitney p",
    "PCA": "by loading",
    "loadings": "by loading",
    "heat map": "as clustered",
    "ROC": "in the classifier",
    "traces": "by Kruskal-Wallis p",
}
"""Each plot, and the order of the list beside it."""
_COLUMNS = (
    Column("m/z", 8, right=True),
    Column("min", 5, right=True),
    Column("log2FC", 6, right=True, optional=1),
    Column("AUC", 4, right=True),
    Column("MW q", 5, right=True),
    Column("KW q", 5, right=True, optional=3),
    Column("name", 10, grows=True, optional=2),
)


def _computed(analysis: Analysis) -> "Cohort":
    from pherodiff.pipeline.cohort import Cohort  # slow to import

    cohort = Cohort(analysis)
    _ = cohort.heat_map, cohort.pca, cohort.classifiers, cohort.kruskal_wallis_q
    return cohort


class CohortView(View):
    BINDINGS: ClassVar[list[BindingType]] = [
        key("right,l,tab", "turn(1)", "Next plot: volcano, PCA, loadings, heat map, ROC, traces", "next plot"),
        key("left,h", "turn(-1)", "Previous plot"),
        key("enter", "traces", "Show the feature's electropherograms", "traces"),
        key("c", "case", "Choose the group to set against the controls", "group"),
        key("i", "identify", "Show the feature's candidates", "identify"),
    ]

    def __init__(self, workspace: Workspace) -> None:
        super().__init__(workspace)
        self._table, self._dots = Table(_COLUMNS, self._cells), Plot(classes="always")
        self._plots = [Plot(classes="always" * (slot == 0)) for slot in range(len(_ORDERS) - 1)]
        self._analysis: Analysis | None = None
        self._cohort: Cohort | None = None
        self._rows: Ints = np.empty(0, int)
        self._case, self._first_plot = "", 0
        self._loading = Latest(self, self._show_message)

    def compose(self) -> ComposeResult:
        yield self._table
        yield Grid(self._plots[0], self._dots, *self._plots[1:])

    def _plot_name(self, slot: int) -> str:
        return list(_ORDERS)[(self._first_plot + slot) % len(_ORDERS)]

    def sync(self) -> None:
        if (analysis := self.workspace.analysis) is None:
            self._analysis = None
            self._show_message(self.no_results())
        elif analysis is not self._analysis:
            self._analysis = analysis
            self._show_message("Computing tests, PCA and classifiers…")
            self._loading.submit(partial(_computed, analysis), self._loaded)
        else:
            self._show_plots()

    def hint(self) -> str:
        return f"{self._case}: {self._cohort.verdict_on(self._case)}" if self._cohort else ""

    def _show_message(self, message: str) -> None:
        self._loading.cancel()
        self._cohort, self._table.message = None, message
        self._table.set_title("")
        self._table.set_rows(0)
        self.add_class("empty")

    def _loaded(self, cohort: "Cohort") -> None:
        self._cohort, self._case = cohort, self._case if self._case in cohort.cases else cohort.cases[0]
        self.remove_class("empty")
        self._relist()

    def _relist(self) -> None:
        if (cohort := self._cohort) is None:
            return
        contrast, trained, name = cohort.contrasts[self._case], cohort.classifiers[self._case], self._plot_name(0)
        if name == "heat map":
            self._rows = cohort.heat_map.rows
        elif name == "ROC" and not isinstance(trained, str):
            self._rows = trained.model.features
        elif name in ("PCA", "loadings"):
            self._rows = np.argsort(-np.linalg.norm(cohort.pca.loadings[:, :2], axis=1))
        else:
            p_values = cohort.kruskal_wallis_p if name == "traces" else contrast.p_value
            self._rows = np.lexsort((-np.abs(contrast.log2_fold_change), p_values))
        self._table.set_rows(len(self._rows), 0)
        self.post_message(self.Changed())

    def _cells(self, position: int) -> Cells:
        assert self._cohort is not None
        cohort, row, look = self._cohort, self._rows[position], self._table.look
        contrast, place = cohort.contrasts[self._case], Place.of_feature(cohort.analysis, cohort.features[row])
        return (
            mz_text(cohort.analysis, place.mz),
            f"{place.time_min:.2f}",
            Text(signed(contrast.log2_fold_change[row]), look.sign_style(contrast.log2_fold_change[row])),
            signed(contrast.auc[row])[1:],
            *(
                Text(probability(q), "" if q <= 0.05 else look.style("muted"))
                for q in (contrast.q_value[row], cohort.kruskal_wallis_q[row])
            ),
            place.name,
        )

    def _selected(self, cohort: "Cohort") -> tuple[int, int]:
        """The row under the cursor, and its feature."""
        row = int(self._rows[self._table.cursor])
        return row, int(cohort.features[row])

    def on_table_cursor_moved(self) -> None:
        """Only a choice of the user's moves the other views, not a list that was ordered anew."""
        if cohort := self._cohort:
            place = Place.of_feature(cohort.analysis, self._selected(cohort)[1])
            self.workspace.spot = (place.channel, place.time_min)
        self._show_plots()

    def _show_plots(self) -> None:
        if (cohort := self._cohort) is None:
            return
        (row, feature), analysis, case = self._selected(cohort), cohort.analysis, self._case
        groups, place = tuple(analysis.project.groups), Place.of_feature(analysis, feature)
        title = "STALE · " * self.workspace.is_stale + f"{case} vs {cohort.control}"
        self._table.set_title(title, f"{_ORDERS[self._plot_name(0)]} · {self._table.cursor + 1} of {len(self._rows):,}")
        figures = {
            "volcano": ((case, row), partial(_volcano_figure, cohort, case, row)),
            "PCA": (None, partial(plots.scores_figure, cohort)),
            "loadings": (row, partial(plots.loadings_figure, cohort, row)),
            "ROC": (None, partial(plots.roc_figure, cohort)),
            "traces": (row, partial(traces_figure, analysis, groups, place, _style_for(analysis))),
        }
        for slot, plot in enumerate(self._plots):
            if (name := self._plot_name(slot)) in figures:
                plot.show((cohort, name, figures[name][0]), figures[name][1])
            else:
                plot.paint((cohort, name, row), partial(paint_heat_map, cohort, row))
        self._dots.show((cohort, row), partial(areas_figure, analysis, groups, feature))

    def check_action(self, action: str, parameters: tuple[object, ...]) -> bool:
        return self._cohort is not None and (action != "case" or len(self._cohort.cases) > 1)

    def action_turn(self, step: int) -> None:
        self._first_plot += step
        self._relist()

    def action_case(self) -> None:
        cases = self._cohort.cases if self._cohort else []

        def choose(index: int) -> None:
            self._case = cases[index]
            self._relist()

        self.choose("Against the controls", [(case, "") for case in cases], self._case, choose)

    def action_traces(self) -> None:
        if cohort := self._cohort:
            analysis, place = cohort.analysis, Place.of_feature(cohort.analysis, self._selected(cohort)[1])
            self.app.push_screen(TracesScreen(analysis, tuple(analysis.project.groups), place, _style_for(analysis)))

    def action_identify(self) -> None:
        if cohort := self._cohort:
            self.show_identity(cohort.analysis, self._selected(cohort)[1])


def _volcano_figure(cohort: "Cohort", case: str, row: int) -> Figure:
    """The list names the groups, which leaves the title free for the axes."""
    return replace(plots.volcano_figure(cohort, case, row), title="volcano · −log p by log2FC")


def _style_for(analysis: Analysis) -> TraceStyle:
    return TraceStyle(means=len(analysis.run_names) > MAX_CURVES)

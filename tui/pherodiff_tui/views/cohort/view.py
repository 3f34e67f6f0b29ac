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
from pherodiff.compare.discoveries import HIT_Q
from pherodiff.figures import cohort as plots
from pherodiff.figures.areas import areas_figure
from pherodiff.figures.figure import Figure
from pherodiff.figures.traces import MAX_CURVES, Place, TraceStyle, mz_text, traces_figure
from pherodiff.project.settings import CohortSettings
from pherodiff.results.analysis import Analysis
from pherodiff_tui.actions import key
from pherodiff_tui.background import Latest
from pherodiff_tui.screens.traces import TracesScreen
from pherodiff_tui.text import probability, signed
from pherodiff_tui.views.base import View
from pherodiff_tui.views.cohort.heat_picture import paint_heat_map
from pherodiff_tui.widgets.plot import Plot
from pherodiff_tui.widgets.table import Cells, Column, Table
from pherodiff_tui.workspace import Workspace

if TYPE_CHECKING:
    from pherodiff.results.cohort import Cohort, Contrast, Projection

_ORDERS = {
    "volcano": "by p",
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
    Column("q", 5, right=True),
    Column("AUC", 4, right=True),
    Column("MW q", 5, right=True, optional=3),
    Column("KW q", 5, right=True, optional=4),
    Column("name", 10, grows=True, optional=2),
)


def _computed(analysis: Analysis, settings: CohortSettings | None) -> "Cohort":
    from pherodiff.results.cohort import Cohort  # slow to import

    cohort = Cohort(analysis, settings)
    _ = cohort.heat_map, cohort.projection, cohort.classifiers, cohort.kruskal_wallis_q, cohort.rank_tests
    return cohort


class CohortView(View):
    BINDINGS: ClassVar[list[BindingType]] = [
        key("right,l,tab", "turn(1)", "Next plot: volcano, PCA, loadings, heat map, ROC, traces", "next plot"),
        key("left,h", "turn(-1)", "Previous plot"),
        key("enter", "traces", "Show the feature's electropherograms", "traces"),
        key("c", "case", "Choose the comparison", "comparison"),
        key("B", "plots_by", "Group and colour the plots by a covariate", "by"),
        key("p", "pca", "Choose what the PCA uses: some groups, or the accepted hits", "PCA of"),
        key("i", "identify", "Show the feature's candidates", "identify"),
    ]

    def __init__(self, workspace: Workspace) -> None:
        super().__init__(workspace)
        self._table, self._dots = Table(_COLUMNS, self._cells), Plot(classes="always")
        self._plots = [Plot(classes="always" if slot == 0 else "") for slot in range(len(_ORDERS) - 1)]
        self._analysis: Analysis | None = None
        self._cohort: Cohort | None = None
        self._rows: Ints = np.empty(0, int)
        self._projection: Projection | None = None
        self._question, self._first_plot = 0, 0
        """Which of the cohort's contrasts and of the plots are on show."""
        self._loading, self._projecting = Latest(self, self._show_message), Latest(self, self.complain)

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
            self._loading.submit(partial(_computed, analysis, self.workspace.cohort_settings), self._loaded)
        else:
            self._show_plots()

    def on_show(self) -> None:
        if self._cohort and self._settings.pca_features == "accepted":  # the review may have moved on
            self._project(self._settings)

    @property
    def _contrast(self) -> "Contrast":
        assert self._cohort is not None
        return self._cohort.contrasts[self._question]

    @property
    def _settings(self) -> CohortSettings:
        assert self._cohort is not None
        return self.workspace.cohort_settings or self._cohort.settings

    @property
    def _case(self) -> str:
        """The group that is set against the controls; empty if the comparison is of another kind."""
        comparison = self._contrast.comparison
        is_plain = self._cohort and comparison.pair and comparison.pair[0] == self._cohort.control
        return comparison.groups[1] if is_plain else ""

    def hint(self) -> str:
        if self._cohort is None:
            return ""
        if self._case and self._plot_name(0) == "ROC":
            return f"{self._case}: {self._cohort.verdict_on(self._case)}"
        return "q is the comparison's own. MW and KW are rank tests: Mann-Whitney, Kruskal-Wallis."

    def _show_message(self, message: str) -> None:
        self._loading.cancel()
        self._projecting.cancel()
        self._cohort, self._table.message = None, message
        self._table.set_title("")
        self._table.set_rows(0)
        self.add_class("empty")

    def _loaded(self, cohort: "Cohort") -> None:
        shown = self.workspace.comparison.name if self.workspace.comparison else ""
        names = [contrast.comparison.name for contrast in cohort.contrasts]
        self._cohort, self._projection = cohort, cohort.projection
        self._question = names.index(shown) if shown in names else 0
        self.remove_class("empty")
        self._relist()

    def _relist(self) -> None:
        if (cohort := self._cohort) is None or self._projection is None:
            return
        contrast, trained, name = self._contrast, cohort.classifiers.get(self._case, ""), self._plot_name(0)
        if name == "heat map":
            self._rows = cohort.heat_map.rows
        elif name == "ROC" and not isinstance(trained, str):
            self._rows = trained.model.features
        elif name in ("PCA", "loadings"):
            self._rows = np.argsort(-np.linalg.norm(self._projection.pca.loadings[:, :2], axis=1))
        else:
            p_values = cohort.kruskal_wallis_p if name == "traces" else contrast.p_value
            self._rows = np.lexsort((-np.abs(contrast.log2_fold_change), p_values))
        self._table.set_rows(len(self._rows), 0)
        self.post_message(self.Changed())

    def _cells(self, position: int) -> Cells:
        assert self._cohort is not None
        cohort, row, look = self._cohort, self._rows[position], self._table.look
        contrast, place = self._contrast, Place.of_feature(cohort.analysis, cohort.features[row])
        ranks = cohort.rank_tests.get(contrast.comparison.pair)

        def q_cell(q_value: float) -> Text:
            return Text(probability(q_value), "" if q_value <= HIT_Q else look.style("muted"))

        return (
            mz_text(cohort.analysis, place.mz),
            f"{place.time_min:.2f}",
            Text(signed(contrast.log2_fold_change[row]), look.sign_style(contrast.log2_fold_change[row])),
            q_cell(contrast.q_value[row]),
            signed(ranks.auc[row])[1:] if ranks else "",
            q_cell(ranks.q_value[row]) if ranks else "",
            q_cell(cohort.kruskal_wallis_q[row]),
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
        if (cohort := self._cohort) is None or (projection := self._projection) is None:
            return
        (row, feature), analysis, contrast = self._selected(cohort), cohort.analysis, self._contrast
        groups, place = tuple(analysis.project.groups), Place.of_feature(analysis, feature)
        style = self._trace_style(analysis)
        title = self.titled(contrast.title)
        self._table.set_title(title, f"{_ORDERS[self._plot_name(0)]} · {self._table.cursor + 1} of {len(self._rows):,}")
        figures = {
            "volcano": ((self._question, row), partial(_volcano_figure, contrast, row)),
            "PCA": ((projection, style.by), partial(plots.scores_figure, cohort, projection, style.by)),
            "loadings": ((projection, row), partial(plots.loadings_figure, projection, row)),
            "ROC": (None, partial(plots.roc_figure, cohort)),
            "traces": ((row, style), partial(traces_figure, analysis, groups, place, style)),
        }
        for slot, plot in enumerate(self._plots):
            if (name := self._plot_name(slot)) in figures:
                plot.show((cohort, name, figures[name][0]), figures[name][1])
            else:
                plot.paint((cohort, name, row, style.by), partial(paint_heat_map, cohort, row, style.by))
        self._dots.show((cohort, row, style.by), partial(areas_figure, analysis, groups, feature, style.by))

    def _trace_style(self, analysis: Analysis) -> TraceStyle:
        return TraceStyle(means=len(analysis.run_names) > MAX_CURVES, by=self.plots_by(self._contrast.comparison))

    def check_action(self, action: str, parameters: tuple[object, ...]) -> bool:
        if self._cohort is None:
            return False
        return {"case": len(self._cohort.contrasts) > 1, "plots_by": self.has_covariates()}.get(action, True)

    def action_turn(self, step: int) -> None:
        self._first_plot += step
        self._relist()

    def action_case(self) -> None:
        contrasts = self._cohort.contrasts if self._cohort else []

        def choose(index: int) -> None:
            self._question = index
            self._relist()

        options = [(each.comparison.name, each.title) for each in contrasts]
        self.choose("Comparison", options, self._contrast.comparison.name, choose)

    def action_plots_by(self) -> None:
        self.choose_plots_by(self._contrast.comparison)

    def action_pca(self) -> None:
        """Each choice switches one thing on or off."""
        settings, groups = self._settings, self._cohort.analysis.project.groups if self._cohort else []
        chosen, is_of_accepted = settings.pca_groups or tuple(groups), settings.pca_features == "accepted"
        options = {
            ("accepted hits", "in use" if is_of_accepted else ""): replace(
                settings, pca_features="all" if is_of_accepted else "accepted"
            ),
            ("everything", "all features, groups and QC runs"): replace(settings, pca_features="all", pca_groups=()),
        }
        for group in groups:
            toggled = tuple(each for each in groups if (each in chosen) != (each == group))
            options[f"{'without' if group in chosen else 'with'} {group}", ""] = replace(settings, pca_groups=toggled)
        self.choose("PCA of", list(options), None, lambda index: self._project(list(options.values())[index], True))

    def _project(self, settings: CohortSettings, turn_to_it: bool = False) -> None:
        def show(projection: "Projection") -> None:
            self._projection = projection
            self._first_plot = list(_ORDERS).index("PCA") if turn_to_it else self._first_plot
            self._relist()

        if self._cohort:
            self.workspace.cohort_settings = settings
            self._projecting.submit(partial(self._cohort.project, settings), show)

    def action_traces(self) -> None:
        if cohort := self._cohort:
            analysis, place = cohort.analysis, Place.of_feature(cohort.analysis, self._selected(cohort)[1])
            self.app.push_screen(
                TracesScreen(analysis, tuple(analysis.project.groups), place, self._trace_style(analysis))
            )

    def action_identify(self) -> None:
        if cohort := self._cohort:
            self.show_identity(cohort.analysis, self._selected(cohort)[1])


def _volcano_figure(contrast: "Contrast", row: int) -> Figure:
    """The list names the groups, which leaves the title free for the axes."""
    return replace(plots.volcano_figure(contrast, row), title="volcano · −log p by log2FC")

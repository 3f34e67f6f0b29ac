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
from pherodiff.results.hits import Hits
from pherodiff.results.study import Study
from pherodiff_tui.actions import key
from pherodiff_tui.background import Latest
from pherodiff_tui.screens.dialogs import Prompt
from pherodiff_tui.screens.traces import RUN_KEYS, VERDICT_KEYS, TracesScreen
from pherodiff_tui.text import probability, signed
from pherodiff_tui.views.cohort.heat_picture import paint_heat_map
from pherodiff_tui.views.differences.cells import mode_cell, mode_column, verdict_mark
from pherodiff_tui.views.differences.hit_filter import FILTER_HELP, visible_rows, why_nothing
from pherodiff_tui.views.inspecting import INSPECTING_KEYS
from pherodiff_tui.views.judging import JudgingView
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
    Column("", 1),
    Column("m/z", 8, right=True),
    Column("min", 5, right=True),
    Column("log2FC", 6, right=True, optional=1),
    Column("q", 5, right=True),
    Column("AUC", 4, right=True),
    Column("MW q", 5, right=True, optional=3),
    Column("KW q", 5, right=True, optional=4),
)
_NAME = Column("name", 10, grows=True, optional=2)


def _computed(study: Study, settings: CohortSettings | None) -> tuple["Cohort", list[Hits]]:
    from pherodiff.results.cohort import Cohort  # slow to import

    cohort = Cohort(study, settings)
    _ = cohort.heat_map, cohort.projection, cohort.classifiers, cohort.kruskal_wallis_q, cohort.rank_tests
    comparisons = [each.comparison for each in cohort.contrasts]
    return cohort, [Hits(study, each) for each in comparisons]


class CohortView(JudgingView):
    BINDINGS: ClassVar[list[BindingType]] = [
        key("right,l,tab", "turn(1)", "Next plot: volcano, PCA, loadings, heat map, ROC, traces", "next plot"),
        key("left,h", "turn(-1)", "Previous plot"),
        key("enter", "traces", "Show the feature's electropherograms", "traces"),
        *VERDICT_KEYS,
        key("slash", "filter", "Look up a name, formula or m/z; filter by time, q, fold change or verdict", "filter"),
        key("c", "case", "Choose the comparison", "comparison"),
        key("B", "plots_by", "Group and colour the plots by a covariate", "by"),
        key("p", "pca", "Choose what the PCA uses: some groups, or the accepted hits", "PCA of"),
        key("i", "identify", "Show the feature's candidates", "identify"),
        *RUN_KEYS,
        *INSPECTING_KEYS,
        key("escape", "clear", "Put the lit run out, or clear the filter"),
    ]

    def __init__(self, workspace: Workspace) -> None:
        super().__init__(workspace)
        self._table, self._dots = Table(_COLUMNS, self._cells), Plot(classes="always")
        self._plots = [Plot(classes="always" if slot == 0 else "") for slot in range(len(_ORDERS) - 1)]
        self._study: Study | None = None
        self._cohort: Cohort | None = None
        self._rows: Ints = np.empty(0, int)
        self._projection: Projection | None = None
        self._hits: list[Hits] = []
        """For each of the cohort's contrasts."""
        self._query, self._revision = "", -1
        self._question, self._first_plot = 0, 0
        """Which of the cohort's contrasts and of the plots are on show."""
        self._loading, self._projecting = Latest(self, self._show_message), Latest(self, self.complain)

    def compose(self) -> ComposeResult:
        yield self._table
        yield Grid(self._plots[0], self._dots, *self._plots[1:])

    def _plot_name(self, slot: int) -> str:
        return list(_ORDERS)[(self._first_plot + slot) % len(_ORDERS)]

    def sync(self) -> None:
        if (study := self.workspace.study) is None:
            self._study = None
            self._show_message(self.no_results())
        elif study is not self._study:
            self._study = study
            self._show_message("Computing tests, PCA and classifiers…")
            self._loading.submit(
                partial(_computed, study, self.workspace.cohort_settings), lambda both: self._loaded(*both)
            )
        else:
            self._attach_review()
            self._show_plots()

    def _attach_review(self) -> None:
        if self._cohort and self._revision != self.workspace.desk.revision:
            self._revision = self.workspace.desk.revision
            for hits in self._hits:
                self.workspace.desk.attach(hits)
            self._table.refresh()

    def current(self) -> tuple[Analysis, Place] | None:
        if (cohort := self._cohort) is None or not len(self._rows):
            return None
        analysis, feature = cohort.study.split(self._selected(cohort)[1])
        return analysis, Place.of_feature(analysis, feature)

    def current_hit(self) -> tuple[Hits, int] | None:
        if (cohort := self._cohort) is None or not len(self._rows):
            return None
        hits = self._hits[self._question]
        return None if (row := hits.row_of_family(self._selected(cohort)[1])) is None else (hits, row)

    def shown_groups(self, analysis: Analysis) -> tuple[str, ...]:
        return tuple(analysis.project.groups)

    def step(self, rows: int) -> None:
        self._table.move_to(self._table.cursor + rows)

    def show_review(self, go_on: bool) -> None:
        self._table.refresh()
        self.step(int(go_on))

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
        if judged := self.judged_hint():
            return judged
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

    def _loaded(self, cohort: "Cohort", hits: list[Hits]) -> None:
        shown = self.workspace.comparison.name if self.workspace.comparison else ""
        names = [contrast.comparison.name for contrast in cohort.contrasts]
        self._table.columns = [*_COLUMNS, mode_column(cohort.study.project), _NAME]
        self._cohort, self._projection = cohort, cohort.projection
        self._question = names.index(shown) if shown in names else 0
        self._hits, self._revision = hits, -1
        self._attach_review()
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
        if self._query:
            hits = self._hits[self._question]
            passing = hits.families[visible_rows(hits, self._query, "rank", False)]
            self._rows = self._rows[np.isin(cohort.features[self._rows], passing)]
            self._table.message = "" if len(self._rows) else f"{why_nothing(hits, self._query)}\nEsc clears the filter."
        self._table.set_rows(len(self._rows), 0)
        self.post_message(self.Changed())

    def _cells(self, position: int) -> Cells:
        assert self._cohort is not None
        cohort, row, look = self._cohort, self._rows[position], self._table.look
        analysis, feature = cohort.study.split(cohort.features[row])
        contrast, place = self._contrast, Place.of_feature(analysis, feature)
        ranks = cohort.rank_tests.get(contrast.comparison.pair)

        def q_cell(q_value: float) -> Text:
            return Text(probability(q_value), "" if q_value <= HIT_Q else look.style("muted"))

        hits = self._hits[self._question]
        hit = hits.row_of_family(int(cohort.features[row]))
        return (
            verdict_mark("" if hit is None else hits.verdict(hit), look),
            mz_text(analysis, place.mz),
            f"{place.time_min:.2f}",
            Text(signed(contrast.log2_fold_change[row]), look.sign_style(contrast.log2_fold_change[row])),
            q_cell(contrast.q_value[row]),
            signed(ranks.auc[row])[1:] if ranks else "",
            q_cell(ranks.q_value[row]) if ranks else "",
            q_cell(cohort.kruskal_wallis_q[row]),
            mode_cell(analysis, look),
            place.name,
        )

    def _selected(self, cohort: "Cohort") -> tuple[int, int]:
        """The row under the cursor, and its feature."""
        row = int(self._rows[self._table.cursor])
        return row, int(cohort.features[row])

    def on_table_cursor_moved(self) -> None:
        """Only a choice of the user's moves the other views, not a list that was ordered anew."""
        if current := self.current():
            self.workspace.go_to(current[0], current[1].channel, current[1].time_min)
        self._show_plots()

    def _show_plots(self) -> None:
        if (cohort := self._cohort) is None or (projection := self._projection) is None or not len(self._rows):
            return
        row, contrast = self._selected(cohort)[0], self._contrast
        analysis, feature = cohort.study.split(cohort.features[row])
        groups, place = tuple(analysis.project.groups), Place.of_feature(analysis, feature)
        style = self._trace_style(analysis)
        lit = None if style.lit is None else cohort.study.runs_of(analysis)[style.lit]
        title = self.titled(contrast.title)
        order = f"/ {self._query}" if self._query else _ORDERS[self._plot_name(0)]
        self._table.set_title(title, f"{order} · {self._table.cursor + 1} of {len(self._rows):,}")
        figures = {
            "volcano": ((self._question, row), partial(_volcano_figure, contrast, row)),
            "PCA": ((projection, style.by, lit), partial(plots.scores_figure, cohort, projection, style.by, lit)),
            "loadings": ((projection, row), partial(plots.loadings_figure, projection, row)),
            "ROC": (None, partial(plots.roc_figure, cohort)),
            "traces": ((row, style), partial(traces_figure, analysis, groups, place, style)),
        }
        for slot, plot in enumerate(self._plots):
            if (name := self._plot_name(slot)) in figures:
                plot.show((cohort, name, figures[name][0]), figures[name][1])
            else:
                plot.paint((cohort, name, row, style.by), partial(paint_heat_map, cohort, row, style.by))
        self._dots.show((cohort, row, style), partial(areas_figure, analysis, groups, feature, style.by, style.lit))

    def _trace_style(self, analysis: Analysis) -> TraceStyle:
        by = self.plots_by(self._contrast.comparison)
        return TraceStyle(means=len(analysis.run_names) > MAX_CURVES, by=by, lit=self.workspace.lit_in(analysis))

    def check_action(self, action: str, parameters: tuple[object, ...]) -> bool:
        if self._cohort is None:
            return False
        if not len(self._rows):
            return action in ("filter", "clear")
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
        settings, groups = self._settings, self._cohort.study.project.groups if self._cohort else []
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

    def action_filter(self) -> None:
        def apply(query: str) -> None:
            visible_rows(self._hits[self._question], query, "rank", False)  # raises for a bad one
            self._query = query
            self._relist()

        before = self._query
        prompt = Prompt("Filter", before, apply, hint=FILTER_HELP, preview=apply)
        self.app.push_screen(prompt, lambda accepted: None if accepted else apply(before))

    def action_clear(self) -> None:
        if self.workspace.lit_run is not None:
            self.workspace.lit_run = None
            self._show_plots()
        elif self._query:
            self._query = ""
            self._relist()

    def action_traces(self) -> None:
        if current := self._entered():
            analysis, place = current
            groups, style = self.shown_groups(analysis), self._trace_style(analysis)
            self.app.push_screen(TracesScreen(self.workspace, analysis, groups, place, style, self))

    def action_identify(self) -> None:
        if cohort := self._cohort:
            self.show_identity(*cohort.study.split(self._selected(cohort)[1]))


def _volcano_figure(contrast: "Contrast", row: int) -> Figure:
    """The list names the groups, which leaves the title free for the axes."""
    return replace(plots.volcano_figure(contrast, row), title="volcano · −log p by log2FC")

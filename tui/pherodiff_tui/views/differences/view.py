"""The Differences view: the ranked list, and the evidence for the hit under the cursor."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import ClassVar

import numpy as np
from rich.text import Text
from textual.app import ComposeResult
from textual.binding import BindingType

from pherodiff.figures.traces import MAX_CURVES, Place, TraceStyle
from pherodiff.project.project import safe_file_name
from pherodiff.project.review import Remark
from pherodiff.results.analysis import Analysis
from pherodiff.results.hits import Hits
from pherodiff_tui.actions import key
from pherodiff_tui.background import Latest
from pherodiff_tui.screens.dialogs import Prompt
from pherodiff_tui.screens.saving import save_prompt
from pherodiff_tui.screens.traces import TRACE_KEYS, VERDICT_KEYS, TracesScreen
from pherodiff_tui.text import count, printable
from pherodiff_tui.views.comparing import ComparingView
from pherodiff_tui.views.differences.cells import hit_cells, hit_columns, hit_hint, ion_cells
from pherodiff_tui.views.differences.hit_filter import FILTER_HELP, SORT_KEYS, why_nothing
from pherodiff_tui.views.differences.hit_list import HitList
from pherodiff_tui.views.differences.panels import GRID_HITS, HitGrid, HitPanels
from pherodiff_tui.views.inspecting import INSPECTING_KEYS
from pherodiff_tui.views.judging import JudgingView
from pherodiff_tui.widgets.table import Cells, Table
from pherodiff_tui.workspace import Workspace

_WITHOUT_A_ROW = ("comparison", "score", "filter", "clear", "undo", "redo")


class DifferencesView(ComparingView, JudgingView):
    BINDINGS: ClassVar[list[BindingType]] = [
        *VERDICT_KEYS,
        key("slash", "filter", "Look up a name, formula or m/z; filter by time, q, fold change or verdict", "filter"),
        *INSPECTING_KEYS,
        key("e", "export", "Export the list as shown", "export"),
        key("i", "identify", "Show the candidates: names, formulas and their errors", "identify"),
        key("m", "map", "Show the hit on the map", "map"),
        key("s", "score", "Rank by another score", "score"),
        key("c", "comparison", "Switch comparison", "comparison"),
        key("right,l", "unfold(True)", "Unfold the hit's isotopes, adducts and fragments", "ions"),
        key("left,h", "unfold(False)", "Fold them again"),
        key("o", "sort", "Sort; the same choice again reverses", "sort"),
        key("w", "grid", "Show 12 hits at once, or the list again", "grid"),
        key("enter", "enlarge", "Show the traces on the whole screen", "enlarge"),
        *TRACE_KEYS,
        key("B", "plots_by", "Group and colour the plots by a covariate", "by"),
        key("y", "copy", "Copy the row's exact values with a header, also over SSH", "copy"),
        key("p", "pin", "Pin this m/z, to overlay it on others; again to unpin"),
        key("b", "library", "Save the accepted hits as a library"),
        key("escape", "clear", "Leave the grid, put the lit run out, unpin, or clear the filter"),
    ]

    def __init__(self, workspace: Workspace) -> None:
        super().__init__(workspace)
        self._list = HitList()
        self._table, self._panels = Table([], self._cells), HitPanels()
        self._grid: HitGrid | None = None
        self._grid_start = 0
        self._pinned: list[Place] = []
        self._style: TraceStyle | None = None
        self._revision = 0
        self._wanted: object = None
        self._spot: tuple[Analysis, int, float] | None = None
        self._loading = Latest(self, self._failed)

    def compose(self) -> ComposeResult:
        yield from (self._table, self._panels)

    def on_mount(self) -> None:
        self.sync()  # the results are read while the screen is laid out

    @property
    def _hits(self) -> Hits:
        assert self._list.hits is not None
        return self._list.hits

    @property
    def _row(self) -> int:
        return int(self._list.rows[self._table.cursor])

    @property
    def _feature(self) -> int:
        return int(ion if (ion := self._list.ions[self._table.cursor]) >= 0 else self._hits.feature_of(self._row))

    @property
    def _analysis(self) -> Analysis:
        return self._hits.analysis_of(self._row)

    @property
    def _place(self) -> Place:
        return self._place_at(self._table.cursor)

    def _place_at(self, position: int) -> Place:
        ion, row = int(self._list.ions[position]), int(self._list.rows[position])
        return Place.of_feature(self._hits.analysis_of(row), ion) if ion >= 0 else Place.of_hit(self._hits, row)

    @property
    def _trace_style(self) -> TraceStyle:
        """Means at first, where there are too many runs to draw."""
        project, comparison = self._analysis.project, self._hits.comparison
        style = self._style or TraceStyle(
            means=sum(len(project.members(each)) for each in comparison.groups) > MAX_CURVES
        )
        return replace(style, by=self.plots_by(comparison), lit=self.workspace.lit_run)

    def current(self) -> tuple[Analysis, Place] | None:
        return (self._analysis, self._place) if self.current_hit() else None

    def current_hit(self) -> tuple[Hits, int] | None:
        return (self._hits, self._row) if self._list.hits is not None and len(self._list.rows) else None

    def step(self, rows: int) -> None:
        self._table.move_to(self._table.cursor + rows)
        self.on_table_cursor_moved()

    def show_review(self, go_on: bool) -> None:
        """A row stays on show even if the filter would now hide it, so that a slip can be seen and undone."""
        self._revision = self.workspace.desk.revision
        self._refresh(int(np.flatnonzero(self._list.rows == self._row)[-1]) + 1 if go_on else None)

    def sync(self) -> None:
        study, comparison = self.workspace.study, self.workspace.comparison
        if study is None or comparison is None:
            self._wanted = None
            self._failed(self.no_results())
        elif (study, comparison) != self._wanted:
            self._wanted = (study, comparison)
            self._table.message = "Loading…"

            def load() -> tuple[Hits, str]:
                hits = self.load_hits(study, comparison, self._loading)
                return hits, self.workspace.desk.attach(hits)

            self._loading.submit(load, lambda loaded: self._loaded(*loaded))
        elif self._list.hits is not None:
            desk, spot = self.workspace.desk, self.workspace.place
            row = self._hits.row_at(*spot) if spot and spot != self._spot and self._hits.study is study else None
            if self._revision != desk.revision:
                self._revision = desk.revision
                desk.attach(self._hits)
                row = self._hits.row_of(desk.wanted) if desk.wanted else row
                desk.wanted = desk.wanted if not isinstance(desk.wanted, Remark) else None
            self._refresh(self._list.position_of(row))

    def hint(self) -> str:
        if self._list.hits is None or not len(self._list.rows):
            return ""
        row, ion = self._row, int(self._list.ions[self._table.cursor])
        verdict = self._hits.verdict(row) if self.app.screen is not self.screen else ""  # the list is covered
        return " · ".join(
            filter(None, (self.judged_hint(), verdict, hit_hint(self._hits, row, ion, self._list.is_unfolded(row))))
        )

    def _failed(self, message: str) -> None:
        self._loading.cancel()
        self._list.show(None)
        self._table.message = message
        self._table.set_title("")
        self._table.set_rows(0)
        self.set_classes("empty")
        self.refresh_bindings()

    def _loaded(self, hits: Hits, review_problem: str) -> None:
        before = self._list.hits
        # After a new run, stay on the same peak. A new score or comparison starts at its top.
        stay = before is not None and len(self._list.rows) and before.comparison == hits.comparison
        row = hits.row_of(self._hits.remark_on(self._row, "", "")) if stay else None
        desk, spot = self.workspace.desk, self.workspace.place
        if desk.wanted and (wanted := hits.row_of(desk.wanted)) is not None:
            row = wanted
        elif spot and spot[0] in hits.study.modes and row is None and (before is None or stay):
            row = hits.row_at(*spot)
        desk.wanted, self._revision = None, desk.revision
        self._list.show(hits)
        self._pinned.clear()
        self.remove_class("empty")
        self._table.columns = hit_columns(hits)
        self._refresh(self._list.position_of(row) or 0)
        if review_problem:
            self.complain(review_problem)
        elif hits.unattached:
            self.say(f"{count(len(hits.unattached), 'remark')} without a row: kept, and listed by D.", "warning")

    def _refresh(self, cursor: int | None = None) -> None:
        if not len(self._list.rows):
            why = f"{why_nothing(self._hits, self._list.query)}\nEsc clears the filter."
            self._table.message = why if len(self._hits) else "No peak differs."
        self._table.set_rows(len(self._list.rows), cursor)
        self.on_table_cursor_moved()
        self.refresh_bindings()

    def _cells(self, position: int) -> Cells:
        if (ion := self._list.ions[position]) >= 0:
            return ion_cells(self._hits, int(self._list.rows[position]), int(ion), self._table.look)
        return hit_cells(self._hits, int(self._list.rows[position]), self._table.look)

    def on_table_cursor_moved(self) -> None:
        if self._list.hits is None:
            return
        hits, shown, cursor = self._hits, len(self._list.rows), self._table.cursor
        place_in_list = f"{self._list.number_at(cursor)} of {len(self._list.listed):,}"
        about = Text(printable(self._list.summary()))
        about.truncate(max(self._table.size.width - len(place_in_list) - 7, 16), overflow="ellipsis")
        self._table.set_title(
            self.titled(hits.comparison.title),
            " · ".join(filter(None, (about.plain, place_in_list))),
        )
        if shown:
            spot = self._analysis, self._place.channel, self._place.time_min
            if self._spot is None or self._spot[1:] != spot[1:]:
                self.workspace.desk.wanted = None  # new results must not pull the cursor back
            if self._spot and self._spot[0] is not spot[0]:
                self._pinned.clear()  # modes share no time axis
            self._spot = spot
            self.workspace.go_to(*spot)
        self._table.call_after_refresh(self._show_evidence)  # the painters' threads would hold the table up

    def _show_evidence(self) -> None:
        if self._list.hits is None or not len(self._list.rows):
            return self._panels.clear()
        hits, cursor, place = self._hits, self._table.cursor, self._place
        if self._grid and self.has_class("grid"):
            if not 0 <= cursor - self._grid_start < GRID_HITS:
                self._grid_start = max(cursor - GRID_HITS + 1, 0) if cursor < self._grid_start else cursor
            rows = self._list.rows[self._grid_start : self._grid_start + GRID_HITS].tolist()
            return self._grid.show(hits, rows, cursor - self._grid_start, self._trace_style, self.workspace.lit_in)
        following = min(cursor + 1, len(self._list.rows) - 1)
        is_same_mode = hits.analysis_of(self._list.rows[following]) is self._analysis
        ahead = self._place_at(following) if is_same_mode else place
        return self._panels.show(hits, self._row, place, ahead, self._trace_style, self._pinned)

    def check_action(self, action: str, parameters: tuple[object, ...]) -> bool:
        if action == "plots_by":
            return self._list.hits is not None and self.has_covariates()
        if action == "comparison":
            return self.workspace.study is not None and len(self.workspace.study.project.comparisons) > 1
        return self._list.hits is not None and (action in _WITHOUT_A_ROW or bool(len(self._list.rows)))

    def _arrange(self, query: str, sort: str, backwards: bool) -> None:
        self._list.arrange(query, sort, backwards)
        if self._list.hits is not None:
            self._refresh(0)

    def action_filter(self) -> None:
        before = self._list.query
        apply = partial(self._arrange, sort=self._list.sort, backwards=self._list.backwards)
        prompt = Prompt("Filter", before, apply, hint=FILTER_HELP, preview=apply)
        self.app.push_screen(prompt, lambda accepted: None if accepted else apply(before))

    def action_clear(self) -> None:
        if self.has_class("grid"):
            self.remove_class("grid")
            self._refresh()
        elif self.workspace.lit_run is not None:
            self.workspace.lit_run = None
            self._refresh()
        elif self._pinned:
            self._pinned.clear()
            self._refresh()
        elif self._list.query:
            row = self._row if len(self._list.rows) else None
            self._list.arrange("", self._list.sort, self._list.backwards)
            self._refresh(self._list.position_of(row))

    def action_sort(self) -> None:
        names, listed = list(SORT_KEYS), self._list

        def sort(index: int) -> None:
            self._arrange(listed.query, names[index], names[index] == listed.sort and not listed.backwards)

        self.choose("Sort by", [(name, "") for name in names], listed.sort, sort)

    def _ask_where(self, title: str, name: str, hint: str, write: Callable[[Hits, Path], None]) -> None:
        hits = self._hits

        def write_and_say(path: Path) -> None:
            write(hits, path)
            self.say(f"Wrote {path}", "good")

        self.app.push_screen(save_prompt(title, self.workspace.project.folder, name, hint, write_and_say))

    def action_export(self) -> None:
        name = f"results/{safe_file_name(self._hits.comparison.name)}/reviewed.csv"
        hint = f"{count(len(self._list.listed), 'row')} as shown, with verdicts and notes, as .csv or .xlsx."
        self._ask_where("Export to", name, hint, self._list.export)

    def action_library(self) -> None:
        hint = "The accepted hits, or all that are listed if none is. A note serves as a name."
        self._ask_where("Save a library", "library.csv", hint, self._list.save_library)

    def action_unfold(self, unfolded: bool) -> None:
        row = self._row
        self._list.set_unfolded(row, unfolded)
        self._refresh(self._list.position_of(row))

    def action_pin(self) -> None:
        place = self._place
        self._pinned = (
            [each for each in self._pinned if each != place] if place in self._pinned else [*self._pinned[-5:], place]
        )
        self.say(f"{len(self._pinned)} pinned. Move to another row to overlay it; Esc unpins all.")
        self.on_table_cursor_moved()

    def action_copy(self) -> None:
        self.app.copy_to_clipboard(self._list.as_text(self._hits, self._row))
        self.say("Copied the row, with a header.")

    def action_identify(self) -> None:
        if self._feature >= 0:
            self.show_identity(self._analysis, self._feature)
        else:
            self.say("This point lies in no region, so it has no accurate m/z.", "warning")

    def action_map(self) -> None:
        self.post_message(self.Opened("Map"))

    def action_enlarge(self) -> None:
        hits = self._hits
        self.app.push_screen(
            TracesScreen(self.workspace, self._analysis, hits.comparison.groups, self._place, self._trace_style, self)
        )

    async def action_grid(self) -> None:
        if self._grid is None:
            self._grid = HitGrid()
            await self.mount(self._grid)
        self._grid_start = self._table.cursor
        self.toggle_class("grid")
        self._refresh()

    def _restyle(self, style: TraceStyle) -> None:
        self._style = style
        self.on_table_cursor_moved()

    def action_plots_by(self) -> None:
        self.choose_plots_by(self._hits.comparison)

    def action_toggle_raw(self) -> None:
        self._restyle(self._trace_style.toggle_raw())

    def action_toggle_means(self) -> None:
        self._restyle(self._trace_style.toggle_means())

    def action_toggle_colours(self) -> None:
        if self.workspace.toggles_lit_run(self._hits.comparison.groups):
            self.say("Too many runs for a colour each. . and , light one after another.")
            return self.on_table_cursor_moved()
        return self._restyle(self._trace_style.toggle_colours())

    def action_zoom(self, factor: float) -> None:
        self._restyle(self._trace_style.zoomed(factor))

"""The pictures beside the list of hits."""

from collections.abc import Callable, Hashable
from dataclasses import replace
from functools import partial

from textual.app import ComposeResult
from textual.containers import Grid, Horizontal, Vertical

from pherodiff.figures.areas import areas_figure
from pherodiff.figures.figure import Figure
from pherodiff.figures.traces import Place, TraceStyle, ions_figure, mz_text, traces_figure
from pherodiff.results.analysis import Analysis
from pherodiff.results.hits import Hits
from pherodiff_tui.views.differences.facts import facts_picture
from pherodiff_tui.widgets.plot import Canvas, Painter, Plot, picture_of

GRID_HITS = 12


class HitPanels(Vertical):
    """One hit: its traces, its areas, and what else is known of it."""

    def __init__(self) -> None:
        super().__init__()
        self._traces, self._areas, self._facts = Plot(id="traces"), Plot(id="areas"), Canvas(id="facts")

    def compose(self) -> ComposeResult:
        yield self._traces
        yield Horizontal(self._areas, self._facts)

    def clear(self) -> None:
        for canvas in (self._traces, self._areas, self._facts):
            canvas.clear()

    def show(
        self, hits: Hits, row: int, place: Place, following: Place, style: TraceStyle, pinned: list[Place]
    ) -> None:
        analysis, groups = hits.analysis_of(row), hits.comparison.groups
        self._traces.paint(
            *_traces_at(hits, analysis, place, style, pinned),
            ahead=_traces_at(hits, analysis, following, style, pinned),
        )
        if place.feature is None:
            self._areas.clear("No region here.")
        else:
            view = place.feature, style.by, style.lit
            self._areas.show((hits, analysis, *view), partial(areas_figure, analysis, groups, *view))
        self._facts.paint((hits, row), partial(facts_picture, hits, row))


def _traces_at(
    hits: Hits, analysis: Analysis, place: Place, style: TraceStyle, pinned: list[Place]
) -> tuple[Hashable, Painter]:
    groups, places = hits.comparison.groups, list(dict.fromkeys([place, *pinned]))
    if len(places) > 1:
        return (hits, analysis, *places, style), partial(
            picture_of, partial(ions_figure, analysis, groups, places, style)
        )
    return (hits, analysis, place, style), partial(picture_of, partial(traces_figure, analysis, groups, place, style))


class HitGrid(Grid):
    """The hits from the cursor on, to judge at a glance."""

    def __init__(self) -> None:
        super().__init__()
        self._plots = [Plot() for _ in range(GRID_HITS)]

    def compose(self) -> ComposeResult:
        yield from self._plots

    def show(
        self, hits: Hits, rows: list[int], cursor: int, style: TraceStyle, lit_in: Callable[[Analysis], int | None]
    ) -> None:
        for slot, plot in enumerate(self._plots):
            plot.set_class(slot == cursor, "current")
            if slot < len(rows):
                verdict = {"accepted": "✓", "rejected": "✗", "": ""}[hits.verdict(rows[slot])]
                mark = f"▸{verdict}" if slot == cursor else verdict
                own = replace(style, lit=lit_in(hits.analysis_of(rows[slot])))
                plot.show((hits, rows[slot], mark, own), partial(_small_figure, hits, rows[slot], mark, own))
            else:
                plot.clear()


def _small_figure(hits: Hits, row: int, mark: str, style: TraceStyle) -> Figure:
    place = Place.of_hit(hits, row)
    figure = traces_figure(hits.analysis_of(row), hits.comparison.groups, place, style)
    title = f"{mark}{row + 1} {place.name or mz_text(hits.analysis_of(row), place.mz)} · {place.time_min:.1f}"
    return Figure(
        title,
        figure.curves,
        x_limits=figure.x_limits,
        limits_marked=figure.limits_marked,
        notes=[] if place.name else figure.notes,
    )

"""The pictures beside the list of hits."""

from collections.abc import Hashable
from functools import partial

import numpy as np
from rich.segment import Segment
from rich.text import Text
from textual.app import ComposeResult
from textual.containers import Grid, Horizontal, Vertical

from pherodiff.compare.reduce import extremes_in_cells
from pherodiff.figures.areas import areas_figure
from pherodiff.figures.figure import Figure
from pherodiff.figures.traces import Place, TraceStyle, ions_figure, mz_text, traces_figure
from pherodiff.results.hits import Hits
from pherodiff.results.maps import ScoreMap
from pherodiff_tui.look import Look
from pherodiff_tui.widgets.density import Scale, density_lines
from pherodiff_tui.widgets.plot import Canvas, Painter, Picture, Plot, picture_of

GRID_HITS = 12
_MAP_REACH = 2.0
"""In reaches of the traces' plot."""


class HitPanels(Vertical):
    """One hit: its traces, its areas, and the map around it."""

    def __init__(self) -> None:
        super().__init__()
        self._traces, self._areas, self._map = Plot(id="traces"), Plot(id="areas"), Canvas(id="around")

    def compose(self) -> ComposeResult:
        yield self._traces
        yield Horizontal(self._areas, self._map)

    def clear(self) -> None:
        for canvas in (self._traces, self._areas, self._map):
            canvas.clear()

    def show(
        self,
        hits: Hits,
        scores: ScoreMap,
        place: Place,
        following: Place,
        feature: int,
        style: TraceStyle,
        pinned: list[Place],
    ) -> None:
        analysis, groups = hits.analysis, hits.comparison.groups
        self._traces.paint(*_traces_at(hits, place, style, pinned), ahead=_traces_at(hits, following, style, pinned))
        if feature >= 0:
            self._areas.show((hits, feature, style.by), partial(areas_figure, analysis, groups, feature, style.by))
        else:
            self._areas.clear("No region here.")
        self._map.paint((hits, place, style.zoom), partial(_map_around, scores, place, style))


def _traces_at(hits: Hits, place: Place, style: TraceStyle, pinned: list[Place]) -> tuple[Hashable, Painter]:
    analysis, groups, places = hits.analysis, hits.comparison.groups, list(dict.fromkeys([place, *pinned]))
    if len(places) > 1:
        return (hits, *places, style), partial(picture_of, partial(ions_figure, analysis, groups, places, style))
    return (hits, place, style), partial(picture_of, partial(traces_figure, analysis, groups, place, style))


def _map_around(scores: ScoreMap, place: Place, style: TraceStyle, width: int, height: int, look: Look) -> Picture:
    analysis = scores.analysis
    mz, axis_min = analysis.traced.channels.mz, analysis.aligned.axis_min
    first = max(0, min(place.channel - height, len(mz) - 2 * height))
    channels = range(first, min(first + 2 * height, len(mz)))
    reach_min = _MAP_REACH * style.reach_min(analysis, place)
    labels = [f"{mz[min(first + 2 * line, len(mz) - 1)]:5.1f}" for line in range(height)]
    labels[(place.channel - first) // 2] = f"{place.mz:5.1f}▸"
    margin = max(map(len, labels))
    edges = np.searchsorted(axis_min, np.linspace(-reach_min, reach_min, width - margin + 1) + place.time_min)
    cells = extremes_in_cells(scores.block(channels), np.arange(2 * height + 1), edges)
    cells[:, edges[1:] == 0] = 0  # before the run began
    scale = Scale(float(np.abs(cells).max()) or 1.0, logarithmic=False)
    lines = [
        [
            Segment(f"{label if '▸' in label or line in (0, height - 1) else '':<{margin}}", look.style("muted")),
            *segments,
        ]
        for line, (label, segments) in enumerate(zip(labels[::-1], density_lines(cells, scale, look), strict=True))
    ]
    return Picture("map", Text(f"±{reach_min:.1f} min"), lines)


class HitGrid(Grid):
    """The hits from the cursor on, to judge at a glance."""

    def __init__(self) -> None:
        super().__init__()
        self._plots = [Plot() for _ in range(GRID_HITS)]

    def compose(self) -> ComposeResult:
        yield from self._plots

    def show(self, hits: Hits, rows: list[int], cursor: int, style: TraceStyle) -> None:
        for slot, plot in enumerate(self._plots):
            plot.set_class(slot == cursor, "current")
            if slot < len(rows):
                verdict = {"accepted": "✓", "rejected": "✗", "": ""}[hits.verdict(rows[slot])]
                mark = f"▸{verdict}" if slot == cursor else verdict
                plot.show((hits, rows[slot], mark, style), partial(_small_figure, hits, rows[slot], mark, style))
            else:
                plot.clear()


def _small_figure(hits: Hits, row: int, mark: str, style: TraceStyle) -> Figure:
    place = Place.of_hit(hits, row)
    figure = traces_figure(hits.analysis, hits.comparison.groups, place, style)
    title = f"{mark}{row + 1} {place.name or mz_text(hits.analysis, place.mz)} · {place.time_min:.1f}"
    return Figure(
        title,
        figure.curves,
        x_limits=figure.x_limits,
        limits_marked=figure.limits_marked,
        notes=[] if place.name else figure.notes,
    )

"""Painting the map: cells, axes, marks and the cursor."""

from dataclasses import dataclass

import numpy as np
from rich.cells import cell_len
from rich.segment import Segment
from rich.style import Style
from textual.strip import Strip

from pherodiff.arrays import Ints
from pherodiff.figures.figure import round_ticks
from pherodiff.figures.traces import mz_text
from pherodiff.results.analysis import Analysis
from pherodiff.results.maps import COARSE_SCANS
from pherodiff_tui.look import Look
from pherodiff_tui.text import printable, short_number
from pherodiff_tui.views.map.layers import Layer
from pherodiff_tui.views.map.viewport import Axis
from pherodiff_tui.widgets.density import Scale, density_lines
from pherodiff_tui.widgets.plot import Picture

_MARGIN = 9
_AXIS_LINES = 2
_MAX_MARKS = 60


@dataclass(frozen=True)
class Mark:
    channel: int
    time_min: float
    text: str


@dataclass(frozen=True)
class MapState:
    analysis: Analysis
    layer: Layer
    scale: Scale
    rows: Axis
    columns: Axis
    marks: tuple[Mark, ...] = ()
    is_exact: bool = False
    """Whether the cursor was sent to a point, rather than moved to a cell."""

    def row_edges(self, height: int) -> Ints:
        return self.rows.edges(max(height - _AXIS_LINES, 1))

    def column_edges(self, width: int) -> Ints:
        cells = max(width - _MARGIN, 1)
        return self.columns.edges(cells, COARSE_SCANS if self.columns.span >= COARSE_SCANS * cells else 1)

    def under_cursor(self, width: int, height: int) -> tuple[int, int, float]:
        """The row, column and value of the most extreme point in the cursor's cell; or of its exact point."""
        rows, columns = (
            axis.covered_by(axis.cell_of(axis.cursor, edges), edges)
            for axis, edges in ((self.rows, self.row_edges(height)), (self.columns, self.column_edges(width)))
        )
        values = self.layer.values(rows, columns)
        at_cursor = values[self.rows.cursor - rows.start, self.columns.cursor - columns.start]
        if self.is_exact or abs(at_cursor) == np.abs(values).max():
            return self.rows.cursor, self.columns.cursor, float(at_cursor)
        row, column = np.unravel_index(np.argmax(np.abs(values)), values.shape)
        return rows[row], columns[column], float(values[row, column])


def paint_map(state: MapState, width: int, height: int, look: Look) -> Picture:
    row_edges, column_edges = state.row_edges(height), state.column_edges(width)
    lines = len(row_edges) - 1
    # Half blocks only while a line holds more than one row, so that a row never straddles two lines.
    half_edges = state.rows.edges(2 * lines) if state.rows.span > lines else np.repeat(row_edges, 2)[:-1]
    cells = state.layer.cells(half_edges, column_edges)
    times_min = state.analysis.aligned.axis_min[(column_edges[:-1] + column_edges[1:]) // 2]
    left_out = state.analysis.in_zone(times_min) | state.analysis.is_excluded(times_min)
    strips = [Strip(line, len(column_edges) - 1) for line in density_lines(cells, state.scale, look, left_out)][::-1]

    cursor_y, cursor_x = (
        state.rows.cell_of(state.rows.cursor, row_edges),
        state.columns.cell_of(state.columns.cursor, column_edges),
    )
    _add_marks(state, strips, row_edges, column_edges, look)
    strips[cursor_y] = _overlaid(strips[cursor_y], cursor_x, "+", look.style("text") + Style(reverse=True, bold=True))

    mz, per_channel, muted = (
        state.analysis.traced.channels.mz,
        state.layer.rows_per_channel,
        look.style("muted"),
    )
    decimals = (
        0 if np.ptp(mz[row_edges[[0, -2]] // per_channel]) > 100 else 1 if state.analysis.traced.channels.binned else 3
    )
    labels = [f"{mz[edge // per_channel]:.{decimals}f}" for edge in row_edges[:-1]]
    picture, last_label = [], ""
    for line, (label, strip) in enumerate(zip(labels, strips, strict=True)):
        is_tick = label != last_label and (line % 3 == 0 or state.rows.span <= lines * per_channel)
        last_label = label if is_tick else last_label
        edge = "▸" if line == cursor_y else "┤" if is_tick else "│"
        picture.append([Segment(f"{(label if is_tick else ''):>{_MARGIN - 1}}{edge}", muted), *strip])
    axis = [[Segment(line, muted)] for line in _time_axis(state, column_edges, cursor_x)]
    title = f"{state.analysis.project.about_mode(state.layer.title)} ── {_readout(state, width, height)}"
    return Picture(title, state.scale.legend(look, state.layer.signed), picture[::-1] + axis)


def _readout(state: MapState, width: int, height: int) -> str:
    analysis, (row, column, value) = state.analysis, state.under_cursor(width, height)
    name = state.layer.describe(row, value)
    mz = mz_text(analysis, analysis.traced.channels.mz[row // state.layer.rows_per_channel])
    return " · ".join(
        filter(None, (name, f"m/z {mz}", f"{analysis.aligned.axis_min[column]:.2f} min", short_number(value)))
    )


def _add_marks(state: MapState, strips: list[Strip], row_edges: Ints, column_edges: Ints, look: Look) -> None:
    """Each stands just right of its point, where no earlier mark is."""
    per_channel, axis_min = state.layer.rows_per_channel, state.analysis.aligned.axis_min
    taken = np.zeros((len(strips), len(column_edges) - 1), bool)
    drawn = 0
    for mark, column in zip(
        state.marks, np.searchsorted(axis_min, [mark.time_min for mark in state.marks]).tolist(), strict=True
    ):
        row = mark.channel * per_channel + per_channel // 2
        if not (row_edges[0] <= row < row_edges[-1] and column_edges[0] <= column < column_edges[-1]):
            continue
        y, x = state.rows.cell_of(row, row_edges), state.columns.cell_of(column, column_edges) + 1
        text = printable(mark.text)[:20]
        if x + cell_len(text) <= taken.shape[1] and not taken[y, x - 1 : x + cell_len(text)].any():
            taken[y, x - 1 : x + cell_len(text)] = True
            strips[y] = _overlaid(strips[y], x, text, look.style("text"))
            if (drawn := drawn + 1) >= _MAX_MARKS:
                return


def _overlaid(strip: Strip, x: int, text: str, style: Style) -> Strip:
    return Strip.join(
        [strip.crop(0, x), Strip([Segment(text, style)]), strip.crop(x + cell_len(text), strip.cell_length)]
    )


def _time_axis(state: MapState, column_edges: Ints, cursor_x: int) -> list[str]:
    axis_min, cells = state.analysis.aligned.axis_min, len(column_edges) - 1
    rule, labels = ["─"] * cells, [" "] * (cells + _MARGIN)
    for tick in round_ticks(axis_min[column_edges[0]], axis_min[column_edges[-1] - 1], cells // 9):
        x = state.columns.cell_of(int(np.searchsorted(axis_min, tick)), column_edges)
        rule[x], text = "┬", f"{tick:g}"
        start = min(_MARGIN + x - len(text) // 2, len(labels) - len(text))
        labels[start : start + len(text)] = text
    for zone in state.analysis.aligned.zones:
        first, stop = np.searchsorted(axis_min[column_edges[:-1]], [zone.start_min, zone.end_min])
        rule[first:stop] = f"{zone.kind if stop - first >= len(zone.kind) else '':═^{stop - first}}"
    rule[cursor_x] = "▲"
    return [f"{'m/z └':>{_MARGIN}}{''.join(rule)}", f"{'min':>{_MARGIN - 3}}{''.join(labels[_MARGIN - 3 :])}"]

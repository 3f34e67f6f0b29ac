"""Drawing a Figure with plotext.

plotext aborts the whole process on a NaN or on a point far outside the limits, and its figure is a global.
So only finite, clipped points reach it, from one thread at a time.
"""

import re
import threading
from typing import Any

import numpy as np
from rich.segment import Segment
from rich.style import Style

from pherodiff.arrays import Floats
from pherodiff.figures.figure import LIT, MUTED, Curve, Figure, round_ticks
from pherodiff_tui.look import Look
from pherodiff_tui.text import printable, short_number

MIN_SIZE = (14, 4)
_MOST_WIDENING = 1.3
_SLACK_CELLS = 0.45
"""Limits are the centres of the outer cells, so this much beyond them is still drawn."""
_PLOTEXT_LOCK = threading.Lock()
# plotext is given colour numbers that stand for series; the look's own styles replace them afterwards.
_NOTE_COLOUR, _FIRST_SERIES_COLOUR, _SERIES_COLOURS = 16, 20, 210
_COLOURED_TEXT = re.compile(r"((?:\x1b\[[\d;]*m)*)([^\x1b]+)")
_FOREGROUND = re.compile(r"\x1b\[38;5;(\d+)m")


def draw(figure: Figure, width: int, height: int, look: Look) -> list[list[Segment]]:
    import plotext  # slow to import, so it waits for the first plot

    x_limits = figure.x_limits or _limits([curve.x for curve in figure.curves], 0.0)
    curves = [_drawable(curve, x_limits, width) for curve in figure.curves]
    heights = [curve.y for curve in curves] + ([np.zeros(1)] if figure.y_from_zero else [])
    y_limits = _limits(heights, 0.12 if figure.notes else 0.02)
    has_x_labels = height > 5
    y_ticks, y_limits = _even_ticks(y_limits, min(height // 2, 6), height - 1 - has_x_labels)
    y_labels = [f"{short_number(tick):>4}" for tick in y_ticks]
    x_labels = _named_ticks(figure.x_labels, width) if figure.x_labels and has_x_labels else {}
    if figure.x_labels is None and has_x_labels:
        x_ticks, x_limits = _even_ticks(x_limits, min(width // 9, 9), width - 1 - max(map(len, y_labels), default=0))
        x_labels = {tick: f"{tick:g}" for tick in x_ticks}

    with _PLOTEXT_LOCK:
        plotext.terminal.limit(False, False)
        plot = plotext.figure
        plot.clear()
        plot.plot_size(width, height)
        plot.theme("colorless")
        plot.axes(False, side=1)
        plot.ruler("x").lim(*x_limits)
        plot.ruler("y").lim(*y_limits)
        plot.ruler("x").ticks(list(x_labels), [printable(label) for label in x_labels.values()])
        plot.ruler("y").ticks(y_ticks, y_labels)
        for x in figure.limits_marked:
            if x_limits[0] < x < x_limits[1]:
                plot.line(float(x), "vertical", pixel=_colour_of(MUTED), style="dotted")
        for curve in curves:
            _draw_curve(plotext, curve, look)
        for note in figure.notes:
            if x_limits[0] <= note.x <= x_limits[1] and np.isfinite(note.y):
                label = plotext.colorize(printable(note.text)[: width // 2], _NOTE_COLOUR)
                plot.draw(plot.text(note.x, float(np.clip(note.y, *y_limits)), label, alignment=note.alignment))
        lines = plot.build().string().split("\n")
    return [_segments(line, look) for line in lines[:height]]


def _even_ticks(limits: tuple[float, float], most: int, cells: int) -> tuple[list[float], tuple[float, float]]:
    """As many as can be evenly spaced without leaving much of the plot empty; and the limits for them."""
    for count in range(max(most, 2), 1, -1):
        ticks = round_ticks(*limits, count)
        fitted = _fitted_to_cells(limits, ticks, cells)
        if fitted[1] - fitted[0] <= _MOST_WIDENING * (limits[1] - limits[0]):
            break
    return ticks, fitted


def _fitted_to_cells(limits: tuple[float, float], ticks: list[float], cells: int) -> tuple[float, float]:
    """Widened until the ticks lie a whole number of cells apart. Otherwise rounding spaces them unevenly."""
    if len(ticks) < 3 or cells < 3:
        return limits
    step = ticks[1] - ticks[0]
    for cells_a_step in range(int(step * (cells - 1) / (limits[1] - limits[0])), 0, -1):
        cell = step / cells_a_step
        low = np.floor(limits[0] / cell + _SLACK_CELLS) * cell
        if low + (cells - 1 + _SLACK_CELLS) * cell >= limits[1]:
            return float(low), float(low + (cells - 1) * cell)
    return limits


def _named_ticks(labels: dict[float, str], width: int) -> dict[float, str]:
    room = max((width - 5) // len(labels) - 1, 1)  # plotext drops labels that touch
    return {x: label if len(label) <= room else _shortened(label, room) for x, label in labels.items() if room > 1}


def _shortened(label: str, room: int) -> str:
    """A name keeps its number, which is often all that tells it from the next."""
    number = label[len(label.rstrip("0123456789")) :][-room:]
    return label[: room - len(number)] + number


def _draw_curve(plotext: Any, curve: Curve, look: Look) -> None:
    if len(curve.x):
        fallback = "." if curve.series == MUTED else look.marker(curve.series)
        symbol = (curve.symbol or "braille") if look.marker(0) is None else fallback
        marker = plotext.marker(symbol, pixel=_colour_of(curve.series))
        signal = plotext.figure.signal(curve.x.tolist(), curve.y.tolist(), marker=marker)
        plotext.figure.draw(signal.lines(curve.joined))


def _colour_of(series: int) -> int:
    return _FIRST_SERIES_COLOUR + (series if series < 0 else series % _SERIES_COLOURS)


def _limits(values: list[Floats], headroom: float) -> tuple[float, float]:
    every = np.concatenate([np.empty(0), *values])
    every = every[np.isfinite(every)]
    low, high = (float(every.min()), float(every.max())) if len(every) else (0.0, 1.0)
    if high - low <= 1e-6 * max(abs(high), 1e-6):
        high = low + max(abs(low), 1.0)
    return low, high + headroom * (high - low)


def _drawable(curve: Curve, x_limits: tuple[float, float], width: int) -> Curve:
    """Finite points in view, and of a line no more than the screen can show."""
    inside = np.isfinite(curve.y) & (curve.x >= x_limits[0]) & (curve.x <= x_limits[1])
    x, y = curve.x[inside].astype(float), curve.y[inside].astype(float)
    if curve.joined and curve.may_be_thinned and len(x) > 2 * width:
        # The lowest and highest point of each column, so that no narrow peak is lost.
        starts = np.linspace(0, len(x), width, endpoint=False).astype(int)
        order = np.lexsort((y, np.searchsorted(starts, np.arange(len(x)), "right")))
        keep = np.unique(np.concatenate((order[starts], order[starts - 1])))
        x, y = x[keep], y[keep]
    return Curve(x, y, curve.series, curve.joined, curve.symbol)


def _segments(line: str, look: Look) -> list[Segment]:
    segments = []
    for codes, text in _COLOURED_TEXT.findall(line):
        colour = int(found[1]) if (found := _FOREGROUND.search(codes)) else _colour_of(MUTED)
        if colour == _NOTE_COLOUR:
            style = Style(bold=True)
        elif colour < _FIRST_SERIES_COLOUR and colour != _colour_of(LIT):
            style = look.style("muted")
        else:
            style = look.group_style(colour - _FIRST_SERIES_COLOUR)
        segments.append(Segment(text, style))
    return segments

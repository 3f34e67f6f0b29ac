"""Drawing with matplotlib, in a style for print. No display is needed: pyplot is never imported."""

import io
import re
import threading
import warnings
from collections.abc import Callable
from functools import cache
from typing import Any

import matplotlib
from matplotlib import font_manager
from matplotlib.axes import Axes
from matplotlib.figure import Figure as Page
from matplotlib.lines import Line2D
from matplotlib.transforms import Bbox

from pherodiff.figures.figure import LIT, MUTED, Figure, Note

_COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000000")
"""Okabe and Ito's, for colour-blind readers."""
_MARKERS = "os^Dv<>"
_WIDE_FONTS = ("Noto Sans CJK JP", "Noto Sans JP", "IPAexGothic", "Hiragino Sans", "Yu Gothic", "Droid Sans Fallback")
_STYLE: dict[Any, Any] = {
    "font.size": 8,
    "axes.titlesize": 8.5,
    "axes.titlelocation": "left",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.formatter.limits": (-4, 5),
    "legend.frameon": False,
    "text.parse_math": False,  # users' names may hold $
    "pdf.fonttype": 42,
    "svg.fonttype": "none",
    "svg.hashsalt": "pherodiff",
}
_NAME_PT, _NAME_RISES_PT = 6, (0, -7, 7, -14, 14, -21, 21, -28)
_STYLE_LOCK = threading.Lock()


def render(make_page: Callable[[], Page], file_format: str) -> bytes:
    """The page as a file's content. It is made and saved under the project's style, by one thread at a time."""
    stream = io.BytesIO()
    with _STYLE_LOCK, matplotlib.rc_context(_STYLE | {"font.family": _fonts()}), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph|constrained_layout")
        make_page().savefig(stream, format=file_format, dpi=300)
    return stream.getvalue()


@cache
def _fonts() -> list[str]:
    """Those that are installed of the fonts that cover Japanese, behind the usual one."""
    installed = set(font_manager.get_font_names())
    return ["DejaVu Sans", *(name for name in _WIDE_FONTS if name in installed), "sans-serif"]


def new_page(width_in: float, height_in: float) -> Page:
    """An empty page that arranges its own panels."""
    return Page((width_in, height_in), layout="constrained")


def legible(text: str, most: int = 60) -> str:
    """Users' text for a label: on one line, and at most so many characters long."""
    plain = re.sub(r"[\x00-\x1f\x7f-\x9f]", " ", text)
    return plain if len(plain) <= most else plain[: most - 1] + "…"


def colour_of(series: int) -> str:
    """As a hex code."""
    return {MUTED: "#9a9a9a", LIT: "#000000"}.get(series, _COLOURS[series % len(_COLOURS)])


def draw(axes: Axes, figure: Figure, with_legend: bool = True) -> None:
    """A figure's curves, labels and limits, onto matplotlib's axes."""
    for curve in figure.curves:
        low, high = figure.x_limits or (-float("inf"), float("inf"))
        inside = (curve.x >= low) & (curve.x <= high)  # so that the height is scaled to what is in view
        axes.plot(curve.x[inside], curve.y[inside], **_look(curve.series, curve.joined, bool(curve.symbol)))
    for x in figure.limits_marked:
        axes.axvline(x, color=colour_of(MUTED), linestyle=":", linewidth=0.7)
    for note in figure.notes:
        axes.annotate(legible(note.text), (note.x, note.y), ha=note.alignment, fontsize=7)
    if figure.x_labels is not None:
        axes.set_xticks(list(figure.x_labels), [legible(label, 14) for label in figure.x_labels.values()])
    axes.set(title=legible(figure.title), xlabel=figure.axis_titles[0], ylabel=figure.axis_titles[1])
    if figure.x_limits:
        axes.set_xlim(*figure.x_limits)
    if figure.y_from_zero:
        axes.set_ylim(bottom=min(axes.get_ylim()[0], 0))
    name_points(axes, figure.point_names)
    if with_legend and figure.legend:
        axes.legend(*legend_of(figure), fontsize=7)


def name_points(axes: Axes, names: list[Note]) -> None:
    """Each beside its point, on the side with more room. A name that would cover another moves, and gets a line."""
    taken: list[Bbox] = []
    axes.autoscale_view()
    to_points = 72 / axes.figure.dpi
    for note in names:
        text, (x, y) = legible(note.text, 26), axes.transData.transform((note.x, note.y)) * to_points
        side = -1 if axes.transLimits.transform((note.x, note.y))[0] > 0.7 else 1
        for rise in _NAME_RISES_PT:
            ends = sorted((x + side * 4, x + side * (4 + 0.58 * _NAME_PT * len(text))))
            box = Bbox.from_extents(ends[0], y + rise - 0.55 * _NAME_PT, ends[1], y + rise + 0.55 * _NAME_PT)
            if not any(box.overlaps(other) for other in taken):
                break
        taken.append(box)
        line = {"arrowstyle": "-", "linewidth": 0.3, "color": colour_of(MUTED), "shrinkA": 0, "relpos": (side < 0, 0.5)}
        axes.annotate(
            text,
            (note.x, note.y),
            (side * 4, rise),
            textcoords="offset points",
            ha="left" if side > 0 else "right",
            va="center",
            fontsize=_NAME_PT,
            arrowprops=line if rise else None,
        ).set_in_layout(False)


def legend_of(figure: Figure) -> tuple[list[Line2D], list[str]]:
    """Handles and labels, for one legend that serves several panels."""
    joined = all(curve.joined for curve in figure.curves)
    handles = [Line2D([], [], **_look(series, joined, True)) for series in figure.legend]
    return handles, [legible(name, 30) for name in figure.legend.values()]


def _look(series: int, joined: bool, large: bool) -> dict[str, Any]:
    if joined:
        return {"color": colour_of(series), "linewidth": 0.9, "alpha": 0.85}
    marker = {
        "marker": _MARKERS[max(series, 0) % len(_MARKERS)],
        "markersize": 4 if large else 2.5,
        "markeredgewidth": 0,
    }
    return {"color": colour_of(series), "linestyle": "", "alpha": 0.8, **marker}

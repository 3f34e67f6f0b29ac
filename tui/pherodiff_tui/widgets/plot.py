"""Widgets whose picture is made off the interface's thread."""

import threading
from collections.abc import Callable, Hashable
from contextlib import suppress
from dataclasses import dataclass
from functools import partial

from rich.segment import Segment
from rich.text import Text
from textual.strip import Strip

from pherodiff.errors import PherodiffError
from pherodiff.figures.figure import LIT, MUTED, Figure
from pherodiff_tui.background import Latest
from pherodiff_tui.look import Look
from pherodiff_tui.text import printable
from pherodiff_tui.widgets import plot_drawing
from pherodiff_tui.widgets.base import LineWidget

_CACHED_PICTURES = 64
_ONE_AT_A_TIME = threading.Lock()
"""Painters share the GIL, so together they would all finish last. In turn, the main picture comes first."""


@dataclass(frozen=True)
class Picture:
    title: str
    legend: Text
    lines: list[list[Segment]]


Painter = Callable[[int, int, Look], Picture]
"""Takes the width and height."""


class Canvas(LineWidget):
    """The last picture stays until the next is ready, so that nothing flickers."""

    def __init__(self, id: str | None = None, classes: str = "") -> None:
        super().__init__(id=id, classes=classes)
        self._latest = Latest(self, self.clear)
        self._painter: Painter | None = None
        self._key: Hashable = None
        self._asked: Hashable = None
        self._ahead: tuple[Hashable, Painter] | None = None
        self._cache: dict[Hashable, Picture] = {}
        self._strips: list[Strip] = []

    def paint(self, key: Hashable, painter: Painter, ahead: tuple[Hashable, Painter] | None = None) -> None:
        """`key` names the picture: the same key at the same size is not painted twice.

        `ahead` is the picture that is likely to be wanted next. It is painted while this one is being looked at.
        """
        self._key, self._painter, self._ahead = key, painter, ahead
        self.repaint()

    def clear(self, message: str = "") -> None:
        self._latest.cancel()
        if self._strips or message != self.message:
            self.set_title("")
            self.refresh()
        self._painter, self._asked, self._strips, self.message = None, None, [], message

    def repaint(self) -> None:
        width, height = self.size
        asked = (self._key, width, height, self.look)
        if self._painter is None or asked == self._asked or not self.is_on_screen:
            return
        if width < plot_drawing.MIN_SIZE[0] or height < plot_drawing.MIN_SIZE[1]:
            return
        self._asked = asked
        if picture := self._cache.get(asked):
            self._latest.cancel()
            self._show(picture)
        else:
            self._latest.submit(partial(self._painted, self._painter, *asked), self._show)

    def _painted(self, painter: Painter, key: Hashable, width: int, height: int, look: Look) -> Picture:
        """Only this canvas's one thread changes the cache."""
        if (name := (key, width, height, look)) not in self._cache:
            with _ONE_AT_A_TIME:
                self._cache[name] = painter(width, height, look)
            if len(self._cache) > _CACHED_PICTURES:
                del self._cache[next(iter(self._cache))]
        return self._cache[name]

    def on_resize(self) -> None:
        self.repaint()

    def on_show(self) -> None:
        self.repaint()

    def _show(self, picture: Picture) -> None:
        self._strips = [Strip(line) for line in picture.lines]
        self.set_title(picture.title, picture.legend)
        self.refresh()
        if self._ahead:
            self.call_after_refresh(self._paint_ahead, self._asked)

    def _paint_ahead(self, shown: Hashable) -> None:
        if self._ahead and shown == self._asked:
            (key, painter), (width, height), look = self._ahead, self.size, self.look

            def work() -> None:
                with suppress(PherodiffError):  # it is told if that picture is asked for
                    self._painted(painter, key, width, height, look)

            self._latest.submit(work, lambda _: None)

    def render_line(self, y: int) -> Strip:
        if y >= len(self._strips):
            return self.message_line(y)
        return self._strips[y].apply_style(self.paper)


class Plot(Canvas):
    def show(self, key: Hashable, make_figure: Callable[[], Figure]) -> None:
        self.paint(key, partial(picture_of, make_figure))


def picture_of(make_figure: Callable[[], Figure], width: int, height: int, look: Look) -> Picture:
    figure = make_figure()
    gap = " " if width > 50 else ""
    entries = [
        Text(f"{_sample(look, series)}{gap}{printable(name)}", _style(look, series))
        for series, name in figure.legend.items()
    ]
    return Picture(
        figure.title,
        Text("  " if width > 50 else " ").join(entries),
        plot_drawing.draw(figure, width, height, look),
    )


def _sample(look: Look, series: int) -> str:
    return "·" if series == MUTED else look.marker(series) or ("◆" if series == LIT else "━")


def _style(look: Look, series: int) -> str:
    return str(look.style("muted") if series == MUTED else look.group_style(series))

"""The traces at one place, on the whole screen."""

from dataclasses import replace
from functools import partial
from typing import ClassVar

from textual.app import ComposeResult
from textual.binding import BindingType
from textual.screen import ModalScreen

from pherodiff.figures.traces import Place, TraceStyle, traces_figure
from pherodiff.results.analysis import Analysis
from pherodiff_tui.actions import key
from pherodiff_tui.widgets.bars import KeyBar
from pherodiff_tui.widgets.plot import Plot

TRACE_KEYS = (
    key("t", "toggle_raw", "Traces: aligned and cleaned, or raw", "raw"),
    key("v", "toggle_means", "Traces: every run, or the groups' means", "means"),
    key("C", "toggle_colours", "Traces: coloured by group, or by run"),
    key("plus,equals_sign", "zoom(0.5)", "Zoom in", "zoom"),
    key("minus", "zoom(2)", "Zoom out"),
)


class TracesScreen(ModalScreen[None]):
    BINDINGS: ClassVar[list[BindingType]] = [
        key("escape,enter,q", "dismiss", "Back", "back"),
        *TRACE_KEYS,
        key("left,h", "shift(-1)", "Earlier"),
        key("right,l", "shift(1)", "Later"),
        key("up,k", "step(1)", "The next channel up", "channel"),
        key("down,j", "step(-1)", "The next channel down"),
    ]

    def __init__(self, analysis: Analysis, groups: tuple[str, ...], place: Place, style: TraceStyle) -> None:
        super().__init__()
        self._analysis, self._groups, self._place, self._style = analysis, groups, place, style

    def compose(self) -> ComposeResult:
        yield from (Plot(), KeyBar())

    def on_mount(self) -> None:
        self._show(self._place, self._style)

    def _show(self, place: Place, style: TraceStyle) -> None:
        self._place, self._style = place, style
        self.query_one(Plot).show((place, style), partial(traces_figure, self._analysis, self._groups, place, style))

    def action_toggle_raw(self) -> None:
        self._show(self._place, self._style.toggle_raw())

    def action_toggle_means(self) -> None:
        self._show(self._place, self._style.toggle_means())

    def action_toggle_colours(self) -> None:
        self._show(self._place, self._style.toggle_colours())

    def action_zoom(self, factor: float) -> None:
        self._show(self._place, self._style.zoomed(factor))

    def action_shift(self, direction: int) -> None:
        axis_min = self._analysis.aligned.axis_min
        time_min = self._place.time_min + direction * self._style.reach_min(self._analysis, self._place) / 2
        self._show(replace(self._place, time_min=min(max(time_min, axis_min[0]), axis_min[-1])), self._style)

    def action_step(self, channels: int) -> None:
        channel = min(max(self._place.channel + channels, 0), len(self._analysis.traced.channels) - 1)
        self._show(Place.at(self._analysis, channel, self._place.time_min), self._style)

"""The traces at one place, on the whole screen."""

from dataclasses import replace
from functools import partial
from typing import ClassVar, Protocol

from textual.app import ComposeResult
from textual.binding import BindingType

from pherodiff.figures.traces import Place, TraceStyle, traces_figure
from pherodiff.results.analysis import Analysis
from pherodiff_tui.actions import key
from pherodiff_tui.screens.whole import WholeScreen
from pherodiff_tui.widgets.plot import Plot
from pherodiff_tui.workspace import Workspace

RUN_KEYS = (
    key("full_stop", "light(1)", "Light the next run in every plot", "run by run"),
    key("comma", "light(-1)", "Light the previous run"),
)
TRACE_KEYS = (
    key("t", "toggle_raw", "Traces: aligned and cleaned, or raw", "raw"),
    key("v", "toggle_means", "Traces: every run, or the groups' means", "means"),
    key("C", "toggle_colours", "Traces: coloured by group, or by run if they are few"),
    key("plus,equals_sign", "zoom(0.5)", "Zoom in", "zoom"),
    key("minus", "zoom(2)", "Zoom out"),
    *RUN_KEYS,
)
VERDICT_KEYS = (
    key("a", "judge('accepted')", "Accept the hit, or take that back", "accept"),
    key("x", "judge('rejected')", "Reject the hit, or take that back", "reject"),
    key("n", "note", "Write a note on the hit; straight after a verdict, on that hit", "note"),
)


class HitSource(Protocol):
    """A list that the enlarged traces follow."""

    def current(self) -> tuple[Analysis, Place] | None: ...
    def step(self, rows: int) -> None: ...
    def hint(self) -> str: ...
    def action_judge(self, verdict: str) -> None: ...
    def action_note(self) -> None: ...


class TracesScreen(WholeScreen):
    BINDINGS: ClassVar[list[BindingType]] = [
        key("enter", "dismiss", "Back"),
        key("down,j", "step(1)", "The next hit; from the map or a spectrum, the next channel down", "next"),
        key("up,k", "step(-1)", "The previous hit, or the next channel up"),
        *VERDICT_KEYS,
        *TRACE_KEYS,
        key("left,h", "shift(-1)", "Earlier"),
        key("right,l", "shift(1)", "Later"),
        key("K", "channel(1)", "The next channel up", "channel"),
        key("J", "channel(-1)", "The next channel down"),
    ]

    def __init__(
        self,
        workspace: Workspace,
        analysis: Analysis,
        groups: tuple[str, ...],
        place: Place,
        style: TraceStyle,
        source: HitSource | None = None,
    ) -> None:
        super().__init__(workspace)
        self._analysis, self._groups, self._place, self._style = analysis, groups, place, style
        self._source, self._of_source = source, place

    def body(self) -> ComposeResult:
        yield Plot()

    def sync(self) -> None:
        if self._source and (current := self._source.current()) and current != (self._analysis, self._of_source):
            self._analysis, self._place = current
            self._of_source = self._place
        self._show(self._place, self._style)

    def on_screen_resume(self) -> None:
        self.sync()

    def _show(self, place: Place, style: TraceStyle) -> None:
        self._place, self._style = place, style = place, replace(style, lit=self.workspace.lit_run)
        figure = partial(traces_figure, self._analysis, self._groups, place, style)
        self.query_one(Plot).show((self._analysis, place, style), figure)
        self.say(self._source.hint() if self._source and self._is_on_hit else "", "muted")
        self.refresh_bindings()

    @property
    def _is_on_hit(self) -> bool:
        return self._source is not None and self._place.channel == self._of_source.channel

    def check_action(self, action: str, parameters: tuple[object, ...]) -> bool:
        return self._is_on_hit or action not in ("judge", "note")

    def action_judge(self, verdict: str) -> None:
        if self._source:
            self._source.action_judge(verdict)
            self.sync()

    def action_note(self) -> None:
        if self._source:
            self._source.action_note()

    def action_step(self, rows: int) -> None:
        if self._source is None:
            return self.action_channel(-rows)
        self._source.step(rows)
        self._place = self._of_source
        return self.sync()

    def action_light(self, step: int) -> None:
        self.workspace.light(step, self._groups)
        self.sync()

    def action_toggle_raw(self) -> None:
        self._show(self._place, self._style.toggle_raw())

    def action_toggle_means(self) -> None:
        self._show(self._place, self._style.toggle_means())

    def action_toggle_colours(self) -> None:
        if self.workspace.toggles_lit_run(self._groups):
            return self.sync()
        return self._show(self._place, self._style.toggle_colours())

    def action_zoom(self, factor: float) -> None:
        self._show(self._place, self._style.zoomed(factor))

    def action_shift(self, direction: int) -> None:
        axis_min = self._analysis.aligned.axis_min
        time_min = self._place.time_min + direction * self._style.reach_min(self._analysis, self._place) / 2
        self._show(replace(self._place, time_min=min(max(time_min, axis_min[0]), axis_min[-1])), self._style)

    def action_channel(self, channels: int) -> None:
        channel = min(max(self._place.channel + channels, 0), len(self._analysis.traced.channels) - 1)
        self._show(Place.at(self._analysis, channel, self._place.time_min), self._style)

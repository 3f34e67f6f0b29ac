"""The Map view: a score, a group's mean or a run, over m/z and time."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import ClassVar

import numpy as np
from textual.app import ComposeResult
from textual.binding import BindingType
from textual.widget import Widget

from pherodiff.export.matrices import format_of, write_matrix
from pherodiff.export.named_matrices import named_matrix, score_matrix
from pherodiff.figures.traces import Place, TraceStyle
from pherodiff.project.project import safe_file_name
from pherodiff.project.settings import Comparison
from pherodiff.results.analysis import Analysis
from pherodiff.results.lookup import look_up_anywhere
from pherodiff.results.study import Study
from pherodiff_tui.actions import key
from pherodiff_tui.background import Latest
from pherodiff_tui.screens.dialogs import Prompt
from pherodiff_tui.screens.exporting import write_in_background
from pherodiff_tui.screens.saving import save_prompt
from pherodiff_tui.screens.traces import TracesScreen
from pherodiff_tui.views.comparing import ComparingView
from pherodiff_tui.views.inspecting import INSPECTING_KEYS
from pherodiff_tui.views.map.choices import LayerChoice, hit_marks, layer_choices, load_layer
from pherodiff_tui.views.map.layers import Layer
from pherodiff_tui.views.map.picture import MapState, Mark, paint_map
from pherodiff_tui.views.map.viewport import Axis
from pherodiff_tui.widgets.plot import Canvas
from pherodiff_tui.workspace import Workspace

_MARKED_HITS = 40
_PARALLEL_ROWS = 40
_HINT = "m/z is not linear: rows are channels. Cells show extremes; ◂1 is hit 1; ░ left out."


class _MapCanvas(Canvas, can_focus=True):
    pass


class MapView(ComparingView):
    BINDINGS: ClassVar[list[BindingType]] = [
        key("enter", "traces", "Show the traces at the cursor", "traces"),
        key("plus,equals_sign", "zoom(0.5, 0.5)", "Zoom in", "zoom"),
        key("minus", "zoom(2, 2)", "Zoom out"),
        key("slash", "find", "Jump to an m/z, a formula or a name", "find"),
        *INSPECTING_KEYS,
        key("v", "layer", "Show the score, the markers, a group's mean, a run, or the parallel map", "show"),
        key("s", "score", "Map another score", "score"),
        key("M,tab", "mode", "Show the next mode", "mode"),
        key("n", "next_hit(1)", "Jump to the next hit", "next hit"),
        key("N", "next_hit(-1)", "Jump to the previous hit"),
        key("c", "comparison", "Switch comparison"),
        key("left,h", "step(0, -1)", "Cursor left"),
        key("right,l", "step(0, 1)", "Cursor right"),
        key("up,k", "step(1, 0)", "Cursor up"),
        key("down,j", "step(-1, 0)", "Cursor down"),
        key("H,home", "pan(0, -1)", "Half a screen left"),
        key("L,end", "pan(0, 1)", "Half a screen right"),
        key("K,pageup", "pan(1, 0)", "Half a screen up"),
        key("J,pagedown", "pan(-1, 0)", "Half a screen down"),
        key("greater_than_sign", "zoom(1, 0.5)", "Zoom in on time only"),
        key("less_than_sign", "zoom(1, 2)", "Zoom out on time only"),
        key("z", "zoom(1e9, 1e9)", "Show the whole map", "whole"),
        key("left_square_bracket", "maximum(0.5)", "Halve the scale's maximum", "brighter"),
        key("right_square_bracket", "maximum(2)", "Double the scale's maximum", "dimmer"),
        key("o", "logarithmic", "Linear or log scale", "log"),
        key("m", "marks", "Hide or show the marks of hits and library compounds", "marks"),
        key("e", "export", "Export a score, or a cleaned or aligned run, as a matrix", "export"),
        key("escape", "back", "Back to the Differences view, at the hit under the cursor"),
    ]

    def __init__(self, workspace: Workspace) -> None:
        super().__init__(workspace)
        self._canvas = _MapCanvas()
        self._choice = LayerChoice()
        self._wanted: object = None
        self._state: MapState | None = None
        self._hit_marks: tuple[Mark, ...] = ()
        self._hit = -1
        self._marked = True
        self._spot: tuple[int, float] | None = None
        self._loading = Latest(self, self._canvas.clear)

    def compose(self) -> ComposeResult:
        yield self._canvas

    def main_widget(self) -> Widget:
        return self._canvas

    def hint(self) -> str:
        return _HINT if self._state else ""

    @property
    def _map(self) -> MapState:
        assert self._state is not None
        return self._state

    @property
    def _comparison(self) -> Comparison | None:
        """None also where the mode on show lacks the runs for it."""
        analysis, comparison = self.workspace.analysis, self.workspace.comparison
        return comparison if analysis and comparison and analysis.project.can_compare(comparison) else None

    def sync(self) -> None:
        study, analysis, comparison = self.workspace.study, self.workspace.analysis, self._comparison
        if study is None or analysis is None:
            self._loading.cancel()
            self._state = self._wanted = None
            self._canvas.clear(self.no_results())
        elif (analysis, comparison, self._choice) != self._wanted:
            self._wanted = (analysis, comparison, self._choice)
            if self._state is None:
                self._canvas.clear("Computing the map…")
            self._loading.submit(
                partial(self._load, study, analysis, comparison), lambda loaded: self._loaded(analysis, *loaded)
            )
        elif self._state is not None and self._state.analysis is analysis:
            spot = self.workspace.spot
            self._show(self._at(self._map, *spot) if spot and spot != self._spot else self._map)

    def _load(self, study: Study, analysis: Analysis, comparison: Comparison | None) -> tuple[Layer, tuple[Mark, ...]]:
        hits = self.load_hits(study, comparison, self._loading) if comparison else None
        layer = load_layer(study, analysis, comparison, self._choice, self.workers_for(self._loading))
        return layer, hit_marks(hits, analysis, self._choice) if hits else ()

    def _loaded(self, analysis: Analysis, layer: Layer, marks: tuple[Mark, ...]) -> None:
        self._hit_marks, self._hit, before = marks, -1, self._state
        per_channel = layer.rows_per_channel
        most_rows = max(_PARALLEL_ROWS, 2 * self._canvas.size.height - 4, per_channel) if per_channel > 1 else None
        rows = Axis.whole(len(analysis.traced.channels) * per_channel, most_rows)
        state = MapState(analysis, layer, layer.scale, rows, Axis.whole(len(analysis.aligned.axis_min)))
        if before and before.analysis.plan.aligned == analysis.plan.aligned:
            state = replace(
                state, columns=before.columns, rows=before.rows if before.rows.length == rows.length else rows
            )
        spot = self.workspace.spot
        self._show(self._at(state, *spot) if spot else state)
        self.refresh_bindings()

    def _at(self, state: MapState, channel: int, time_min: float) -> MapState:
        per_channel = state.layer.rows_per_channel
        column = int(np.argmin(np.abs(state.analysis.aligned.axis_min - time_min)))
        return replace(
            state,
            rows=state.rows.at(channel * per_channel + per_channel // 2),
            columns=state.columns.at(column),
            is_exact=True,
        )

    def _show(self, state: MapState) -> None:
        analysis = state.analysis
        compounds = (
            Mark(channel, label.time_min, f"◂{label.name}")
            for channel, labels in analysis.labels_by_channel.items()
            for label in labels
        )
        marks = (*self._hit_marks[:_MARKED_HITS], *compounds) if self._marked else ()
        self._state = state = replace(state, marks=marks)
        channel = state.rows.cursor // state.layer.rows_per_channel
        self._spot = (channel, float(analysis.aligned.axis_min[state.columns.cursor]))
        if analysis is self.workspace.analysis:  # else another mode is on its way
            self.workspace.spot = self._spot
        self._canvas.paint(state, partial(paint_map, state))

    def _on_extreme(self) -> MapState:
        """With the cursor on the very point that its cell shows."""
        row, column, _ = self._map.under_cursor(*self._canvas.size)
        return replace(self._map, rows=self._map.rows.at(row), columns=self._map.columns.at(column))

    def _move(
        self,
        rows: float,
        columns: float,
        move_rows: Callable[[Axis], Axis],
        move_columns: Callable[[Axis], Axis],
    ) -> None:
        state = self._map
        self._show(
            replace(
                state,
                rows=move_rows(state.rows) if rows else state.rows,
                columns=move_columns(state.columns) if columns else state.columns,
                is_exact=False,
            )
        )

    def check_action(self, action: str, parameters: tuple[object, ...]) -> bool:
        if action == "mode":
            return self.workspace.study is not None and self.workspace.study.project.has_modes
        return self._state is not None and (action != "next_hit" or bool(self._hit_marks))

    def action_step(self, up: int, right: int) -> None:
        state, (width, height) = self._map, self._canvas.size
        self._move(
            up,
            right,
            lambda axis: axis.stepped(up, state.row_edges(height)),
            lambda axis: axis.stepped(right, state.column_edges(width)),
        )

    def action_pan(self, up: int, right: int) -> None:
        self._move(up, right, lambda axis: axis.panned(up), lambda axis: axis.panned(right))

    def action_zoom(self, rows: float, columns: float) -> None:
        state = self._on_extreme()
        self._show(
            replace(
                state,
                rows=state.rows.with_span(int(state.rows.span * rows)),
                columns=state.columns.with_span(int(state.columns.span * columns)),
            )
        )

    def action_maximum(self, factor: float) -> None:
        maximum = min(max(self._map.scale.maximum * factor, 1e-3), 1e15)
        self._show(replace(self._map, scale=replace(self._map.scale, maximum=maximum)))

    def action_logarithmic(self) -> None:
        self._show(replace(self._map, scale=replace(self._map.scale, logarithmic=not self._map.scale.logarithmic)))

    def action_mode(self) -> None:
        if (study := self.workspace.study) and (analysis := self.workspace.analysis):
            self.workspace.show_mode(study.modes[(study.modes.index(analysis) + 1) % len(study.modes)])
            self.sync()

    def action_marks(self) -> None:
        self._marked = not self._marked
        self._show(self._map)

    def action_next_hit(self, step: int) -> None:
        self._hit = max(0, min(self._hit + step, len(self._hit_marks) - 1))
        mark = self._hit_marks[self._hit]
        self._show(self._at(self._map, mark.channel, mark.time_min))
        self.say(f"Hit {mark.text[1:]}")

    def action_layer(self) -> None:
        choices = layer_choices(self._map.analysis.project, self._comparison)

        def choose(index: int) -> None:
            self._choice = choices[index]
            self.sync()

        self.choose("Map of", [(choice.title, choice.about) for choice in choices], self._choice.title, choose)

    def switch_to(self, comparison: Comparison) -> None:
        self._choice = LayerChoice()
        super().switch_to(comparison)

    def action_find(self) -> None:
        def jump(text: str) -> None:
            shown, modes = self._map.analysis, self.workspace.study.modes if self.workspace.study else []
            analysis, channel, time_min = look_up_anywhere([shown, *modes], text)
            if analysis is shown:
                return self._show(
                    self._at(self._map, channel, _time_of_extreme(self._map, channel) if time_min is None else time_min)
                )
            self.workspace.go_to(analysis, channel, time_min or 0.0)
            return self.sync()

        self.app.push_screen(
            Prompt("Jump to", "", jump, hint="An m/z, an m/z and a time, a formula, or part of a name.")
        )

    def current(self) -> tuple[Analysis, Place] | None:
        if self._state is None:
            return None
        self._show(self._on_extreme())
        return (self._map.analysis, Place.at(self._map.analysis, *self._spot)) if self._spot else None

    def action_traces(self) -> None:
        if current := self.current():
            analysis, place = current
            self.app.push_screen(
                TracesScreen(self.workspace, analysis, self.shown_groups(analysis), place, TraceStyle())
            )

    def action_export(self) -> None:
        analysis, comparison = self._map.analysis, self._comparison
        names = (["score"] if comparison else []) + [f"mean:{group}" for group in analysis.project.groups]
        names += [f"{kind}:{run}" for kind in ("aligned", "cleaned", "raw") for run in analysis.run_names]

        def export(name: str, path: Path) -> None:
            file_format = format_of(path)
            matrix = (
                score_matrix(analysis, comparison) if comparison and name == "score" else named_matrix(analysis, name)
            )
            write_in_background(self, path, partial(write_matrix, matrix=matrix, file_format=file_format))

        def ask_where(index: int) -> None:
            suggestion, hint = f"results/{safe_file_name(names[index])}.nc", "As .nc (NetCDF), .csv or .bdt."
            self.app.push_screen(
                save_prompt("Export to", analysis.project.folder, suggestion, hint, partial(export, names[index]))
            )

        self.choose("Export which matrix", [(name, "") for name in names], None, ask_where)

    def action_back(self) -> None:
        self._show(self._on_extreme())
        self.post_message(self.Opened("Differences"))


def _time_of_extreme(state: MapState, channel: int) -> float:
    per_channel = state.layer.rows_per_channel
    values = state.layer.values(range(channel * per_channel, (channel + 1) * per_channel), range(state.columns.length))
    return float(state.analysis.aligned.axis_min[np.abs(values).max(axis=0).argmax()])

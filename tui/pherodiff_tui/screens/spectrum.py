"""The spectrum at a place, with a list of its ions."""

from functools import partial
from typing import ClassVar

import numpy as np
from rich.text import Text
from textual.app import ComposeResult
from textual.binding import BindingType
from textual.containers import Horizontal

from pherodiff.figures.spectra import ion_labels, spectrum_figure
from pherodiff.figures.traces import MAX_CURVES, Place, TraceStyle, mz_text
from pherodiff.results.analysis import Analysis
from pherodiff.results.spectra import Spectrum, spectrum_at
from pherodiff_tui.actions import key
from pherodiff_tui.background import Latest
from pherodiff_tui.screens.traces import TracesScreen
from pherodiff_tui.screens.whole import WholeScreen
from pherodiff_tui.text import short_number
from pherodiff_tui.widgets.plot import Plot
from pherodiff_tui.widgets.table import Cells, Column, Table
from pherodiff_tui.workspace import Workspace

SPECTRUM_KEY = key("S", "spectrum", "Show the mass spectrum here, with the groups mirrored", "spectrum")
_MARGIN_DA, _NARROWEST_DA = 3.0, 0.1


class SpectrumScreen(WholeScreen):
    BINDINGS: ClassVar[list[BindingType]] = [
        key("enter", "traces", "Show the ion's traces", "traces"),
        key("plus,equals_sign", "zoom(0.4)", "Zoom in on the ion", "zoom"),
        key("minus", "zoom(2.5)", "Zoom out"),
        key("z", "zoom(1e9)", "Show the whole spectrum", "whole"),
        key("right,l", "family(1)", "The family's next ion", "family"),
        key("left,h", "family(-1)", "The family's previous ion"),
    ]

    def __init__(self, workspace: Workspace, analysis: Analysis, groups: tuple[str, ...], place: Place) -> None:
        super().__init__(workspace)
        self._analysis, self._groups, self._place = analysis, groups, place
        self._feature = place.feature
        self._table, self._plot = Table([], self._cells), Plot()
        self._spectrum: Spectrum | None = None
        self._labels: list[str] = []
        self._limits_mz = (0.0, 1.0)
        self._loading = Latest(self, self._plot.clear)

    def body(self) -> ComposeResult:
        yield Horizontal(self._table, self._plot)

    def sync(self) -> None:
        if self._spectrum is None:
            place = self._place
            self._loading.submit(
                partial(spectrum_at, self._analysis, self._groups, place.channel, place.time_min), self._loaded
            )

    def _loaded(self, spectrum: Spectrum) -> None:
        self._spectrum, self._labels = spectrum, ion_labels(self._analysis, spectrum, self._feature)
        shown_mz = spectrum.mz[self._family or slice(None)]
        margin_da = max(_MARGIN_DA, 0.1 * np.ptp(shown_mz))
        self._limits_mz = float(shown_mz[0] - margin_da), float(shown_mz[-1] + margin_da)
        heights = [
            Column(group, 6, right=True, optional=index == 0 < len(spectrum.groups) - 1)
            for index, group in enumerate(spectrum.groups)
        ]
        self._table.columns = [Column("m/z", 8, right=True), *heights, Column("", 9, grows=True)]
        self._table.set_title(self._place.describe(self._analysis))
        self._table.set_rows(len(spectrum.mz), int(np.searchsorted(spectrum.channel, self._place.channel)))
        self.say("Background is taken off. ◆ is the peak's family; ○ the candidate's isotopes.", "muted")
        self.on_table_cursor_moved()
        self.refresh_bindings()

    @property
    def _family(self) -> list[int]:
        return [ion for ion, label in enumerate(self._labels) if label.startswith("◆")]

    def _cells(self, ion: int) -> Cells:
        assert self._spectrum is not None
        style = "bold" if self._labels[ion].startswith("◆") else ""
        heights = map(short_number, self._spectrum.heights[:, ion].round())
        return [
            Text(each, style) for each in (mz_text(self._analysis, self._spectrum.mz[ion]), *heights, self._labels[ion])
        ]

    def on_table_cursor_moved(self) -> None:
        if (spectrum := self._spectrum) is None:
            return
        if not self._limits_mz[0] < spectrum.mz[self._table.cursor] < self._limits_mz[1]:
            self._centre(spectrum, 1.0)
        view = self._feature, self._limits_mz, self._table.cursor
        self._plot.show(view, partial(spectrum_figure, self._analysis, spectrum, *view))

    def _centre(self, spectrum: Spectrum, zoom: float) -> None:
        mz, reach_da = spectrum.mz[self._table.cursor], max(zoom * np.ptp(self._limits_mz), _NARROWEST_DA) / 2
        low, high = spectrum.mz[0] - _MARGIN_DA, spectrum.mz[-1] + _MARGIN_DA
        self._limits_mz = float(max(mz - reach_da, low)), float(min(mz + reach_da, high))

    def check_action(self, action: str, parameters: tuple[object, ...]) -> bool:
        return self._spectrum is not None or action not in ("traces", "zoom", "family")

    def action_zoom(self, factor: float) -> None:
        if self._spectrum:
            self._centre(self._spectrum, factor)
            self.on_table_cursor_moved()

    def action_family(self, step: int) -> None:
        further = [ion for ion in self._family[::step] if step * (ion - self._table.cursor) > 0]
        self._table.move_to(further[0] if further else self._table.cursor)

    def action_traces(self) -> None:
        if spectrum := self._spectrum:
            analysis = self._analysis
            place = Place.at(analysis, int(spectrum.channel[self._table.cursor]), spectrum.time_min)
            style = TraceStyle(means=sum(len(analysis.project.members(each)) for each in self._groups) > MAX_CURVES)
            self.app.push_screen(TracesScreen(self.workspace, analysis, self._groups, place, style))

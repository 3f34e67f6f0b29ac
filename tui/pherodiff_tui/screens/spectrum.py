"""The spectrum at a place, with a list of its ions."""

from functools import partial
from typing import ClassVar

import numpy as np
from rich.text import Text
from textual.app import ComposeResult
from textual.binding import BindingType
from textual.containers import Horizontal

from pherodiff.figures.spectra import expected_pattern, ion_labels, spectrum_figure
from pherodiff.figures.traces import MAX_CURVES, Place, TraceStyle, mz_text
from pherodiff.results.analysis import Analysis
from pherodiff.results.spectra import spectrum_at
from pherodiff_tui.actions import key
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
        """Raises PherodiffError if there is no spectrum. It is read at once: an empty screen would take as long."""
        super().__init__(workspace)
        self._analysis, self._groups, self._place = analysis, groups, place
        self._spectrum = spectrum = spectrum_at(analysis, groups, place.channel, place.time_min)
        self._labels, self._pattern = (
            ion_labels(analysis, spectrum, place.feature),
            expected_pattern(analysis, place.feature),
        )
        self._family = [ion for ion, label in enumerate(self._labels) if label.startswith("◆")]
        shown_mz = spectrum.mz[self._family or slice(None)]
        margin_da = max(_MARGIN_DA, 0.1 * np.ptp(shown_mz))
        self._limits_mz = float(shown_mz[0] - margin_da), float(shown_mz[-1] + margin_da)
        heights = [Column(group, 6, right=True, optional=group != spectrum.groups[-1]) for group in spectrum.groups]
        self._table = Table([Column("m/z", 8, right=True), *heights, Column("", 9, grows=True)], self._cells)
        self._table.set_title(place.describe(analysis))
        self._table.row_count = len(spectrum.mz)
        self._table.cursor = int(np.searchsorted(spectrum.channel, place.channel))
        self._plot = Plot()

    def body(self) -> ComposeResult:
        yield Horizontal(self._table, self._plot)

    def sync(self) -> None:
        self.say("Background is taken off. ◆ is the peak's family; ○ the candidate's isotopes.", "muted")
        self.on_table_cursor_moved()

    def _cells(self, ion: int) -> Cells:
        heights = map(short_number, self._spectrum.heights[:, ion].round())
        cells = (mz_text(self._analysis, self._spectrum.mz[ion]), *heights, self._labels[ion])
        return [Text(each, "bold" if ion in self._family else "") for each in cells]

    def on_table_cursor_moved(self) -> None:
        if not self._limits_mz[0] < self._spectrum.mz[self._table.cursor] < self._limits_mz[1]:
            self._centre(1.0)
        view = self._limits_mz, self._table.cursor
        about = self._analysis, self._spectrum, self._place.feature, self._pattern
        self._plot.show(view, partial(spectrum_figure, *about, *view))

    def _centre(self, zoom: float) -> None:
        all_mz, reach_da = self._spectrum.mz, max(zoom * np.ptp(self._limits_mz), _NARROWEST_DA) / 2
        mz, low, high = all_mz[self._table.cursor], all_mz[0] - _MARGIN_DA, all_mz[-1] + _MARGIN_DA
        self._limits_mz = float(max(mz - reach_da, low)), float(min(mz + reach_da, high))

    def action_zoom(self, factor: float) -> None:
        self._centre(factor)
        self.on_table_cursor_moved()

    def action_family(self, step: int) -> None:
        further = [ion for ion in self._family[::step] if step * (ion - self._table.cursor) > 0]
        self._table.move_to(further[0] if further else self._table.cursor)

    def action_traces(self) -> None:
        analysis, spectrum = self._analysis, self._spectrum
        place = Place.at(analysis, int(spectrum.channel[self._table.cursor]), spectrum.time_min)
        style = TraceStyle(means=sum(len(analysis.project.members(each)) for each in self._groups) > MAX_CURVES)
        self.app.push_screen(TracesScreen(self.workspace, analysis, self._groups, place, style))

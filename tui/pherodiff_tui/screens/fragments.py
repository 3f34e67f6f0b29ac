"""A peak's MS/MS spectrum against the libraries' best matches, with a list of its fragments."""

from functools import partial
from typing import ClassVar

import numpy as np
from rich.text import Text
from textual.app import ComposeResult
from textual.binding import BindingType
from textual.containers import Horizontal

from pherodiff.figures.fragments import fragments_figure, in_percent
from pherodiff.figures.traces import Place
from pherodiff.identify.fragments import Reference, fragment_tolerance_da, similarity
from pherodiff.results.analysis import Analysis
from pherodiff.results.fragments import fragment_spectrum, linked_to
from pherodiff_tui.actions import key
from pherodiff_tui.screens.whole import WholeScreen
from pherodiff_tui.text import count
from pherodiff_tui.widgets.plot import Plot
from pherodiff_tui.widgets.table import Cells, Column, Table
from pherodiff_tui.workspace import Workspace

FRAGMENTS_KEY = key("T", "fragments", "Show the peak's MS/MS (tandem) spectrum against a library's")
_COLUMNS = [Column("m/z", 8, right=True), Column("loss", 8, right=True), Column("%", 4, right=True)]
_LEAST_PERCENT = 0.5


class FragmentsScreen(WholeScreen):
    BINDINGS: ClassVar[list[BindingType]] = [
        key("right,l", "match(1)", "The next match of the libraries", "match"),
        key("left,h", "match(-1)", "The previous match"),
        key("n", "scan", "The peak's next scan", "scan"),
    ]

    def __init__(self, workspace: Workspace, analysis: Analysis, place: Place) -> None:
        """Raises PherodiffError if the peak has no MS/MS scan."""
        super().__init__(workspace)
        self._analysis, self._feature = analysis, place.feature
        self._linked = linked_to(analysis, place.feature)
        self._scan, self._match = self._linked.best_scan, 0
        self._table, self._plot = Table([*_COLUMNS, Column("library", 7, right=True)], self._cells), Plot()
        self._table.set_title(place.describe(analysis))
        self._read()

    def _read(self) -> None:
        run, scan = self._linked.runs[self._scan], self._linked.scans[self._scan]
        self._spectrum = fragment_spectrum(self._analysis, run, scan)
        peaks = in_percent(self._spectrum.peaks)
        self._peaks = peaks[peaks[:, 1] >= _LEAST_PERCENT]
        self._table.row_count = len(self._peaks)
        self._table.cursor = int(self._peaks[:, 1].argmax())

    @property
    def _reference(self) -> Reference | None:
        return self._linked.likenesses[self._match].reference if self._linked.likenesses else None

    def body(self) -> ComposeResult:
        yield Horizontal(self._table, self._plot)

    def sync(self) -> None:
        linked, analysis = self._linked, self._analysis
        parts = [f"Scan {self._scan + 1} of {len(linked.scans)}"]
        parts += ["of another ion of this family"] * (linked.feature != self._feature)
        if reference := self._reference:
            score, shared = similarity(self._spectrum.peaks, reference, analysis.traced.channels.binned)
            parts += [f"match {self._match + 1} of {len(linked.likenesses)}: {reference.name}"]
            parts += [f"similarity {score:.2f}", f"{count(shared, 'fragment')} shared"]
        elif analysis.project.settings.identify.spectra:
            parts += ["no library has a spectrum of this m/z"]
        else:
            parts += ["identify.spectra in Settings (2) adds an MGF or MSP library"]
        self.say(" · ".join(parts))
        self._table.refresh()
        self.on_table_cursor_moved()

    def _cells(self, row: int) -> Cells:
        (mz, percent), shared = self._peaks[row], ""
        if reference := self._reference:
            listed = in_percent(reference.peaks)
            is_near = np.abs(listed[:, 0] - mz) <= fragment_tolerance_da(self._analysis.traced.channels.binned)
            shared = f"{listed[is_near, 1].max():.0f}" if is_near.any() else ""
        loss = self._spectrum.precursor.mz - mz
        cells = f"{mz:.4f}", f"{loss:.4f}" if loss > 0.5 else "", f"{percent:.0f}", shared
        return [Text(each, "bold" if shared else "") for each in cells]

    def on_table_cursor_moved(self) -> None:
        run, marked_mz = self._analysis.run_names[self._spectrum.run], float(self._peaks[self._table.cursor, 0])
        figure = partial(fragments_figure, self._spectrum, run, self._reference, marked_mz)
        self._plot.show((self._scan, self._match, marked_mz), figure)

    def action_match(self, step: int) -> None:
        self._match = (self._match + step) % max(len(self._linked.likenesses), 1)
        self.sync()

    def action_scan(self) -> None:
        self._scan = (self._scan + 1) % len(self._linked.scans)
        self._read()
        self.sync()

"""A peak's whole train in each multisegment file. A train is moved here."""

from functools import partial
from typing import ClassVar

import numpy as np
from textual.app import ComposeResult
from textual.binding import BindingType

from pherodiff.errors import PherodiffError
from pherodiff.figures.traces import Place
from pherodiff.figures.trains import train_figure
from pherodiff.project.editing import set_key, written_value
from pherodiff.results.analysis import Analysis
from pherodiff.results.segments import trains_of_features
from pherodiff_tui.actions import key
from pherodiff_tui.screens.whole import WholeScreen
from pherodiff_tui.widgets.plot import Plot
from pherodiff_tui.workspace import Workspace

TRAIN_KEY = key("W", "train", "Show the peak's whole train in a multisegment file")


class TrainScreen(WholeScreen):
    BINDINGS: ClassVar[list[BindingType]] = [
        key("down,j", "step(1)", "The next file", "file"),
        key("up,k", "step(-1)", "The previous file"),
        key("greater_than_sign", "move(1)", "Give each peak to the next segment", "later"),
        key("less_than_sign", "move(-1)", "Give each peak to the segment before", "earlier"),
        key("enter", "keep", "Keep the position, in the project file", "keep"),
    ]

    def __init__(self, workspace: Workspace, analysis: Analysis, place: Place) -> None:
        """Raises PherodiffError if the peak has no train."""
        super().__init__(workspace)
        if not analysis.plan.layouts:
            raise PherodiffError("No run is a segment of a multisegment file.")
        self._analysis, self._plot, self._at, self._by = analysis, Plot(), 0, 0
        runs = {file: run for run, file in analysis.plan.file_of_segment.items()} if place.feature is not None else {}
        trains = ((file, int(trains_of_features(analysis, run)[place.feature])) for file, run in sorted(runs.items()))
        self._trains = [(file, train) for file, train in trains if train >= 0]
        if not self._trains:
            raise PherodiffError("No train has a peak here.")

    def body(self) -> ComposeResult:
        yield self._plot

    def sync(self) -> None:
        file, train = self._trains[self._at]
        self._plot.show((file, train, self._by), partial(train_figure, self._analysis, file, train, self._by))
        is_unsure = self._analysis.split.files[file].trains.is_unsure[train]
        about = f"File {self._at + 1} of {len(self._trains)} · b blank, q QC, c calibrant, * overlapped"
        if self._by:
            self.say(f"Moved by {self._by:+d}. Enter keeps that.", "warning")
        else:
            self.say(about + " · the position is unsure" * bool(is_unsure), "warning" if is_unsure else "muted")

    def action_step(self, step: int) -> None:
        self._at, self._by = (self._at + step) % len(self._trains), 0
        self.sync()

    def _tallest(self) -> int:
        file, train = self._trains[self._at]
        return int(np.argmax(self._analysis.split.files[file].trains.heights[train]))

    def action_move(self, by: int) -> None:
        if 0 <= self._tallest() + self._by + by < len(self._analysis.plan.layouts[self._trains[self._at][0]].runs):
            self._by += by
            self.sync()
        else:
            self.say("The train's tallest peak would then be of no segment.", "warning")

    def action_keep(self) -> None:
        (file, train), analysis, plug = self._trains[self._at], self._analysis, self._tallest()
        trains = analysis.split.files[file].trains
        peak = {
            "file": analysis.plan.layouts[file].file,
            "mz": round(float(analysis.whole_files.traced.channels.mz[trains.channel[train]]), 4),
            "time": round(float(trains.times_min[train, plug]), 3),
        }

        def change(text: str) -> str:
            others = [each for each in written_value(text, "segments", "placed") or [] if each | peak != each]
            return set_key(text, "segments", "placed", [*others, peak | {"segment": plug + 1 + self._by}])

        if self.attempt(lambda: self.workspace.edit(change)):
            self.say("Kept. Esc and then r brings the results up to date.")

"""What the numbered views share."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

from textual.containers import Container
from textual.message import Message
from textual.widget import Widget

from pherodiff.errors import PherodiffError
from pherodiff.figures.colouring import covariate_for
from pherodiff.figures.traces import Place
from pherodiff.project.samples import usable_covariates
from pherodiff.project.settings import Comparison
from pherodiff.results.analysis import Analysis
from pherodiff_tui.background import Latest
from pherodiff_tui.screens.dialogs import Chooser, Reader
from pherodiff_tui.views.identity import identity_text
from pherodiff_tui.widgets.base import look_of
from pherodiff_tui.widgets.table import Table
from pherodiff_tui.workspace import Workspace


class View(Container, inherit_bindings=False):
    @dataclass
    class Said(Message):
        text: str
        role: str

    class Changed(Message):
        """The view changed the workspace."""

    class Recalibrated(Message):
        """The view changed settings that need nothing to be measured again."""

    @dataclass
    class Opened(Message):
        """The view sent the user on to another."""

        view: str

    def __init__(self, workspace: Workspace) -> None:
        super().__init__()
        self.workspace = workspace

    def sync(self) -> None:
        """Show the workspace as it is now. Called often, so it must be cheap when nothing changed."""
        raise NotImplementedError

    def titled(self, title: str) -> str:
        """Of results, with a warning if the settings have moved on."""
        return f"STALE · {title}" if self.workspace.is_stale else title

    def hint(self) -> str:
        """For the status line, when nothing is more pressing."""
        return ""

    def main_widget(self) -> Widget:
        return self.query(Table).first()

    def say(self, text: str, role: str = "text") -> None:
        self.post_message(self.Said(text, role))

    def complain(self, text: str) -> None:
        self.say(text, "bad")

    def save(self, change: Callable[[str], str]) -> None:
        """Edit the project file. Raises if the result is not a valid project."""
        self.workspace.edit(change)
        self.post_message(self.Changed())

    def redraw(self) -> None:
        """After a screen that may have edited the project."""
        self.post_message(self.Changed())

    def attempt(self, action: Callable[[], object]) -> bool:
        try:
            action()
        except PherodiffError as error:
            self.complain(str(error))
            return False
        return True

    def undo_edit(self) -> None:
        if self.attempt(self.workspace.undo):
            self.post_message(self.Changed())

    def choose(
        self,
        title: str,
        options: Sequence[tuple[str, str]],
        current: str | None,
        then: Callable[[int], object],
    ) -> None:
        names = [name for name, _ in options]

        def chosen(index: int | None) -> None:
            if index is not None:
                self.attempt(lambda: then(index))

        self.app.push_screen(Chooser(title, options, names.index(current) if current in names else 0), chosen)

    def plots_by(self, comparison: Comparison | None) -> str:
        study = self.workspace.study
        return covariate_for(study.project, comparison, self.workspace.plots_by) if study else ""

    def has_covariates(self) -> bool:
        return bool(self.workspace.study and usable_covariates(self.workspace.study.project.runs))

    def choose_plots_by(self, comparison: Comparison | None) -> None:
        names = ["", *usable_covariates(self.workspace.study.project.runs)] if self.workspace.study else []

        def choose(index: int) -> None:
            self.workspace.plots_by = names[index]
            self.post_message(self.Changed())

        self.choose("Plots by", [(name or "group", "") for name in names], self.plots_by(comparison), choose)

    def show_identity(self, analysis: Analysis, feature: int) -> None:
        title, look = Place.of_feature(analysis, feature).describe(analysis), look_of(self)
        Latest(self, self.complain).submit(
            partial(identity_text, analysis, feature, look),
            lambda text: self.app.push_screen(Reader(title, lambda: text)),
        )

    def no_results(self) -> str:
        """What to do about it."""
        if self.workspace.is_running:
            return "The analysis is running.\nResults appear here when it ends."
        if self.workspace.study is not None:
            return (
                "All samples are in one group, so nothing is compared.\nPress 1, then c, to give the runs their groups."
            )
        if self.workspace.status.state == "failed":
            return "The analysis failed.\nPress @ to see why, or 1 to see the runs."
        return "No results yet.\nPress r to run the analysis."

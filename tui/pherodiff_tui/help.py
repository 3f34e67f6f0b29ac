"""Every action, for the help page, the command palette and the manual."""

from collections.abc import Iterator
from functools import partial

from rich.text import Text
from textual.app import App
from textual.command import DiscoveryHit, Hit, Hits, Provider
from textual.content import Content
from textual.dom import DOMNode
from textual.types import IgnoreReturnCallbackType

from pherodiff_tui.actions import actions_of
from pherodiff_tui.look import Look
from pherodiff_tui.screens.browser import BrowserScreen
from pherodiff_tui.screens.columns import ColumnsScreen
from pherodiff_tui.screens.fragments import FragmentsScreen
from pherodiff_tui.screens.journal import JournalScreen
from pherodiff_tui.screens.layout import LayoutScreen
from pherodiff_tui.screens.peaks import PeaksScreen
from pherodiff_tui.screens.picker import Picker
from pherodiff_tui.screens.project import VIEWS, ProjectScreen
from pherodiff_tui.screens.spectrum import SpectrumScreen
from pherodiff_tui.screens.traces import TracesScreen
from pherodiff_tui.screens.trains import TrainScreen
from pherodiff_tui.screens.whole import WholeScreen
from pherodiff_tui.widgets.table import Table


def sections(app: type[DOMNode]) -> dict[str, type[DOMNode]]:
    return {
        "Everywhere": app,
        "In a project": ProjectScreen,
        "In any list": Table,
        **VIEWS,
        "On any whole screen": WholeScreen,
        "Enlarged traces": TracesScreen,
        "Spectrum": SpectrumScreen,
        "MS/MS spectrum": FragmentsScreen,
        "Whole train": TrainScreen,
        "Layout of segments": LayoutScreen,
        "Every run's peak": PeaksScreen,
        "Journal": JournalScreen,
        "Project browser": BrowserScreen,
        "Choosing files": Picker,
        "A table's columns": ColumnsScreen,
    }


def help_text(app: App[None], look: Look) -> Text:
    """The keys of what is on screen come first."""
    every = sections(type(app))
    here = next((title for title, owner in every.items() if owner is type(app.screen)), "Everywhere")
    here = app.screen.current if isinstance(app.screen, ProjectScreen) else here
    text = Text()
    for title, owner in ({here: every[here]} | every).items():
        text.append(f"{title}\n", "bold underline")
        for action in actions_of(owner):
            text.append(f"{action.keys:>15}  ", f"bold {look.style('accent')}").append(f"{action.help}\n")
        text.append("\n")
    text.rstrip()
    return text


class ActionCommands(Provider):
    """Offers the actions of every view; choosing one shows its view first."""

    def _commands(self) -> Iterator[tuple[str, IgnoreReturnCallbackType]]:
        screen = self.screen
        if isinstance(screen, ProjectScreen):
            for name in (screen.current, *(name for name in VIEWS if name != screen.current)):
                for action in actions_of(VIEWS[name]):
                    yield f"{name}: {action.help} ({action.keys})", partial(screen.perform, name, action.name)
        for owner in (screen, self.app):
            for action in actions_of(type(owner)):
                yield f"{action.help} ({action.keys})", partial(self.app.run_action, action.name, owner)
        if isinstance(table := screen.focused, Table):
            for action in actions_of(Table):
                yield f"{action.help} ({action.keys})", partial(self.app.run_action, action.name, table)

    async def discover(self) -> Hits:
        for text, command in self._commands():
            yield DiscoveryHit(Content(text), command, text)

    async def search(self, query: str) -> Hits:
        words = query.casefold().split()
        for order, (text, command) in enumerate(self._commands()):
            if all(word in text.casefold() for word in words):
                yield Hit(1 / (1 + order), Content(text), command, text)

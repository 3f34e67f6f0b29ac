"""What the screens that cover the views share."""

from collections.abc import Callable
from typing import ClassVar

from textual.app import ComposeResult
from textual.binding import BindingType
from textual.screen import ModalScreen

from pherodiff.errors import PherodiffError
from pherodiff_tui.actions import key
from pherodiff_tui.widgets.bars import KeyBar, StatusBar
from pherodiff_tui.workspace import Workspace


class WholeScreen(ModalScreen[None]):
    BINDINGS: ClassVar[list[BindingType]] = [
        key("escape,q", "dismiss", "Back", "back"),
        key("question_mark", "app.help", "List every key", "help"),
        key("ctrl+p", "app.command_palette", "Search every action by name"),
    ]

    def __init__(self, workspace: Workspace) -> None:
        super().__init__()
        self.workspace, self._status = workspace, StatusBar()

    def body(self) -> ComposeResult:
        raise NotImplementedError

    def sync(self) -> None:
        """Show the workspace as it is now."""
        raise NotImplementedError

    def compose(self) -> ComposeResult:
        yield from (*self.body(), self._status, KeyBar())

    def on_mount(self) -> None:
        self.sync()

    def say(self, text: str, role: str = "text") -> None:
        self._status.show_message(text, role)

    def attempt(self, action: Callable[[], object]) -> bool:
        try:
            action()
        except PherodiffError as error:
            self.say(str(error), "bad")
            return False
        return True

"""The Textual application: which screen is open, and how everything looks."""

import os
from collections.abc import Sequence
from dataclasses import replace
from typing import ClassVar

from textual.binding import BindingType
from textual.filter import LineFilter
from textual.screen import ModalScreen, Screen

from pherodiff.project.project import Project
from pherodiff_tui.actions import key
from pherodiff_tui.help import ActionCommands, help_text
from pherodiff_tui.look import AsciiFilter, Look
from pherodiff_tui.preferences import remember_project, save_preference
from pherodiff_tui.screens.browser import BrowserScreen
from pherodiff_tui.screens.dialogs import Chooser, Reader
from pherodiff_tui.screens.project import ProjectScreen
from pherodiff_tui.screens.whole import WholeScreen
from pherodiff_tui.typeahead import OrderlyApp

_LOOK_SWITCHES = {
    "dark": ("background", "light", "dark"),
    "published_palette": ("map colours", "for colour-blind readers", "as published"),
    "ascii_only": ("characters", "braille and blocks", "ASCII only"),
}
_ASCII = AsciiFilter()


class PherodiffApp(OrderlyApp):
    TITLE = "pherodiff"
    CSS_PATH = "app.tcss"
    COMMANDS: ClassVar = {ActionCommands}
    HORIZONTAL_BREAKPOINTS = [(0, "narrow"), (140, "wide")]  # noqa: RUF012
    VERTICAL_BREAKPOINTS = [(0, "short"), (36, "tall")]  # noqa: RUF012
    BINDINGS: ClassVar[list[BindingType]] = [
        key("question_mark", "help", "List every key", "help"),
        key("ctrl+p", "command_palette", "Search every action by name"),
        key("A", "appearance", "Appearance: light or dark, map colours, ASCII"),
        key("q,ctrl+c", "quit", "Quit; a running job goes on", "quit"),
    ]

    def __init__(self, project: Project | None) -> None:
        self.look = Look.of_terminal()
        if self.look.colours:
            os.environ.pop("NO_COLOR", None)  # when empty it means nothing, but Textual would obey it
        # With ANSI colours on, Textual strips colour under NO_COLOR rather than turning it into greys.
        super().__init__(ansi_color=not self.look.colours)
        self.animation_level = "none"
        self._project = project
        self._apply_look()

    def get_line_filters(self) -> Sequence[LineFilter]:
        return [*super().get_line_filters(), *([_ASCII] if self.look.ascii_only else [])]

    def on_mount(self) -> None:
        self.push_screen(self._screen_for(self._project))

    def _screen_for(self, project: Project | None) -> Screen[None]:
        if project is None:
            return BrowserScreen()
        remember_project(project.path)
        return ProjectScreen(project)

    def _apply_look(self) -> None:
        theme = self.look.theme()
        self.register_theme(theme)
        self.theme = theme.name

    def on_browser_screen_project_chosen(self, message: BrowserScreen.ProjectChosen) -> None:
        self.switch_screen(self._screen_for(message.project))

    def check_action(self, action: str, parameters: tuple[object, ...]) -> bool:
        return (
            action != "command_palette"
            or not isinstance(self.screen, ModalScreen)
            or isinstance(self.screen, WholeScreen)
        )

    def action_browse(self) -> None:
        self.switch_screen(BrowserScreen())

    def action_help(self) -> None:
        text = help_text(self, self.look)
        self.push_screen(Reader("Keys", lambda: text))

    def action_appearance(self) -> None:
        options = []
        for field, (name, *states) in _LOOK_SWITCHES.items():
            is_on = getattr(self.look, field)
            options.append((name, f"{states[is_on]} → {states[not is_on]}"))
        self.push_screen(Chooser("Appearance", options), self._switch_look)

    def _switch_look(self, index: int | None) -> None:
        if index is None:
            return
        field = list(_LOOK_SWITCHES)[index]
        self.look = replace(self.look, **{field: not getattr(self.look, field)})
        save_preference(field, getattr(self.look, field))
        self._apply_look()
        for widget in self.screen.query("*"):
            widget.refresh()
        if isinstance(self.screen, ProjectScreen):
            self.screen.sync()

"""The project browser: recent projects, those below this folder, and making a new one."""

import os
from dataclasses import dataclass
from pathlib import Path
from typing import ClassVar

from rich.text import Text
from textual.app import ComposeResult
from textual.binding import BindingType
from textual.message import Message
from textual.screen import Screen

from pherodiff.errors import PherodiffError
from pherodiff.pipeline.plan import StudyPlan
from pherodiff.pipeline.status import project_status, read_job
from pherodiff.project.creating import create_project, create_simulated_project
from pherodiff.project.project import PROJECT_FILE, Project, load_project
from pherodiff_tui.actions import key
from pherodiff_tui.background import Latest
from pherodiff_tui.paths import typed_path
from pherodiff_tui.preferences import recent_projects
from pherodiff_tui.screens.dialogs import Prompt
from pherodiff_tui.screens.picker import Picked, Picker
from pherodiff_tui.text import count
from pherodiff_tui.widgets.bars import Bar, KeyBar, StatusBar, state_text
from pherodiff_tui.widgets.table import Cells, Column, Table

_SEARCH_DEPTH = 4
_SEARCH_FOLDERS = 5000
_COLUMNS = (
    Column("project", 16, grows=True),
    Column("state", 13),
    Column("runs", 4, right=True),
    Column(" groups", 14, grows=True, optional=1),
    Column("folder", 24, grows=True),
)


@dataclass(frozen=True)
class _Listed:
    path: Path
    state: str
    project: Project | None = None
    reason: str = ""


def _projects_below(folder: Path) -> list[Path]:
    found = []
    for visited, (parent, folders, files) in enumerate(os.walk(folder)):
        is_deep = len(Path(parent).relative_to(folder).parts) >= _SEARCH_DEPTH
        folders[:] = [] if is_deep else sorted(name for name in folders if not name.startswith("."))
        if PROJECT_FILE in files:
            found.append(Path(parent, PROJECT_FILE))
        if visited > _SEARCH_FOLDERS:
            break
    return found


def _list_projects(folder: Path) -> list[_Listed]:
    listed = []
    for path in dict.fromkeys([*filter(os.path.exists, recent_projects()), *_projects_below(folder)]):
        try:
            project = load_project(path)
            status = project_status(StudyPlan.of(project), read_job(project))
            listed.append(_Listed(path, status.state, project, status.reason))
        except PherodiffError as error:
            listed.append(_Listed(path, "failed", None, str(error)))
    return listed


class BrowserScreen(Screen[None]):
    BINDINGS: ClassVar[list[BindingType]] = [
        key("enter,l", "open", "Open the project", "open"),
        key("n", "new", "Make a project from raw files, a folder or a sample sheet", "new project"),
        key("D", "demo", "Make a simulated study to try things on", "demo"),
    ]

    @dataclass
    class ProjectChosen(Message):
        project: Project

    def __init__(self) -> None:
        super().__init__()
        self._listed: list[_Listed] = []
        self._table = Table(_COLUMNS, self._cells)
        self._status = StatusBar()
        self._search = Latest(self, self._status.show_message)

    def compose(self) -> ComposeResult:
        title = Bar()
        title.update(Text.assemble((" pherodiff", "bold"), " · find what differs between CE-MS runs"))
        self._table.set_title("Projects: recent, and below this folder")
        self._table.message = "Looking for projects…"
        yield from (title, self._table, self._status, KeyBar())

    def on_mount(self) -> None:
        self._search.submit(lambda: _list_projects(Path.cwd()), self._show)

    def _show(self, listed: list[_Listed]) -> None:
        self._listed = listed
        self._table.message = (
            "No projects yet.\n\nPress n to make one from your raw files,\nor D to try a simulated study."
        )
        self._table.set_rows(len(listed))
        self.on_table_cursor_moved()
        self.refresh_bindings()

    def _cells(self, row: int) -> Cells:
        listed = self._listed[row]
        folder, project = listed.path.parent, listed.project
        shown = folder.relative_to(Path.cwd()) if folder.is_relative_to(Path.cwd()) else folder
        return (
            project.title if project else folder.name,
            state_text(self._table, listed.state),
            str(len(project.runs)) if project else "",
            " " + ", ".join(project.groups) if project else "",
            Text(str(shown), self._table.look.style("muted")),
        )

    def on_table_cursor_moved(self) -> None:
        if self._listed:
            listed = self._listed[self._table.cursor]
            self._status.show_message(listed.reason, "bad" if listed.state == "failed" else "muted")

    def check_action(self, action: str, parameters: tuple[object, ...]) -> bool:
        return action != "open" or bool(self._listed)

    def action_open(self) -> None:
        try:
            self.post_message(self.ProjectChosen(load_project(self._listed[self._table.cursor].path)))
        except PherodiffError as error:
            self._status.show_message(str(error), "bad")

    def action_new(self) -> None:
        self.app.push_screen(Picker("New project: choose its runs", Path.cwd()), self._ask_for_folder)

    def action_demo(self) -> None:
        self._create("Demo", "pherodiff-demo", "A simulated study of 10 runs; it takes about 150 MB.", None)

    def _ask_for_folder(self, picked: Picked | None) -> None:
        if picked is None:
            return
        here = Path.cwd()
        is_free = os.access(picked.folder, os.W_OK) and not (picked.folder / PROJECT_FILE).exists()
        folder = picked.folder.relative_to(here) if picked.folder.is_relative_to(here) and is_free else None
        groups = dict.fromkeys(run.get("group", "") for run in picked.runs(here))
        found = f"{count(len(picked.runs(here)), 'run')} in {count(len(groups), 'group')}: {', '.join(groups)}."
        self._create("New project", str(folder or f"{picked.folder.name}-study"), found, picked)

    def _create(self, title: str, suggestion: str, about: str, picked: Picked | None) -> None:
        made: list[Project] = []

        def accept(text: str) -> None:
            folder = typed_path(text, Path.cwd())
            made.append(
                create_project(folder, picked.runs(folder)) if picked else create_simulated_project(folder, "demo", 1)
            )

        def open_it(accepted: bool | None) -> None:
            if accepted:
                self.post_message(self.ProjectChosen(made[0]))

        hint = f"{about}\nThe project file and the results go in this folder."
        prompt = Prompt(f"{title}: its folder", suggestion, accept, hint=hint, paths_from=Path.cwd())
        self.app.push_screen(prompt, open_it)

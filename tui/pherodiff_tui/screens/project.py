"""An open project: the numbered views, and the job that runs behind them."""

import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import ClassVar

from rich.text import Text
from textual.app import ComposeResult
from textual.binding import BindingType
from textual.containers import Container
from textual.screen import Screen

from pherodiff.errors import PherodiffError
from pherodiff.pipeline.job import run_edits
from pherodiff.pipeline.plan import StudyPlan
from pherodiff.project.project import Project
from pherodiff.results.changes import hit_changes, summary_of
from pherodiff.wording import listing
from pherodiff_tui.actions import key
from pherodiff_tui.background import Latest
from pherodiff_tui.preferences import read_preferences, save_preference
from pherodiff_tui.screens.dialogs import Prompt, Reader
from pherodiff_tui.screens.exporting import choose_export
from pherodiff_tui.screens.journal import JournalScreen
from pherodiff_tui.screens.whole import WholeScreen
from pherodiff_tui.text import count, duration, printable_lines
from pherodiff_tui.views.base import View
from pherodiff_tui.views.cohort.view import CohortView
from pherodiff_tui.views.differences.view import DifferencesView
from pherodiff_tui.views.map.view import MapView
from pherodiff_tui.views.quality import QualityView
from pherodiff_tui.views.runs import RunsView
from pherodiff_tui.views.settings.view import SettingsView
from pherodiff_tui.views.targets.view import TargetsView
from pherodiff_tui.widgets.bars import KeyBar, StatusBar, TitleBar
from pherodiff_tui.widgets.base import look_of
from pherodiff_tui.workspace import Workspace

VIEWS: dict[str, type[View]] = {
    "Runs": RunsView,
    "Settings": SettingsView,
    "Quality": QualityView,
    "Differences": DifferencesView,
    "Map": MapView,
    "Cohort": CohortView,
    "Targets": TargetsView,
}
_POLL_S = 0.25
_MESSAGE_S = 6.0
_LOG_ROLES = {"warning": "warning", "failed": "bad", "task_failed": "bad", "task_done": "muted"}


class ProjectScreen(Screen[None]):
    BINDINGS: ClassVar[list[BindingType]] = [
        *(key(str(number), f"show('{name}')", f"Show the {name} view") for number, name in enumerate(VIEWS, 1)),
        key("r", "run", "Run the analysis in the background", "run"),
        key("ctrl+r", "run_on_cluster", "Run the analysis on a Dask cluster"),
        key("X", "cancel", "Cancel the job", "cancel job"),
        key("E", "export", "Export a report, a workbook, mzTab-M, a figure or the sample sheet", "report…"),
        key("at", "log", "Show the job's log, with its warnings"),
        key("D", "journal", "Show the journal: what a run changed, your edits, and remarks that lost their row"),
        key("O", "app.browse", "Open another project"),
    ]

    def __init__(self, project: Project) -> None:
        super().__init__()
        self.workspace = Workspace(project)
        self.current = self._first_view()
        self._views = {self.current: VIEWS[self.current](self.workspace)}
        self._title, self._status, self._keys = TitleBar(), StatusBar(), KeyBar()
        self._message = ("", "text")
        self._message_until_s = 0.0
        self._mentioned: set[Path] = set()
        self._editing, self._is_editing = Latest(self, self._edits_failed), False
        self.workspace.desk.on_edit = self._apply_edits

    def _first_view(self) -> str:
        study = self.workspace.study
        return (
            "Differences"
            if self.workspace.comparison
            else "Targets"
            if study and study.project.with_role("calibrant")
            else "Runs"
        )

    @property
    def view(self) -> View:
        return self._views[self.current]

    def compose(self) -> ComposeResult:
        yield from (self._title, Container(self.view, id="views"), self._status, self._keys)

    def on_mount(self) -> None:
        self.set_interval(_POLL_S, self._poll)
        self.call_after_refresh(self.sync)

    def on_resize(self) -> None:
        self.call_after_refresh(self._show_bars)

    def sync(self) -> None:
        """Bring everything on show in line with the workspace."""
        self.view.sync()
        if isinstance(self.app.screen, WholeScreen) and self.app.screen.is_mounted:
            self.app.screen.sync()
        self._show_bars()
        self.refresh_bindings()

    def on_screen_resume(self) -> None:
        self.sync()

    def _apply_edits(self) -> None:
        if study := self.workspace.study:
            self._bring_in_line(study.plan)

    def on_view_recalibrated(self) -> None:
        self._bring_in_line(self.workspace.plan)

    def _bring_in_line(self, plan: StudyPlan) -> None:
        self._is_editing = True
        work = partial(run_edits, plan, partial(self.call_later, self._catch_up))
        self._editing.submit(work, lambda _: self._edits_applied())

    def _catch_up(self) -> None:
        self.workspace.catch_up()
        self.sync()

    def _edits_applied(self) -> None:
        self._is_editing = False
        self._catch_up()

    def _edits_failed(self, message: str) -> None:
        self._edits_applied()
        self._say(f"The edit is saved, but the results do not have it yet: {self._short(message)}", "bad")

    def _poll(self) -> None:
        was_running, had_results = self.workspace.is_running, self.workspace.study is not None
        changes = self.workspace.poll()
        if "outside edit" in changes and not self.workspace.file_error:
            self._say(
                f"{self.workspace.project.path.name} was edited outside, and has been loaded again.",
                "warning",
            )
        if set(self.workspace.unlisted) - self._mentioned and self.current != "Runs":
            self._say("Raw files lie beside the project's own, and are not in it. 1 and then A adds them.", "warning")
        self._mentioned |= set(self.workspace.unlisted)
        if was_running and not self.workspace.is_running:
            self._job_ended(had_results)
        if changes:
            self.sync()
        else:
            self._show_bars()

    def _job_ended(self, had_results: bool) -> None:
        job = self.workspace.job
        if job.outcome == "cancelled":
            self._say("Cancelled. Finished steps are kept; r goes on from there.", "warning")
        elif job.outcome == "finished":
            warnings = sum(event.kind == "warning" for event in job.log)
            about = f" Warnings: {warnings}; @ shows them." if warnings else ""
            changes = summary_of(hit_changes(self.workspace.study)) if self.workspace.study else ""
            changes = f" {changes} D lists them." if changes and changes in job.message else ""
            self._say(
                f"Finished in {duration(job.updated_s - job.started_s)}.{changes}{about}",
                "warning" if about else "good",
            )
            if not had_results and self.current == "Runs" and self.is_active and self._first_view() != "Runs":
                self.call_later(self.action_show, self._first_view())

    def _say(self, message: str, role: str = "text") -> None:
        self._message, self._message_until_s = (message, role), time.monotonic() + _MESSAGE_S
        if isinstance(self.app.screen, WholeScreen) and role in ("bad", "warning"):
            self.app.screen.say(message, role)
        self._show_bars()

    def _show_bars(self) -> None:
        workspace, status = self.workspace, self.workspace.status
        self._title.show(
            workspace.project.title, list(VIEWS), self.current, "running" if self._is_editing else status.state
        )
        if time.monotonic() < self._message_until_s:
            self._status.show_message(*self._message)
        elif workspace.is_running:
            self._status.show_job(workspace.job)
        elif workspace.file_error:
            self._status.show_message(workspace.file_error, "bad")
        elif status.state == "failed":
            self._status.show_message(f"Failed (@ shows all): {self._short(status.reason)}", "bad")
        elif status.state == "stale" and not self._is_editing:
            self._status.show_message(f"Stale: {', '.join(status.stages_to_do())}. r runs again.", "warning")
        elif workspace.unlisted and self.current == "Runs" and status.state != "not run":
            files, names = count(len(workspace.unlisted), "raw file"), [each.name for each in workspace.unlisted]
            self._status.show_message(f"A adds {files} that the project lacks: {listing(names)}.", "warning")
        else:
            self._status.show_message(self.view.hint(), "muted")

    def _short(self, message: str) -> str:
        folder = self.workspace.project.folder
        return message.replace(f"{folder.absolute()}/", "")

    def _attempt(self, action: Callable[[], None]) -> None:
        try:
            action()
        except (PherodiffError, OSError) as error:
            self._say(str(error), "bad")
        else:
            self._message_until_s = 0.0
        self._poll()

    def on_table_cursor_moved(self) -> None:
        self._show_bars()  # the hint is about the row under the cursor

    def on_view_said(self, message: View.Said) -> None:
        self._say(self._short(message.text), message.role)

    def on_view_changed(self) -> None:
        self._message_until_s = 0.0
        self.sync()

    async def on_view_opened(self, message: View.Opened) -> None:
        await self.action_show(message.view)

    def check_action(self, action: str, parameters: tuple[object, ...]) -> bool:
        if action == "journal":
            return self.workspace.study is not None
        return action not in ("run", "run_on_cluster", "cancel") or self.workspace.is_running == (action == "cancel")

    async def action_show(self, name: str) -> None:
        self.view.display = False
        self.current, self._message_until_s = name, 0.0
        if name not in self._views:  # made on first use, so that the first screen comes quickly
            self._views[name] = VIEWS[name](self.workspace)
            await self.query_one("#views").mount(self.view)
        self.view.display = True
        self.set_focus(self.view.main_widget())
        self.sync()

    async def perform(self, view: str, action: str) -> None:
        """Do a view's action, wherever the user is."""
        await self.action_show(view)
        if not await self.app.run_action(action, self.view):
            self._say("That cannot be done here just now.", "warning")

    def action_run(self) -> None:
        self._attempt(self.workspace.start_job)

    def action_run_on_cluster(self) -> None:
        def start(address: str) -> None:
            if not address:
                raise PherodiffError("Give the scheduler's address.")
            save_preference("scheduler", address)
            self._attempt(lambda: self.workspace.start_job(address))

        last = str(read_preferences().get("scheduler", ""))
        about = "tcp://HOST:PORT. Its workers must see the project's folder."
        self.app.push_screen(Prompt("Dask scheduler", last, start, hint=about))

    def action_cancel(self) -> None:
        self._attempt(self.workspace.cancel_job)

    def action_export(self) -> None:
        choose_export(self.view)

    def action_journal(self) -> None:
        self.app.push_screen(JournalScreen(self.workspace))

    def action_log(self) -> None:
        self.app.push_screen(Reader("Log", self._log, follow=True))

    def _log(self) -> Text:
        look, workspace, lines = look_of(self), self.workspace, []
        for event in workspace.job.log:
            words = f"{event.stage}: {event.message}" if event.kind == "step" else event.message
            words = f"  {event.run} done" if event.kind == "task_done" else words or event.kind.capitalize()
            clock = time.strftime("%H:%M:%S ", time.localtime(event.time_s))
            style = look.style(_LOG_ROLES.get(event.kind, "text"))
            lines.append(Text.assemble((clock, look.style("muted")), (printable_lines(self._short(words)), style)))
        if (problem := workspace.file_error or workspace.status.reason) and workspace.job.outcome not in (
            "running",
            "failed",
        ):
            lines.append(Text(printable_lines(problem), look.style("bad")))
        return (
            Text("\n").join(lines)
            if lines
            else Text(printable_lines(workspace.job.message or "Nothing has run yet. Press r."))
        )

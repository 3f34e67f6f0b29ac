"""An open project: its file, its job and its last results, kept in step with the disk. Knows no widgets."""

import subprocess
import threading
import time
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from pherodiff.errors import FileError, PherodiffError
from pherodiff.figures.traces import MOST_COLOURS
from pherodiff.jobs import control
from pherodiff.jobs.events import EVENTS_FILE, EventReader, JobState
from pherodiff.pipeline import cache
from pherodiff.pipeline.plan import StudyPlan
from pherodiff.pipeline.status import ProjectStatus, project_status, read_job
from pherodiff.project import editing
from pherodiff.project.newcomers import unlisted_files
from pherodiff.project.project import Project, load_project
from pherodiff.project.samples import usable_covariates
from pherodiff.project.settings import CohortSettings, Comparison
from pherodiff.results.analysis import Analysis
from pherodiff.results.study import Study
from pherodiff_tui.desk import Desk

_RECHECK_RAW_FILES_S = 10.0


class _Plans(NamedTuple):
    now: StudyPlan
    """What the settings and files call for."""
    finished: StudyPlan | None
    unlisted: list[Path]


def _plans_of(project: Project) -> _Plans:
    return _Plans(StudyPlan.of(project), cache.last_finished(project), unlisted_files(project))


def _stamp(path: Path) -> tuple[int, int]:
    try:
        status = path.stat()
    except OSError:
        return (0, 0)
    return (status.st_mtime_ns, status.st_size)


class Workspace:
    def __init__(self, project: Project) -> None:
        self.project = project
        self.file_error = ""
        """Why the file on disk cannot be loaded, after an edit outside. `project` is then the last good one."""
        self.study: Study | None = None
        """The last finished results. They may be older than the settings."""
        self.analysis: Analysis | None = None
        """Those of the mode on show."""
        self.comparison: Comparison | None = None
        """The one on show, perhaps with another score than the project gives it."""
        self.spot: tuple[int, float] | None = None
        """The channel and time that the views are linked at, in the mode on show."""
        self.plots_by: str | None = None
        """The covariate chosen here for plots to go by, or empty for the groups. None leaves it to the project."""
        self.cohort_settings: CohortSettings | None = None
        """The project's, with what was chosen here for the PCA."""
        self.lit_run: int | None = None
        """The run that every plot points out, among those of the mode on show."""
        self.desk = Desk(self)
        self.job = JobState()
        self._reader = EventReader(project.cache_folder / EVENTS_FILE)
        self._process: subprocess.Popen[bytes] | None = None
        self._launched_s = 0.0
        self._earlier_texts: list[str] = []
        self._file_stamp = _stamp(project.path)
        self._job_step: object = None
        self._job_updated_s = 0.0
        self._planned_s = 0.0
        self._recheck: list[_Plans] | None = None
        """Where the thread that is looking at the raw files, if one is, leaves what it found."""
        self.unlisted: list[Path] = []
        """Raw files that lie beside the project's own."""
        self.plan: StudyPlan
        self.status: ProjectStatus
        self.poll()

    @property
    def is_running(self) -> bool:
        return self.job.outcome == "running"

    @property
    def is_stale(self) -> bool:
        """Whether the results on show are not those of the present settings and files."""
        return self.study is not None and self.study.plan.results_key != self.plan.results_key

    def poll(self) -> list[str]:
        """Catch up with the disk. Returns what changed: 'outside edit', 'job', 'status'."""
        changes = ["outside edit"] if self._reload() else []
        self.job = self._read_job()
        before = getattr(self, "status", None), self.study
        step = (self.job.outcome, self.job.started_s, self.job.step)
        progressed = step != self._job_step or self.job.updated_s != self._job_updated_s
        if changes or step != self._job_step:
            self._assess(_plans_of(self.project))
        elif self._recheck:
            self._assess(self._recheck[0])
        elif progressed:
            self.status = project_status(self.plan, self.job, self.study.plan if self.study else None)
        self._job_step, self._job_updated_s = step, self.job.updated_s
        if self._recheck is None and time.monotonic() - self._planned_s > _RECHECK_RAW_FILES_S:
            self._start_recheck()
        if progressed:
            changes.append("job")
        if before != (self.status, self.study):
            changes.append("status")
        return changes

    def catch_up(self) -> None:
        """With results that changed although no job ran."""
        self._assess(_plans_of(self.project))

    def show_mode(self, analysis: Analysis) -> None:
        """The lit run gives way to the same sample's run in this mode."""
        if analysis is not self.analysis and self.study and analysis in self.study.modes:
            self.spot, self.lit_run, self.analysis = None, self.lit_in(analysis), analysis

    @property
    def place(self) -> tuple[Analysis, int, float] | None:
        """The spot, with its mode."""
        return (self.analysis, *self.spot) if self.analysis and self.spot else None

    def go_to(self, analysis: Analysis, channel: int, time_min: float) -> None:
        if self.study and analysis in self.study.modes:
            self.show_mode(analysis)
            self.spot = channel, time_min

    def lit_in(self, analysis: Analysis) -> int | None:
        """The lit run, or else its sample's run in that mode."""
        if self.analysis is None or self.lit_run is None or analysis.project.mode == self.analysis.project.mode:
            return self.lit_run
        lit = self.analysis.project.runs[self.lit_run]
        vials = [run.sample or run.name for run in analysis.project.runs]
        return vials.index(lit.sample or lit.name) if (lit.sample or lit.name) in vials else None

    def light(self, step: int, groups: tuple[str, ...]) -> None:
        """Step through the groups' runs. Past either end, none is lit."""
        runs = [None, *self._runs_of(groups)]
        self.lit_run = runs[((runs.index(self.lit_run) if self.lit_run in runs else 0) + step) % len(runs)]

    def toggles_lit_run(self, groups: tuple[str, ...]) -> bool:
        """Where the runs are too many for a colour each, one is lit instead. Returns whether they are."""
        if is_crowded := len(runs := self._runs_of(groups)) > MOST_COLOURS:
            self.lit_run = runs[0] if self.lit_run is None else None
        return is_crowded

    def _runs_of(self, groups: tuple[str, ...]) -> list[int]:
        return [run for group in groups for run in self.analysis.project.members(group)] if self.analysis else []

    def _start_recheck(self) -> None:
        """In a thread: a look at every raw file of a large study, on a network drive, takes seconds."""
        project, found = self.project, list[_Plans]()
        self._recheck = found
        threading.Thread(target=lambda: found.append(_plans_of(project)), daemon=True).start()

    def edit(self, change: Callable[[str], str]) -> None:
        """Save a change to the project file's text. Raises, and writes nothing, if the result is not valid."""
        before = self.project.text
        if (text := change(before)) != before:
            self._save(text)
            self._earlier_texts.append(before)

    def undo(self) -> None:
        if not self._earlier_texts:
            raise PherodiffError("Nothing to undo.")
        self._save(self._earlier_texts[-1])
        self._earlier_texts.pop()

    def start_job(self, scheduler: str = "") -> None:
        if self.file_error:
            raise PherodiffError(self.file_error)
        if self.is_running or control.is_running(self.project):
            raise PherodiffError("This project is already running.")
        self._launched_s = time.time()
        command = ["-m", "pherodiff_tui", "run", str(self.project.path.absolute())]
        command += [f"--scheduler={scheduler}"] if scheduler else []
        self._process = control.start_detached(self.project, command)

    def cancel_job(self) -> None:
        if self._process and self._reader.state.started_s < self._launched_s:
            self._process.terminate()  # it has not begun to look for a request
        else:
            control.request_cancel(self.project)

    def _save(self, text: str) -> None:
        self.project = editing.save(self.project, text)
        self._file_stamp = _stamp(self.project.path)
        self._assess(_plans_of(self.project))

    def _reload(self) -> bool:
        if (stamp := _stamp(self.project.path)) == self._file_stamp:
            return False
        self._file_stamp, before = stamp, (self.project.text, self.file_error)
        try:
            self.project, self.file_error = load_project(self.project.path), ""
        except FileError as error:
            self.file_error = str(error)
        if changed := before != (self.project.text, self.file_error):
            self._earlier_texts.clear()  # undoing would throw the outside edit away
        return changed

    def _read_job(self) -> JobState:
        status = self._process.poll() if self._process else None
        job = read_job(self.project, self._reader)
        if self._process is None or job.started_s >= self._launched_s or job.outcome == "running":
            return job
        # Our job has not reported yet: it is starting, or it could not.
        if status is None:
            return JobState("running", step="Starting", started_s=self._launched_s)
        if status < 0:
            return JobState("cancelled", updated_s=self._launched_s)
        output = control.output_path(self.project)
        lines = output.read_text(errors="replace").splitlines() if output.exists() else []
        return JobState("failed", lines[-1] if lines else "the job could not start", updated_s=self._launched_s)

    def _assess(self, plans: _Plans) -> None:
        self._planned_s, self._recheck = time.monotonic(), None
        self.plan, finished, self.unlisted = plans
        self.status = project_status(self.plan, self.job, finished)
        if finished is None:
            self.study = self.analysis = self.comparison = None
        elif self.study is None or finished.results_key != self.study.plan.results_key:
            earlier, shown = self.study.project.comparisons if self.study else (), self.analysis
            self._drop_outdated_choices(finished.project)
            self.study = Study(finished)
            same_mode = (each for each in self.study.modes if shown and each.project.mode == shown.project.mode)
            self.analysis = next(same_mode, self.study.modes[0])
            if shown is None or shown.plan.quantified != self.analysis.plan.quantified:
                self.spot = self.lit_run = None
            self.comparison = self._counterpart(earlier, finished.project.comparisons)

    def _drop_outdated_choices(self, now: Project) -> None:
        """A choice made here gives way to a new setting, and goes with the covariate or group that it names."""
        before = self.study.project if self.study else now
        if self.plots_by not in ("", *usable_covariates(now.runs)) or before.settings.plots != now.settings.plots:
            self.plots_by = None
        if before.groups != now.groups or before.settings.cohort != now.settings.cohort:
            self.cohort_settings = None

    def _counterpart(self, earlier: tuple[Comparison, ...], now: tuple[Comparison, ...]) -> Comparison | None:
        """Stay on the same comparison after a run, and on the score chosen here if the comparison is unchanged."""
        for comparison in now:
            if self.comparison and comparison.name == self.comparison.name:
                return (
                    replace(comparison, score=self.comparison.score)
                    if comparison in earlier and self._suits(comparison)
                    else comparison
                )
        return now[0] if now else None

    def _suits(self, comparison: Comparison) -> bool:
        return bool(
            self.study and self.comparison and self.comparison.score in self.study.project.scores_for(comparison)
        )

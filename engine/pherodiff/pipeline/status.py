"""How far each run of a project has come."""

from dataclasses import dataclass

from pherodiff.files import read_json_or_empty
from pherodiff.jobs import control
from pherodiff.jobs.events import EVENTS_FILE, EventReader, JobState
from pherodiff.pipeline import cache
from pherodiff.pipeline.plan import STAGES, StudyPlan
from pherodiff.project.project import Project
from pherodiff.store.entries import is_whole
from pherodiff.wording import listing


@dataclass(frozen=True)
class RunStatus:
    name: str
    stages: dict[str, str]
    """Each stage's state: done, stale, pending, running, failed or excluded."""
    reason: str = ""


@dataclass(frozen=True)
class ProjectStatus:
    state: str
    """up to date, stale, not run, running or failed."""
    reason: str
    runs: list[RunStatus]

    def stages_to_do(self) -> list[str]:
        return [stage for stage in STAGES if any(run.stages[stage] not in ("done", "excluded") for run in self.runs)]


def read_job(project: Project, reader: EventReader | None = None) -> JobState:
    """The present or last job. One that holds no lock and never said that it ended was killed."""
    reader = reader or EventReader(project.cache_folder / EVENTS_FILE)
    if reader.catch_up().outcome == "running" and not control.is_running(project):
        state = reader.catch_up()  # it may have ended just now
        if state.outcome == "running":
            state.outcome, state.message = "failed", "the job was stopped before it finished; run it again"
    return reader.state


def project_status(plan: StudyPlan, job: JobState, earlier: StudyPlan | None = None) -> ProjectStatus:
    """`earlier` is the plan that was finished last, if the caller has it at hand."""
    project = plan.project
    earlier = earlier or cache.last_finished(project)
    analysed_before = {run.name for run in earlier.project.runs} if earlier else set()
    plans = {each.project.mode: each for each in plan.modes}
    cached_by_mode = {mode: {stage: each.is_cached(stage) for stage in STAGES} for mode, each in plans.items()}
    current = cache.results_are_current(plan)
    up_to_date = bool(project.runs) and all(all(each.values()) for each in cached_by_mode.values()) and current
    failed = job.outcome == "failed" and not up_to_date and not _edited_since(project, job)

    statuses = {}
    for index, run in ((index, run) for part in project.modes for index, run in enumerate(part.runs)):
        own, cached = plans[run.mode], cached_by_mode[run.mode]
        done = cached | {"import": is_whole(own.imported(index)), "compare": cached["compare"] and current}
        waiting = "stale" if run.name in analysed_before else "pending"
        stages = {stage: "done" if done[stage] else waiting for stage in STAGES}
        reason = ""
        if job.stage in STAGES and not done[job.stage]:
            if job.outcome == "running" and (job.stage != "import" or run.name in job.active_runs):
                stages[job.stage] = "running"
            elif run.name in job.failed_runs or (failed and not job.failed_runs.keys() - {""}):
                stages[job.stage], reason = "failed", job.failed_runs.get(run.name, job.message)
        if not own.import_keys[index] and not project.settings.simulation and not reason:
            cause = "cannot be read" if project.file_of(run).exists() else "file not found"
            stages["import"], reason = "failed", f"{project.file_of(run)}: {cause}"
        statuses[run.name] = RunStatus(run.name, stages, reason)
    runs = [
        statuses.get(run.name) or RunStatus(run.name, dict.fromkeys(STAGES, "excluded")) for run in project.all_runs
    ]

    if job.outcome == "running":
        return ProjectStatus("running", job.step, runs)
    if up_to_date:
        return ProjectStatus("up to date", "", runs)
    if reasons := [run.reason for run in runs if run.reason]:
        return ProjectStatus("failed", "\n".join(dict.fromkeys(reasons)), runs)
    if failed:
        return ProjectStatus("failed", job.message, runs)
    altered = cache.altered_results(project, read_json_or_empty(project.results_folder / "provenance.json"))
    reason = f"Changed or removed since it was written: {listing(altered)}." if earlier and altered else ""
    return ProjectStatus("stale" if earlier else "not run", reason, runs)


def _edited_since(project: Project, job: JobState) -> bool:
    try:
        return project.path.stat().st_mtime > job.updated_s
    except OSError:
        return False

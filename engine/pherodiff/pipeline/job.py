"""Bringing a project's results up to date."""

import threading
from collections.abc import Callable
from contextlib import nullcontext, suppress
from dataclasses import replace

from pherodiff.errors import CancelledError, FileError, PherodiffError
from pherodiff.files import read_json_or_empty, write_text
from pherodiff.jobs import control
from pherodiff.jobs.cores import available_cores
from pherodiff.jobs.events import EVENTS_FILE, Event, Listener, append_event
from pherodiff.kernels import announcing_compilation
from pherodiff.pipeline import cache
from pherodiff.pipeline.plan import STAGES, StudyPlan
from pherodiff.project.project import Project
from pherodiff.project.review import read_review, review_path


def run_project(
    project: Project,
    *,
    jobs: int | None = None,
    force: bool = False,
    scheduler: str | None = None,
    listener: Listener | None = None,
) -> StudyPlan:
    """Compute whatever is not cached, and write the result files. `force` computes everything again."""
    if scheduler:  # its workers have another working directory
        project = replace(project, path=project.path.absolute())
    with control.job_lock(project):
        events_path = project.cache_folder / EVENTS_FILE
        write_text(events_path, "")
        one_at_a_time = threading.Lock()

        def report(event: Event) -> None:
            with one_at_a_time:
                with suppress(OSError):  # a full disk will be reported by the step that needs it
                    append_event(events_path, event)
                if listener:
                    listener(event)

        report(Event("started"))
        try:
            plan, message = _update(project, jobs, force, scheduler, report)
        except (CancelledError, KeyboardInterrupt):
            report(Event("cancelled", message="cancelled; finished steps are kept"))
            raise
        except Exception as error:
            report(Event("failed", message=str(error) if isinstance(error, PherodiffError) else repr(error)))
            raise
        report(Event("finished", message=message))
        return plan


def run_edits(shown: StudyPlan, on_ready: Callable[[], object]) -> None:
    """Bring the results on show in line with the review's edits, and with no change of the settings.

    `on_ready` is called as soon as they can be browsed; the result files are written after that.
    """
    from pherodiff.jobs.workers import Workers
    from pherodiff.pipeline.stages import run_stages
    from pherodiff.pipeline.stages.publishing import publish_results
    from pherodiff.results.study import Study

    with control.job_lock(shown.project):
        plan = shown.with_edits(tuple(read_review(review_path(shown.project.path)).edits))
        run_stages(study := Study(plan), workers := Workers(1))
        cache.remember_finished(plan)
        on_ready()
        publish_results(study, workers)
        cache.prune_edits(plan, shown)


def _update(
    project: Project, jobs: int | None, force: bool, scheduler: str | None, report: Listener
) -> tuple[StudyPlan, str]:
    if not project.runs:
        raise FileError(project.path, "the project has no runs to analyse")
    cache.discard_altered(project)
    try:
        read_review(review_path(project.path))
    except FileError as error:
        if (earlier := cache.last_finished(project)) and earlier.edits:
            raise
        report(Event("warning", message=f"{error}. If it holds edits, they are not applied."))
    plan = StudyPlan.of(project)
    message = "Up to date: nothing was computed."
    if force or not (all(map(plan.is_cached, STAGES)) and cache.results_are_current(plan)):
        # Imported here, because numpy and numba take longer to load than finding that nothing changed.
        from pherodiff.jobs.cluster import connected
        from pherodiff.jobs.workers import Workers
        from pherodiff.pipeline.stages import compute
        from pherodiff.results.changes import hit_changes, summary_of
        from pherodiff.results.study import Study

        with (
            connected(scheduler, project.cache_folder, report) if scheduler else nullcontext() as cluster,
            announcing_compilation(lambda note: report(Event("note", message=note))),
        ):
            workers = Workers(jobs or available_cores(), report, lambda: control.cancel_requested(project), cluster)
            plan = compute(project, workers, force)
        study = Study(plan)
        for each in (each for each in study.modes if each.identified.note):
            report(Event("note", message=each.project.about_mode(each.identified.note)))
        message = f"Done. {summary_of(hit_changes(study))}".strip()
    cache.remember_finished(plan)
    cache.remember_sources(plan)
    cache.prune(plan)
    for warning in read_json_or_empty(project.results_folder / "provenance.json").get("warnings", []):
        report(Event("warning", message=warning))
    return plan, message

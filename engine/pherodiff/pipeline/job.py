"""Bringing a project's results up to date."""

import threading
from collections.abc import Callable
from contextlib import nullcontext, suppress
from dataclasses import replace

from pherodiff.errors import CancelledError, FileError, PherodiffError
from pherodiff.files import read_json_or_empty, write_text
from pherodiff.formats.detect import source_files
from pherodiff.jobs import control
from pherodiff.jobs.cores import available_cores
from pherodiff.jobs.events import EVENTS_FILE, Event, Listener, append_event
from pherodiff.kernels import announcing_compilation
from pherodiff.pipeline import cache
from pherodiff.pipeline.plan import STAGES, StudyPlan
from pherodiff.project.project import Project
from pherodiff.project.review import read_review, review_path

_STAGES_MODULE = "pherodiff.pipeline.stages"
_LARGE_RUN_BYTES = 200 << 20
"""Larger runs spend their time in kernels, so threads serve them as well, and in less memory."""
_BYTES_PER_HELPER = 64 << 20
"""Of raw files: a few seconds of work, which is what repays a helper's start."""
_MOST_HELPERS = 15
"""Each takes about a quarter of a GiB."""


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
        plan = _compute(plan, jobs or available_cores(), force, scheduler, report)
        from pherodiff.results.changes import hit_changes, summary_of
        from pherodiff.results.study import Study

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


def _compute(plan: StudyPlan, jobs: int, force: bool, scheduler: str | None, report: Listener) -> StudyPlan:
    """It imports what it needs, because numpy and numba take longer to load than finding that nothing changed."""
    from pherodiff.jobs.cluster import connected
    from pherodiff.jobs.helpers import started_helpers
    from pherodiff.jobs.workers import Workers

    project, is_heavy = plan.project, force or not plan.is_cached("align")
    with (
        started_helpers(helpers_for(project, jobs) if is_heavy and not scheduler else 0, _STAGES_MODULE) as helpers,
        connected(scheduler, project.cache_folder, report) if scheduler else nullcontext() as cluster,
        announcing_compilation(lambda note: report(Event("note", message=note))),
    ):
        from pherodiff.pipeline.stages import compute

        return compute(
            project, Workers(jobs, report, lambda: control.cancel_requested(project), cluster, helpers), force
        )


def helpers_for(project: Project, jobs: int) -> int:
    """How many of the workers should be processes of their own."""
    sizes = []
    for path in set(map(project.file_of, project.runs)):
        with suppress(OSError, ValueError):  # importing says what is wrong
            sizes.append(sum(file.stat().st_size for file in source_files(path)))
    if max(sizes, default=0) > _LARGE_RUN_BYTES:
        return 0
    return min(jobs - 1, sum(sizes) // _BYTES_PER_HELPER, _MOST_HELPERS)

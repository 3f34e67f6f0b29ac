"""The stages in order. Each computes the cache entries that its plan calls for and that are not there yet."""

from collections.abc import Iterator
from contextlib import contextmanager

from pherodiff.errors import DamagedFileError, FileError, PherodiffError
from pherodiff.jobs.events import Event
from pherodiff.jobs.workers import Workers
from pherodiff.pipeline import cache
from pherodiff.pipeline.plan import STAGES, StudyPlan
from pherodiff.pipeline.stages.aligning import align_runs
from pherodiff.pipeline.stages.comparing import compare_groups
from pherodiff.pipeline.stages.identifying import identify_features
from pherodiff.pipeline.stages.importing import import_runs
from pherodiff.pipeline.stages.normalizing import normalize_runs
from pherodiff.pipeline.stages.publishing import publish_results
from pherodiff.pipeline.stages.quantifying import quantify_runs
from pherodiff.pipeline.stages.simulating import simulate_missing_files
from pherodiff.project.libraries import check_libraries
from pherodiff.project.project import Project
from pherodiff.project.study_design import study_design
from pherodiff.results.study import Study
from pherodiff.store.entries import is_whole
from pherodiff.wording import listing

_STAGES = dict(
    zip(
        STAGES, (import_runs, align_runs, quantify_runs, normalize_runs, identify_features, compare_groups), strict=True
    )
)


@contextmanager
def _naming_the_mode(part: Project) -> Iterator[None]:
    try:
        yield
    except PherodiffError as error:
        if not part.mode_note or not (message := str(error)).startswith(f"{part.path}: "):
            raise
        raise FileError(part.path, part.about_mode(message.removeprefix(f"{part.path}: "))) from error


def run_stages(study: Study, workers: Workers) -> None:
    """Those whose result is not in the cache."""
    for name, stage in _STAGES.items():
        for analysis in study.modes:
            if not analysis.plan.is_cached(name):
                with _naming_the_mode(analysis.project):
                    stage(analysis, workers.with_steps_named(analysis.project.about_mode))


def _discard_all(plan: StudyPlan, workers: Workers) -> None:
    """But not the imports of raw files that are gone: those could not be made again."""
    archived = {
        each.imported_file(index): run.name
        for each in plan.modes
        for index, run in enumerate(each.project.runs)
        if not each.project.file_of(run).exists() and is_whole(each.imported_file(index))
    }
    if archived:
        names = listing(list(archived.values()))
        workers.report(Event("warning", message=f"The raw files of {names} are gone, so their imports are kept."))
    entries = {*(each.comparisons for each in plan.modes), *(each for stage in STAGES for each in plan.entries(stage))}
    for entry in entries - archived.keys():
        cache.discard(entry)


def compute(project: Project, workers: Workers, force: bool) -> StudyPlan:
    """Run every stage whose result is not in the cache, or all of them if `force`."""
    for part in project.modes:  # what is wrong from the start should not cost an hour's work
        with _naming_the_mode(part):
            for comparison in part.comparisons:
                study_design(part, comparison)
    check_libraries(project)
    simulate_missing_files(project, workers)
    plan = StudyPlan.of(project)
    if force:
        _discard_all(plan, workers)
    rebuilt = set()
    while True:
        try:
            run_stages(study := Study(plan), workers)
            publish_results(study, workers)
            return plan
        except DamagedFileError as error:
            if error.path in rebuilt or not error.path.is_relative_to(project.cache_folder):
                raise
            rebuilt.add(error.path)
            workers.report(Event("note", message=f"{error}; making it again"))
            cache.discard(error.path.parent)

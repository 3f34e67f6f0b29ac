"""The stages in order. Each computes the cache entries that its plan calls for and that are not there yet."""

from pherodiff.errors import DamagedFileError
from pherodiff.jobs.events import Event
from pherodiff.jobs.workers import Workers
from pherodiff.pipeline import cache
from pherodiff.pipeline.plan import STAGES, Plan
from pherodiff.pipeline.stages.aligning import align_runs
from pherodiff.pipeline.stages.comparing import compare_groups
from pherodiff.pipeline.stages.identifying import identify_features
from pherodiff.pipeline.stages.importing import import_runs
from pherodiff.pipeline.stages.normalizing import normalize_runs
from pherodiff.pipeline.stages.publishing import publish_results
from pherodiff.pipeline.stages.quantifying import quantify_runs
from pherodiff.pipeline.stages.simulating import simulate_missing_files
from pherodiff.project.project import Project
from pherodiff.project.study_design import study_design
from pherodiff.results.analysis import Analysis

_STAGES = dict(
    zip(
        STAGES, (import_runs, align_runs, quantify_runs, normalize_runs, identify_features, compare_groups), strict=True
    )
)


def run_stages(analysis: Analysis, workers: Workers) -> None:
    """Those whose result is not in the cache."""
    for name, stage in _STAGES.items():
        if not analysis.plan.is_cached(name):
            stage(analysis, workers)


def compute(project: Project, workers: Workers, force: bool) -> Plan:
    """Run every stage whose result is not in the cache, or all of them if `force`."""
    for comparison in project.comparisons:  # a design that cannot be estimated should not cost an hour's work
        study_design(project, comparison)
    simulate_missing_files(project, workers)
    plan = Plan.of(project)
    if force:
        for entry in (plan.comparisons, *(entry for stage in STAGES for entry in plan.entries(stage))):
            cache.discard(entry)
    rebuilt = set()
    while True:
        try:
            analysis = Analysis(plan)
            run_stages(analysis, workers)
            publish_results(analysis, workers)
            return plan
        except DamagedFileError as error:
            if error.path in rebuilt or not error.path.is_relative_to(project.cache_folder):
                raise
            rebuilt.add(error.path)
            workers.report(Event("note", message=f"{error}; making it again"))
            cache.discard(error.path.parent)

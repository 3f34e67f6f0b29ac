"""Opening a project's results, for those who must not be shown stale ones."""

from pherodiff.errors import FileError
from pherodiff.pipeline.plan import STAGES, StudyPlan
from pherodiff.project.project import Project
from pherodiff.results.study import Study


def current_study(project: Project) -> Study:
    """Raises FileError unless the cache holds the results of the present settings and files."""
    plan = StudyPlan.of(project)
    if not project.runs or not all(map(plan.is_cached, STAGES)):
        raise FileError(project.path, "its results are missing or out of date: run it first")
    return Study(plan)

"""Looking after the cache folder: which results were finished last, and clearing out what nothing needs."""

import shutil
from pathlib import Path

from pherodiff.errors import PherodiffError
from pherodiff.files import read_json_or_empty, write_json
from pherodiff.pipeline.plan import STAGES, Plan, import_key
from pherodiff.project.project import Project, parse_project

_FINISHED = "finished.json"


def remember_finished(plan: Plan) -> None:
    """So that these results stay browsable whatever happens to the project file next."""
    write_json(
        plan.project.cache_folder / _FINISHED,
        {"project": plan.project.text, "imports": plan.import_keys, "libraries": plan.library_keys},
    )


def last_finished(project: Project) -> Plan | None:
    """The plan of the last job that finished, if its results are still in the cache."""
    saved = read_json_or_empty(project.cache_folder / _FINISHED)
    try:
        plan = Plan(parse_project(project.path, saved["project"]), tuple(saved["imports"]), tuple(saved["libraries"]))
    except (KeyError, TypeError, PherodiffError):
        return None
    return plan if all(map(plan.is_cached, STAGES)) else None


def results_are_current(plan: Plan) -> bool:
    project = plan.project
    provenance = read_json_or_empty(project.results_folder / "provenance.json")
    return provenance.get("key") == plan.results_key and all(
        (project.results_folder / name).exists() for name in provenance.get("files", [])
    )


def prune(plan: Plan) -> None:
    """Excluded runs keep their import, since they may be back."""
    project = plan.project
    imports = project.cache_folder / "import"
    needed = {plan.traces, plan.picked, plan.aligned, plan.quantified, plan.normalized, plan.comparisons}
    needed |= {
        *plan.entries("import"),
        *(imports / import_key(project, run) for run in project.all_runs if run.exclude),
    }
    for step in {entry.parent for entry in needed}:
        for entry in set(step.glob("*")) - needed:
            discard(entry)
    for leftover in project.cache_folder.glob("*/*/.*.partial"):
        leftover.unlink(missing_ok=True)


def discard(entry: Path) -> None:
    shutil.rmtree(entry, ignore_errors=True)

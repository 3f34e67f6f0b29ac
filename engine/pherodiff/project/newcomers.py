"""Raw files that lie beside a project's own, and that it does not list."""

from collections import Counter, defaultdict
from contextlib import suppress
from pathlib import Path
from typing import Any

from pherodiff.formats.detect import is_raw, raw_suffix, run_stem
from pherodiff.project.discovery import natural_order, propose_runs
from pherodiff.project.project import Project
from pherodiff.project.run_files import one_of_each_run, relative_file
from pherodiff.wording import listing


def unlisted_files(project: Project) -> list[Path]:
    """Those of the same kind in its runs' folders, and in further folders where each group has one."""
    own = {project.file_of(run) for run in project.all_runs}
    folders, suffixes = {file.parent for file in own}, set(map(raw_suffix, own))
    for parent in (each for each, count in Counter(folder.parent for folder in folders).items() if count > 1):
        folders |= {each for each in _entries(parent) if each.is_dir() and not (each / "provenance.json").exists()}
    found = [
        each for folder in folders for each in _entries(folder) if each not in own and raw_suffix(each) in suffixes
    ]
    runs = {(file.parent, run_stem(file)) for file in own}
    found = one_of_each_run([each for each in found if (each.parent, run_stem(each)) not in runs])
    targets = {file.resolve() for file in own} if found else set()
    return sorted((each for each in found if each.resolve() not in targets and is_raw(each)), key=natural_order)


def _entries(folder: Path) -> list[Path]:
    with suppress(OSError):
        return [each for each in folder.iterdir() if not each.name.startswith(".")]
    return []


def about_unlisted(project: Project, files: list[Path]) -> str:
    """A sentence that names them."""
    names = listing([relative_file(file, project.folder) for file in files])
    return f"Not in the project, but beside its raw files: {names}."


def runs_for(project: Project, files: list[Path]) -> list[dict[str, Any]]:
    """Each joins the runs that it is named or filed like, if those are all of one group.

    Where samples have dilutions or amounts, which no file tells, a new one is excluded until it has its own.
    """
    listed = {relative_file(project.file_of(run), project.folder): run for run in project.all_runs}
    has_calibrants = bool(project.with_role("calibrant"))
    proposed = propose_runs([*map(project.path_of, listed), *files], project.folder, has_calibrants)
    is_scaled = any(run.role == "sample" and (run.factor != 1 or run.amount) for run in project.runs)
    actual = defaultdict(set)
    for each in (each for each in proposed if each["file"] in listed):
        actual[each["group"]].add((listed[each["file"]].group, listed[each["file"]].role))
    runs: dict[str, dict[str, Any]] = {}
    for each in (each for each in proposed if each["file"] not in listed):
        run: dict[str, Any] = {key: each[key] for key in ("file", "group", "role", "level") if key in each}
        if len(alike := actual[each["group"]]) == 1:
            ((group, role),) = alike
            run |= {"group": group, "role": None if role == "sample" else role}
            run |= {} if role == "calibrant" else {"level": None}
        run |= {"exclude": True} if is_scaled and not run.get("role") else {}
        runs[each["file"]] = {key: value for key, value in run.items() if value not in (None, "")}
    return list(runs.values())

"""Looking after the cache folder: which results were finished last, and clearing out what nothing needs."""

import re
import shutil
import zlib
from contextlib import suppress
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

from pherodiff.errors import PherodiffError
from pherodiff.files import read_json_or_empty, write_json
from pherodiff.pipeline.plan import STAGES, Plan, StudyPlan, import_key
from pherodiff.pipeline.sources import Sources
from pherodiff.project.project import PROJECT_FILE, Project, parse_project
from pherodiff.project.review import edit_from
from pherodiff.store.entries import KEY_DIGITS, RECORD

_FINISHED, _START_BYTES = "finished", 1 << 16
_ENTRY_FILE = re.compile(rf"[a-z]+(/[0-9a-f]{{{KEY_DIGITS}}})+/\w[\w.]*")


def _finished_path(project: Project) -> Path:
    """Project files in one folder share its cache, but each has its own last results."""
    return project.cache_folder / (
        f"{_FINISHED}.json" if project.path.name == PROJECT_FILE else f"{_FINISHED}-{project.path.name}.json"
    )


def remember_finished(plan: StudyPlan) -> None:
    """So that these results stay browsable whatever happens to the project file next."""
    folder = plan.project.cache_folder
    files = (file for stage in STAGES for entry in plan.entries(stage) for file in entry.glob("[!.]*"))
    stamps = {file.relative_to(folder).as_posix(): _stamp(file) for file in files if file.is_file()}
    write_json(
        _finished_path(plan.project),
        {
            "project": plan.project.text,
            "imports": [each.import_keys for each in plan.modes],
            "libraries": [each.library_keys for each in plan.modes],
            "edits": [asdict(each) for each in plan.edits],
            "files": stamps,
        },
    )


def remember_sources(plan: StudyPlan) -> None:
    """So that a file which is later copied or archived is not imported again."""
    project, sources = plan.project, Sources(plan.project)
    inputs = read_json_or_empty(project.results_folder / "provenance.json").get("inputs", [])
    imported = {
        run.file
        for each in plan.modes
        for run, key in zip(each.project.runs, each.import_keys, strict=True)
        if import_key(each.project, run, sources) == key  # else it changed while the job ran
    }
    sources.remember({each["file"]: each["sha256"] for each in inputs if each["file"] in imported})


def start_of(path: Path) -> str:
    """A checksum of a result file's first lines, which a spreadsheet that saves it again would change."""
    try:
        with path.open("rb") as stream:
            return f"{zlib.crc32(stream.read(_START_BYTES)):08x}"
    except (OSError, ValueError):
        return ""


def _stamp(path: Path) -> list[int] | None:
    try:
        status = path.stat()
    except (OSError, ValueError):
        return None
    return [status.st_size, status.st_mtime_ns]


def discard_altered(project: Project) -> None:
    """Entries never change once written. Without this, one that did would pass as done until it was next read."""
    stamps = read_json_or_empty(_finished_path(project)).get("files")
    stamps = (
        {name: each for name, each in stamps.items() if _ENTRY_FILE.fullmatch(name)} if isinstance(stamps, dict) else {}
    )
    now = {name: _stamp(project.cache_folder / name) for name in stamps}
    is_a_copy = all(now[name] != stamp for name, stamp in stamps.items())  # all dates are new, and only sizes tell
    for name, stamp in stamps.items():
        if now[name] != stamp and not (is_a_copy and isinstance(stamp, list) and (now[name] or [])[:1] == stamp[:1]):
            discard((project.cache_folder / name).parent)


def last_finished(project: Project) -> StudyPlan | None:
    """The plan of the last job that finished, if its results are still in the cache."""
    saved = read_json_or_empty(_finished_path(project))
    try:
        plan = StudyPlan.from_keys(parse_project(project.path, saved["project"]), saved["imports"], saved["libraries"])
        plan = plan.with_edits(tuple(map(edit_from, saved["edits"])))
    except (KeyError, TypeError, ValueError, AttributeError, PherodiffError):
        return None
    return plan if all(map(plan.is_cached, STAGES)) else None


def _of_neighbours(project: Project) -> list[StudyPlan]:
    """The last finished plans of the folder's other project files."""
    saved = (
        each.stem.removeprefix(_FINISHED).removeprefix("-") for each in project.cache_folder.glob(f"{_FINISHED}*.json")
    )
    paths = {project.folder / (name or PROJECT_FILE) for name in saved} - {project.path}
    return [plan for path in paths if path.exists() and (plan := last_finished(replace(project, path=path)))]


def results_are_current(plan: StudyPlan) -> bool:
    """Whether the results folder holds what this plan would write."""
    provenance = read_json_or_empty(plan.project.results_folder / "provenance.json")
    is_of_this_plan = provenance.get("key") == plan.results_key and {"files", "file_starts"} <= provenance.keys()
    return is_of_this_plan and isinstance(provenance["files"], dict) and not altered_results(plan.project, provenance)


def altered_results(project: Project, provenance: dict[str, Any]) -> list[str]:
    """The result files that are gone, or are not as they were written."""
    sizes: dict[str, int]
    starts: dict[str, str]
    sizes, starts = (
        provenance[key] if isinstance(provenance.get(key), dict) else {} for key in ("files", "file_starts")
    )
    return [
        name
        for name, size in sizes.items()
        if (_stamp(project.results_folder / name) or [])[:1] != [size]
        or (name in starts and starts[name] != start_of(project.results_folder / name))
    ]


def prune(plan: StudyPlan) -> None:
    """Excluded runs keep their import, since they may be back."""
    project = plan.project
    imports = project.cache_folder / "import"
    plans = [plan, *_of_neighbours(project)]
    needed = {
        entry
        for own in plans
        for each in own.modes
        for entry in (each.traces, each.picked, each.aligned, each.quantified, *_last_entries(each))
    }
    parts, sources = {part.mode: part for part in project.modes}, Sources(project)
    excluded_keys = (import_key(parts.get(run.mode, project), run, sources) for run in project.all_runs if run.exclude)
    needed |= {
        *(entry for own in plans for entry in own.entries("import")),
        *(imports / key for key in excluded_keys if key),
    }
    for step in {
        project.cache_folder / "edits",
        project.cache_folder / "segments",
        *(entry.parent for entry in needed),
    }:
        for entry in set(step.glob("*")) - needed:
            discard(entry)
    for folder, patterns in ((project.cache_folder, ("", "*/*/")), (project.results_folder, ("", "*/"))):
        for leftover in (file for pattern in patterns for file in folder.glob(f"{pattern}.*.partial")):
            leftover.unlink(missing_ok=True)


def prune_edits(*kept: StudyPlan) -> None:
    """Each edit makes new entries for the last stages. The unedited ones stay, for an undo."""
    plans = (*kept, kept[0].with_edits(()), *_of_neighbours(kept[0].project))
    needed = {entry for plan in plans for each in plan.modes for entry in _last_entries(each)}
    for step in ("edits", "normalize", "identify", "compare"):
        for entry in set((kept[0].project.cache_folder / step).glob("*")) - needed:
            discard(entry)


def _last_entries(plan: Plan) -> tuple[Path, ...]:
    return plan.edited, plan.normalized, plan.identified, plan.comparisons


def discard(entry: Path) -> None:
    """Remove a cache entry. Its record goes first, so that what is left never passes as whole."""
    with suppress(OSError):
        (entry / RECORD).unlink()  # first, so that an entry which is half removed does not pass as whole
    shutil.rmtree(entry, ignore_errors=True)

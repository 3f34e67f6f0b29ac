"""Writing a new project file."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import tomlkit

from pherodiff.errors import FileError
from pherodiff.files import write_text
from pherodiff.project import editing
from pherodiff.project.editing import set_key, with_inline_tables
from pherodiff.project.project import PROJECT_FILE, Project, parse_project
from pherodiff.project.settings import FORMAT
from pherodiff.simulate.designs import DESIGNS, STANDARD_MZ, STANDARD_TIME_MIN
from pherodiff.simulate.liver import LIVER
from pherodiff.tables.writing import write_csv

_HEADER = "Each group is compared with the first. Settings that are not here are chosen from the data."

_LIVER_LIBRARY = "simulated-library.csv"


def create_project(
    folder: Path,
    runs: Sequence[dict[str, Any]],
    standards: Sequence[dict[str, Any]] = (),
    simulation: dict[str, Any] | None = None,
) -> Project:
    """Never overwrites, and never writes a file that would not load."""
    path = folder / PROJECT_FILE
    if path.exists():
        raise FileError(path, "a project is already there; edit it, or choose another folder")
    document = tomlkit.document()
    document.add(tomlkit.comment(_HEADER))
    document["format"] = FORMAT
    if simulation:
        document["simulation"] = simulation
    document["runs"] = [with_inline_tables(run) for run in runs]
    text = set_key(tomlkit.dumps(document), "normalize", "internal_standards", list(standards) or None)
    project = parse_project(path, text)
    write_text(path, project.text)
    return project


def create_simulated_project(folder: Path, study: str, seed: int) -> Project:
    """A project that makes its own raw files when it first runs."""
    runs = [{"file": f"raw/{name}.mzML", "group": group} for name, group in DESIGNS[study].runs()]
    standard = {"mz": STANDARD_MZ, "time": STANDARD_TIME_MIN, "name": "Methionine sulfone"}
    project = create_project(folder, runs, [standard], {"study": study, "seed": seed})
    if not DESIGNS[study].is_liver:
        return project
    write_csv(folder / _LIVER_LIBRARY, ("name", "formula", "time"), [each[:3] for each in LIVER])
    return editing.save(project, editing.set_key(project.text, "identify", "libraries", [_LIVER_LIBRARY]))

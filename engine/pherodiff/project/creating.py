"""Writing a new project file."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import tomlkit

from pherodiff.errors import FileError
from pherodiff.files import write_text
from pherodiff.project.editing import set_key, with_inline_tables
from pherodiff.project.project import PROJECT_FILE, Project, parse_project
from pherodiff.project.settings import FORMAT
from pherodiff.simulate.designs import DESIGNS, STANDARD_TIME_MIN
from pherodiff.simulate.liver import LIVER
from pherodiff.tables.writing import write_csv

_HEADER = "Each group is compared with the first. Settings that are not here are chosen from the data."

_LIBRARY = "simulated-library.csv"


def create_project(
    folder: Path,
    runs: Sequence[dict[str, Any]],
    standards: Sequence[dict[str, Any]] = (),
    simulation: dict[str, Any] | None = None,
    libraries: Sequence[str] = (),
) -> Project:
    """Never overwrites, and never writes a file that would not load."""
    project = new_project(folder, runs, standards, simulation, libraries)
    write_text(project.path, project.text)
    return project


def new_project(
    folder: Path,
    runs: Sequence[dict[str, Any]],
    standards: Sequence[dict[str, Any]] = (),
    simulation: dict[str, Any] | None = None,
    libraries: Sequence[str] = (),
    reading: Sequence[dict[str, object]] = (),
) -> Project:
    """Not yet written. Raises FileError if the folder has one."""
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
    text = set_key(text, "identify", "libraries", list(libraries) or None)
    return parse_project(path, set_key(text, "identify", "reading", list(reading) or None))


def create_simulated_project(folder: Path, study: str, seed: int) -> Project:
    """A project that makes its own raw files when it first runs."""
    design, runs, standards = DESIGNS[study], [], []
    for mode, own in design.modes().items():
        of_mode = {"mode": mode} if mode else {}
        listed: list[tuple[str, dict[str, Any]]] = [(name, {"group": group}) for name, group in own.runs()]
        listed += [
            (name, {"role": "calibrant", "level": level} if level else {"role": "blank"})
            for name, level in own.mix_runs().items()
        ]
        if own.segment_files:
            vials = {name: {"group": group, "sample": name} for name, group in own.runs()} | {
                "blank": {"role": "blank"}
            }
            listed = [
                (file, {"segment": plug, **vials[vial]})
                for file, each in own.layout(seed).items()
                for plug, vial in enumerate(each, 1)
            ]
            listed.sort(key=lambda each: each[1].get("group") != own.groups[0][0])  # the control comes first
        runs += [{"file": Path("raw", mode, f"{name}.mzML").as_posix()} | keys | of_mode for name, keys in listed]
        name = "Camphorsulfonate" if own.is_anionic else "Methionine sulfone"
        standards.append({"mz": own.standard_mz, "time": STANDARD_TIME_MIN, "name": name} | of_mode)
    has_library = design.is_liver or design.mix_compounds
    project = create_project(folder, runs, standards, {"study": study, "seed": seed}, [_LIBRARY] if has_library else [])
    if design.is_liver:
        write_csv(folder / _LIBRARY, ("name", "formula", "time"), [each[:3] for each in LIVER])
    elif has_library:
        from pherodiff.simulate.study import Study  # slow to import

        rows = [(*row, "µM", mode) for mode, own in design.modes().items() for row in Study(own, seed).library_rows()]
        write_csv(folder / _LIBRARY, ("name", "mz", "time", "concentration", "unit", "mode"), rows)
    return project

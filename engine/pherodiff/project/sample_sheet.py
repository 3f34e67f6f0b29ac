"""A sample sheet: a table with a row for each run."""

import os
from pathlib import Path
from typing import Any

from pherodiff.errors import FileError
from pherodiff.project.schema import SettingError, parse_value, settings_of
from pherodiff.project.settings import Run
from pherodiff.project.tables import Record, read_rows, under_header

_SYNONYMS = {
    "file": ("file name", "path", "raw file", "data file"),
    "group": ("class", "condition", "treatment"),
    "name": ("sample", "sample name", "run", "run name"),
    "role": ("sample type",),
    "factor": ("dilution", "dilution factor"),
    "batch": (),
    "subject": (),
    "order": ("run order", "injection order"),
    "exclude": ("excluded",),
}
_TRUTH = {
    **dict.fromkeys(("true", "yes", "y", "x", "1"), True),
    **dict.fromkeys(("false", "no", "n", "0"), False),
}


def read_sample_sheet(path: Path, project_folder: Path) -> list[dict[str, Any]]:
    """Each run's keys, as the project file holds them. Files are looked for beside the sheet, then the project."""
    records = under_header(path, read_rows(path), _SYNONYMS, "file")
    if records is None:
        raise FileError(path, "no 'file' column: a sample sheet needs a header with at least 'file' and 'group'")
    if not records:
        raise FileError(path, "the sample sheet lists no runs")
    return [_run(record, project_folder) for record in records]


def relative_file(file: Path, project_folder: Path) -> str:
    """How the project file names a raw file: relative where they lie near each other, so both can move."""
    file, folder = Path(os.path.abspath(file)), Path(os.path.abspath(project_folder))  # noqa: PTH100
    if file.is_relative_to(folder):
        return file.relative_to(folder).as_posix()
    if file.is_relative_to(parent := folder.resolve().parent) and parent != parent.parent:
        return Path("..", file.relative_to(parent)).as_posix()
    return file.as_posix()


def _run(record: Record, project_folder: Path) -> dict[str, Any]:
    run: dict[str, Any] = {}
    for declared in settings_of(Run):
        if (text := record.cells.get(declared.name)) is None:
            continue
        value: object = text.lower() if declared.choices else text
        if declared.kind is bool:
            value = _TRUTH.get(text.lower(), text)
        elif declared.kind in (int, float):
            value = record.number(declared.name)
        try:
            run[declared.name] = parse_value(declared, value, declared.name)
        except SettingError as error:
            raise record.error(str(error)) from error
    if "file" not in run:
        raise record.error("the file is missing")
    if "group" not in run and run.get("role", "sample") == "sample" and not run.get("exclude"):
        raise record.error("the group is missing")
    candidates = (folder / run["file"].replace("\\", "/") for folder in (record.path.parent, project_folder))
    found = next((candidate for candidate in candidates if candidate.exists()), None)
    if found is None:
        raise record.error(f"file not found: {run['file']}")
    return run | {"file": relative_file(found, project_folder)}

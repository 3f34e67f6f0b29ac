"""A sample sheet: a table with a row for each run."""

import os
import re
from pathlib import Path, PureWindowsPath
from typing import Any

from pherodiff.errors import FileError
from pherodiff.project.project import Project
from pherodiff.project.run_files import Lookalikes, ambiguity, fitting_runs, plain_spelling
from pherodiff.project.samples import covariate_names
from pherodiff.project.schema import Covariate, Covariates, Setting, SettingError, parse_value, settings_of
from pherodiff.project.settings import Run
from pherodiff.tables.reading import Record, is_no_value, parse_number, read_rows, under_header
from pherodiff.tables.writing import write_table

_SYNONYMS = {
    "file": ("file name", "files", "path", "file path", "raw file", "data file", "raw data file", "ms file"),
    "group": ("groups", "group name", "class", "class id", "sample group", "condition", "treatment"),
    "name": ("sample name", "run", "run name"),
    "sample": (),
    "role": ("sample type",),
    "factor": ("dilution", "dilution factor"),
    "batch": ("batch id",),
    "subject": ("subject id", "patient", "patient id", "individual"),
    "order": ("run order", "injection order", "analytical order"),
    "exclude": ("excluded",),
}
_SAMPLE_ID = re.compile(r"sample[ _.-]*id", re.IGNORECASE)
_THOUSANDS = re.compile(r"[1-9]\d{0,2},\d00")
_ROLES = {"unknown": "sample", "analyte": "sample", "solvent": "blank", "pool": "qc", "pooled qc": "qc"}
_TRUTH = {
    **dict.fromkeys(("true", "yes", "y", "x", "1"), True),
    **dict.fromkeys(("false", "no", "n", "0"), False),
}


def read_sample_sheet(path: Path, project_folder: Path) -> list[dict[str, Any]]:
    """Each run's keys, as the project file holds them. Files are looked for beside the sheet, then the project."""
    records = under_header(path, read_rows(path), _SYNONYMS, "file", "name", "sample")
    if records is None:
        raise FileError(path, "no 'file' column: a sample sheet needs a header with at least 'file' and 'group'")
    if not records:
        raise FileError(path, "the sample sheet lists no runs")
    _settle_names(records)
    covariates = _covariates(records)
    runs, lookalikes, lines = [], Lookalikes(), dict[str, int]()
    for record, own in zip(records, covariates, strict=True):
        run = _run(record, project_folder)
        runs.append(run | {"covariates": own} if own else run)
        if clash := lookalikes.clash(run):
            raise record.error(clash[1])
        if (earlier := lines.setdefault(name := run.get("name") or run["file"], record.line)) != record.line:
            raise record.error(
                f"'{name}' is on line {earlier} too: give the runs different names. Repeats go in a column 'sample'"
            )
    return runs


def _settle_names(records: list[Record]) -> None:
    """Sheets call a file, a run and a sample alike "Sample". What the column holds says which is meant."""

    def has(key: str) -> bool:
        return any(key in record.cells for record in records)

    def rename(old: str, new: str) -> None:
        for record in (record for record in records if old in record.cells):
            record.cells[new] = record.cells.pop(old)

    samples = [plain_spelling(record.cells["sample"]) for record in records if "sample" in record.cells]
    if not has("name") and len(set(samples)) == len(samples):
        rename("sample", "name")
    if not has("file"):
        rename("name", "file")
    for title in {title for record in records for title in record.others if _SAMPLE_ID.fullmatch(title)}:
        pairs = {(record.others[title], record.cells.get("group")) for record in records if title in record.others}
        if not has("sample") and len(pairs) == len(dict(pairs)):  # else it numbers the samples within each group
            for record in (record for record in records if title in record.others):
                record.cells["sample"] = record.others.pop(title)


def _covariates(records: list[Record]) -> list[dict[str, Covariate]]:
    """Each record's. A column is of numbers if most of its cells are; the comparison that uses it minds the rest."""
    covariates: list[dict[str, Covariate]] = [{} for _ in records]
    for title in dict.fromkeys(title for record in records for title in record.others):
        cells = {row: record.others[title] for row, record in enumerate(records) if title in record.others}
        values = {row: covariate_from(cell) for row, cell in cells.items() if not is_no_value(cell)}
        is_of_numbers = 2 * sum(not isinstance(value, str) for value in values.values()) > len(values)
        for row, value in values.items():
            covariates[row][title] = value if is_of_numbers else cells[row]
        if not is_of_numbers and "+" in cells.values():  # beside +, a dash means "without"
            for row in (row for row, cell in cells.items() if cell == "-"):
                covariates[row][title] = "-"
    return covariates


def covariate_from(text: str) -> Covariate:
    """A number if it reads as one. 1,000 could be two numbers, so it stays a label, which an error points out."""
    if (number := parse_number(text)) is None or _THOUSANDS.fullmatch(text):
        return text
    return int(number) if text.lstrip("+-").isdecimal() else number


def write_sample_sheet(project: Project, path: Path) -> None:
    """The project's runs as a table that `read_sample_sheet` reads back."""
    write_table(path, *sample_sheet_table(project, path.parent))


def sample_sheet_table(project: Project, sheet_folder: Path) -> tuple[list[str], list[list[str]]]:
    """The header and rows of a sheet that gives these runs again. Cells are text, so that no digit is lost."""
    keys, covariates, rows = _columns(), covariate_names(project.all_runs), []
    for run in project.settings.runs:
        values = vars(run) | {"file": relative_file(project.path_of(run.file), sheet_folder)}
        rows.append(["" if values[key.name] == key.default else str(values[key.name]) for key in keys])
        rows[-1] += [str(run.covariates.get(name, "")) for name in covariates]
    return [key.name for key in keys] + covariates, rows


def _columns() -> list[Setting]:
    return [key for key in settings_of(Run) if key.kind is not Covariates]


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
    for declared in _columns():
        if (text := record.cells.get(declared.name)) is None:
            continue
        value: object = _ROLES.get(text.lower(), text) if declared.name == "role" else text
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
    found = _files_meant(run["file"], record.path.parent, project_folder)
    if len(found) != 1:
        raise record.error(f"{run['file']} {ambiguity(found)}" if found else f"file not found: {run['file']}")
    return run | {"file": relative_file(found[0], project_folder)}


def _files_meant(file: str, sheet_folder: Path, project_folder: Path) -> list[Path]:
    for folder in (sheet_folder, project_folder):
        if found := fitting_runs(folder / file.replace("\\", "/")):
            return found
    # A bare name, or a path on the instrument's PC, may mean a file in a sub-folder.
    typed = PureWindowsPath(file)
    if len(typed.parts) > 1 and not typed.drive:
        return []
    places = (sheet_folder, *sorted(sheet_folder.glob("[!.]*/")))
    return [path for place in places for path in fitting_runs(place / typed.name)]

"""A sample sheet: a table with a row for each run."""

from dataclasses import replace
from pathlib import Path, PureWindowsPath
from typing import Any, NamedTuple

from pherodiff.errors import FileError
from pherodiff.project.groups import is_control
from pherodiff.project.layouts import guess_modes, paired_samples
from pherodiff.project.levels import levels_in_names
from pherodiff.project.run_files import Lookalikes, ambiguity, fitting_runs, relative_file
from pherodiff.project.schema import Covariates, Setting, SettingError, parse_value, settings_of
from pherodiff.project.settings import Run
from pherodiff.project.sheet_checks import check_against_each_other
from pherodiff.project.sheet_columns import (
    MEANING_OF_KEY,
    MEANINGS,
    ROLES,
    SYNONYMS,
    TRUTH,
    SheetColumns,
    covariates_of,
    role_in,
)
from pherodiff.tables.account import COVARIATE, Account, Choices, Reheaded
from pherodiff.tables.header import Table, under_header
from pherodiff.tables.reading import Record
from pherodiff.tables.rows import Row, read_sheet


class SampleSheet(NamedTuple):
    """With its columns understood, but its rows not yet checked."""

    columns: SheetColumns
    account: Account

    def runs(self, project_folder: Path) -> list[dict[str, Any]]:
        """Each run's keys, as the project file holds them. Files are looked for beside the sheet, then the project."""
        records, runs, lookalikes = self.columns.records, [], Lookalikes()
        for record, own in zip(records, covariates_of(records), strict=True):
            run = _run(record, project_folder)
            runs.append(run | {"covariates": own} if own else run)
            if clash := lookalikes.clash(run):
                raise record.error(clash[1])
        _join_modes(runs, project_folder)
        _complete_levels(records, runs)
        check_against_each_other(records, runs)
        if self.columns.is_exported:
            return runs
        groups = list(dict.fromkeys(str(run["group"]) for run in runs if "group" in run and _is_sample(run)))
        control = next(filter(is_control, groups), None)
        return (
            runs if not control or control == groups[0] else sorted(runs, key=lambda run: run.get("group") != control)
        )


def _is_sample(run: dict[str, Any]) -> bool:
    return bool(run.get("role", "sample") == "sample")


def read_sample_sheet(path: Path, project_folder: Path) -> list[dict[str, Any]]:
    """Its runs, with every column read by its heading."""
    return open_sample_sheet(path, Choices()).runs(project_folder)


def open_sample_sheet(path: Path, choices: Choices) -> SampleSheet:
    """Raises FileError for a table that is no sample sheet, or that cannot be read as chosen."""
    choices = replace(
        choices, columns={heading: MEANING_OF_KEY.get(key, key) for heading, key in choices.columns.items()}
    )

    def reheaded(rows: list[Row]) -> Reheaded:
        return Reheaded(path, rows, choices, SYNONYMS, MEANINGS)

    def table_in(given: Reheaded) -> Table | None:
        return under_header(path, given.rows, SYNONYMS, "file", "name", "sample")

    rows, notes = read_sheet(path, lambda own: table_in(reheaded(own)), choices.encoding)
    (given := reheaded(rows)).require_chosen()
    if (table := table_in(given)) is None:
        raise FileError(path, "no 'file' column: a sample sheet needs a header with at least 'file' and 'group'")
    if not table.records:
        raise FileError(path, "the sample sheet lists no runs")
    columns = SheetColumns(table)
    meanings, headings = columns.meanings(), given.headings(table)
    for column, chosen in given.chosen.items():
        if chosen == COVARIATE:
            meanings[column] = COVARIATE
            columns.records = _with_covariate(columns.records, headings[column], given.cells_by_line(table, column))
        elif meanings[column] == COVARIATE:
            raise FileError(path, f"'{headings[column]}' cannot be read as {chosen} here ({MEANINGS[chosen]})")
    return SampleSheet(columns, given.account(table, meanings, notes))


def _with_covariate(records: list[Record], heading: str, cells_by_line: dict[int, str]) -> list[Record]:
    title = f"{heading} column" if any(heading == key.name for key in run_keys()) else heading
    return [
        replace(each, others=each.others | {title: cells_by_line[each.line]}) if each.line in cells_by_line else each
        for each in records
    ]


def _complete_levels(records: list[Record], runs: list[dict[str, Any]]) -> None:
    """Where the sheet gives no level, a name such as mix_5x does. Beside given levels, an empty one is not 1."""
    calibrants = [(record, run) for record, run in zip(records, runs, strict=True) if role_in(record) == "calibrant"]
    if any("factor" in run for _, run in calibrants) and not any("level" in run for _, run in calibrants):
        return  # the dilutions make the levels
    named = levels_in_names([Path(run["file"]) for _, run in calibrants if "segment" not in run])
    has_levels = any("level" in run for _, run in calibrants)
    for record, run in ((record, run) for record, run in calibrants if "level" not in run):
        if (level := named.get(Path(run["file"]))) is not None:
            run["level"] = level
        elif has_levels and not run.get("exclude"):
            raise record.error("the calibrant's level is missing")


def _join_modes(runs: list[dict[str, Any]], project_folder: Path) -> None:
    """Fill in what the sheet leaves to the files: their modes, and which of them are of one sample."""
    if not any("mode" in run for run in runs):
        placed = guess_modes([project_folder / run["file"] for run in runs])
        if len(placed) != len(runs) or not all(each.mode for each in placed):
            return
        for run, each in zip(runs, placed, strict=True):
            run["mode"] = each.mode
    names, modes = [run.get("name") or run["file"] for run in runs], [run.get("mode", "") for run in runs]
    by_file = paired_samples([run["file"] for run in runs], modes)
    by_name = paired_samples([f"{run['name']}.mzML" if "name" in run else run["file"] for run in runs], modes)
    for run, name, sample in zip(runs, names, by_name if any(by_name) else by_file, strict=True):
        if "sample" not in run and (sample or ("name" in run and names.count(name) > 1)):
            run["sample"] = name if "name" in run and names.count(name) > 1 else sample


def run_keys() -> list[Setting]:
    """Those that a sheet has a column for."""
    return [key for key in settings_of(Run) if key.kind is not Covariates]


def _run(record: Record, project_folder: Path) -> dict[str, Any]:
    run: dict[str, Any] = {}
    for declared in run_keys():
        if (text := record.cells.get(declared.name)) is None:
            continue
        value: object = ROLES.get(text.lower(), text) if declared.name == "role" else text
        if declared.kind is bool:
            value = TRUTH.get(text.lower(), text)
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
    found = _files_meant(run["file"].strip('"'), record.path.parent, project_folder)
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

"""A sample sheet: a table with a row for each run."""

import os
import re
import unicodedata
from pathlib import Path, PureWindowsPath
from typing import Any

from pherodiff.chemistry.units import amount_basis
from pherodiff.errors import FileError
from pherodiff.project.groups import is_control, role_of_group
from pherodiff.project.layouts import guess_modes, paired_samples
from pherodiff.project.levels import levels_in_names
from pherodiff.project.project import Project
from pherodiff.project.run_files import Lookalikes, ambiguity, fitting_runs, plain_spelling, spelt_alike
from pherodiff.project.samples import covariate_names
from pherodiff.project.schema import Covariate, Covariates, Setting, SettingError, parse_value, settings_of
from pherodiff.project.segment_sheet import with_segments
from pherodiff.project.settings import Run
from pherodiff.tables.reading import Record, Row, is_no_value, parse_number, read_rows, split_quantity, under_header
from pherodiff.tables.text import encoding_notes
from pherodiff.tables.writing import write_table

_SYNONYMS = {
    "file": ("file name", "files", "path", "file path", "raw file", "data file", "raw data file", "ms file"),
    "group": ("groups", "group name", "class", "class id", "sample group", "condition", "treatment"),
    "name": ("sample name", "run", "run name"),
    "sample": (),
    "role": ("sample type",),
    "factor": ("dilution", "dilution factor", "dil", "dil factor", "dilution x", "dilution fold", "fold dilution"),
    "batch": ("batch id", "batch no", "batch nr", "batch number"),
    "subject": ("subject id", "patient", "patient id", "individual", "patient no", "subject no", "donor id"),
    "order": ("run order", "injection order", "analytical order", "injection no", "injection number"),
    "exclude": ("excluded",),
}
_MODE = re.compile(r"((ion|ioni[sz]ation|ms|ce) )?mode|polarity")
_TYPE, _INCLUDED = re.compile(r"((run|injection|analysis) )?type"), re.compile(r"included?\??|use\??")
_LEVEL = re.compile(r"((cal|calibration|calibrant) )?level")
_VOLUME = re.compile(r"(?:(?:extract|extraction|final|reconstitution) )?vol(?:ume)?(?: ([µμum]?l))?")
_AMOUNT = re.compile(
    r"(?:(?:tissue|sample|wet|dry|fresh) )*(?:amount|weight|mass)(?: (?!unit)(?P<unit>.+))?|tissue (?P<tissue>.?g)"
    r"|(?P<cells>cells|cell count|cell number|number of cells)(?: (?P<times>.+))?|protein (?P<protein>.?g)"
    r"|(?:sample|plasma|serum|blood|urine|csf|medium) vol(?:ume)? (?P<fluid>[µμum]?l)"
)
_MICROLITRES = {"l": 1e6, "ml": 1e3}
_SOMETIMES_WRITTEN = ("mode", "level", "volume_ul", "amount", "amount_unit", "segment")
"""An exported sheet has these columns only if a run uses them."""
_SAMPLE_ID = re.compile(r"sample[ _.-]*id", re.IGNORECASE)
_THOUSANDS = re.compile(r"[1-9]\d{0,2},\d00")
_GROUPED_DIGITS = re.compile(r"[1-9]\d{0,2}([,. ]\d{3})+")
"""Cells are counted whole, so here the mark cannot be a decimal one."""
_ROLES = {"unknown": "sample", "analyte": "sample", "solvent": "blank", "pool": "qc", "pooled qc": "qc"}
_ROLES |= dict.fromkeys(("standard", "std", "cal", "calibrator", "calibration", "std bracket"), "calibrant")
_ROLES |= dict.fromkeys(("ms/ms", "ms2", "dda"), "msms")
_TRUTH = {
    **dict.fromkeys(("true", "yes", "y", "x", "1"), True),
    **dict.fromkeys(("false", "no", "n", "0"), False),
}


def read_sample_sheet(path: Path, project_folder: Path, notes: list[str] | None = None) -> list[dict[str, Any]]:
    """Each run's keys, as the project file holds them. Files are looked for beside the sheet, then the project.

    What the user should know of how the sheet was read is added to `notes`.
    """

    def records_in(rows: list[Row]) -> list[Record] | None:
        return under_header(path, rows, _SYNONYMS, "file", "name", "sample")

    records = records_in(read_rows(path, records_in))
    if records is None:
        raise FileError(path, "no 'file' column: a sample sheet needs a header with at least 'file' and 'group'")
    if not records:
        raise FileError(path, "the sample sheet lists no runs")
    headings = records[0].headings
    _take_roles(records)
    _take_included(records)
    records = with_segments(records)
    _take_column(records, _MODE, "mode")
    _take_column([record for record in records if _role(record) == "calibrant"], _LEVEL, "level")
    _take_amounts(records)
    _settle_names(records)
    covariates = _covariates(records)
    runs, lookalikes = [], Lookalikes()
    for record, own in zip(records, covariates, strict=True):
        run = _run(record, project_folder)
        runs.append(run | {"covariates": own} if own else run)
        if clash := lookalikes.clash(run):
            raise record.error(clash[1])
    _join_modes(runs, project_folder)
    _complete_levels(records, runs)
    _check_against_each_other(records, runs)
    if notes is not None:
        renamed = [f"'{title}' as {key}" for key, title in headings.items() if title.casefold() != key]
        notes += [f"Columns were read: {', '.join(renamed)}."] * bool(renamed) + encoding_notes(path)
    groups = list(dict.fromkeys(str(run["group"]) for run in runs if "group" in run and "role" not in run))
    control = next(filter(is_control, groups), None) if "exclude" not in headings or "role" not in headings else None
    return runs if not control or control == groups[0] else sorted(runs, key=lambda run: run.get("group") != control)


def _take_roles(records: list[Record]) -> None:
    """Type is the role only if it holds roles. Without such a column, groups named QC or blank have theirs."""
    known = {"sample", "blank", "qc", "calibrant", *_ROLES}
    for title, _ in _titles(records, _TYPE) if "role" not in records[0].headings else ():
        values = {record.others[title].lower() for record in records if title in record.others}
        if values <= known:
            _move(records, title, "role")
    if "role" not in records[0].headings:
        for record in records:
            record.cells.update({"role": role} if (role := role_of_group(record.cells.get("group", ""))) else {})


def _take_included(records: list[Record]) -> None:
    """Where only some rows are ticked, the empty ones are not included."""
    for title, _ in _titles(records, _INCLUDED)[:1] if "exclude" not in records[0].headings else ():
        truths = [_TRUTH.get(record.others[title].lower()) for record in records if title in record.others]
        if None in truths:
            raise FileError(records[0].path, f"the column '{title}' must hold yes or no")
        records[0].headings["the opposite of exclude"] = title
        for record in records:
            if not _TRUTH[record.others.pop(title, "no" if all(truths) else "yes").lower()]:
                record.cells["exclude"] = "true"


def _complete_levels(records: list[Record], runs: list[dict[str, Any]]) -> None:
    """Where the sheet gives no level, a name such as mix_5x does. Beside given levels, an empty one is not 1."""
    calibrants = [(record, run) for record, run in zip(records, runs, strict=True) if _role(record) == "calibrant"]
    if any("factor" in run for _, run in calibrants) and not any("level" in run for _, run in calibrants):
        return  # the dilutions make the levels
    named = levels_in_names([Path(run["file"]) for _, run in calibrants if "segment" not in run])
    has_levels = any("level" in run for _, run in calibrants)
    for record, run in ((record, run) for record, run in calibrants if "level" not in run):
        if (level := named.get(Path(run["file"]))) is not None:
            run["level"] = level
        elif has_levels and not run.get("exclude"):
            raise record.error("the calibrant's level is missing")


def _role(record: Record) -> str:
    text = record.cells.get("role", "sample").lower()
    return _ROLES.get(text, text)


def _heading(title: str) -> str:
    return " ".join(re.sub(r"[][()_/,]", " ", unicodedata.normalize("NFKC", title)).lower().split())


def _titles(records: list[Record], pattern: re.Pattern[str]) -> list[tuple[str, re.Match[str]]]:
    titles = dict.fromkeys(title for record in records for title in record.others)
    return [(title, found) for title in titles if (found := pattern.fullmatch(_heading(title)))]


def _move(records: list[Record], title: str, key: str) -> None:
    for record in (record for record in records if title in record.others):
        record.headings[key] = title
        if not is_no_value(cell := record.others.pop(title)) or (key == "mode" and cell == "-"):
            record.cells[key] = cell


def _take_column(records: list[Record], pattern: re.Pattern[str], key: str) -> None:
    """These headings are too near to common covariates, such as model, to be known as misspelt."""
    for title, _ in sorted(_titles(records, pattern), key=lambda each: _heading(each[0]) != key)[:1]:
        _move(records, title, key)


def _take_amounts(records: list[Record]) -> None:
    """Only beside a volume is a weight that of the tissue: alone, it is a covariate such as the animal's."""
    volumes = _titles(records, _VOLUME)
    amounts = [each for each in _titles(records, _AMOUNT) if each[1]["unit"] != "kg"]  # a body's weight
    if not (volumes and amounts):
        return
    amounts = [each for each in amounts if not re.fullmatch(r"(weight|mass)( g)?", each[1][0])] or amounts
    for found in (found for found in (volumes, amounts) if len(found) > 1):
        raise FileError(records[0].path, f"the columns '{found[0][0]}' and '{found[1][0]}' mean the same; rename one")
    _move(records, volumes[0][0], "volume_ul")
    _move(records, amounts[0][0], "amount")
    _take_column(records, re.compile("(amount )?units?"), "amount_unit")
    heading = amounts[0][1]
    unit = (
        heading["unit"]
        or heading["tissue"]
        or heading["fluid"]
        or (heading["protein"] and f"{heading['protein']} protein")
    )
    unit = f"{heading['times'] or ''} cells".replace("cells cells", "cells").strip() if heading["cells"] else unit
    for record in records:
        if (volume := record.number("volume_ul")) is not None:
            record.cells["volume_ul"] = f"{volume * _MICROLITRES.get(volumes[0][1][1], 1):.10g}"
        number, own_unit = split_quantity(record.cells.get("amount", ""))
        if heading["cells"] and own_unit and "cell" not in own_unit.lower():
            own_unit += " cells"  # 2.5x10^6
        if heading["cells"] and not (heading["times"] or own_unit):
            number = re.sub(r"\D", "", number) if _GROUPED_DIGITS.fullmatch(number) else number
        if number:
            record.cells.update(amount=number, amount_unit=own_unit or record.cells.get("amount_unit") or unit or "")
            if not record.cells["amount_unit"]:
                raise record.error(
                    f"'{amounts[0][0]}' has no unit: add one to the heading, as in '{amounts[0][0]} (mg)'"
                )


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


def _check_against_each_other(records: list[Record], runs: list[dict[str, Any]]) -> None:
    subjects = {run["subject"]: record for record, run in zip(records, runs, strict=True) if "subject" in run}
    for first_spelling, subject in spelt_alike(subjects):
        raise subjects[subject].error(
            f"the subject '{subject}' differs from '{first_spelling}' only in case or spacing: spell them alike"
        )
    lines: dict[tuple[str, str], int] = {}
    for record, run in zip(records, runs, strict=True):
        name = run.get("name") or run["file"] + (f", segment {run['segment']}" if "segment" in run else "")
        if (line := lines.setdefault((name, run.get("mode", "")), record.line)) != record.line:
            raise record.error(
                f"'{name}' is on line {line} too: give the runs different names. Repeats go in a column 'sample'"
            )
    listed = [(record, run) for record, run in zip(records, runs, strict=True) if not run.get("exclude")]
    firsts: dict[str, tuple[Record, dict[str, Any]]] = {}
    for record, run in listed:
        if "mode" not in run and any("mode" in other for _, other in listed):
            raise record.error("the mode is missing")
        if _role(record) == "sample" and "sample" in run:
            earlier, first = firsts.setdefault(run["sample"], (record, run))
            if first["group"] != run["group"]:
                raise record.error(
                    f"the runs of sample '{run['sample']}' differ in group: '{run['group']}' here, but "
                    f"'{first['group']}' on line {earlier.line}. Samples from one individual share a subject instead"
                )
    weighed = [(record, run) for record, run in listed if "amount" in run and _role(record) == "sample"]
    for record, run in weighed:
        first_unit = weighed[0][1]["amount_unit"]
        if amount_basis(run["amount_unit"])[0] != amount_basis(first_unit)[0]:
            raise record.error(
                f"mixed units: the amount is in {run['amount_unit']}, but in {first_unit} on line {weighed[0][0].line}"
            )


def _settle_names(records: list[Record]) -> None:
    """Sheets call a file, a run and a sample alike "Sample". What the column holds says which is meant."""

    def has(key: str) -> bool:
        return any(key in record.cells for record in records)

    def rename(old: str, new: str) -> None:
        for record in (record for record in records if old in record.cells):
            record.cells[new] = record.cells.pop(old)
            record.headings.update({new: record.headings.pop(old)} if old in record.headings else {})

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
    covariates, rows, runs = covariate_names(project.settings.runs), [], project.settings.runs
    is_used = {key.name: any(getattr(run, key.name) != key.default for run in runs) for key in _columns()}
    is_used["amount_unit"] = is_used["amount"]
    keys = [key for key in _columns() if is_used[key.name] or key.name not in _SOMETIMES_WRITTEN]
    for run in project.settings.runs:
        values = vars(run) | {"file": relative_file(project.path_of(run.file), sheet_folder)}
        is_given = {key.name: values[key.name] != key.default for key in keys} | {"amount_unit": bool(run.amount)}
        is_given["level"] = run.role == "calibrant"
        rows.append([str(values[key.name]) if is_given[key.name] else "" for key in keys])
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

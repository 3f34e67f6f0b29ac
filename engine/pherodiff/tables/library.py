"""Compound libraries: MathDAMP's five-column CSV, or any table with a header."""

import re
from pathlib import Path
from typing import NamedTuple

from pherodiff.chemistry.databases import DATABASES
from pherodiff.chemistry.formulas import parse_formula
from pherodiff.errors import FileError
from pherodiff.identify.candidates import LABEL_RIGHT, Compound
from pherodiff.tables.account import IGNORE, Account, Choices, ColumnAccount, Reheaded
from pherodiff.tables.header import Table, under_header
from pherodiff.tables.library_columns import extra_meaning, extras_of, identifiers_of
from pherodiff.tables.reading import Record, is_no_value, parse_number
from pherodiff.tables.rows import Row, read_sheet
from pherodiff.tables.transition_list import read_transition_list

_SYNONYMS = {
    "mz": ("mass", "ion m/z", "precursor m/z"),
    "time": ("mt", "rt", "time min", "mt min", "rt min", "migration time", "migration time min", "retention time",
             "retention time min"),
    "name": ("short name", "compound", "compound name", "metabolite", "label"),
    "full_name": ("long name",),
    "position": ("label position",),
    "seconds": ("time s", "time sec", "mt s", "mt sec", "rt s", "rt sec", "retention time s", "migration time s"),
    "formula": ("molecular formula", "chemical formula", "sum formula"),
    "mobility": ("effective mobility", "mu", "μ", "µeff"),
    "acid_pka": ("pka acid", "acidic pka", "pka acidic"),
    "base_pka": ("pka base", "basic pka", "pka basic"),
}  # fmt: skip
MEANINGS = {
    "name": "the compound's name",
    "full_name": "its long name",
    "mz": "the ion's m/z",
    "formula": "of the neutral molecule",
    "time": "in minutes, or relative",
    "seconds": "the time in seconds",
    "mobility": "in mm²/(kV·min)",
    "acid_pka": "numbers with spaces between",
    "base_pka": "numbers with spaces between",
    "position": "of its label on the map",
    "concentration": "in a calibrant of level 1",
    "unit": "of the concentration",
    "standard": "its own internal standard",
    "mode": "the mode that the row is for",
    "product": "the m/z of an SRM transition's product",
    **dict.fromkeys(DATABASES, "identifiers"),
    IGNORE: "not read",
}
"""What a column can be read as."""
NO_MASS = "without an m/z or a formula"
_ANY_MZ = re.compile(r"(?<![a-z])m/?z(?![a-z])|exact mass|monoisotopic|\[M[-+−]H\]", re.IGNORECASE)
_ANY_TIME = re.compile(r"(?<![a-z])(r?mt|r?rt|t[mr]|time)(?![a-z])", re.IGNORECASE)
_NO_TIME_OF_A_PEAK = re.compile(
    r"rsd|sd\b|cv\b|%|window|tol|err|dev|shift|start|end|dwell|point|\b(h|hr|hours?|days?)\b", re.IGNORECASE
)
_RELATIVE = re.compile(r"rel|(?<![a-z])r[mr]t", re.IGNORECASE)
_SECONDS = re.compile(r"(?<![a-z])(s|sec|seconds?)(?![a-z])", re.IGNORECASE)
_OTHER_MZ = re.compile(r"product|fragment|err|ppm|delta|tol|diff", re.IGNORECASE)
_HEADERLESS_COLUMNS = 5
_LARGEST_PKA = 50


class Library(NamedTuple):
    compounds: list[Compound]
    account: Account


def read_library(path: Path, choices: Choices | None = None) -> list[Compound]:
    """Rows with no positive m/z and no formula are skipped."""
    return read_library_with_account(path, choices or Choices()).compounds


def read_library_with_account(path: Path, choices: Choices) -> Library:
    """Raises FileError for a table that gives no compound."""

    def reheaded(rows: list[Row]) -> Reheaded:
        return Reheaded(path, rows, choices, _SYNONYMS, MEANINGS)

    rows, notes = read_sheet(path, lambda own: _table_in(path, reheaded(own).rows), choices.encoding)
    if listed := read_transition_list(path, rows):
        return Library(listed, Account(path, [ColumnAccount("OpenSWATH's columns", "transitions", [])], notes, {}))
    (given := reheaded(rows)).require_chosen()
    if table := _table_in(path, given.rows):
        records, left_out = table.records, table.left_out
        meanings = [key or extra_meaning(title) for key, title in zip(table.keys, table.titles, strict=True)]
        account = given.account(table, meanings, notes)
    elif named := under_header(path, given.rows, _SYNONYMS, "name"):
        raise FileError(path, f"line {named.header.line}: no m/z column: head one 'mz' or 'formula'")
    else:
        records, left_out = _without_header(path, rows)
        account = Account(path, _five_column_accounts(records), notes, left_out)
    compounds = {record.line: _compound(record) for record in records}
    left_out |= {line: NO_MASS for line, compound in compounds.items() if not compound}
    if not any(compounds.values()):
        raise FileError(path, "no compound: a library needs the columns name, mz or formula, and, if known, time")
    return Library(list(filter(None, compounds.values())), account)


def _table_in(path: Path, rows: list[Row]) -> Table | None:
    return under_header(path, rows, _synonyms_in(path, rows), "mz", "formula") or under_header(
        path, rows, _SYNONYMS | {"mz": ("precursor", "precursor ion", "q1")}, "mz"
    )


def _without_header(path: Path, rows: list[Row]) -> tuple[list[Record], dict[int, str]]:
    """MathDAMP's columns, and by line why a row is left out."""
    records, left_out = [], {}
    for row in rows:
        if all(parse_number(cell) is None for cell in row.cells[:2]):
            left_out[row.line] = NO_MASS
        elif (parse_number("".join(row.cells[1:2])) or 0) < 0:
            left_out[row.line] = "switched off by a negative time"
        else:
            records.append(_five_columns(path, row))
    return records, left_out


def _five_column_accounts(records: list[Record]) -> list[ColumnAccount]:
    return [
        ColumnAccount(f"column {number}", key, [record.cells[key] for record in records[:1] if key in record.cells])
        for number, key in enumerate(list(_SYNONYMS)[:_HEADERLESS_COLUMNS], 1)
    ]


def _synonyms_in(path: Path, rows: list[Row]) -> dict[str, tuple[str, ...]]:
    """With the headings that only mention an m/z or a time, such as "Theoretical m/z", where no plain one is there."""
    synonyms = dict(_SYNONYMS)
    table = under_header(path, rows, _SYNONYMS, "mz", "formula", "name")
    records = table.records if table else []
    known = {key for record in records for key in record.cells}
    titles = list(dict.fromkeys(title for record in records for title in record.others))
    if "mz" not in known:
        masses = [each for each in titles if _ANY_MZ.search(each) and not _OTHER_MZ.search(each)]
        synonyms["mz"] += tuple(masses) if len(masses) == 1 or "formula" not in known else ()
    if not known & {"time", "seconds"}:
        times = [each for each in titles if _ANY_TIME.search(each) and not _NO_TIME_OF_A_PEAK.search(each)]
        # Relative times serve too, since a library is fitted to the runs.
        for title in [each for each in times if not _RELATIVE.search(each)] or times:
            synonyms["seconds" if _SECONDS.search(title) else "time"] += (title,)
    return synonyms


def ion_in(text: str) -> tuple[float, float] | None:
    """The m/z and the product's m/z of "179 > 136"; the latter is 0 for "182.048". None for anything else."""
    numbers = [parse_number(each.strip()) or 0.0 for each in re.split("-?>|→", text.removeprefix("m/z"))]
    return (numbers[0], sum(numbers[1:])) if len(numbers) <= 2 and min(numbers) > 1 else None


def _five_columns(path: Path, row: Row) -> Record:
    return Record(
        path,
        row.line,
        {key: cell for key, cell in zip(_SYNONYMS, row.cells[:_HEADERLESS_COLUMNS], strict=False) if cell},
    )


def _compound(given: Record) -> Compound | None:
    cells = {key: cell for key, cell in given.cells.items() if "name" in key or not is_no_value(cell)}
    record, formula = Record(given.path, given.line, cells), cells.get("formula", "")
    mz, mobility = max(record.number("mz") or 0.0, 0.0), record.number("mobility")
    time_min = max(record.number("time") or (record.number("seconds") or 0.0) / 60, 0.0)
    if formula and parse_formula(formula) is None:
        if not mz:
            raise record.error(f"'{formula}' is no formula")
        formula = ""  # the m/z is enough; the formula may be one with labelled atoms
    extras = extras_of(given)
    if not (formula or mz):
        if extras.concentration and "name" in cells and (parse_number(extras.concentration) or 0) > 0:
            raise record.error(f"{cells['name']} has a concentration, but no m/z and no formula")
        return None
    if not (name := cells.get("name") or cells.get("full_name")):
        raise record.error("the compound has no name")
    return Compound(
        name=name,
        full_name=cells.get("full_name", name),
        mz=mz,
        time_min=time_min,
        label_position=record.number("position") or LABEL_RIGHT,
        formula=formula,
        mobility=mobility,
        acid_pka=_pka(record, "acid_pka"),
        base_pka=_pka(record, "base_pka"),
        line=record.line,
        product_mz=parse_number(extras.product_mz) or 0.0,
        concentration=extras.concentration,
        unit=extras.unit,
        standard=extras.standard,
        mode=extras.mode,
        identifiers=identifiers_of(given),
    )


def _pka(record: Record, key: str) -> tuple[float, ...]:
    values = [parse_number(word) for word in re.split(r"[\s;|/]+|, ", record.cells.get(key, "")) if word]
    if any(value is None or abs(value) > _LARGEST_PKA for value in values):
        raise record.error(f"{key} must be numbers with spaces between, not '{record.cells[key]}'")
    return tuple(value or 0.0 for value in values)

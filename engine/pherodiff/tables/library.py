"""Compound libraries: MathDAMP's five-column CSV, or any table with a header."""

import re
from pathlib import Path

from pherodiff.chemistry.formulas import parse_formula
from pherodiff.errors import FileError
from pherodiff.identify.candidates import LABEL_RIGHT, Compound
from pherodiff.tables.library_columns import extras_of, identifiers_of
from pherodiff.tables.reading import Record, Row, is_no_value, parse_number, read_rows, under_header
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
_ANY_MZ = re.compile(r"(?<![a-z])m/?z(?![a-z])|exact mass|monoisotopic|\[M[-+−]H\]", re.IGNORECASE)
_ANY_TIME = re.compile(r"(?<![a-z])(r?mt|r?rt|t[mr]|time)(?![a-z])", re.IGNORECASE)
_NO_TIME_OF_A_PEAK = re.compile(r"rsd|sd\b|cv\b|%|window|tol|err|dev|shift|start|end|dwell|point", re.IGNORECASE)
_RELATIVE = re.compile(r"rel|(?<![a-z])r[mr]t", re.IGNORECASE)
_SECONDS = re.compile(r"(?<![a-z])(s|sec|seconds?)(?![a-z])", re.IGNORECASE)
_OTHER_MZ = re.compile(r"product|fragment|err|ppm|delta|tol|diff", re.IGNORECASE)
_HEADERLESS_COLUMNS = 5
_LARGEST_PKA = 50


def read_library(path: Path) -> list[Compound]:
    """Rows with no positive m/z and no formula are skipped."""
    rows = read_rows(path, lambda own: under_header(path, own, _synonyms_in(path, own), "mz", "formula"))
    if listed := read_transition_list(path, rows):
        return listed
    records = under_header(path, rows, _synonyms_in(path, rows), "mz", "formula")
    if records is None:
        records = under_header(path, rows, _SYNONYMS | {"mz": ("precursor", "precursor ion", "q1")}, "mz")
    if records is None and (named := under_header(path, rows, _SYNONYMS, "name")):
        raise FileError(path, f"line {named[0].line - 1}: no m/z column: head one 'mz' or 'formula'")
    if records is None:
        records = [_five_columns(path, row) for row in rows if any(parse_number(c) is not None for c in row.cells[:2])]
        # In MathDAMP's libraries, a negative time switches a row off.
        records = [each for each in records if (parse_number(each.cells.get("time", "")) or 0) >= 0]
    compounds = [compound for record in records if (compound := _compound(record))]
    if not compounds:
        raise FileError(path, "no compound: a library needs the columns name, mz or formula, and, if known, time")
    return compounds


def _synonyms_in(path: Path, rows: list[Row]) -> dict[str, tuple[str, ...]]:
    """With the headings that only mention an m/z or a time, such as "Theoretical m/z", where no plain one is there."""
    synonyms = dict(_SYNONYMS)
    records = under_header(path, rows, _SYNONYMS, "mz", "formula", "name") or []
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

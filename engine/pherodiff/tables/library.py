"""Compound libraries: MathDAMP's five-column CSV, or any table with a header."""

import re
import unicodedata
from pathlib import Path

from pherodiff import identify
from pherodiff.chemistry.formulas import parse_formula
from pherodiff.errors import FileError
from pherodiff.identify.candidates import LABEL_RIGHT, Compound
from pherodiff.tables.reading import Record, Row, is_no_value, parse_number, read_rows, split_quantity, under_header
from pherodiff.tables.transition_list import read_transition_list

STARTER_LIST = Path(identify.__file__).with_name("starter_list.csv")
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
_EXTRA_COLUMNS = {
    "unit": r"(conc\w*\.? )?units?",
    "concentration": r"conc(\.|entration)?(?:(?: in\b|[ (\[/,])[ (\[]*(?!unit)(?P<unit>[^)\]]+)[)\]]?)?",
    "standard": r"(internal |int\.? )?(standard|std)|is|istd",
    "mode": r"((ion|ms|ce) )?mode|polarity",
    "product_mz": r"(product|fragment)( ion)?( ?m/?z)?|q3",
}
_HEADERLESS_COLUMNS = 5
_LARGEST_PKA = 50


def read_library(path: Path) -> list[Compound]:
    """Rows with no positive m/z and no formula are skipped; so are those with only an m/z, where others have times."""
    rows = read_rows(path)
    if listed := read_transition_list(path, rows):
        return listed
    records = under_header(path, rows, _SYNONYMS, "mz", "formula")
    if records is None:
        records = under_header(path, rows, _SYNONYMS | {"mz": ("precursor", "precursor ion", "q1")}, "mz")
    if records is None:
        records = [_five_columns(path, row) for row in rows if any(parse_number(c) is not None for c in row.cells[:2])]
    has_times = any({"time", "seconds"} & set(record.cells) for record in records)
    compounds = [compound for record in records if (compound := _compound(record, has_times))]
    if not compounds:
        raise FileError(path, "no compound: a library needs the columns name, mz or formula, and, if known, time")
    return compounds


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


def _compound(given: Record, needs_time: bool) -> Compound | None:
    cells = {key: cell for key, cell in given.cells.items() if "name" in key or not is_no_value(cell)}
    record, formula = Record(given.path, given.line, cells), unicodedata.normalize("NFKC", cells.get("formula", ""))
    mz, mobility = max(record.number("mz") or 0.0, 0.0), record.number("mobility")
    time_min = max(record.number("time") or (record.number("seconds") or 0.0) / 60, 0.0)
    if formula and parse_formula(formula) is None:
        if not mz:
            raise record.error(f"'{formula}' is no formula")
        formula = ""  # the m/z is enough; the formula may be one with labelled atoms
    extras = _extras(given)
    if not formula and not (mz and (time_min or mobility is not None or not needs_time or "concentration" in extras)):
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
        product_mz=parse_number(extras.pop("product_mz", "")) or 0.0,
        **extras,
    )


def _extras(record: Record) -> dict[str, str]:
    """The cells that serve quantification. A heading near to theirs, such as model, is not taken for a misspelling."""
    extras: dict[str, str] = {}
    for title, cell in record.others.items():
        for key, pattern in _EXTRA_COLUMNS.items():
            found = re.fullmatch(pattern, title.replace("_", " ").replace("（", "(").replace("）", ")"), re.IGNORECASE)
            if found and (not is_no_value(cell) or key == "mode"):
                extras.setdefault(key, cell)
                if key == "concentration":
                    extras[key], unit = split_quantity(extras[key])
                    extras[key] = extras[key].replace(".", ",") if record.has_decimal_commas else extras[key]
                    extras |= {"unit": unit or found["unit"]} if unit or found["unit"] else {}
    return extras


def _pka(record: Record, key: str) -> tuple[float, ...]:
    values = [parse_number(word) for word in re.split(r"[\s;|/]+|, ", record.cells.get(key, "")) if word]
    if any(value is None or abs(value) > _LARGEST_PKA for value in values):
        raise record.error(f"{key} must be numbers with spaces between, not '{record.cells[key]}'")
    return tuple(value or 0.0 for value in values)

"""Compound libraries: MathDAMP's five-column CSV, or any table with a header."""

from dataclasses import dataclass, field
from pathlib import Path

from pherodiff.errors import FileError
from pherodiff.project.tables import Record, Row, parse_number, read_rows, under_header

_SYNONYMS = {
    "mz": ("mass", "ion m/z", "precursor m/z"),
    "time": ("mt", "rt", "time min", "mt min", "rt min", "migration time", "migration time min", "retention time",
             "retention time min"),
    "name": ("short name", "compound", "compound name", "metabolite", "label"),
    "full_name": ("long name",),
    "position": ("label position",),
    "seconds": ("time s", "time sec", "mt s", "mt sec", "rt s", "rt sec", "retention time s", "migration time s"),
}  # fmt: skip
_NO_VALUE = ("", "-", "na", "n/a", "nd", "n.d.", "nan", "#n/a")
_RIGHT = 1.0


@dataclass(frozen=True)
class Compound:
    name: str
    full_name: str
    mz: float
    time_min: float
    label_position: float = _RIGHT
    """1 right of the peak, 2 above, 3 left, 4 below."""
    line: int = field(default=0, compare=False)


def read_library(path: Path) -> list[Compound]:
    """Rows without a positive m/z and time are skipped."""
    rows = read_rows(path)
    records = under_header(path, rows, _SYNONYMS, "mz")
    if records is None:
        records = [
            _five_columns(path, row) for row in rows if any(parse_number(cell) is not None for cell in row.cells[:2])
        ]
    compounds = [compound for record in records if (compound := _compound(record))]
    if not compounds:
        raise FileError(path, "no compound with an m/z and a time: a library needs the columns mz, time and name")
    return compounds


def _five_columns(path: Path, row: Row) -> Record:
    return Record(path, row.line, {key: cell for key, cell in zip(_SYNONYMS, row.cells[:5], strict=False) if cell})


def _compound(record: Record) -> Compound | None:
    for key in [key for key in ("mz", "time", "seconds") if record.cells.get(key, "").casefold() in _NO_VALUE]:
        record.cells.pop(key, None)
    mz, time_min = record.number("mz") or 0.0, record.number("time") or (record.number("seconds") or 0.0) / 60
    if mz <= 0 or time_min <= 0:
        return None
    name = record.cells.get("name") or record.cells.get("full_name")
    if not name:
        raise record.error("the compound has no name")
    return Compound(
        name, record.cells.get("full_name", name), mz, time_min, record.number("position") or _RIGHT, record.line
    )

"""The cells of a typed table: a row's by their columns, and the numbers in them."""

import re
import unicodedata
from dataclasses import dataclass, field
from pathlib import Path

from pherodiff.errors import FileError

_OFTEN_THOUSANDS = {"factor": r"[1-9]0?0?,[05]00"} | dict.fromkeys(
    ("volume_ul", "amount", "concentration"), r"[1-9]\d{0,2},\d\d0"
)
"""For these keys, such a number may have a separator of thousands."""
UNCOMPUTED = "#formula?"
"""Stands for a formula that a script wrote, and no spreadsheet has worked out."""
_NO_VALUE = ("-", "na", "n/a", "nd", "n.d.", "nan", "#n/a")


@dataclass(frozen=True)
class Record:
    """A row under a header. Empty cells are left out."""

    path: Path
    line: int
    cells: dict[str, str]
    others: dict[str, str] = field(default_factory=dict)
    """The cells of the columns that have no known meaning, by their headings."""

    def __post_init__(self) -> None:
        if UNCOMPUTED in (*self.cells.values(), *self.others.values()):
            raise self.error("a formula has no stored value: open the workbook in a spreadsheet program, and save it")

    @property
    def has_decimal_commas(self) -> bool:
        return any(re.fullmatch(r"\d+,\d+", cell) for cell in (*self.cells.values(), *self.others.values()))

    def error(self, cause: str) -> FileError:
        return FileError(self.path, f"line {self.line}: {cause}")

    def number(self, key: str) -> float | None:
        if key not in self.cells:
            return None
        if (value := parse_number(self.cells[key])) is None:
            raise self.error(f"{key} must be a number, not '{self.cells[key]}'")
        written = self.cells[key].replace(".", ",") if self.has_decimal_commas else self.cells[key]
        if key in _OFTEN_THOUSANDS and re.fullmatch(_OFTEN_THOUSANDS[key], written):
            raise self.error(
                f"the {key} '{self.cells[key]}' could be {value:g} or {1000 * value:g}: write one of those"
            )
        return value


def check_points_of_thousands(records: list[Record], key: str) -> None:
    """Beside 500 and 750, the cell 1.500 may be a German 1500. Any other decimal in the column settles it."""
    given = [(record, split_quantity(record.cells[key])[0]) for record in records if key in record.cells]
    pointed = [(record, cell) for record, cell in given if not cell.isdecimal()]
    has_hundreds = any(len(cell) >= 3 for _, cell in given if cell.isdecimal())
    if pointed and has_hundreds and all(re.fullmatch(r"[1-9]\d{0,2}\.\d{3}", cell) for _, cell in pointed):
        record, cell = pointed[0]
        raise record.error(f"the {key} '{cell}' could be {float(cell):g} or {1000 * float(cell):g}: write one of those")


def is_no_value(text: str) -> bool:
    """Whether a cell says that it has no value."""
    return text.casefold() in _NO_VALUE


def parse_number(text: str) -> float | None:
    """With a decimal point or a decimal comma."""
    plain = unicodedata.normalize("NFKC", text).replace("−", "-").replace(",", ".")
    return (
        float(plain) if re.fullmatch(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d{1,2})?", plain) and len(plain) < 100 else None
    )


def split_quantity(text: str) -> tuple[str, str]:
    """A cell such as "20 µM" as its number and its unit. Without a unit, all of it counts as the number."""
    found = re.fullmatch(r"([\d.,]+(?:[eE][-+]?\d+)?)\s*([^\W\d_].*)", text)
    return (found[1], found[2]) if found and parse_number(text) is None else (text, "")

"""Tables that people type, as CSV or xlsx: rows of text cells, and the header among them."""

import csv
import io
import re
import unicodedata
import warnings
import zipfile
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from difflib import get_close_matches
from itertools import islice
from pathlib import Path
from typing import Any

from pherodiff.errors import FileError
from pherodiff.tables.text import decode_text, read_limited

MAX_ROWS, MAX_CELLS = 200_000, 5_000_000
FORMULA_START = re.compile(r"'*[=+\-@\t\r]")
"""Text that a spreadsheet would run. In CSV, it is written with an apostrophe before it."""
_MAX_UNPACKED_BYTES = 256 << 20
_EXCEL_ROWS = 1 << 20
_INVISIBLE = "\ufeff\u200b\u200e\u200f\x1a"
_DELIMITERS = "\t;,"
_MAX_LINES_ABOVE_HEADER = 20
_MISSPELT_LIKENESS = 0.8
_ROWS_TRIED, _NEARLY_MOST = 1000, 0.6
"""A delimiter is tried on so many rows, and must split this share of those that the best one splits."""
_OFTEN_THOUSANDS = {"factor": r"[1-9]0?0?,[05]00"} | dict.fromkeys(
    ("volume_ul", "amount", "concentration"), r"[1-9]\d{0,2},\d\d0"
)
"""For these keys, such a number may have a separator of thousands."""
_NO_VALUE = ("-", "na", "n/a", "nd", "n.d.", "nan", "#n/a")


@dataclass(frozen=True)
class Row:
    line: int
    cells: list[str]


@dataclass(frozen=True)
class Record:
    """A row under a header. Empty cells are left out."""

    path: Path
    line: int
    cells: dict[str, str]
    others: dict[str, str] = field(default_factory=dict)
    """The cells of the columns that have no known meaning, by their headings."""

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


def read_rows(path: Path) -> list[Row]:
    """The rows that hold anything, without stray spaces or the apostrophe that guards against a formula."""
    data = read_limited(path)
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise FileError(path, "an old Excel workbook (.xls): save it as .xlsx or CSV")
    if data.startswith(b"PK\x03\x04"):
        rows = _workbook_rows(path, data)
    else:
        rows = [Row(row.line, list(map(_unguarded, row.cells))) for row in _text_rows(path, decode_text(path, data))]
    stripped = (Row(row.line, [cell.strip().strip(_INVISIBLE).strip() for cell in row.cells]) for row in rows)
    return [row for row in stripped if any(row.cells)]


def _unguarded(cell: str) -> str:
    return cell[1:] if cell.startswith("'") and FORMULA_START.match(cell) else cell


def under_header(
    path: Path, rows: list[Row], synonyms: Mapping[str, tuple[str, ...]], *keys: str
) -> list[Record] | None:
    """The records below the header: of the rows with a column for one of `keys`, the one that names most columns."""
    meaning = {_plain(word): name for name, words in synonyms.items() for word in (name, *words)}
    tops = [[meaning.get(_plain(cell)) for cell in row.cells] for row in rows[:_MAX_LINES_ABOVE_HEADER]]
    headers = [index for index, names in enumerate(tops) if not set(keys).isdisjoint(names)]
    if not headers:
        return None
    index = max(headers, key=lambda index: len(set(tops[index]) - {None}))
    header, names = rows[index], tops[index]
    _check_header(path, header, names, meaning)
    width = max(column for column, cell in enumerate(header.cells, 1) if cell)
    titles = _other_titles(header, names)
    records = []
    for row in (row for row in rows[index + 1 :] if row.cells != header.cells):
        known = {name: cell for name, cell in zip(names, row.cells, strict=False) if name and cell}
        others = {title: cell for title, cell in zip(titles, row.cells, strict=False) if title and cell}
        records.append(Record(path, row.line, known, others))
        if len(row.cells) > len(header.cells) and any(row.cells[width:]):
            raise records[-1].error("it has more cells than the header: put quotes around a cell that holds a comma")
    return records


def _other_titles(header: Row, names: list[str | None]) -> list[str]:
    """Each column's heading, numbered if it is a repeat; empty for a column with a known meaning."""
    titles, seen = [], Counter[str]()
    for cell, name in zip(header.cells, names, strict=True):
        title = "" if name else " ".join(cell.split())
        seen[title] += 1
        titles.append(f"{title} {seen[title]}" if title and seen[title] > 1 else title)
    return titles


def _check_header(path: Path, header: Row, names: list[str | None], meaning: Mapping[str, str]) -> None:
    absent = [name for name in dict.fromkeys(meaning.values()) if name not in names]
    for cell, name in zip(header.cells, names, strict=True):
        if name and names.count(name) > 1:
            both = " and ".join(f"'{each}'" for each, other in zip(header.cells, names, strict=True) if other == name)
            raise FileError(path, f"line {header.line}: the columns {both} both mean {name}; rename one")
        # Passing over a misspelt column would silently drop what it says.
        if (
            not name
            and (close := get_close_matches(cell.casefold(), absent, 1, _MISSPELT_LIKENESS))
            and len(cell) <= len(close[0]) + 1
        ):
            raise FileError(path, f"line {header.line}: unknown column '{cell}': did you mean '{close[0]}'?")


def _plain(header: str) -> str:
    return re.sub(r"[\W_]", "", unicodedata.normalize("NFKC", header).casefold())


def _limited(path: Path, rows: Iterable[Row]) -> list[Row]:
    kept, cells = [], 0
    for row in rows:
        cells += len(row.cells)
        if any(row.cells):
            kept.append(row)
        if len(kept) > MAX_ROWS or cells > MAX_CELLS:
            raise FileError(path, f"larger than the limit of {MAX_ROWS:,} rows or {MAX_CELLS:,} cells")
    return kept


def _text_rows(path: Path, text: str) -> list[Row]:
    def split(delimiter: str) -> Iterator[Row]:
        reader = csv.reader(io.StringIO(text, newline=""), delimiter=delimiter, skipinitialspace=delimiter != "\t")
        return (Row(reader.line_num, cells) for cells in reader)

    def rows_split(delimiter: str) -> int:
        return sum(len(row.cells) > 1 for row in islice(split(delimiter), _ROWS_TRIED))

    try:
        # The delimiter that splits nearly most rows. The comma comes last: it is also a decimal mark, and in titles.
        counts = {delimiter: rows_split(delimiter) for delimiter in _DELIMITERS}
        enough = _NEARLY_MOST * max(counts.values())
        return _limited(path, split(next(each for each in counts if counts[each] >= enough)))
    except csv.Error as error:
        raise FileError(path, f"not a table: {error}") from error


def _workbook_rows(path: Path, data: bytes) -> list[Row]:
    """Of the first visible sheet that holds anything."""
    import openpyxl

    try:
        if sum(member.file_size for member in zipfile.ZipFile(io.BytesIO(data)).infolist()) > _MAX_UNPACKED_BYTES:
            raise FileError(path, f"it unpacks to more than the limit of {_MAX_UNPACKED_BYTES >> 20} MiB")
        with warnings.catch_warnings(action="ignore"):  # about styles and extensions that do not matter here
            for sheet in openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True).worksheets:
                sheet.reset_dimensions()  # the stated size is often wrong
                lines = enumerate(islice(sheet.iter_rows(), _EXCEL_ROWS), 1)
                rows = _limited(path, (Row(line, list(map(_as_shown, cells))) for line, cells in lines))
                if rows and sheet.sheet_state == "visible":
                    width = max(len(row.cells) for row in rows)
                    return _limited(path, (Row(row.line, row.cells + [""] * (width - len(row.cells))) for row in rows))
    except FileError:
        raise
    except Exception as error:  # openpyxl lets every error of zipfile and of its XML parser through
        raise FileError(path, "not an xlsx workbook, or a damaged one") from error
    return []


def _as_shown(cell: Any) -> str:
    """A number formatted as 001 stays 001."""
    if isinstance(cell.value, int) and re.fullmatch("00+", cell.number_format or ""):
        return str(cell.value).zfill(len(cell.number_format))
    return "" if cell.value is None else str(cell.value)

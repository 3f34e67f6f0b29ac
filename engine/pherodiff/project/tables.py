"""Tables that people type, as CSV or xlsx: rows of text cells, and the header among them."""

import csv
import io
import re
import zipfile
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

from pherodiff.errors import FileError, describe_os_error
from pherodiff.project.text import decode_text

_DELIMITERS = "\t;,"
_MAX_LINES_ABOVE_HEADER = 20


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

    def error(self, cause: str) -> FileError:
        return FileError(self.path, f"line {self.line}: {cause}")

    def number(self, key: str) -> float | None:
        if key not in self.cells:
            return None
        if (value := parse_number(self.cells[key])) is None:
            raise self.error(f"{key} must be a number, not '{self.cells[key]}'")
        return value


def parse_number(text: str) -> float | None:
    """With a decimal point or a decimal comma."""
    plain = text.replace("−", "-").replace(",", ".")
    return float(plain) if re.fullmatch(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d{1,2})?", plain) else None


def read_rows(path: Path) -> list[Row]:
    """The rows that hold anything, with stray spaces removed."""
    try:
        data = path.read_bytes()
    except OSError as error:
        raise FileError(path, describe_os_error(error)) from error
    rows = _workbook_rows(path, data) if data.startswith(b"PK\x03\x04") else _text_rows(path, decode_text(path, data))
    stripped = (Row(row.line, [cell.strip() for cell in row.cells]) for row in rows)
    return [row for row in stripped if any(row.cells)]


def under_header(path: Path, rows: list[Row], synonyms: Mapping[str, tuple[str, ...]], key: str) -> list[Record] | None:
    """The records below the first row that has a column for `key`; None if no row has."""
    meaning = {_plain(word): name for name, words in synonyms.items() for word in (name, *words)}
    for index, header in enumerate(rows[:_MAX_LINES_ABOVE_HEADER]):
        names = [meaning.get(_plain(cell)) for cell in header.cells]
        if key not in names:
            continue
        for name in names:
            if name and names.count(name) > 1:
                both = " and ".join(
                    f"'{cell}'" for cell, other in zip(header.cells, names, strict=True) if other == name
                )
                raise FileError(path, f"line {header.line}: the columns {both} both mean {name}; rename one")
        return [
            Record(
                path,
                row.line,
                {name: cell for name, cell in zip(names, row.cells, strict=False) if name and cell},
            )
            for row in rows[index + 1 :]
            if row.cells != header.cells
        ]
    return None


def _plain(header: str) -> str:
    return re.sub(r"[\W_]", "", header.casefold())


def _text_rows(path: Path, text: str) -> list[Row]:
    def split(delimiter: str) -> list[Row]:
        reader = csv.reader(io.StringIO(text, newline=""), delimiter=delimiter, skipinitialspace=delimiter != "\t")
        return [Row(reader.line_num, cells) for cells in reader]

    try:
        # The delimiter that splits most rows. The comma comes last, since it is also a decimal mark.
        return max(map(split, _DELIMITERS), key=lambda rows: sum(len(row.cells) > 1 for row in rows))
    except csv.Error as error:
        raise FileError(path, f"not a table: {error}") from error


def _workbook_rows(path: Path, data: bytes) -> list[Row]:
    import openpyxl

    try:
        sheet = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True).worksheets[0]
        return [
            Row(line, ["" if value is None else str(value) for value in values])
            for line, values in enumerate(sheet.iter_rows(values_only=True), 1)
        ]
    except (zipfile.BadZipFile, KeyError, IndexError, ValueError, SyntaxError, OSError) as error:
        raise FileError(path, "not an xlsx workbook, or a damaged one") from error

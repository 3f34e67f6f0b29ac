"""Tables that people type, as CSV or xlsx: rows of text cells."""

import csv
import io
import re
import unicodedata
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import partial
from itertools import islice
from pathlib import Path
from typing import NamedTuple

from pherodiff.errors import FileError
from pherodiff.tables.text import decode_text, read_limited
from pherodiff.tables.workbooks import Lines, workbook_sheets

MAX_ROWS, MAX_CELLS = 200_000, 5_000_000
FORMULA_START = re.compile(r"'*[=+\-@\t\r]")
"""Text that a spreadsheet would run. In CSV, it is written with an apostrophe before it."""
_END = "\uffff"
"""Put after a text table's last line, where a quote that is not closed takes it in."""
_INVISIBLE = "\0\ufeff\u200b\u200e\u200f\x1a"
_DELIMITERS = "\t;,"
_ROWS_TRIED, _NEARLY_MOST = 1000, 0.6
"""A delimiter is tried on so many rows, and must split this share of those that the best one splits."""


@dataclass(frozen=True)
class Row:
    line: int
    cells: list[str]


class Sheet(NamedTuple):
    rows: list[Row]
    notes: list[str]
    """What was assumed or passed over in finding them."""


def read_sheet(path: Path, has_header: Callable[[list[Row]], object] = bool, code_page: str = "") -> Sheet:
    """The rows that hold anything, without stray spaces or the apostrophe that guards against a formula.

    Of a workbook, they are those of the first sheet that `has_header`, or else of its first.
    """
    data = read_limited(path)
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise FileError(path, "an old Excel workbook (.xls): save it as .xlsx or CSV")
    if not data.startswith(b"PK\x03\x04"):
        text, assumed = decode_text(path, data, code_page)
        rows = _stripped((line, list(map(unguarded, cells))) for line, cells in _text_lines(path, text))
        word = next(iter(re.findall(r"[^\s,;]{0,12}[^\0-\x7f][^\s,;]{0,12}", text)), "") if assumed else ""
        return Sheet(
            rows,
            [f"It was taken to be in {assumed}, and so has '{word}'. If not, name its encoding."] if assumed else [],
        )
    sheets = {name: _stripped(lines) for name, lines in workbook_sheets(path, data, partial(_limited, path))}
    names = (name for name, rows in sheets.items() if has_header(rows))
    if (chosen := next(names, next(iter(sheets), None))) is None:
        return Sheet([], [])
    others = ", ".join(f"'{name}'" for name in sheets if name != chosen)
    return Sheet(sheets[chosen], [f"Only the sheet '{chosen}' was read, and not {others}."] if others else [])


def _stripped(lines: Iterable[tuple[int, list[str]]]) -> list[Row]:
    """With accents composed, so that names from a Mac equal those typed elsewhere."""
    rows = (
        Row(line, [unicodedata.normalize("NFC", cell).strip().strip(_INVISIBLE).strip() for cell in cells])
        for line, cells in lines
    )
    return [row for row in rows if any(row.cells)]


def unguarded(cell: str) -> str:
    """Without the apostrophe that keeps a spreadsheet from running it."""
    return cell[1:] if cell.startswith("'") and FORMULA_START.match(cell) else cell


def _limited(path: Path, lines: Iterable[tuple[int, list[str]]]) -> Lines:
    kept, count = [], 0
    for line, cells in lines:
        count += len(cells)
        if any(cells):
            kept.append((line, cells))
        if len(kept) > MAX_ROWS or count > MAX_CELLS:
            raise FileError(path, f"larger than the limit of {MAX_ROWS:,} rows or {MAX_CELLS:,} cells")
    return kept


def _holds_rows(cell: str, delimiter: str, columns: int) -> bool:
    middle = cell.split("\n")[1:-1]
    return bool(middle) and all(line.count(delimiter) == columns - 1 > 0 for line in middle)


def _text_lines(path: Path, text: str) -> Lines:
    def split(delimiter: str) -> Iterator[tuple[int, list[str]]]:
        stream = io.StringIO(f"{text}\n{_END}", newline="")
        reader = csv.reader(stream, delimiter=delimiter, skipinitialspace=delimiter != "\t")
        return ((reader.line_num, cells) for cells in reader)

    def rows_split(delimiter: str) -> int:
        return sum(len(cells) > 1 for _, cells in islice(split(delimiter), _ROWS_TRIED))

    try:
        # The delimiter that splits nearly most rows. The comma comes last: it is also a decimal mark, and in titles.
        counts = {delimiter: rows_split(delimiter) for delimiter in _DELIMITERS}
        delimiter = next(each for each in counts if counts[each] >= _NEARLY_MOST * max(counts.values()))
        lines = _limited(path, split(delimiter))
    except csv.Error as error:
        raise FileError(path, f"not a table: {error}") from error
    for line, cells in lines:
        # A later quote may close it by chance. The cell then holds whole rows.
        for cell in (cell for cell in cells if "\n" in cell):
            if cell.endswith(_END) or _holds_rows(cell, delimiter, len(lines[0][1])):
                raise FileError(path, f"line {line - cell.count(chr(10))}: a quote is not closed")
    return lines[:-1]

"""Tables that people type, as CSV or xlsx: rows of text cells, and the header among them."""

import csv
import io
import re
import unicodedata
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from difflib import get_close_matches
from functools import partial
from itertools import islice
from pathlib import Path

from pherodiff.errors import FileError
from pherodiff.tables.text import decode_text, read_limited
from pherodiff.tables.workbooks import Lines, workbook_sheets

MAX_ROWS, MAX_CELLS = 200_000, 5_000_000
FORMULA_START = re.compile(r"'*[=+\-@\t\r]")
"""Text that a spreadsheet would run. In CSV, it is written with an apostrophe before it."""
_END = "\uffff"
"""Put after a text table's last line, where a quote that is not closed takes it in."""
_TOTAL = re.compile(r"(grand |sub)?(totals?|sum|summe|合計)\W*", re.IGNORECASE)
_WEAK_HEADINGS = ("path", "filepath", "msfile")
"""In an instrument's worklist, these stand beside the file's name, for its folder and its method."""
_YIELDING_KEYS = ("file", "group")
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
    headings: dict[str, str] = field(default_factory=dict)
    """By key: the heading that it was read from. A table's records share this."""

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


def read_rows(path: Path, has_header: Callable[[list[Row]], object] = bool) -> list[Row]:
    """The rows that hold anything, without stray spaces or the apostrophe that guards against a formula.

    Of a workbook, they are those of the first sheet that `has_header`, or else of its first.
    """
    data = read_limited(path)
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise FileError(path, "an old Excel workbook (.xls): save it as .xlsx or CSV")
    if not data.startswith(b"PK\x03\x04"):
        return _stripped(
            (line, list(map(unguarded, cells))) for line, cells in _text_lines(path, decode_text(path, data))
        )
    first: list[Row] = []
    for rows in map(_stripped, workbook_sheets(path, data, partial(_limited, path))):
        if has_header(rows):
            return rows
        first = first or rows
    return first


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
    header, names = rows[index], _without_rivals(rows[index], tops[index])
    headings = {name: cell for name, cell in zip(names, header.cells, strict=True) if name}
    _check_header(path, header, names, meaning)
    width = max(column for column, cell in enumerate(header.cells, 1) if cell)
    titles = _other_titles(header, names)
    records = []
    for row in (row for row in rows[index + 1 :] if row.cells != header.cells and not _is_no_entry(row)):
        known = {name: cell for name, cell in zip(names, row.cells, strict=False) if name and cell}
        others = {title: cell for title, cell in zip(titles, row.cells, strict=False) if title and cell}
        records.append(Record(path, row.line, known, others, headings))
        if len(row.cells) > len(header.cells) and any(row.cells[width:]):
            raise records[-1].error("it has more cells than the header: put quotes around a cell that holds a comma")
    return records


def _is_no_entry(row: Row) -> bool:
    """A form's empty row with its number, or a row of totals."""
    first, *others = filter(None, row.cells)
    are_numbers = all(parse_number(each) is not None for each in others)
    return bool(_TOTAL.fullmatch(first) and are_numbers) or (
        not others and row.cells[0].rstrip(".").isdecimal() and len(first) < 5
    )


def _without_rivals(header: Row, names: list[str | None]) -> list[str | None]:
    """Of several columns for one key, the one headed by the key itself counts, and a weak one comes last."""
    ranks = [
        0 if _plain(cell) == name else 2 if _plain(cell) in _WEAK_HEADINGS else 1
        for cell, name in zip(header.cells, names, strict=True)
    ]
    best = {name: min(rank for rank, other in zip(ranks, names, strict=True) if other == name) for name in set(names)}
    return [
        name if rank == best[name] or name not in _YIELDING_KEYS else None
        for name, rank in zip(names, ranks, strict=True)
    ]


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

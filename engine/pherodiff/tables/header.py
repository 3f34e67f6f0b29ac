"""Finding a table's header, and what each column under it means."""

import re
import unicodedata
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass
from difflib import get_close_matches
from pathlib import Path

from pherodiff.errors import FileError
from pherodiff.tables.reading import Record, parse_number
from pherodiff.tables.rows import Row

MAX_LINES_ABOVE_HEADER = 20
_TOTAL = re.compile(r"(grand |sub)?(totals?|sum|summe|合計)\W*", re.IGNORECASE)
_WEAK_HEADINGS = ("path", "filepath", "msfile")
"""In an instrument's worklist, these stand beside the file's name, for its folder and its method."""
_YIELDING_KEYS = ("file", "group")
_MISSPELT_LIKENESS = 0.8
_FEWEST_DIGITS_OF_A_NAME = 5
"""A shorter number, alone in its row, is that of a form's empty row."""

Synonyms = Mapping[str, tuple[str, ...]]
"""By key: the other headings that mean it."""


@dataclass(frozen=True)
class Table:
    header: Row
    records: list[Record]
    keys: list[str | None]
    titles: list[str]
    """For each column: the key that its heading means, or else its name among the records' `others`."""
    left_out: dict[int, str]
    """By line: why a row gave no record."""


def key_by_heading(synonyms: Synonyms) -> dict[str, str]:
    """Each heading as `plain_heading` gives it."""
    return {plain_heading(word): name for name, words in synonyms.items() for word in (name, *words)}


def under_header(path: Path, rows: list[Row], synonyms: Synonyms, *keys: str) -> Table | None:
    """The header is, of the rows with a column for one of `keys`, the one that names most columns."""
    meaning = key_by_heading(synonyms)
    tops = [[meaning.get(plain_heading(cell)) for cell in row.cells] for row in rows[:MAX_LINES_ABOVE_HEADER]]
    headers = [index for index, names in enumerate(tops) if not set(keys).isdisjoint(names)]
    if not headers:
        return None
    index = max(headers, key=lambda index: len(set(tops[index]) - {None}))
    header, names = rows[index], _without_rivals(rows[index], tops[index])
    _check_header(path, header, names, meaning)
    width = max(column for column, cell in enumerate(header.cells, 1) if cell)
    table = Table(
        header, [], names, _other_titles(header, names), {row.line: "above the header" for row in rows[:index]}
    )
    for row in rows[index + 1 :]:
        if cause := "the header again" if row.cells == header.cells else _why_no_entry(row):
            table.left_out[row.line] = cause
            continue
        known = {name: cell for name, cell in zip(names, row.cells, strict=False) if name and cell}
        others = {title: cell for title, cell in zip(table.titles, row.cells, strict=False) if title and cell}
        table.records.append(Record(path, row.line, known, others))
        if len(row.cells) > len(header.cells) and any(row.cells[width:]):
            raise table.records[-1].error(
                "it has more cells than the header: put quotes around a cell that holds a comma"
            )
    return table


def _why_no_entry(row: Row) -> str:
    first, *others = list(filter(None, row.cells)) or [""]
    if _TOTAL.fullmatch(first) and all(parse_number(each) is not None for each in others):
        return "a total"
    is_numbered = not others and row.cells[0].rstrip(".").isdecimal() and len(first) < _FEWEST_DIGITS_OF_A_NAME
    return "empty" if is_numbered or not first else ""


def _without_rivals(header: Row, names: list[str | None]) -> list[str | None]:
    """Of several columns for one key, the one headed by the key itself counts, and a weak one comes last."""
    ranks = [
        0 if plain_heading(cell) == name else 2 if plain_heading(cell) in _WEAK_HEADINGS else 1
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
            raise FileError(
                path, f"line {header.line}: the columns {both} both mean {name}; rename one, or say how to read it"
            )
        # Passing over a misspelt column would silently drop what it says.
        if (
            not name
            and (close := get_close_matches(cell.casefold(), absent, 1, _MISSPELT_LIKENESS))
            and len(cell) <= len(close[0]) + 1
        ):
            raise FileError(path, f"line {header.line}: unknown column '{cell}': did you mean '{close[0]}'?")


def plain_heading(header: str) -> str:
    """The same for headings that differ in case, spacing or punctuation."""
    return re.sub(r"[\W_]", "", unicodedata.normalize("NFKC", header).casefold())

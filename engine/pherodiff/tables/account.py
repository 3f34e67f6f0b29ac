"""What the user says of how to read a table, and the account of how it was read."""

import re
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

from pherodiff.errors import FileError, PherodiffError, suggest
from pherodiff.tables.header import MAX_LINES_ABOVE_HEADER, Synonyms, Table, key_by_heading, plain_heading
from pherodiff.tables.rows import Row, read_sheet

COVARIATE, IGNORE = "covariate", "ignore"
_UNIT = re.compile(r"[(\[](.*)[)\]]$|(?<![^\W_])([mµμunpk]?[lLgM](?:/\w+)?)$")
"""At the end of a heading."""
_WITH_UNIT = ("amount", "volume", "concentration")
"""These take their unit from the heading."""
_LINES_NAMED, _VALUES_SHOWN = 6, 3


@dataclass(frozen=True)
class Choices:
    encoding: str = ""
    """For a text that is not Unicode."""
    columns: Mapping[str, str] = field(default_factory=dict)
    """By heading: the key that it means, or covariate, or ignore."""


class ColumnAccount(NamedTuple):
    heading: str
    meaning: str
    values: list[str]
    """Its first few."""


@dataclass(frozen=True)
class Account:
    path: Path
    columns: list[ColumnAccount]
    notes: list[str]
    left_out: Mapping[int, str]
    """By line: why a row is not used."""

    def row_notes(self) -> list[str]:
        """A sentence for each cause."""
        by_cause = defaultdict(list)
        for line, cause in sorted(self.left_out.items()):
            by_cause[cause].append(str(line))
        return [
            f"Left out, as {cause}: line{'s' * (len(lines) > 1)} {', '.join(lines[:_LINES_NAMED])}"
            + (f" and {len(lines) - _LINES_NAMED} more." if len(lines) > _LINES_NAMED else ".")
            for cause, lines in by_cause.items()
        ]


def headings_of(header: Row) -> list[str]:
    """A column without a heading, or with an earlier one's, is called by its number."""
    firsts: dict[str, int] = {}
    return [
        " ".join(cell.split())
        if cell and firsts.setdefault(plain_heading(cell) or cell, number) == number
        else f"column {number}"
        for number, cell in enumerate(header.cells, 1)
    ]


def unread_account(path: Path, choices: Choices) -> Account:
    """The columns of a table that is not understood, so that the user can say what they are."""
    try:
        rows, notes = read_sheet(path, code_page=choices.encoding)
    except PherodiffError:
        rows, notes = [], []
    header = max(rows[:MAX_LINES_ABOVE_HEADER], key=lambda row: sum(map(bool, row.cells)), default=Row(0, []))
    below = [row.cells for row in rows if row.line > header.line][:_VALUES_SHOWN]
    columns = [
        ColumnAccount(heading, choices.columns.get(heading, "?"), [each[at] for each in below if at < len(each)])
        for at, heading in enumerate(headings_of(header))
    ]
    return Account(path, columns, notes, {})


class Reheaded:
    """A table's rows under the headings that the user's choices stand for."""

    def __init__(
        self, path: Path, rows: list[Row], choices: Choices, synonyms: Synonyms, meanings: Mapping[str, str]
    ) -> None:
        """`meanings` are those that may be chosen. Each must be known as a heading."""
        self.path, self.rows, self._given = path, rows, rows
        self.chosen: dict[int, str] = {}
        """By column."""
        self.unknown = list(choices.columns)
        """The headings that the table lacks."""
        for heading, meaning in choices.columns.items():
            if meaning not in meanings:
                raise FileError(path, f"'{heading}' cannot be read as '{meaning}': {suggest(meaning, meanings)}")
        if choices.columns and rows:
            self._choose({plain_heading(each) or each: key for each, key in choices.columns.items()}, synonyms)

    def _choose(self, wanted: dict[str, str], synonyms: Synonyms) -> None:
        known = key_by_heading(synonyms)
        header = max(
            self.rows[:MAX_LINES_ABOVE_HEADER],
            key=lambda row: sum(plain_heading(cell) in wanted or plain_heading(cell) in known for cell in row.cells),
        )
        plain = [plain_heading(each) or each for each in headings_of(header)]
        self.unknown = [each for each in self.unknown if (plain_heading(each) or each) not in plain]
        self.chosen = {column: wanted[each] for column, each in enumerate(plain) if each in wanted}
        taken = set(self.chosen.values()) - {COVARIATE, IGNORE}
        rivals = (column for column, each in enumerate(plain) if known.get(each, each) in taken)
        self.chosen = dict.fromkeys(rivals, COVARIATE) | self.chosen

        def cell_in(row: Row, column: int, cell: str) -> str:
            if (meaning := self.chosen.get(column)) in (COVARIATE, IGNORE):
                return ""
            if meaning is None or row is not header:
                return cell
            unit = _UNIT.search(cell) if meaning in _WITH_UNIT else None
            return f"{meaning} ({unit[1] or unit[2]})" if unit else meaning

        self.rows = [
            Row(row.line, [cell_in(row, column, cell) for column, cell in enumerate(row.cells)])
            if row.line >= header.line
            else row
            for row in self.rows
        ]

    def require_chosen(self) -> None:
        """Raises FileError if a choice is for a column that is not there."""
        if self.unknown:
            headings = [cell for row in self._given[:MAX_LINES_ABOVE_HEADER] for cell in row.cells if cell]
            raise FileError(self.path, f"no column '{self.unknown[0]}': {suggest(self.unknown[0], headings[:30])}")

    def cells_by_line(self, table: Table, column: int) -> dict[int, str]:
        """As the file has them. Empty ones are left out."""
        rows = (row for row in self._given if row.line > table.header.line and row.line not in table.left_out)
        return {row.line: row.cells[column] for row in rows if column < len(row.cells) and row.cells[column]}

    def headings(self, table: Table) -> list[str]:
        """As the file has them."""
        return headings_of(next(row for row in self._given if row.line == table.header.line))

    def account(self, table: Table, meanings: list[str], notes: list[str]) -> Account:
        """`meanings` has one for each column; it is empty for a column that is not read."""
        columns = []
        for column, heading in enumerate(self.headings(table)):
            values = list(dict.fromkeys(self.cells_by_line(table, column).values()))[:_VALUES_SHOWN]
            if values or table.header.cells[column]:
                columns.append(ColumnAccount(heading, meanings[column] or IGNORE, values))
        return Account(self.path, columns, notes, table.left_out)

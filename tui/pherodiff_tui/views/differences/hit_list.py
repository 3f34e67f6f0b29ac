"""The hits as the Differences view lists them: filtered, sorted and unfolded. Knows no widgets."""

import csv
import io
from pathlib import Path
from typing import Any

import numpy as np

from pherodiff.compare.discoveries import HIT_Q
from pherodiff.results.columns import header_and_rows, mode_column
from pherodiff.results.hits import Hits
from pherodiff.tables.writing import csv_text, write_table
from pherodiff_tui.text import printable
from pherodiff_tui.views.differences.hit_filter import rows_found_by_an_ion, visible_rows


class HitList:
    def __init__(self) -> None:
        self.hits: Hits | None = None
        self.listed = np.empty(0, np.int64)
        """The rows of `hits` that pass the filter, in order."""
        self.rows = self.ions = self.listed
        """For each line on show: its row, and the related ion that it unfolds, or -1 for the row itself."""
        self._unfolded: set[int] = set()
        self.query, self.sort, self.backwards = "", "rank", False

    def show(self, hits: Hits | None) -> None:
        self.hits = hits
        self._unfolded.clear()
        self.arrange(self.query, self.sort, self.backwards)

    def arrange(self, query: str, sort: str, backwards: bool) -> None:
        self.listed = np.asarray(visible_rows(self.hits, query, sort, backwards) if self.hits else [], np.int64)
        if query != self.query:
            self._unfolded = rows_found_by_an_ion(self.hits, query, self.listed) if self.hits else set()
        self.query, self.sort, self.backwards = query, sort, backwards
        self._lay_out()

    def summary(self) -> str:
        """The filter and the order, if either was changed; else how many rows pass the test."""
        order = f"by {self.sort} reversed" if self.backwards else f"by {self.sort}"
        changes = [f"/ {self.query}" if self.query else "", "" if order == "by rank" else order]
        if any(changes):
            return " · ".join(filter(None, changes))
        if self.hits is None or not np.isfinite(self.hits.ranking.q_value).any():
            return "no test" if self.hits else ""
        return f"{(self.hits.ranking.q_value <= HIT_Q).sum()} at q ≤ {HIT_Q}"

    def set_unfolded(self, row: int, unfolded: bool) -> None:
        self._unfolded = self._unfolded | {row} if unfolded else self._unfolded - {row}
        self._lay_out()

    def is_unfolded(self, row: int) -> bool:
        return row in self._unfolded

    def number_at(self, position: int) -> int:
        """Of the line's hit among those listed, from 1. Unfolded ions do not count."""
        return int(np.count_nonzero(self.ions[: position + 1] < 0))

    def _lay_out(self) -> None:
        self.rows, self.ions = self.listed, np.full(len(self.listed), -1)
        for row in self._unfolded:
            if self.hits is not None and (position := self.position_of(row)) is not None:
                ions = self.hits.relatives(row)
                self.rows = np.insert(self.rows, position + 1, np.full(len(ions), row))
                self.ions = np.insert(self.ions, position + 1, ions)

    def position_of(self, row: int | None) -> int | None:
        return int(found[0]) if len(found := np.flatnonzero(self.rows == row)) else None

    def as_text(self, hits: Hits, row: int) -> str:
        """A header and the row's exact values, for pasting into a spreadsheet."""
        columns = hits.exported_columns()
        text = csv_text(list(columns), [[values[row] for values in columns.values()]])
        lines = csv.reader(io.StringIO(text))
        return "".join("\t".join(map(printable, cells)) + "\n" for cells in lines)

    def export(self, hits: Hits, path: Path) -> None:
        columns = hits.exported_columns()
        write_table(path, list(columns), [[values[row] for values in columns.values()] for row in self.listed.tolist()])

    def save_library(self, hits: Hits, path: Path) -> None:
        """The accepted hits, or every listed row if none is. A hit is named by its name, its note or its m/z."""
        rows = [row for row in range(len(hits)) if hits.verdict(row) == "accepted"] or self.listed.tolist()
        mz, times_min = hits.ranking.mz.tolist(), hits.ranking.time_min.tolist()
        names = {row: _name_for_library(hits.names[row], hits.note(row)) or f"m/z {mz[row]:.4f}" for row in rows}
        columns: dict[str, list[Any]] = {"mz": [mz[row] for row in rows], "time": [times_min[row] for row in rows]}
        columns |= {"name": list(names.values()), "mobility": hits.mobilities[rows].tolist()}
        columns |= mode_column(hits.study, [hits.analysis_of(row).project.mode for row in rows])
        write_table(path, *header_and_rows(list(columns.items())))


def _name_for_library(name: str, note: str) -> str:
    return note or name if name.endswith("?") else name or note

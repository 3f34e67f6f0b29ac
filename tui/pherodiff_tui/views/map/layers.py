"""What the Map view can show, behind one interface: rows by aligned times."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from pherodiff.arrays import Floats, Ints
from pherodiff.compare.reduce import TAGS, extremes_in_cells, tagged, tags_of
from pherodiff.results.analysis import Analysis
from pherodiff.results.maps import COARSE_SCANS, WholeMap
from pherodiff_tui.widgets.density import Scale

_CACHED_CHANNELS = 64


@dataclass(frozen=True, eq=False)
class MatrixLayer:
    """A score, a group's mean or a run: one row for each channel."""

    title: str
    matrix: WholeMap
    signed: bool
    scale: Scale
    rows_per_channel = 1

    @classmethod
    def of(
        cls, title: str, matrix: WholeMap, signed: bool, logarithmic: bool, groups: tuple[tuple[int, str], ...] = ()
    ) -> "MatrixLayer":
        tallest = np.maximum(matrix.coarse.max(axis=1), -matrix.coarse.min(axis=1))
        # A few giants would leave everything else blank.
        maximum = float(np.quantile(tallest, 0.99, method="higher")) or float(tallest.max()) or 1.0
        return cls(title, matrix, signed, Scale(float(f"{maximum:.1g}"), logarithmic, groups))

    def cells(self, row_edges: Ints, column_edges: Ints) -> Floats:
        if not (column_edges[:-1] % COARSE_SCANS).any() and np.diff(column_edges).min() >= COARSE_SCANS:
            cells = extremes_in_cells(self.matrix.coarse, row_edges, -(-column_edges // COARSE_SCANS))
        else:
            cells = extremes_in_cells(self.matrix.fine, row_edges, column_edges)
        return cells if self.signed else np.maximum(cells, 0)

    def values(self, rows: range, columns: range) -> Floats:
        return self.matrix.fine[rows.start : rows.stop, columns.start : columns.stop]

    def describe(self, row: int, value: float) -> str:
        """Whose value it is, where the title does not say."""
        return self.scale.groups[tags_of(np.array([value], np.float32))[0]][1] if self.scale.groups and value else ""


def group_hues(analysis: Analysis, groups: tuple[str, ...]) -> tuple[tuple[int, str], ...]:
    return tuple((analysis.project.group_number(group), group) for group in groups[:TAGS])


class ParallelLayer:
    """A row for each run within each channel, in its group's colour."""

    title = "parallel map"
    signed = False

    def __init__(self, analysis: Analysis, groups: tuple[str, ...], maximum: float) -> None:
        self.scale = Scale(float(f"{maximum:.1g}"), True, group_hues(analysis, groups))
        self._analysis = analysis
        members = [analysis.project.members(group) for group in groups]
        self._runs = [run for runs in members for run in runs]
        self._tags = np.repeat(np.arange(len(groups)), list(map(len, members)))[:, None]
        self.rows_per_channel = len(self._runs)
        self._channel = lru_cache(_CACHED_CHANNELS)(self._read_channel)

    def _read_channel(self, channel: int) -> Floats:
        return tagged(
            np.maximum(self._analysis.group(self._runs, range(channel, channel + 1)).traces[:, 0], 0), self._tags
        )

    def _rows(self, rows: range) -> Floats:
        first, last = rows.start // self.rows_per_channel, (rows.stop - 1) // self.rows_per_channel
        matrix = np.concatenate([self._channel(channel) for channel in range(first, last + 1)])
        return matrix[rows.start - first * self.rows_per_channel :][: len(rows)]

    def cells(self, row_edges: Ints, column_edges: Ints) -> Floats:
        return extremes_in_cells(self._rows(range(row_edges[0], row_edges[-1])), row_edges - row_edges[0], column_edges)

    def values(self, rows: range, columns: range) -> Floats:
        return self._rows(rows)[:, columns.start : columns.stop]

    def describe(self, row: int, value: float) -> str:
        return self._analysis.run_names[self._runs[row % self.rows_per_channel]]


Layer = MatrixLayer | ParallelLayer

"""Which part of a matrix a map shows along one axis, and where its cursor is."""

from dataclasses import dataclass, replace

import numpy as np

from pherodiff.arrays import Ints


@dataclass(frozen=True)
class Axis:
    """In the matrix's own rows or columns."""

    length: int
    start: int
    span: int
    cursor: int
    max_span: int

    @classmethod
    def whole(cls, length: int, max_span: int | None = None) -> "Axis":
        span = min(length, max_span or length)
        return cls(length, 0, span, span // 2, span)

    def edges(self, cells: int, snap: int = 1) -> Ints:
        """Where each cell starts, and where the last ends. Zoomed far in, several cells start at one row."""
        edges = self.start + np.arange(cells + 1) * self.span // cells
        edges[:-1] -= edges[:-1] % snap
        return edges

    def cell_of(self, position: int, edges: Ints) -> int:
        """The middle one, if several cells show that position."""
        last = int(np.searchsorted(edges[:-1], position, "right")) - 1
        return (int(np.searchsorted(edges, edges[last])) + last) // 2

    def covered_by(self, cell: int, edges: Ints) -> range:
        return range(edges[cell], max(edges[cell + 1], edges[cell] + 1))

    def _placed(self, start: int, span: int, cursor: int) -> "Axis":
        return replace(self, start=max(0, min(start, self.length - span)), span=span, cursor=cursor)

    def at(self, position: int) -> "Axis":
        """With the cursor there, centred on it if it was out of view."""
        position = max(0, min(position, self.length - 1))
        in_view = self.start <= position < self.start + self.span
        return self._placed(self.start if in_view else position - self.span // 2, self.span, position)

    def stepped(self, direction: int, edges: Ints) -> "Axis":
        covered = self.covered_by(self.cell_of(self.cursor, edges), edges)
        return self.at(covered.stop if direction > 0 else covered.start - 1)

    def panned(self, direction: int) -> "Axis":
        shift = direction * max(self.span // 2, 1)
        return self._placed(self.start + shift, self.span, self.cursor).at(self.cursor + shift)

    def with_span(self, span: int) -> "Axis":
        span = max(min(span, self.max_span), min(4, self.max_span))
        return self._placed(self.cursor - span // 2, span, self.cursor)

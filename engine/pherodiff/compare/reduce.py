"""Shrinking a matrix for display without losing its narrow peaks."""

import numpy as np

from pherodiff.arrays import Floats, Ints
from pherodiff.kernels import kernel

TAGS = 8


def tagged(values: Floats, tags: Ints) -> Floats:
    """With a small number kept in each value's last bits, where it survives `extremes_in_cells`. 0 stays 0."""
    bits = values.astype(np.float32).view(np.uint32) // TAGS * TAGS + (tags % TAGS).astype(np.uint32)
    return np.where(values != 0, bits.view(np.float32), np.float32(0))


def tags_of(values: Floats) -> Ints:
    """The numbers that `tagged` kept in these float32 values."""
    return np.ascontiguousarray(values).view(np.uint32).astype(np.int64) % TAGS


def extremes_in_cells(matrix: Floats, row_edges: Ints, column_edges: Ints) -> Floats:
    """Each cell's value furthest from 0. A cell whose edges coincide shows the one row or column there."""
    cells = np.zeros((len(row_edges) - 1, len(column_edges) - 1), np.float32)
    _fill(matrix, row_edges, column_edges, cells)
    return cells


@kernel
def _fill(matrix: Floats, row_edges: Ints, column_edges: Ints, cells: Floats) -> None:
    for y in range(cells.shape[0]):
        for row in range(row_edges[y], min(max(row_edges[y + 1], row_edges[y] + 1), matrix.shape[0])):
            values = matrix[row]
            for x in range(cells.shape[1]):
                extreme = cells[y, x]
                for column in range(column_edges[x], min(max(column_edges[x + 1], column_edges[x] + 1), len(values))):
                    if abs(values[column]) > abs(extreme):
                        extreme = values[column]
                cells[y, x] = extreme

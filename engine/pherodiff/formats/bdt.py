"""BDT, MathDAMP's matrix of float64: lowest and highest m/z, step, number of scans, the times, then each m/z's row."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from pherodiff.formats.binary import check_array_size, mapped
from pherodiff.formats.scans import POINTS_PER_BLOCK, FormatError, Scan


def read_scans(path: Path) -> Iterator[Scan]:
    """The MS1 scans of a BDT matrix. Raises FormatError for one that is damaged."""
    data = mapped(path)
    numbers = np.frombuffer(data, "<f8", len(data) // 8)
    low, high, step = numbers[:3].tolist()
    scans, rows = int(numbers[3]), round((high - low) / step) + 1
    check_array_size(8 * rows)
    if len(data) != 8 * (4 + scans + rows * scans):
        raise FormatError(f"the BDT file is damaged or cut short: it does not hold {rows} rows of {scans} scans")
    times_min, matrix = numbers[4 : 4 + scans], numbers[4 + scans :].reshape(rows, scans)
    mz, width = low + step * np.arange(rows), 1 + POINTS_PER_BLOCK // rows
    for start in range(0, scans, width):
        columns = np.ascontiguousarray(matrix[:, start : start + width].T)
        for time_min, intensity in zip(times_min[start : start + width].tolist(), columns, strict=True):
            yield Scan(time_min, "", mz, intensity)

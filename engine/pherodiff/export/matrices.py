"""A matrix of m/z by time as CSV, NetCDF or BDT. It is written block by block, so it need not fit in memory."""

from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from pherodiff.arrays import Bools, Floats
from pherodiff.errors import FileError
from pherodiff.export.formats import MATRIX_FORMATS, format_ending_in, suffixes_of
from pherodiff.files import replacing
from pherodiff.netcdf_lock import NETCDF_LOCK

_ROWS_PER_CHUNK = 64
_EVEN_WITHIN, _SMALLEST_STEP_DA, _STEP_DECIMALS = 1e-3, 0.001, 9
_USUAL_DEFECT_DA = 0.2
"""How far a metabolite's m/z lies above its nominal mass."""


@dataclass(frozen=True)
class MatrixStream:
    mz: Floats
    times_min: Floats
    blocks: Iterable[Floats]
    """Consecutive rows."""
    is_score: bool = False
    covered: Bools | None = None
    """At which times any of its runs was recording; None for all."""


def write_matrix(path: Path, matrix: MatrixStream, file_format: str | None = None) -> None:
    """In the format that the path's ending names, unless one is given."""
    write = MATRIX_FORMATS[file_format or format_of(path)].writer
    with replacing(path) as temporary:
        try:
            write(temporary, matrix)
        except RuntimeError as error:  # netCDF4's word for a full disk
            raise FileError(path, f"cannot be written, as when the disk is full ({error})") from error


def format_of(path: Path) -> str:
    """The matrix format that the path's ending names."""
    if (name := format_ending_in(path.suffix, MATRIX_FORMATS)) is None:
        raise FileError(path, f"the name must end in one of {', '.join(suffixes_of(MATRIX_FORMATS))}")
    return name


def _rows(matrix: MatrixStream) -> Iterable[tuple[float, Floats]]:
    return zip(matrix.mz.tolist(), (row for block in matrix.blocks for row in block), strict=True)


def write_csv(path: Path, matrix: MatrixStream) -> None:
    """A header of times in minutes, then a line for each m/z."""
    with path.open("w", encoding="utf-8", newline="") as stream:
        stream.write(",".join(["mz", *(f"{time:.5f}" for time in matrix.times_min)]) + "\n")
        line = "%.5f" + ",%.7g" * len(matrix.times_min) + "\n"
        stream.writelines(line % (mz, *(row + 0).tolist()) for mz, row in _rows(matrix))  # + 0 turns -0 into 0


def write_netcdf(path: Path, matrix: MatrixStream) -> None:
    """The variable `value`, over the dimensions `mz` and `time`."""
    import netCDF4

    with NETCDF_LOCK, netCDF4.Dataset(path, "w") as dataset:
        for name, values, unit in (("mz", matrix.mz, "m/z"), ("time", matrix.times_min, "min")):
            dataset.createDimension(name, len(values))
            axis = dataset.createVariable(name, "f8", (name,))
            axis[:], axis.units = values, unit
        chunks = (min(_ROWS_PER_CHUNK, len(matrix.mz)), len(matrix.times_min))
        variable = dataset.createVariable("value", "f4", ("mz", "time"), compression="zlib", chunksizes=chunks)
        start = 0
        for block in matrix.blocks:
            variable[start : start + len(block)] = block
            start += len(block)


def write_bdt(path: Path, matrix: MatrixStream) -> None:
    """BDT's rows are evenly spaced. Other channels are gathered by nominal mass: summed, or for a score the extreme."""
    step = float(np.diff(matrix.mz).min()) if len(matrix.mz) > 1 else 1.0
    positions = (matrix.mz - matrix.mz[0]) / step
    if np.abs(positions - positions.round()).max() < _EVEN_WITHIN and round(step, _STEP_DECIMALS) >= _SMALLEST_STEP_DA:
        step, lowest, defect_da = round(step, _STEP_DECIMALS), matrix.mz[0], 0.0
    else:
        step, lowest, defect_da = 1.0, round(matrix.mz[0] - _USUAL_DEFECT_DA), _USUAL_DEFECT_DA
    slots = np.rint((matrix.mz - lowest - defect_da) / step).astype(int)
    with path.open("wb") as stream:
        header = [lowest, lowest + step * slots[-1], step, len(matrix.times_min)]
        stream.write(np.concatenate((header, matrix.times_min)).astype("<f8").tobytes())
        current, values = 0, np.zeros(len(matrix.times_min), "<f8")
        for slot, (_, row) in zip(slots, _rows(matrix), strict=True):
            for _ in range(current, slot):
                stream.write(values.tobytes())
                values[:] = 0
            current = slot
            values[:] = np.where(np.abs(row) > np.abs(values), row, values) if matrix.is_score else values + row
        stream.write(values.tobytes())

"""A matrix of traces, as the public API passes it around."""

from dataclasses import dataclass
from os import PathLike
from pathlib import Path

import numpy as np

from pherodiff.arrays import Floats
from pherodiff.errors import PherodiffError
from pherodiff.export.matrices import MatrixStream, write_matrix


@dataclass(frozen=True, eq=False)
class Traces:
    """`values` has a row for each of `mz` and a column for each of `times_min`. Both ascend."""

    mz: Floats
    times_min: Floats
    values: Floats

    def __post_init__(self) -> None:
        for name, dtype in (("mz", np.float64), ("times_min", np.float64), ("values", np.float32)):
            object.__setattr__(self, name, np.ascontiguousarray(getattr(self, name), dtype))
        if self.values.shape != (len(self.mz), len(self.times_min)) or not len(self.mz) or len(self.times_min) < 3:
            raise PherodiffError(
                f"values must be m/z by times, at least 1 by 3; here {self.values.shape} "
                f"for {len(self.mz)} m/z and {len(self.times_min)} times"
            )
        if not (np.diff(self.mz) > 0).all() or not (np.diff(self.times_min) >= 0).all() or not np.ptp(self.times_min):
            raise PherodiffError("mz and times_min must ascend")
        if not np.isfinite(self.values).all():
            raise PherodiffError("values must be finite")

    def at(self, mz: float) -> Floats:
        """The trace nearest to an m/z."""
        return np.asarray(self.values[np.argmin(np.abs(self.mz - mz))])

    def scaled(self, factor: float) -> "Traces":
        return Traces(self.mz, self.times_min, self.values * factor)

    def save(self, path: str | PathLike[str]) -> None:
        """As CSV, NetCDF or BDT, by the ending: .csv, .nc or .bdt."""
        write_matrix(Path(path), MatrixStream(self.mz, self.times_min, [self.values]))

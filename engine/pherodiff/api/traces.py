"""A matrix of traces, as the public API passes it around."""

from dataclasses import dataclass
from os import PathLike
from pathlib import Path

import numpy as np

from pherodiff.arrays import Bools, Floats
from pherodiff.errors import PherodiffError
from pherodiff.export.matrices import MatrixStream, write_matrix

_FEWEST_TIMES = 3


@dataclass(frozen=True, eq=False)
class Traces:
    """A matrix of intensities in counts, or of scores.

    Args:
        mz: One for each row, ascending.
        times_min: One for each column, ascending; at least three.
        values: All finite. Where an aligned run was not recording they are 0, and `compare_runs` leaves them out.
    """

    mz: Floats
    times_min: Floats
    values: Floats

    def __post_init__(self) -> None:
        for name, dtype in (("mz", np.float64), ("times_min", np.float64), ("values", np.float32)):
            object.__setattr__(self, name, np.ascontiguousarray(getattr(self, name), dtype))
        if (
            self.values.shape != (len(self.mz), len(self.times_min))
            or not len(self.mz)
            or len(self.times_min) < _FEWEST_TIMES
        ):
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
        """A copy, with every value multiplied by `factor`."""
        return with_coverage(Traces(self.mz, self.times_min, self.values * factor), coverage_of(self))

    def save(self, path: str | PathLike[str]) -> None:
        """As CSV, NetCDF or BDT, by the ending: .csv, .nc or .bdt."""
        write_matrix(Path(path), MatrixStream(self.mz, self.times_min, [self.values]))


def coverage_of(traces: Traces) -> Bools:
    """At which of its times the run was recording. At all, unless it was moved onto another run's times."""
    covered: Bools = getattr(traces, "_covered", np.ones(len(traces.times_min), bool))
    return covered


def with_coverage(traces: Traces, covered: Bools) -> Traces:
    """For traces that were just made, and that nobody else holds yet."""
    object.__setattr__(traces, "_covered", covered)
    return traces

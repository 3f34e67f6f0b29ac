"""One run as the later stages and the interface read it: any channels, raw or cleaned and aligned."""

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from pherodiff.alignment.resample import Resampler
from pherodiff.alignment.warp import Warp
from pherodiff.arrays import Floats
from pherodiff.store.trace_file import SparseTraces, read_traces
from pherodiff.traces.clean import Cleaning, clean


@dataclass(frozen=True)
class AlignedRun:
    traces_path: Path
    times_min: Floats
    interval_min: float
    warp: Warp
    axis_min: Floats
    cleaning: Cleaning

    @cached_property
    def resampler(self) -> Resampler:
        return Resampler(self.times_min, self.warp, self.axis_min)

    def sparse(self, channels: range) -> SparseTraces:
        return read_traces(self.traces_path, channels)

    def raw(self, channels: range) -> Floats:
        """Channels by the run's own scans."""
        return self.sparse(channels).dense(len(self.times_min))

    def aligned(self, channels: range) -> Floats:
        """Channels by the study's axis, cleaned."""
        return self.resampler(clean(self.raw(channels), self.interval_min, self.cleaning))

"""One run as the later stages and the interface read it: any channels, raw, cleaned or aligned."""

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from pherodiff.alignment.resample import Resampler
from pherodiff.alignment.warp import Warp
from pherodiff.arrays import Floats
from pherodiff.store.trace_file import SparseTraces, read_traces
from pherodiff.traces.clean import Cleaning, clean


@dataclass(frozen=True)
class TracedRun:
    """Matrices are channels by the run's own scans."""

    traces_path: Path
    cleaned_path: Path | None
    """Where fine bins were cleaned beforehand. Otherwise traces are cleaned as they are read."""
    times_min: Floats
    interval_min: float
    cleaning: Cleaning

    def sparse(self, channels: range) -> SparseTraces:
        return read_traces(self.traces_path, channels)

    def raw(self, channels: range) -> Floats:
        return self.sparse(channels).dense(len(self.times_min))

    def cleaned(self, channels: range) -> Floats:
        if self.cleaned_path:
            return read_traces(self.cleaned_path, channels).dense(len(self.times_min))
        return clean(self.raw(channels), self.times_min, self.interval_min, self.cleaning)


@dataclass(frozen=True)
class AlignedRun(TracedRun):
    warp: Warp
    axis_min: Floats

    @cached_property
    def resampler(self) -> Resampler:
        return Resampler(self.times_min, self.warp, self.axis_min)

    def aligned(self, channels: range) -> Floats:
        """Channels by the study's axis, cleaned."""
        return self.resampler(self.cleaned(channels))

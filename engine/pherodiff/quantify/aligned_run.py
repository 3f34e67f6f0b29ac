"""One run as the later stages and the interface read it: any channels, raw, cleaned or aligned."""

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np

from pherodiff.alignment.resample import Resampler, cell_edges
from pherodiff.alignment.warp import Warp
from pherodiff.arrays import Bools, Floats, Ints, local_intervals
from pherodiff.store.records import load_record
from pherodiff.store.trace_file import SparseTraces, read_traces
from pherodiff.traces.baseline import level_if_short
from pherodiff.traces.channels import Channels
from pherodiff.traces.clean import Cleaning, baseline_of, clean
from pherodiff.traces.coverage import Coverage
from pherodiff.traces.gaps import fill_gaps, with_brief_gaps
from pherodiff.traces.spray import Spray


@dataclass(frozen=True)
class TracedRun:
    """Matrices are channels by the run's own scans. A mask has a single row if all its channels are alike."""

    traces_path: Path
    cleaned_path: Path | None
    """Where fine bins were cleaned beforehand. Otherwise traces are cleaned as they are read."""
    spray_path: Path | None
    """None if the spray is not to be corrected."""
    channels: Channels
    coverage: Coverage
    times_min: Floats
    interval_min: float
    cleaning: Cleaning

    @cached_property
    def spray(self) -> Spray:
        return load_record(self.spray_path, Spray) if self.spray_path else Spray.steady(len(self.times_min))

    def sparse(self, channels: range) -> SparseTraces:
        return read_traces(self.traces_path, channels)

    def raw(self, channels: range) -> Floats:
        return self.sparse(channels).dense(len(self.times_min))

    def measured(self, channels: range) -> Bools:
        return (self._masks_if_alike or self._masks(channels))[0]

    def known(self, channels: range) -> Bools:
        """Measured, or in a gap so brief that it is interpolated."""
        return (self._masks_if_alike or self._masks(channels))[1]

    @cached_property
    def _masks_if_alike(self) -> tuple[Bools, Bools] | None:
        """Most runs measured all channels at the same times."""
        low_mz, high_mz = self.channels.low_mz, self.channels.high_mz
        return self._masks(range(len(low_mz))) if self.coverage.treats_alike(low_mz, high_mz) else None

    def _masks(self, channels: range) -> tuple[Bools, Bools]:
        rows = slice(channels.start, channels.stop)
        measured = self.coverage.measured(self.channels.low_mz[rows], self.channels.high_mz[rows], self.times_min)
        measured &= ~self.spray.is_out
        return measured, with_brief_gaps(measured, self.cleaning.peak_fwhm_min / self.interval_min)

    def mended(self, channels: range) -> Floats:
        """Raw, but with the spray evened out and the gaps filled. Only what is `known` means anything."""
        traces, measured = self.raw(channels), self.measured(channels)
        if self.spray.is_corrected:
            traces *= self.spray.gain
        if not measured.all():
            fill_gaps(traces, measured, self.known(channels))
        return traces

    def cleaned(self, channels: range) -> Floats:
        """0 where nothing is known."""
        return self.cleaned_and_baselines(channels, np.empty(0, np.int64))[0]

    def cleaned_and_baselines(self, channels: range, scans: Ints) -> tuple[Floats, Floats]:
        """The baselines only at these scans."""
        if self.cleaned_path:
            cleaned = read_traces(self.cleaned_path, channels).dense(len(self.times_min))
            return cleaned, np.zeros((len(channels), len(scans)), np.float32)
        mended, known = self.mended(channels), self.known(channels)
        baselines = baseline_of(mended, self.times_min, self.interval_min, self.cleaning)
        if self.cleaning.baseline == "local":
            window_min, fwhm_min = self.cleaning.baseline_window_min, self.cleaning.peak_fwhm_min
            level_if_short(baselines, mended, known, window_min / self.interval_min, fwhm_min / self.interval_min)
        wanted = np.take(baselines, scans, axis=1)
        cleaned = clean(mended, self.times_min, self.interval_min, self.cleaning, baselines)
        return cleaned if known.all() else np.multiply(cleaned, known, out=cleaned), wanted

    @cached_property
    def intervals_min(self) -> Floats:
        """Around each scan."""
        return local_intervals(self.times_min, self.interval_min)

    @cached_property
    def recorded(self) -> Bools:
        """For each scan, whether anything is known of it."""
        measured = self.coverage.measured(np.zeros(1), np.full(1, np.inf), self.times_min) & ~self.spray.is_out
        return np.asarray(with_brief_gaps(measured, self.cleaning.peak_fwhm_min / self.interval_min)[0])

    def was_recording(self, times_min: Floats) -> Bools:
        """At each of these times of its own."""
        edges = cell_edges(self.times_min)
        scan = (np.searchsorted(edges, times_min) - 1).clip(0, len(self.times_min) - 1)
        is_near = np.abs(times_min - self.times_min[scan]) <= max(self.cleaning.peak_fwhm_min, self.interval_min)
        return np.asarray((times_min >= edges[0]) & (times_min <= edges[-1]) & is_near & self.recorded[scan])

    @cached_property
    def recorded_min(self) -> float:
        """For how long it was recording."""
        longest_min = 2 * max(self.cleaning.peak_fwhm_min, self.interval_min)
        return float(np.minimum(np.diff(cell_edges(self.times_min)), longest_min) @ self.recorded)


@dataclass(frozen=True)
class AlignedRun(TracedRun):
    """Its further matrices are channels by the study's axis."""

    warp: Warp
    axis_min: Floats

    @cached_property
    def resampler(self) -> Resampler:
        return Resampler(self.times_min, self.warp, self.axis_min, self.cleaning.peak_fwhm_min)

    def aligned(self, channels: range) -> Floats:
        """Cleaned."""
        return self.resampler(self.cleaned(channels))

    def aligned_and_baselines(self, channels: range, step: int) -> tuple[Floats, Floats]:
        """The baselines only at every `step`-th point."""
        cleaned, baselines = self.cleaned_and_baselines(channels, self.resampler.nearest_scan[::step])
        return self.resampler(cleaned), baselines

    @cached_property
    def scans_per_point(self) -> Floats:
        """At each point of the axis."""
        return np.asarray((self.axis_min[1] - self.axis_min[0]) / self.intervals_min[self.resampler.nearest_scan])

    @cached_property
    def ends_min(self) -> Floats:
        """The aligned times of its first and last scans."""
        return self.warp(self.times_min[[0, -1]])

    @property
    def covered_times(self) -> Bools:
        """Where on the axis the run has a value in any channel."""
        return self.recorded[self.resampler.nearest_scan] & self.resampler.covered

    def covered(self, channels: range) -> Bools:
        """Where on the axis the run has a value."""
        return self._covered(channels) if self._masks_if_alike is None else self._covered_if_alike

    @cached_property
    def _covered_if_alike(self) -> Bools:
        return self._covered(range(1))

    def _covered(self, channels: range) -> Bools:
        return np.take(self.known(channels), self.resampler.nearest_scan, axis=1) & self.resampler.covered

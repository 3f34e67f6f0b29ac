"""The traces of some channels in all runs at once, their mean, and its noise."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pherodiff.arrays import Bools, Floats
from pherodiff.quantify.aligned_run import AlignedRun
from pherodiff.quantify.bridges import Bridges, baseline_step, find_bridges
from pherodiff.quantify.detection import Detection
from pherodiff.quantify.moves import Moves
from pherodiff.traces.baseline import local_noise, white_noise_sd
from pherodiff.traces.gaps import fill_gaps
from pherodiff.traces.smoothing import smooth_like_peaks

_SMOOTHED_WIDTHS = 0.6
"""About how long a stretch the smoothing averages."""
_QUIET_QUANTILE = 0.25


@dataclass
class Pool:
    """Matrices are channels by points of the axis. Every run is on the study's usual scale of intensity."""

    channels: range
    detection: Detection
    traces: Floats
    """One matrix for each run: cleaned and warped; 0 where it is not covered."""
    covered: list[Bools]
    """For each run, with a single row if all channels are alike."""
    baselines: Floats
    """For each run, at every `step`-th point."""
    averaged_scans: Floats
    """About how many scans the smoothing averages at each point, in the usual run."""

    @classmethod
    def of(cls, runs: list[AlignedRun], channels: range, detection: Detection) -> "Pool":
        step, points = baseline_step(detection.usual_fwhm), len(detection.usual_fwhm)
        traces = np.empty((len(runs), len(channels), points), np.float32)
        baselines = np.empty((len(runs), len(channels), len(range(0, points, step))), np.float32)
        for index, (run, scale) in enumerate(zip(runs, detection.scales, strict=True)):
            traces[index], baselines[index] = run.aligned_and_baselines(channels, step)
            if scale != 1:
                traces[index] /= scale
                baselines[index] /= scale
        scans = (
            np.mean([run.scans_per_point for run in runs], axis=0) * _SMOOTHED_WIDTHS * np.median(detection.usual_fwhm)
        )
        covered = [run.covered(channels) for run in runs]
        return cls(channels, detection, traces, covered, baselines, np.maximum(scans, 1, dtype=np.float32))

    @property
    def step(self) -> int:
        return baseline_step(self.detection.usual_fwhm)

    @cached_property
    def counts(self) -> Floats:
        """How many of the runs that hold a sample cover each point."""
        counts = np.zeros((max(map(len, self.covered)), self.traces.shape[2]), np.float32)
        for run in np.flatnonzero(self.detection.has_sample):
            counts += self.covered[run]
        return counts

    @cached_property
    def root_counts(self) -> Floats:
        """By how much the mean is less noisy than one run."""
        return np.asarray(np.sqrt(np.maximum(self.counts, 1)))

    def mean(self, moves: Moves) -> Floats:
        """Of the runs that hold a sample, with their peaks moved into line."""
        total = np.zeros(self.traces.shape[1:], np.float32)
        for run in np.flatnonzero(self.detection.has_sample).tolist():
            total += moves.straightened(self.traces[run], self.channels, run)
        return np.divide(total, np.maximum(self.counts, 1), out=total)

    def smoothed(self, traces: Floats) -> Floats:
        return smooth_like_peaks(traces.reshape(-1, traces.shape[-1]), self.detection.usual_fwhm).reshape(traces.shape)

    def bridge(self, smooth_mean: Floats) -> Bridges:
        """Find where the baselines have climbed into the signal, and mend every run's traces there."""
        total, counts = np.zeros(self.baselines.shape[1:], np.float32), self.counts[:, :: self.step]
        for run in np.flatnonzero(self.detection.has_sample):
            total += self.baselines[run] * self.covered[run][:, :: self.step]
        # Where few runs are left, the mean follows which runs those are.
        is_judged = self.counts >= np.maximum(self.counts.max(axis=1, keepdims=True) / 2, 1)
        baselines = _mirrored(total / np.maximum(counts, 1), is_judged[:, :: self.step])
        smooth_mean = _mirrored(smooth_mean, is_judged)
        bridges = find_bridges(smooth_mean, baselines, self.detection.detection_limit, self.channels, self.step)
        for traces, own, covered in zip(self.traces, self.baselines, self.covered, strict=True):
            bridges.restore(traces, own, covered, self.channels, self.step)
        return bridges

    def noise_of_one_run(self, mean: Floats, smooth_mean: Floats, bridges: Bridges) -> Floats:
        """The SD of one run's smoothed traces, away from their peaks.

        Under a bridge, or in a short trace, there may be none. Then it is judged by how rough the quietest points are.
        """
        root, is_covered = self.root_counts, self.counts > 0
        # Where scans are slow, smoothing removes less noise than in the minutes around.
        evened = _mirrored(smooth_mean * (root * np.sqrt(self.averaged_scans)), is_covered)
        noise = local_noise(evened, self.detection.baseline_window) / np.sqrt(self.averaged_scans)
        lengths = np.median([np.broadcast_to(each.sum(axis=1), len(mean)) for each in self.covered], axis=0)
        is_filled = (lengths < self.detection.baseline_window) & (noise.max(axis=1) > self.detection.detection_limit)
        spans = [*zip(bridges.channel - self.channels.start, bridges.first, bridges.last, strict=True)]
        for row, first, last in spans + [(row, 0, mean.shape[1] - 1) for row in np.flatnonzero(is_filled)]:
            mask_row, span = min(row, len(root) - 1), slice(first, last + 1)
            if len(recorded := (mean[row, span] * root[mask_row, span])[is_covered[mask_row, span]]) > self.step:
                noise[row, span] = np.minimum(noise[row, span], white_noise_sd(recorded, _QUIET_QUANTILE))
        return noise


def _mirrored(traces: Floats, is_covered: Bools) -> Floats:
    if not is_covered.all():
        traces = traces.copy()
        fill_gaps(traces, is_covered, is_covered)
    return traces

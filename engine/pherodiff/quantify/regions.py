"""Regions: cut once, on the mean of all runs, and integrated alike in every run.

Nothing here knows the groups, so the tests that follow stay valid.
"""

import math
from dataclasses import dataclass

import numpy as np

from pherodiff.alignment.resample import cell_edges
from pherodiff.arrays import Floats, Ints
from pherodiff.kernels import kernel
from pherodiff.quantify.aligned_run import AlignedRun
from pherodiff.quantify.features import Features
from pherodiff.traces.baseline import local_noise
from pherodiff.traces.clean import smooth_like_peaks
from pherodiff.traces.peaks import Peaks, split_at_valleys

CHANNELS_PER_BLOCK = 64
_KEPT_BYTES = 200 << 20
"""A block's aligned traces are kept between the two passes if they fit in this, and else computed twice."""
_VALLEY_RATIO = 0.85
_FOOT_RATIO = 0.01


@dataclass(frozen=True)
class Detection:
    signal_to_noise: float
    detection_limit: float
    fwhm_min: Floats
    """The usual peak width at each point of the axis."""


def quantify_block(runs: list[AlignedRun], channels: range, detection: Detection) -> Features:
    axis_min = runs[0].axis_min
    step_min = float(axis_min[1] - axis_min[0])
    keep = 4 * len(runs) * len(channels) * len(axis_min) <= _KEPT_BYTES
    kept = [run.aligned(channels) for run in runs] if keep else []

    pooled = np.zeros((len(channels), len(axis_min)), np.float32)
    for traces in kept or (run.aligned(channels) for run in runs):
        pooled += traces
    coverage = np.maximum(np.sum([run.resampler.covered for run in runs], axis=0), 1)
    pooled /= coverage
    peaks, noise = find_regions(pooled, step_min, runs[0].cleaning.baseline_window_min, detection)

    areas = np.empty((len(runs), len(peaks.row)))
    for row, run, traces in zip(areas, runs, kept or (run.aligned(channels) for run in runs), strict=True):
        _sum_regions(traces, peaks.row, peaks.start, peaks.end, row)
        row *= step_min
        row[~_covers(run, peaks)] = np.nan

    fwhm_min = peaks.fwhm * step_min
    noise_height = np.maximum(1.5 * noise * np.sqrt(coverage[peaks.apex]), detection.detection_limit / 2)
    noise_area = noise_height * fwhm_min
    edges = cell_edges(axis_min)
    time_min = axis_min[0] + peaks.centre * step_min
    mz = _mean_mz(runs, channels, peaks.row, time_min - fwhm_min / 2, time_min + fwhm_min / 2)
    # What only rises toward an end of the run is a baseline's slope.
    inside = (peaks.centre > 0.4 * peaks.fwhm + 1) & (peaks.centre < len(axis_min) - 2 - 0.4 * peaks.fwhm)
    real = (areas > 2 * noise_area).any(axis=0) & np.isfinite(mz) & inside
    columns = (
        channels.start + peaks.row,
        mz,
        time_min,
        edges[peaks.start],
        edges[peaks.end],
        fwhm_min,
        noise_area,
    )
    return Features(*(column[real] for column in (*columns, areas.T)))


def detection_threshold(smooth: Floats, window_scans: float, detection: Detection) -> tuple[Floats, Floats]:
    """The height that a peak of the smoothed traces must pass, and their noise."""
    noise = local_noise(smooth, window_scans)
    return np.maximum(detection.signal_to_noise * noise, detection.detection_limit / 2), noise


def find_regions(
    pooled: Floats, step_min: float, window_min: float, detection: Detection
) -> tuple[Peaks, Floats]:
    """The regions of pooled traces, and the noise under each."""
    smooth = smooth_like_peaks(pooled, detection.fwhm_min / step_min)
    thresholds, noise = detection_threshold(smooth, window_min / step_min, detection)
    peaks = split_at_valleys(smooth, thresholds, _VALLEY_RATIO, _FOOT_RATIO)
    return peaks, noise[peaks.row, peaks.apex]


def _covers(run: AlignedRun, peaks: Peaks) -> np.ndarray:
    """Whether the run was recording through the top half of each peak."""
    sides = np.rint(peaks.centre + np.array([[-0.5], [0.5]]) * peaks.fwhm).astype(int)
    return np.all(run.resampler.covered[sides.clip(0, len(run.axis_min) - 1)], axis=0)


def _mean_mz(
    runs: list[AlignedRun], channels: range, row: Ints, start_min: Floats, end_min: Floats
) -> Floats:
    """The intensity-weighted m/z of all runs' points in each window: a channel can hold several compounds."""
    sums = np.zeros((2, len(row)))
    for run in runs:
        traces = run.sparse(channels)
        scans = len(run.times_min)
        window = np.searchsorted(run.times_min, run.warp.inverse(np.stack([start_min, end_min])))
        first, end = np.searchsorted(traces.cells(scans), row * scans + window)
        _add_moments(traces.points["mz"].copy(), traces.points["intensity"].copy(), first, end, sums)
    return np.divide(sums[1], sums[0], out=np.full(len(row), math.nan), where=sums[0] > 0)


@kernel
def _sum_regions(traces: Floats, row: Ints, start: Ints, end: Ints, out: Floats) -> None:
    for region in range(len(row)):
        total = 0.0
        for point in range(start[region], end[region]):
            total += traces[row[region], point]
        out[region] = total


@kernel
def _add_moments(mz: Floats, intensity: Floats, first: Ints, end: Ints, sums: Floats) -> None:
    for region in range(len(first)):
        for point in range(first[region], end[region]):
            sums[0, region] += intensity[point]
            sums[1, region] += 1.0 * intensity[point] * mz[point]

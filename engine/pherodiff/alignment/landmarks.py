"""Landmarks: the clear peaks of a run, on which it is aligned."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from pherodiff.arrays import Bools, Floats, Ints, local_intervals, medians_by, rank_within, where
from pherodiff.traces.baseline import local_noise
from pherodiff.traces.clean import Cleaning, clean
from pherodiff.traces.peaks import split_at_valleys
from pherodiff.traces.smoothing import smooth_like_peaks

_MIN_SIGNAL_TO_NOISE = 10.0
_PER_CHANNEL = 5
_TIME_WINDOWS = 60
_PER_TIME_WINDOW = 25
_NOISES_PER_LIMIT = 3
"""Where the instrument cut the noise off, it is taken as a third of the detection limit."""
_VALLEY_RATIO, _FOOT_RATIO = 0.6, 0.05
_LEAST_ERROR_WIDTHS, _NOISY_ERROR_WIDTHS = 0.01, 0.2
"""The error of a peak's time: however tall the peak is, and when it is as small as the noise."""
_WIDTH_WINDOWS, _WINDOWS_FOR_A_SLOPE = 12, 5
_BROAD_OVER_USUAL = 2.5
_RICH_SHARE = 0.8
"""Of the median run's landmarks."""
_TIE_DECIMALS = 9


@dataclass(frozen=True)
class Landmarks:
    """In order of channel, then of time."""

    channel: Ints
    time_min: Floats
    error_min: Floats
    """The standard error that noise gives the time."""
    fwhm_min: Floats
    height: Floats

    def __len__(self) -> int:
        return len(self.channel)

    def between(self, time_range: Sequence[float]) -> "Landmarks":
        """All of them, if the range is empty."""
        return self.where((self.time_min >= time_range[0]) & (self.time_min <= time_range[1])) if time_range else self

    def in_order(self) -> "Landmarks":
        return self.where(np.lexsort((self.time_min, self.channel)))

    def where(self, keep: Bools | Ints) -> "Landmarks":
        return where(self, keep)


def find_landmarks(
    traces: Floats,
    channels: Ints,
    times_min: Floats,
    interval_min: float,
    detection_limit: float,
    cleaning: Cleaning,
) -> Landmarks:
    """The peaks that stand ten times above the noise and lie wholly inside the run.

    Args:
        traces: Raw, in counts: a row for each of `channels`, and a column for each of `times_min`.
        interval_min: The usual time between scans.
        detection_limit: The smallest intensity that the instrument reports, in counts.
        cleaning: How to remove the baseline first.
    """
    scans = np.arange(len(times_min))
    intervals_min = local_intervals(times_min, interval_min)
    fwhm_scans = cleaning.peak_fwhm_min / intervals_min
    smooth = smooth_like_peaks(clean(traces, times_min, interval_min, cleaning), fwhm_scans)
    noise = np.maximum(
        local_noise(smooth, cleaning.baseline_window_min / interval_min), detection_limit / _NOISES_PER_LIMIT
    )
    peaks = split_at_valleys(smooth, _MIN_SIGNAL_TO_NOISE * noise, _VALLEY_RATIO, _FOOT_RATIO)
    fwhm_min = peaks.fwhm * intervals_min[peaks.apex]
    error_min = fwhm_min * np.sqrt(
        _LEAST_ERROR_WIDTHS**2 + _NOISY_ERROR_WIDTHS**2 * noise[peaks.row, peaks.apex] / peaks.height
    )
    whole = (peaks.centre > peaks.fwhm) & (peaks.centre < len(scans) - 1 - peaks.fwhm)
    times = np.interp(peaks.centre, scans, times_min)
    return Landmarks(channels[peaks.row], times, error_min, fwhm_min, peaks.height).where(whole)


def typical_fwhm_min(landmarks: Landmarks, times_min: Floats) -> Floats:
    """The usual peak width at each time: a straight line that a stack of broad peaks cannot pull."""
    window = _time_window(landmarks, _WIDTH_WINDOWS)
    points = np.column_stack([medians_by(window, each)[1] for each in (landmarks.time_min, landmarks.fwhm_min)])
    overall = float(np.median(points[:, 1]))
    if len(points) < _WINDOWS_FOR_A_SLOPE:
        return np.full(len(times_min), overall)
    first, second = np.triu_indices(len(points), 1)
    steps = points[second] - points[first]
    slope = np.median(steps[:, 1] / steps[:, 0])
    line = np.median(points[:, 1] - slope * points[:, 0]) + slope * times_min
    clipped: Floats = np.clip(line, overall / _BROAD_OVER_USUAL, overall * _BROAD_OVER_USUAL)
    return clipped


def representative(landmarks: Landmarks) -> Landmarks:
    """Leave out broad bands, and thin crowded channels and times, so that no one spot steers the fit."""
    if not len(landmarks):
        return landmarks
    if len(landmarks) > _PER_TIME_WINDOW:
        landmarks = landmarks.where(
            landmarks.fwhm_min < _BROAD_OVER_USUAL * typical_fwhm_min(landmarks, landmarks.time_min)
        )
    landmarks = landmarks.where(rank_within(landmarks.channel, -landmarks.height) < _PER_CHANNEL)
    return landmarks.where(rank_within(_time_window(landmarks, _TIME_WINDOWS), -landmarks.height) < _PER_TIME_WINDOW)


def _time_window(landmarks: Landmarks, windows: int) -> Ints:
    edges = np.linspace(landmarks.time_min.min(), landmarks.time_min.max(), windows + 1)
    return np.searchsorted(edges[1:-1], landmarks.time_min)


def most_typical(runs: list[Landmarks]) -> int:
    """Of the runs that are rich in landmarks, the one whose times lie nearest to the study's median times."""
    tallest = [run.where(rank_within(run.channel, -run.height) == 0) for run in runs]
    channels = np.unique(np.concatenate([run.channel for run in tallest]))
    times = np.full((len(runs), len(channels)), np.nan)
    for row, run in zip(times, tallest, strict=True):
        row[np.searchsorted(channels, run.channel)] = run.time_min
    counts = np.array([len(run) for run in runs])
    if not counts.any():
        return 0
    rich = np.flatnonzero((counts >= _RICH_SHARE * np.median(counts)) & (counts > 0))
    distances = np.nanmedian(np.abs(times[rich] - np.nanmedian(times, axis=0)), axis=1)
    # Ties, as between two runs, go to the richer run rather than to the order in which the runs were listed.
    signal = np.array([runs[index].height.sum() for index in rich])
    return int(rich[np.lexsort((-signal, distances.round(_TIE_DECIMALS)))[0]])

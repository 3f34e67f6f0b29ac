"""From settings to the calls that they stand for. A project's stages and the in-memory API share these."""

from dataclasses import replace

from pherodiff.alignment.douglas_peucker import highest_peaks, pick_peaks
from pherodiff.alignment.dynamic import align_dynamic
from pherodiff.alignment.fit import Alignment, Anchors, align
from pherodiff.alignment.landmarks import Landmarks, find_landmarks, representative
from pherodiff.alignment.models import WarpFunction, WarpModel
from pherodiff.alignment.resample import cell_edges
from pherodiff.alignment.warp import Warp
from pherodiff.arrays import Floats, Ints
from pherodiff.project.settings import Align, Clean
from pherodiff.traces.clean import Cleaning
from pherodiff.traces.survey import Scales

_THRESHOLD_FOR_A_PAIR, _THRESHOLD_FOR_MORE = 1000.0, 5000.0
"""MathDAMP's, in counts."""


def cleaning_of(settings: Clean, peak_fwhm_min: float) -> Cleaning:
    """With the baseline's window worked out from the usual peak width, if it was left automatic."""
    window_min = settings.baseline_window_min or Cleaning.default(peak_fwhm_min).baseline_window_min
    return replace(Cleaning(peak_fwhm_min, **vars(settings)), baseline_window_min=window_min)


def peak_threshold(settings: Align, runs: int) -> float:
    """In counts, for the published peak picking on a study of so many runs."""
    if settings.peak_threshold is not None:
        return settings.peak_threshold
    return _THRESHOLD_FOR_A_PAIR if runs <= 2 else _THRESHOLD_FOR_MORE


def picked_peaks(
    traces: Floats, channels: Ints, times_min: Floats, scales: Scales, settings: Align, runs: int
) -> Landmarks:
    """A run's clear peaks, as `align.method` picks them.

    Args:
        traces: A row for each of `channels`, and a column for each of `times_min`. The dynamic method wants them
            cleaned. The robust one cleans them in the default way, so that changing the cleaning never moves the runs.
        scales: The run's.
        runs: How many the study has.
    """
    if settings.method == "dynamic":
        threshold = peak_threshold(settings, runs)
        return pick_peaks(traces, channels, times_min, threshold, settings.peak_spacing_min, scales.peak_fwhm_min)
    cleaning = Cleaning.default(scales.peak_fwhm_min)
    return find_landmarks(traces, channels, times_min, scales.interval_min, scales.detection_limit, cleaning)


def chosen_landmarks(peaks: Landmarks, settings: Align) -> Landmarks:
    """Those of a run's picked peaks that it is aligned on."""
    peaks = peaks.between(settings.time_range)
    if settings.method == "dynamic":
        return highest_peaks(peaks, settings.peaks_per_trace, settings.peaks_per_window, settings.window_min)
    return representative(peaks)


def identity_warp(times_min: Floats) -> Warp:
    """Over all the time that these scans stand for."""
    return Warp.identity(*cell_edges(times_min)[[0, -1]])


def fitted_alignment(
    landmarks: Landmarks,
    reference: Landmarks,
    times_min: Floats,
    settings: Align,
    anchors: Anchors = (),
    own_warp: WarpFunction | None = None,
) -> Alignment:
    """Of the run whose scans are at `times_min`, by `align.method`. `own_warp` takes the place of `align.warp`."""
    identity, model = identity_warp(times_min), WarpModel(own_warp or settings.warp, settings.degree)
    if settings.method == "dynamic":
        return align_dynamic(landmarks, reference, identity, model, settings.gap_penalties)
    return align(landmarks, reference, identity, model, settings.max_shift_percent / 100, anchors)

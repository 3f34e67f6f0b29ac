"""Cleaning traces: baseline, noise, spikes, smoothing. Matrices are float32, channels by scans."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from pherodiff.arrays import Floats
from pherodiff.errors import PherodiffError
from pherodiff.kernels import kernel
from pherodiff.traces import spikes
from pherodiff.traces.baseline import local_baseline
from pherodiff.traces.polynomial import polynomial_baseline
from pherodiff.traces.smoothing import moving_average

BASELINE_WINDOW_IN_PEAK_WIDTHS = 30
_MIN_QUIET_SCANS = 3
_SCANS_OF_A_RATE = 8

TraceFunction = Callable[[Floats, Floats], Floats]
"""From times in minutes and one trace, to another trace."""


@dataclass(frozen=True)
class Cleaning:
    """The [clean] settings, with nothing left automatic. In minutes, so that all scan rates are cleaned alike."""

    peak_fwhm_min: float
    baseline_window_min: float
    baseline: str | TraceFunction = "local"
    baseline_degree: int = 1
    baseline_block_min: float = 0.25
    noise: str = "keep"
    noise_window: tuple[float, ...] = ()
    noise_sd: float = 5.0
    noise_level: float = 0.0
    negatives: str = "keep"
    spikes: str = "towering"
    shortest_signal_min: float = 0.0
    smoothing_points: int = 1
    smoother: TraceFunction | None = None

    @classmethod
    def default(cls, peak_fwhm_min: float) -> "Cleaning":
        return cls(peak_fwhm_min, BASELINE_WINDOW_IN_PEAK_WIDTHS * peak_fwhm_min)


def clean(
    traces: Floats, times_min: Floats, interval_min: float, cleaning: Cleaning, baselines: Floats | None = None
) -> Floats:
    """Remove the baseline, then noise and spikes, and smooth: each as far as `cleaning` says.

    Args:
        traces: Raw, in counts, channels by scans. They are left as they are.
        times_min: Of each scan.
        interval_min: The usual time between scans.
        baselines: Those of `baseline_of`, if they are at hand. They are overwritten.
    """
    cleaned = baseline_of(traces, times_min, interval_min, cleaning) if baselines is None else baselines
    np.subtract(traces, cleaned, out=cleaned)
    if cleaning.noise != "keep" or cleaning.negatives == "zero":
        _zero_noise(cleaned, noise_levels(cleaned, times_min, cleaning), cleaning.negatives == "zero")
    if cleaning.spikes == "towering":
        slowest_min = max(interval_min, _slowest_interval_min(times_min))
        spikes.remove_towering(cleaned, cleaning.peak_fwhm_min / slowest_min)
    elif cleaning.spikes != "none":
        scans = 2 if cleaning.spikes == "isolated" else math.ceil(cleaning.shortest_signal_min / interval_min - 1e-6)
        spikes.remove_short(cleaned, scans)
    if cleaning.smoother:
        return _each_trace(cleaning.smoother, cleaned, times_min)
    if cleaning.smoothing_points > 1:
        return moving_average(cleaned, np.full(len(times_min), cleaning.smoothing_points // 2))
    return cleaned


def _slowest_interval_min(times_min: Floats) -> float:
    """That of the slowest stretch of scans; single gaps do not count."""
    steps = np.diff(times_min)
    stretches = steps[: len(steps) // _SCANS_OF_A_RATE * _SCANS_OF_A_RATE].reshape(-1, _SCANS_OF_A_RATE)
    return float(stretches.min(axis=1).max(initial=0))


def baseline_of(traces: Floats, times_min: Floats, interval_min: float, cleaning: Cleaning) -> Floats:
    """What `clean` subtracts, in the shape of `traces`."""
    if callable(cleaning.baseline):
        return _each_trace(cleaning.baseline, traces, times_min)
    if cleaning.baseline == "polynomial":
        return polynomial_baseline(traces, times_min, cleaning.baseline_block_min, cleaning.baseline_degree)
    if cleaning.baseline == "local":
        return local_baseline(traces, cleaning.baseline_window_min / interval_min)
    return np.zeros_like(traces)


def noise_levels(residuals: Floats, times_min: Floats, cleaning: Cleaning) -> Floats:
    """For each trace, the size up to which a value is set to 0."""
    if cleaning.noise == "window":
        quiet = residuals[:, quiet_scans(times_min, cleaning.noise_window)]
        levels: Floats = cleaning.noise_sd * quiet.std(axis=1, ddof=1, dtype=np.float64)
        return levels
    return np.full(len(residuals), cleaning.noise_level if cleaning.noise == "fixed" else 0.0)


def quiet_scans(times_min: Floats, window_min: tuple[float, ...]) -> slice:
    """The scans of the noise window. Raises PherodiffError if the run has too few there."""
    start, end = window_min or (math.nan, math.nan)
    scans = slice(np.searchsorted(times_min, start, "left"), np.searchsorted(times_min, end, "right"))
    if scans.stop - scans.start < _MIN_QUIET_SCANS:
        raise PherodiffError(
            f"the noise window, {start:g}–{end:g} min, lies outside the run ({times_min[0]:.1f}–{times_min[-1]:.1f} "
            'min): set clean.noise_window to a stretch with no peaks, or clean.noise to "fixed" or "keep"'
        )
    return scans


def _each_trace(function: TraceFunction, traces: Floats, times_min: Floats) -> Floats:
    out = np.empty_like(traces)
    for row, trace in zip(out, traces, strict=True):
        row[:] = function(times_min, trace.copy())
    return out


@kernel
def _zero_noise(traces: Floats, levels: Floats, zero_negatives: bool) -> None:
    for row in range(len(traces)):
        trace = traces[row]
        floor = -np.inf if zero_negatives else -levels[row]
        for scan in range(len(trace)):
            if floor <= trace[scan] <= levels[row]:
                trace[scan] = 0

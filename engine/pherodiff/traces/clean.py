"""Cleaning traces. Matrices are float32, channels by scans."""

import math
from dataclasses import dataclass

import numpy as np

from pherodiff.arrays import Floats, Ints
from pherodiff.kernels import kernel
from pherodiff.traces.baseline import local_baseline

BASELINE_WINDOW_IN_PEAK_WIDTHS = 30


@dataclass(frozen=True)
class Cleaning:
    """In minutes, so that runs of different scan rates are cleaned alike."""

    peak_fwhm_min: float
    baseline_window_min: float
    remove_spikes: bool = True


def clean(traces: Floats, scan_interval_min: float, cleaning: Cleaning) -> Floats:
    """Without baseline and spikes. Noise stays, negative values too, so that sums are unbiased."""
    cleaned = local_baseline(traces, cleaning.baseline_window_min / scan_interval_min)
    np.subtract(traces, cleaned, out=cleaned)
    if cleaning.remove_spikes:
        # Twice what the apex of a peak half as wide as usual has over its neighbours.
        narrow_fwhm_scans = max(cleaning.peak_fwhm_min / scan_interval_min / 2, 0.5)
        _remove_spikes(traces, cleaned, 2 * math.exp(4 * math.log(2) / narrow_fwhm_scans**2))
    return cleaned


@kernel
def _remove_spikes(raw: Floats, cleaned: Floats, ratio: float) -> None:
    """A spike towers over both neighbours and over the noise nearby. It is replaced by the neighbours' mean."""
    last = raw.shape[1] - 1
    for row in range(len(raw)):
        trace = cleaned[row]
        for scan in range(last + 1):
            if trace[scan] <= 0:
                continue
            before, after = trace[abs(scan - 1)], trace[last - abs(last - scan - 1)]
            if trace[scan] <= ratio * max(before, after):
                continue
            nearby = 0.0
            for other in range(max(scan - 6, 0), min(scan + 7, last + 1)):
                nearby += abs(trace[other])
            if trace[scan] > 6 * (nearby - trace[scan]) / 12:
                trace[scan] = (before + after) / 2


def smooth_like_peaks(traces: Floats, fwhm_scans: Floats) -> Floats:
    """A triangular filter about half as wide as the peaks at each scan: most of the noise goes, valleys stay."""
    half_widths = np.maximum(np.rint(fwhm_scans / 5), 1).astype(np.int64)
    return moving_average(moving_average(traces, half_widths), half_widths)


def moving_average(traces: Floats, half_widths: Ints) -> Floats:
    """Centred, over 2 × half_widths[scan] + 1 points. The window shrinks at the ends, and stays centred."""
    scans = np.arange(traces.shape[1])
    out = np.empty_like(traces)
    _moving_average(traces, np.minimum(half_widths, np.minimum(scans, scans[::-1])), out)
    return out


@kernel
def _moving_average(traces: Floats, half_widths: Ints, out: Floats) -> None:
    scans = traces.shape[1]
    sums = np.zeros(scans + 1)
    for row in range(len(traces)):
        total = 0.0
        for scan in range(scans):
            total += traces[row, scan]
            sums[scan + 1] = total
        for scan in range(scans):
            half = half_widths[scan]
            out[row, scan] = (sums[scan + half + 1] - sums[scan - half]) / (2 * half + 1)

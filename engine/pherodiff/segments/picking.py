"""Peaks and baselines of a multisegment file. A train fills its stretch of time, so a local baseline would climb it."""

import numpy as np

from pherodiff.alignment.landmarks import Landmarks
from pherodiff.arrays import MEDIAN_TO_SD, Bools, Floats, Ints
from pherodiff.traces.smoothing import smooth_like_peaks
from pherodiff.traces.survey import Scales

_LEAST_OVER_NOISE, _NOISES_PER_LIMIT = 5.0, 3.0
_LEAST_DIP = 0.25
"""A peak stands out by this share of its own level. Less is a ripple on a top, or on the background."""
_NARROWEST_SHARE, _WIDEST_OVER_USUAL = 0.3, 10.0
_TOP_SHARE, _FWHM_PER_TOP = 0.25, 1.55
"""A peak is measured across its top quarter, which seldom takes in a neighbour."""
_FILLED_SHARE, _FILLED_SCANS = 0.15, 0.6
"""Most scans under a peak's top hold a part of it. A few stray points, once smoothed, only look like one."""
_QUIET_WIDTHS = 8


def pick_peaks(traces: Floats, channels: Ints, times_min: Floats, scales: Scales) -> Landmarks:
    """By their prominence. `traces` are raw, with a row for each of `channels`."""
    from scipy.signal import find_peaks  # slow to import, and most studies have no segments

    fwhm_scans, scans = scales.peak_fwhm_min / scales.interval_min, np.arange(len(times_min))
    floor, rows = scales.detection_limit / _NOISES_PER_LIMIT, [np.empty((5, 0))]
    is_tall = traces.max(axis=1) > _LEAST_OVER_NOISE * floor
    traces, channels = traces[is_tall], channels[is_tall]
    # The middle one of three neighbours takes out spikes, and leaves a peak as it is.
    before, after = np.roll(traces, 1, axis=1), np.roll(traces, -1, axis=1)
    mended = np.clip(traces, np.minimum(before, after), np.maximum(before, after)) if fwhm_scans > 3 else traces
    smooth = smooth_like_peaks(mended, np.full(len(scans), fwhm_scans))
    noises = np.maximum(MEDIAN_TO_SD * np.median(np.abs(traces - smooth)[:, ::3], axis=1), floor)
    top_scans = np.arange(-round(fwhm_scans / 2), round(fwhm_scans / 2) + 1)
    widths = np.array([_NARROWEST_SHARE, _WIDEST_OVER_USUAL]) * fwhm_scans / _FWHM_PER_TOP
    for channel, raw, trace, noise in zip(channels.tolist(), traces, smooth, noises.tolist(), strict=True):
        tops, about = find_peaks(
            trace, prominence=_LEAST_OVER_NOISE * noise, width=tuple(widths), rel_height=_TOP_SHARE
        )
        is_kept = about["prominences"] > _LEAST_DIP * trace[tops]
        at_top = raw[(tops[:, None] + top_scans).clip(0, len(raw) - 1)]
        is_kept &= (at_top > _FILLED_SHARE * trace[tops, None]).mean(axis=1) > _FILLED_SCANS
        left_min, right_min = (np.interp(about[side][is_kept], scans, times_min) for side in ("left_ips", "right_ips"))
        heights, fwhm_min = about["prominences"][is_kept], _FWHM_PER_TOP * (right_min - left_min)
        errors_min = fwhm_min * np.sqrt(0.05**2 + 0.1 * noise / heights)
        rows.append(
            np.array([np.full(len(heights), channel), (left_min + right_min) / 2, errors_min, fwhm_min, heights])
        )
    channel_of_peak, *others = np.concatenate(rows, axis=1)
    return Landmarks(channel_of_peak.astype(np.int64), *others)


def baseline_between(trace: Floats, is_quiet: Bools, fwhm_scans: float) -> Floats:
    """Through the medians of the quiet scans, and straight across the rest."""
    quiet, size = np.flatnonzero(is_quiet), max(round(_QUIET_WIDTHS * fwhm_scans), 8)
    if len(quiet) < size:
        return np.full(len(trace), np.quantile(trace, 0.1))
    blocks = quiet[: len(quiet) // size * size].reshape(-1, size)
    return np.interp(np.arange(len(trace)), np.median(blocks, axis=1), np.median(trace[blocks], axis=1))

"""One peak that wanders from run to run, or two compounds? Both make a region's sides vary apart.

No warp follows a compound whose speed varies on its own, as it does when its pKa is near the buffer's pH.
"""

import numpy as np

from pherodiff.arrays import Floats
from pherodiff.traces.smoothing import smooth_like_peaks

_FOOT_SHARE = 0.05


def misfit_of_one_peak(signal: Floats, fwhm: float) -> float:
    """What one shape that shifts and widens leaves unexplained, over what two fixed shapes leave.

    `signal` is runs by scans. The result is just under 1 if both leave only noise.
    """
    runs, scans = signal.shape
    free_of_one = (runs - 1) * (scans - 3)
    # A second shape also takes up the strongest pattern in the noise: the edge of Marchenko and Pastur's law.
    free_of_two = (runs - 1) * (scans - 1) - (np.sqrt(runs - 1) + np.sqrt(scans - 1)) ** 2
    level = np.maximum(_smooth(signal.mean(axis=0, keepdims=True), fwhm)[0], 0)
    if free_of_two <= 0 or not level.any():
        return np.inf
    weights = 1 / np.sqrt(level + _FOOT_SHARE * level.max())  # noise grows with the signal
    weighted = signal * weights
    left_by_two = (np.linalg.svd(weighted, compute_uv=False)[2:] ** 2).sum()
    terms = _wandering_terms(signal, fwhm) * weights[:, None]
    left_by_one = ((weighted[..., None] - terms @ (np.linalg.pinv(terms) @ weighted[..., None])) ** 2).sum()
    rounding = 1e-6 * (weighted**2).sum()
    return float((left_by_one / free_of_one) / ((left_by_two + rounding) / free_of_two))


def _wandering_terms(signal: Floats, fwhm: float) -> Floats:
    """Runs by scans by three: the mean shape at each run's own centre, and what a little more shift or width adds."""
    positions = np.arange(signal.shape[1])
    top = np.maximum(signal - 2 * _FOOT_SHARE * signal.max(axis=1, keepdims=True), 0)
    centres = top @ positions / np.maximum(top.sum(axis=1), 1e-9)
    shifts = centres - np.median(centres)
    centred = [
        np.interp(positions + shift, positions, trace, 0, 0) for shift, trace in zip(shifts, signal, strict=True)
    ]
    shape = np.mean(centred, axis=0)
    shapes = np.array([np.interp(positions - shift, positions, shape, 0, 0) for shift in shifts])
    slopes = np.gradient(_smooth(shapes, fwhm / 2), axis=1)
    return np.stack([shapes, slopes, slopes * (positions - centres[:, None])], axis=2)


def _smooth(traces: Floats, fwhm: float) -> Floats:
    return smooth_like_peaks(traces.astype(np.float32), np.full(traces.shape[1], fwhm))

"""Moving averages along time. Matrices are channels by scans."""

import numpy as np

from pherodiff.arrays import Floats, Ints
from pherodiff.kernels import kernel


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

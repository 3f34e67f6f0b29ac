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
    """Stretch by stretch of equal width, as sums of shifted copies: loops that the processor runs in bulk."""
    scans = traces.shape[1]
    starts = [scan for scan in range(scans + 1) if scan in (0, scans) or half_widths[scan] != half_widths[scan - 1]]
    sums = np.empty(scans)
    for row in range(len(traces)):
        for stretch in range(len(starts) - 1):
            start, count, half = starts[stretch], starts[stretch + 1] - starts[stretch], half_widths[starts[stretch]]
            for point in range(count):
                sums[point] = 0
            for shift in range(-half, half + 1):
                shifted = traces[row, start + shift :]
                for point in range(count):
                    sums[point] += shifted[point]
            target, share = out[row, start:], 1 / (2 * half + 1)
            for point in range(count):
                target[point] = sums[point] * share

"""Moving averages along time. Matrices are channels by scans."""

import numpy as np

from pherodiff.arrays import Floats, Ints
from pherodiff.kernels import kernel


def smooth_like_peaks(traces: Floats, fwhm_scans: Floats) -> Floats:
    """A triangular filter about half as wide as the peaks at each scan: most of the noise goes, valleys stay."""
    half_widths = np.maximum(np.rint(fwhm_scans / 5), 1).astype(np.int64)
    return moving_average(traces, half_widths, passes=2)


def moving_average(traces: Floats, half_widths: Ints, passes: int = 1) -> Floats:
    """Centred, over 2 × half_widths[scan] + 1 points. The window shrinks at the ends, and stays centred."""
    scans = np.arange(traces.shape[1])
    half_widths = np.minimum(half_widths, np.minimum(scans, scans[::-1]))
    starts = np.append(np.flatnonzero(np.diff(half_widths, prepend=-1)), len(scans))
    out = np.empty_like(traces)
    _moving_average(traces, starts, half_widths[starts[:-1]], passes, out)
    return out


@kernel
def _moving_average(traces: Floats, starts: Ints, half_widths: Ints, passes: int, out: Floats) -> None:
    """Stretch by stretch of equal width, as sums of shifted copies: loops that the processor runs in bulk."""
    values, sums = np.empty(traces.shape[1]), np.empty(traces.shape[1])
    for row in range(len(traces)):
        for number in range(passes):
            source = out[row] if number else traces[row]
            for scan in range(len(values)):
                values[scan] = source[scan]
            for stretch in range(len(half_widths)):
                start, count, half = starts[stretch], starts[stretch + 1] - starts[stretch], half_widths[stretch]
                so_far, target, share = values[start - half :], out[row, start:], 1 / (2 * half + 1)
                for shift in range(1 - half, half - 1, 2):
                    second, third = values[start + shift :], values[start + shift + 1 :]
                    if shift == 1 - half:
                        for point in range(count):
                            sums[point] = so_far[point] + second[point] + third[point]
                    else:
                        for point in range(count):
                            sums[point] = sums[point] + second[point] + third[point]
                    so_far = sums[0:]
                if half:
                    second, third = values[start + half - 1 :], values[start + half :]
                    for point in range(count):
                        target[point] = (so_far[point] + second[point] + third[point]) * share
                else:
                    for point in range(count):
                        target[point] = so_far[point]

"""Removing what is too brief to be a peak. Each function changes its traces (channels by scans) in place."""

import math

import numpy as np

from pherodiff.arrays import Floats
from pherodiff.kernels import kernel


def remove_towering(traces: Floats, peak_fwhm_scans: float) -> None:
    """A spike towers over both neighbours and over the noise nearby. It is replaced by the neighbours' mean."""
    # Twice what the apex of a peak half as wide as usual has over its neighbours.
    _remove_towering(traces, 2 * math.exp(4 * math.log(2) / max(peak_fwhm_scans / 2, 0.5) ** 2))


@kernel
def _remove_towering(traces: Floats, ratio: float) -> None:
    last = traces.shape[1] - 1
    towers, places = np.zeros(last // 8 * 8 + 8, np.uint8), np.empty(last + 9, np.int64)
    towers[0] = towers[last] = 1
    eights = towers.view(np.uint64)
    for row in range(len(traces)):
        trace = traces[row]
        # Candidates are first listed without a branch, since noise makes them impossible to predict.
        middle, later, inner = trace[1:], trace[2:], towers[1:]
        for scan in range(last - 1):
            inner[scan] = (
                (middle[scan] > 0) & (middle[scan] > ratio * later[scan]) & (middle[scan] > ratio * trace[scan])
            )
        count = np.uint64(0)
        for index in range(len(eights)):
            eight = eights[index]
            if eight != 0:
                for byte in range(8):
                    places[count] = 8 * index + byte
                    count += eight >> np.uint64(8 * byte) & np.uint64(1)
        for scan in places[: np.int64(count)]:
            before, after = trace[abs(scan - 1)], trace[last - abs(last - scan - 1)]
            if trace[scan] <= 0 or trace[scan] <= ratio * max(before, after):
                continue
            nearby, around = 0.0, trace[max(scan - 6, 0) : scan + 7]
            for other in range(len(around)):
                nearby += abs(around[other])
            if trace[scan] > 6 * (nearby - trace[scan]) / 12:
                trace[scan] = (before + after) / 2


@kernel
def remove_short(traces: Floats, fewest_scans: int) -> None:
    """Set to 0 every stretch of signal with fewer scans than this."""
    for row in range(len(traces)):
        trace, start = traces[row], 0
        for scan in range(len(trace) + 1):
            if scan == len(trace) or trace[scan] == 0:
                if scan - start < fewest_scans:
                    for point in range(start, scan):
                        trace[point] = 0
                start = scan + 1

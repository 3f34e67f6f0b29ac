"""The slowly varying level under a trace's peaks, and the noise about it. Matrices are channels by scans."""

import numpy as np

from pherodiff.arrays import Floats
from pherodiff.kernels import kernel

_BLOCKS_PER_WINDOW = 25
_MEAN_DEVIATION_TO_SD = 1.2533


def local_baseline(traces: Floats, window_scans: float) -> Floats:
    """A running median of block means that leaves out the blocks which peaks raise.

    Block means, because a background that flickers about the detection limit has a median of 0.
    """
    block_scans = max(1, round(window_scans / _BLOCKS_PER_WINDOW))
    half_window = max(1, round(window_scans / block_scans / 2))
    levels = np.zeros_like(traces)
    _running_levels(traces, block_scans, half_window, levels)
    return levels


def local_noise(residuals: Floats, window_scans: float) -> Floats:
    """The SD of traces whose baseline is gone, away from their peaks."""
    noise = local_baseline(np.abs(residuals), 2 * window_scans)
    noise *= _MEAN_DEVIATION_TO_SD
    return noise


@kernel
def _running_levels(traces: Floats, block_scans: int, half_window: int, out: Floats) -> None:
    scans = traces.shape[1]
    blocks = (scans + block_scans - 1) // block_scans
    half_window = min(half_window, blocks)
    means, levels, window = np.empty(blocks), np.empty(blocks), np.empty(2 * half_window + 2)
    for row in range(len(traces)):
        trace, level = traces[row], out[row]
        for block in range(blocks):
            start, end = block * block_scans, min((block + 1) * block_scans, scans)
            total = 0.0
            for scan in range(start, end):
                total += trace[scan]
            means[block] = total / (end - start)
        _running_medians(means, half_window, window, levels)
        # Straight lines between the blocks' centres.
        for block in range(-1, blocks):
            left, right = levels[max(block, 0)], levels[min(block + 1, blocks - 1)]
            if left != 0 or right != 0:
                centre = block * block_scans + (block_scans - 1) / 2
                slope = (right - left) / block_scans
                first = block * block_scans + block_scans // 2
                for scan in range(max(first, 0), min(first + block_scans, scans)):
                    level[scan] = left + slope * (scan - centre)


@kernel
def _running_medians(values: Floats, half_window: int, window: Floats, out: Floats) -> None:
    """`window` is scratch space that holds the values in reach, sorted."""
    size = 0
    for centre in range(-half_window, len(values)):
        entering, leaving = centre + half_window, centre - half_window - 1
        if entering < len(values) and leaving >= 0 and values[entering] == values[leaving]:
            out[centre] = out[centre - 1]
            continue
        if leaving >= 0:
            size -= 1
            for place in range(size):
                if window[place] >= values[leaving]:
                    window[place] = window[place + 1]
        if entering < len(values):
            place = size
            while place > 0 and window[place - 1] > values[entering]:
                window[place] = window[place - 1]
                place -= 1
            window[place] = values[entering]
            size += 1
        if centre >= 0:
            kept = size
            for _ in range(2):
                median = window[kept // 2]
                ceiling = median + 3 * (median - window[kept // 6])
                while window[kept - 1] > ceiling:
                    kept -= 1
            out[centre] = (window[kept // 2] + window[(kept - 1) // 2]) / 2

"""The slowly varying level under a trace's peaks, and the noise about it. Matrices are channels by scans."""

from statistics import NormalDist

import numpy as np
from numpy import uint64

from pherodiff.arrays import Bools, Floats
from pherodiff.kernels import kernel

_BLOCKS_PER_WINDOW = 25
_FOURTH_DIFFERENCE_SD = 70**0.5
_MAX_LANES = 64
_MEAN_DEVIATION_TO_SD = 1.2533
_QUIET_SDS = 4.0
_RAISED_OVER_QUIET = 1.5
"""Less is a background ion's drift."""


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


def white_noise_sd(trace: Floats, quantile: float = 0.5) -> float:
    """From how rough the trace is from point to point, for where no stretch is free of peaks.

    A peak is too smooth to show in fourth differences. A low `quantile` of them judges by the quietest points.
    """
    rough = np.abs(np.diff(trace, 4))
    if not len(rough):
        return 0.0
    rank = int(quantile * len(rough))
    return float(np.partition(rough, rank)[rank] / NormalDist().inv_cdf((1 + quantile) / 2) / _FOURTH_DIFFERENCE_SD)


def quiet_level(trace: Floats, fwhm: float) -> float:
    """The level of the lowest valleys, without the dip that noise alone would give the lowest. `fwhm` is in points."""
    length = min(max(int(fwhm) // 2, 1), len(trace))
    means = np.convolve(trace, np.full(length, 1 / length), "valid")
    is_quiet = means <= means.min() + _QUIET_SDS * white_noise_sd(trace) / np.sqrt(length)
    return max(float(np.median(means[is_quiet])), 0.0)


def level_if_short(baselines: Floats, traces: Floats, known: Bools, window_scans: float, fwhm_scans: float) -> None:
    """One peak can fill a trace that is shorter than the window. Its baseline becomes its quiet level, in place."""
    if len(known) == 1 and np.count_nonzero(known) >= window_scans:  # nearly always, and quick to tell
        return
    is_short = np.count_nonzero(known, axis=1) < window_scans
    known = np.broadcast_to(known, traces.shape)
    highest = baselines.max(axis=1, where=known, initial=0)
    for row in np.flatnonzero(is_short & (highest > 0)).tolist():
        if highest[row] > _RAISED_OVER_QUIET * (level := quiet_level(traces[row, known[row]], fwhm_scans)):
            baselines[row] = level


@kernel
def _running_levels(traces: Floats, block_scans: int, half_window: int, out: Floats) -> None:
    scans = traces.shape[1]
    blocks = (scans + block_scans - 1) // block_scans
    half_window = min(half_window, blocks)
    lanes, lead = max(min(len(traces), _MAX_LANES), 1), block_scans // 2
    means, levels = np.zeros((blocks, lanes), np.float32), np.empty((blocks, lanes), np.float32)
    # How far each scan lies on the way from one block's centre to the next.
    shares = np.empty(block_scans, np.float32)
    for scan in range(block_scans):
        shares[scan] = (lead + scan - (block_scans - 1) / 2) / block_scans
    own, rows, filled = np.empty(blocks, np.float32), np.empty(lanes, np.int64), 0
    for row in range(len(traces)):
        _block_means(traces[row], block_scans, own)
        if not _is_mostly_zero(own, half_window):
            for block in range(blocks):
                means[block, filled] = own[block]
            rows[filled], filled = row, filled + 1
        if filled < lanes and not (filled and row == len(traces) - 1):
            continue
        _running_medians(means, uint64(filled), half_window, levels)
        for lane in range(filled):
            level = out[rows[lane]]
            for scan in range(min(lead, scans)):
                level[scan] = levels[0, lane]
            for block in range(blocks):
                left, right = levels[block, lane], levels[min(block + 1, blocks - 1), lane]
                if left != 0 or right != 0:
                    first = block * block_scans + lead
                    for scan in range(min(block_scans, scans - first)):
                        level[uint64(first + scan)] = left + (right - left) * shares[scan]
        filled = 0


@kernel
def _block_means(trace: Floats, block_scans: int, means: Floats) -> None:
    for block in range(len(means)):
        start, end = uint64(block * block_scans), uint64(min((block + 1) * block_scans, len(trace)))
        total = np.float32(0)
        for scan in range(start, end):
            total += trace[scan]
        means[block] = total / np.float32(end - start)


@kernel
def _is_mostly_zero(values: Floats, half_window: int) -> bool:
    """In every window, and nowhere negative. Then every median is 0, as it is in most traces of accurate mass."""
    lead, is_so = 0, True
    for centre in range(-half_window, len(values)):
        first, last = centre - half_window - 1, centre + half_window
        if first >= 0:
            lead -= 1 if values[first] == 0 else -1
        if last < len(values):
            lead += 1 if values[last] == 0 else -1
            is_so &= values[last] >= 0
        is_so &= (lead > 0) | (centre < 0)
    return is_so


@kernel
def _running_medians(values: Floats, lanes: uint64, half_window: int, out: Floats) -> None:
    """Down the first so many columns. `window` holds the values in reach, sorted, between −infinity and infinity.

    Values enter and leave without a branch, so that the processor works on many columns at once. For that, `lanes`
    must be unsigned.
    """
    size, one = 0, uint64(1)
    window = np.full((2 * half_window + 4, values.shape[1]), np.inf, np.float32)
    window[0] = -np.inf
    following, leaving, entering = window.copy(), np.empty(lanes, np.float32), np.empty(lanes, np.float32)
    for centre in range(-half_window, len(values)):
        first, last = centre - half_window - 1, centre + half_window
        for lane in range(lanes):
            leaving[lane] = values[first, lane] if first >= 0 else np.inf
            entering[lane] = values[last, lane] if last < len(values) else np.inf
        size += (last < len(values)) - (first >= 0)
        for place in range(size + 1):
            for lane in range(lanes):
                below, here, above = window[place, lane], window[place + 1, lane], window[place + 2, lane]
                gone, new = leaving[lane], entering[lane]
                low, high = here if below >= gone else below, above if here >= gone else here
                raised = low if low > new else new
                following[place + 1, lane] = high if high < raised else raised
        window, following = following, window
        for lane in range(lanes if centre >= 0 else uint64(0)):
            kept = uint64(size)
            for _ in range(2):
                median = window[one + (kept >> one), lane]
                if median == 0 and window[1, lane] == 0:  # by far the commonest case
                    kept = one
                    break
                ceiling = median + 3 * (median - window[one + kept // uint64(6), lane])
                while window[kept, lane] > ceiling:
                    kept -= one
            out[centre, lane] = (window[one + (kept >> one), lane] + window[kept + one >> one, lane]) / 2

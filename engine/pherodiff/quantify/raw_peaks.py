"""What the raw points under each peak say: its accurate m/z, its background, and whether the detector saturated."""

from dataclasses import dataclass

import numpy as np

from pherodiff.arrays import Bools, Floats, Ints, ratios
from pherodiff.kernels import kernel
from pherodiff.quantify.aligned_run import AlignedRun

_FLAT, _RIPPLING = (0.001, 3, 0.25), (0.05, 4, 0.5)
"""A plateau: how near the tallest point, at least so many points, and this share of the peak's top half.

Of a Gaussian's top half, 0.04 lies within 0.1 % of its apex, and 0.27 within 5 %."""
_NEAR_CEILING = 0.5
_BESIDE_WIDTHS, _MOST_BACKGROUND_SHARE = (2, 6), 0.9
"""Taking out more of the signal than this would leave mostly its error."""
_TRUE_MZ_SHARE = 0.8
"""Of a saturated peak's height. Points above it may read high."""


@dataclass(frozen=True)
class RawPeaks:
    mz: Floats
    """Weighted by intensity over all runs; NaN without any point. A channel can hold several compounds."""
    areas: Floats
    """Features by runs, within the window, baseline included."""
    saturated: Bools


def measure_raw(
    runs: list[AlignedRun], channels: range, row: Ints, top_min: Floats, levels: Floats, ceilings: Floats
) -> RawPeaks:
    """Measure every run's points under the peaks in these rows.

    Args:
        top_min: The start and the end of each peak's top half, features by runs.
        levels: The baseline under each, features by runs. It may be another ion's, and is taken out of the m/z.
        ceilings: Each run's.
    """
    own, background = np.zeros((2, 2, len(row)))
    areas, saturated = np.zeros((len(row), len(runs))), np.zeros(len(row), bool)
    for index, run in enumerate(runs):
        traces, scans = run.sparse(channels), len(run.times_min)
        window = np.searchsorted(run.times_min, run.warp.inverse(top_min[..., index]))
        first, end = np.searchsorted(traces.cells(scans), row * scans + window)
        table = np.zeros((5, len(row)))
        mz, intensity = traces.points["mz"].copy(), traces.points["intensity"].copy()
        _summarise(mz, intensity, first, end, _NEAR_CEILING * ceilings[index], table)
        _mz_beside(mz, traces.offsets[row], traces.offsets[row + 1], first, end, levels[:, index].copy(), table[4])
        total, weight, moment, is_clipped, beside_mz = table
        under = np.minimum(levels[:, index] * (end - first), weight) * (beside_mz > 0)
        own += weight, moment
        background += under, under * beside_mz
        saturated |= is_clipped > 0
        areas[:, index] = total * run.intervals_min[window[0].clip(max=scans - 1)]
    weights, moments = own - background * (background[0] < _MOST_BACKGROUND_SHARE * own[0])
    return RawPeaks(ratios(moments, weights), areas, saturated)


@kernel
def _mz_beside(mz: Floats, lowest: Ints, highest: Ints, first: Ints, end: Ints, level: Floats, out: Floats) -> None:
    """The mean of the points a little way before and after each peak, if it has a baseline."""
    for peak in range(len(first)):
        width, total, count = end[peak] - first[peak], 0.0, 0
        for away in range(_BESIDE_WIDTHS[0] * width, _BESIDE_WIDTHS[1] * width if level[peak] > 0 else 0):
            for point in (first[peak] - away, end[peak] + away):
                if lowest[peak] <= point < highest[peak]:
                    total, count = total + mz[point], count + 1
        out[peak] = total / count if count else 0.0


@kernel
def _summarise(mz: Floats, intensity: Floats, first: Ints, end: Ints, high: float, table: Floats) -> None:
    for peak in range(len(first)):
        top = intensity[first[peak] : end[peak]]
        tallest = 0.0
        for value in top:
            tallest = max(tallest, value)
        for nearness, fewest, share in (_FLAT, _RIPPLING):
            level = 0
            for value in top:
                level += value >= (1 - nearness) * tallest
            if tallest > high and level >= max(fewest, share * len(top)):
                table[3, peak] = 1
        for point in range(first[peak], end[peak]):
            weight = 1.0 * intensity[point]
            table[0, peak] += weight
            if table[3, peak] and weight > _TRUE_MZ_SHARE * tallest:
                weight *= 1e-3
            table[1, peak] += weight
            table[2, peak] += weight * mz[point]

"""How much each peak of a trace looks like a Gaussian: the first factor of JDAMP's E."""

import math

import numpy as np

from pherodiff.arrays import Floats
from pherodiff.kernels import kernel

_EDGE_SHARE = 0.05
_MIN_POINTS = 5
"""A Gaussian passes almost exactly through fewer, whatever they are."""
_BEST = 100.0


def gaussian_likeness(traces: Floats) -> Floats:
    """Σ I ÷ Σ |I − G| at each point, over the peak that the point climbs to. From 1 to 100; 0 off the peaks."""
    out = np.zeros_like(traces)
    _fill(traces, out)
    return out


@kernel
def _fill(traces: Floats, out: Floats) -> None:
    scans = traces.shape[1]
    for row in range(len(traces)):
        trace, start = traces[row], 0
        while start < scans:
            if trace[start] <= 0:
                start += 1
                continue
            apex = start
            while apex + 1 < scans and trace[apex + 1] >= trace[apex]:
                apex += 1
            end = apex + 1
            while end < scans and 0 < trace[end] <= trace[end - 1]:
                end += 1
            likeness = _likeness(trace, apex)
            for scan in range(start, end):
                out[row, scan] = likeness
            start = end


@kernel
def _likeness(trace: Floats, apex: int) -> float:
    """G is the parabola through log I, weighted by I² so that it fits I rather than its logarithm."""
    first, stop, edge = apex, apex + 1, _EDGE_SHARE * trace[apex]
    while first > 0 and trace[first - 1] >= edge:
        first -= 1
    while stop < len(trace) and trace[stop] >= edge:
        stop += 1
    if stop - first < _MIN_POINTS:
        return 1.0
    s0 = s1 = s2 = s3 = s4 = y0 = y1 = y2 = 0.0
    for scan in range(first, stop):
        x, relative = 1.0 * (scan - apex), 1.0 * trace[scan] / trace[apex]
        w, y = relative**2, math.log(relative)
        s0, s1, s2, s3, s4 = s0 + w, s1 + w * x, s2 + w * x**2, s3 + w * x**3, s4 + w * x**4
        y0, y1, y2 = y0 + w * y, y1 + w * x * y, y2 + w * x**2 * y
    # The normal equations, with the constant eliminated.
    xx, xq, qq = s2 - s1 * s1 / s0, s3 - s1 * s2 / s0, s4 - s2 * s2 / s0
    xy, qy = y1 - s1 * y0 / s0, y2 - s2 * y0 / s0
    curvature = (xx * qy - xq * xy) / (xx * qq - xq * xq)
    if not curvature < 0:
        return 1.0
    slope = (xy - xq * curvature) / xx
    constant = (y0 - s1 * slope - s2 * curvature) / s0
    total = misfit = 0.0
    for scan in range(first, stop):
        x = 1.0 * (scan - apex)
        total += trace[scan]
        misfit += abs(trace[scan] - trace[apex] * math.exp(constant + slope * x + curvature * x**2))
    return max(total / max(misfit, total / _BEST), 1.0)

"""Scans that a trace lacks. Matrices are channels by scans; a mask may have a single row for all channels."""

import numpy as np

from pherodiff.arrays import Bools, Floats
from pherodiff.kernels import kernel

_BRIEF_WIDTHS, _BRIEF_SCANS = 0.4, 1
"""A straight line across a gap of this much of a peak's width changes its area by 3 % at the worst."""


def with_brief_gaps(measured: Bools, fwhm_scans: float) -> Bools:
    """Where a trace is known: where it was measured, and in gaps so brief that they can be interpolated."""
    known = measured.copy()
    _close(known, max(_BRIEF_SCANS, round(_BRIEF_WIDTHS * fwhm_scans)))
    return known


def fill_gaps(traces: Floats, measured: Bools, known: Bools) -> None:
    """In place: known gaps by a straight line, and the others by the mirror image of the nearest measured stretch.

    A mirror image has the level and the noise of its original, so a baseline runs straight up to the gap.
    """
    shape = max(len(measured), len(known)), traces.shape[1]
    _fill(traces, *(np.array(np.broadcast_to(mask, shape)) for mask in (measured, known)))


@kernel
def _close(known: Bools, longest: int) -> None:
    for row in range(len(known)):
        last = -1
        for scan in range(known.shape[1]):
            if known[row, scan]:
                if last >= 0 and scan - last - 1 <= longest:
                    for between in range(last + 1, scan):
                        known[row, between] = True
                last = scan


@kernel
def _fill(traces: Floats, measured: Bools, known: Bools) -> None:
    """A single row of masks is gone through once, for all traces."""
    scans = traces.shape[1]
    for row in range(len(measured)):
        own, last = traces[row : row + 1] if len(measured) > 1 else traces[0:], -1
        for scan in range(scans):
            if measured[row, scan]:
                if 0 <= last < scan - 1 and known[row, scan - 1]:
                    _join(own, last, scan)
                last = scan
        start = done = 0
        while start < scans:
            if not known[row, start]:
                start += 1
                continue
            stop = start
            while stop < scans and known[row, stop]:
                stop += 1
            following = stop
            while following < scans and not known[row, following]:
                following += 1
            until = scans if following == scans else (stop + following) // 2
            _mirror(own, start, stop, done, start)
            _mirror(own, start, stop, stop, until)
            start, done = following, until


@kernel
def _join(traces: Floats, first: int, last: int) -> None:
    for row in range(len(traces)):
        before, after = traces[row, first], traces[row, last]
        for between in range(first + 1, last):
            traces[row, between] = before + (after - before) * (between - first) / (last - first)


@kernel
def _mirror(traces: Floats, start: int, stop: int, first: int, end: int) -> None:
    length = stop - start
    for scan in range(first, end):
        phase = (scan - start) % (2 * length)
        for row in range(len(traces)):
            traces[row, scan] = traces[row, start + min(phase, 2 * length - 1 - phase)]

"""Mass marks: where a run's strong ions read, at known times and intensities. Mass errors are fitted to them."""

import math
from dataclasses import dataclass

import numpy as np

from pherodiff.arrays import Floats, Ints, rank_within, where
from pherodiff.kernels import kernel

SCANS_PER_SLOT = 8
"""A mark averages points of one slot of time, and of one level of intensity."""
_LEVEL_RATIO = 4.0
_MOST_MARKS, _FEWEST_PER_SLOT = 8000, 16
_LASTING_SCANS = 100


@dataclass(frozen=True)
class MassMarks:
    mz: Floats
    scan: Floats
    intensity: Floats
    track_scans: Floats
    """How long its track lasts."""

    @property
    def slot(self) -> Ints:
        return (self.scan // SCANS_PER_SLOT).astype(np.int64)

    def thinned(self) -> "MassMarks":
        """The strongest of each slot, so that a long study's marks fit in memory. Half are kept for background ions."""
        per_slot = max(_MOST_MARKS // (self.slot.max(initial=0) + 1), _FEWEST_PER_SLOT)
        is_lasting = self.track_scans >= _LASTING_SCANS
        return where(self, rank_within(2 * self.slot + is_lasting, -self.intensity) < per_slot / 2)


def marks_along(firsts: Ints, following: Ints, offsets: Ints, mz: Floats, intensity: Floats, least: float) -> MassMarks:
    """Of the tracks that begin at the points `firsts`, from their points of at least this intensity."""
    table = np.empty((np.count_nonzero(intensity >= least), 4), np.float32)
    count = _mark(
        firsts, np.searchsorted(offsets, firsts, "right") - 1, following, offsets, mz, intensity, least, table
    )
    return MassMarks(*table[:count].T.copy())


@kernel
def _mark(
    firsts: Ints,
    first_scans: Ints,
    following: Ints,
    offsets: Ints,
    mz: Floats,
    intensity: Floats,
    least: float,
    table: Floats,
) -> int:
    count = 0
    for track in range(len(firsts)):
        point, scan = firsts[track], first_scans[track]
        first_scan, first_mark = scan, count
        while point >= 0:
            slot, lead = -1, intensity[point]
            points, mz_sum, scan_sum, total = 0, 0.0, 0.0, 0.0
            while point >= 0:
                while offsets[scan + 1] <= point:
                    scan += 1
                is_alike = max(lead, intensity[point]) < math.sqrt(_LEVEL_RATIO) * min(lead, intensity[point])
                if slot >= 0 and (scan // SCANS_PER_SLOT != slot or not is_alike):
                    break
                slot = scan // SCANS_PER_SLOT
                if intensity[point] >= least:
                    points, mz_sum, scan_sum = points + 1, mz_sum + mz[point], scan_sum + scan
                    total += intensity[point]
                point = following[point]
            if points:
                table[count, 0], table[count, 1], table[count, 2] = mz_sum / points, scan_sum / points, total / points
                count += 1
        for mark in range(first_mark, count):
            table[mark, 3] = scan - first_scan
    return count

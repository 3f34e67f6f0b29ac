"""What a run measured: which m/z at which times. All else is missing, not zero."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from pherodiff.arrays import TIME_ROUNDING_MIN, Bools, Floats, Ints, stretches_of
from pherodiff.formats.scans import Windows

_MOST_WINDOWS = 50
"""Of a method that scans. More are no settings but each spectrum's own first and last m/z, as some converters write."""
_BEYOND_WINDOW_DA = 1.0
"""A file with points further outside its stated windows does not state them rightly."""
_FULL_SCAN_POINTS, _SPARSE_SHARE = 3, 0.05
"""Where all but this share of the other scans hold so many points, an empty scan is a failure, not a true nothing."""
_CHANCE_OF_EMPTY_RANGE = 1e-6


@dataclass(frozen=True)
class Coverage:
    """Rectangles of m/z and time, ends included; and stretches of time in which nothing counts, whatever they say."""

    low_mz: Floats
    high_mz: Floats
    start_min: Floats
    end_min: Floats
    outages_min: Floats
    """Rows of start and end."""

    @classmethod
    def complete(cls) -> "Coverage":
        return cls(np.zeros(1), np.full(1, np.inf), np.full(1, -np.inf), np.full(1, np.inf), np.empty((0, 2)))

    @property
    def mz_range(self) -> tuple[float, float]:
        return float(self.low_mz.min(initial=np.inf)), float(self.high_mz.max(initial=0))

    def within(self, low_mz: float, high_mz: float) -> "Coverage":
        return replace(self, low_mz=np.maximum(self.low_mz, low_mz), high_mz=np.minimum(self.high_mz, high_mz))

    def without(self, times_min: Floats, is_lost: Bools) -> "Coverage":
        """With these of the run's scans as outages too."""
        first, stop = stretches_of(is_lost)
        lost_min = np.column_stack([times_min[first], times_min[stop - 1]])
        return replace(self, outages_min=np.concatenate([self.outages_min, lost_min]))

    def treats_alike(self, low_mz: Floats, high_mz: Floats) -> bool:
        """Whether all of these ascending channels were measured at the same times."""
        first_row, stop_row = self._rows(low_mz, high_mz)
        return bool(((first_row >= stop_row) | (stop_row - first_row == len(low_mz))).all())

    def _rows(self, low_mz: Floats, high_mz: Floats) -> tuple[Ints, Ints]:
        """For each rectangle, the first of the channels that it touches, and the one after the last."""
        return np.searchsorted(high_mz, self.low_mz), np.searchsorted(low_mz, self.high_mz, "right")

    def measured(self, low_mz: Floats, high_mz: Floats, times_min: Floats) -> Bools:
        """Channels by scans; or a single row, if all were measured alike."""
        first_row, stop_row = self._rows(low_mz, high_mz)
        measured = np.zeros((1 if self.treats_alike(low_mz, high_mz) else len(low_mz), len(times_min)), bool)
        first, stop = _scans_between(times_min, self.start_min, self.end_min)
        for each in np.flatnonzero(first_row < stop_row).tolist():
            measured[first_row[each] : stop_row[each], first[each] : stop[each]] = True
        for start, end in zip(*_scans_between(times_min, *self.outages_min.T), strict=True):
            measured[:, start:end] = False
        return measured


def _scans_between(times_min: Floats, start_min: Floats, end_min: Floats) -> tuple[Ints, Ints]:
    first = np.searchsorted(times_min, start_min - TIME_ROUNDING_MIN)
    return first, np.searchsorted(times_min, end_min + TIME_ROUNDING_MIN)


def stated_coverage(
    times_min: Floats, windows: Sequence[Windows], windows_of_scan: Ints, mz_limits: Sequence[float], targeted: bool
) -> Coverage:
    """From the scan windows that a file states, or the times of its transitions. Complete if it states none.

    Args:
        windows: The distinct sets of windows, which `windows_of_scan` points into.
        mz_limits: The lowest and the highest m/z that the run holds; empty if it holds nothing.
        targeted: Whether it is a set of SIM or SRM chromatograms, in which a scan may have no window at all.
    """
    distinct = sorted({window for own in windows for window in own})
    if not distinct or not (targeted or all(windows)):
        return Coverage.complete()
    lowest, highest = distinct[0][0], max(high for _, high in distinct)
    if mz_limits and not lowest - _BEYOND_WINDOW_DA <= mz_limits[0] <= mz_limits[1] <= highest + _BEYOND_WINDOW_DA:
        return Coverage.complete()
    if not targeted and len(distinct) > _MOST_WINDOWS:
        return Coverage.complete()
    rectangles, sets = [], [set(own) for own in windows]
    for window in distinct:
        first, stop = stretches_of(np.array([window in own for own in sets])[windows_of_scan])
        rectangles += [(*window, *span) for span in zip(times_min[first], times_min[stop - 1], strict=True)]
    low_mz, high_mz, start_min, end_min = np.array(rectangles).reshape(-1, 4).T
    return Coverage(low_mz, high_mz, start_min, end_min, np.empty((0, 2)))


def failed_scans(points_per_scan: Ints) -> Bools:
    """The empty scans of a run whose others are all well filled."""
    is_empty = points_per_scan == 0
    is_filled = not is_empty.all() and np.quantile(points_per_scan[~is_empty], _SPARSE_SHARE) >= _FULL_SCAN_POINTS
    return np.asarray(is_empty & is_filled)


def seen_ranges(nominal_masses: Sequence[Ints]) -> list[tuple[float, float]]:
    """Each run's m/z range as far as its points show it: for files that state none, or were trimmed afterwards.

    A run ends at its last point if it has nothing at too many of the masses beyond, given how few it lacks elsewhere.

    Args:
        nominal_masses: For each run, the whole numbers near which it has any point, ascending.
    """
    everything, ranges = np.unique(np.concatenate(nominal_masses)), []
    for own in nominal_masses:
        low, high = 0.0, np.inf
        if len(own):
            below, above = np.count_nonzero(everything < own[0]), np.count_nonzero(everything > own[-1])
            inside = len(everything) - below - above
            chance_of_lacking = (inside - len(own) + 1) / (inside + 2)
            if chance_of_lacking**below < _CHANCE_OF_EMPTY_RANGE:
                low = float(own[0])
            if chance_of_lacking**above < _CHANCE_OF_EMPTY_RANGE:
                high = float(own[-1])
        ranges.append((low, high))
    return ranges

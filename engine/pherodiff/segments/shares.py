"""Each train's peaks, and the share of a channel's signal that belongs to each plug."""

from dataclasses import dataclass

import numpy as np

from pherodiff.alignment.landmarks import Landmarks
from pherodiff.alignment.warp import Warp
from pherodiff.alignment.zones import Zone
from pherodiff.arrays import Bools, Floats, Ints, ratios, row_medians
from pherodiff.segments.geometry import Geometry

_REACH_WIDTHS, _EMPTY_REACH_WIDTHS, _TAIL_SHARE = 6.0, 2.0, 0.02
_LEAST_SHARE = 0.02
"""Less would only leave a faint copy of another plug's peak."""
_BUSY_WIDTHS, _CROWDED_WIDTHS, _ROUNDS = 3.5, 1.0, 15
OVERLAP_SHARE, _EMPTY_SHARE = 0.15, 0.05
"""Of a peak's own area; and of its train's largest, under which a value is as good as none."""


@dataclass(frozen=True)
class Trains:
    """Those of one file, in order of channel. Matrices are trains by plugs."""

    channel: Ints
    is_unsure: Bools
    times_min: Floats
    fwhm_min: Floats
    heights: Floats
    """0 where no peak was seen."""
    is_overlapped: Bools

    @classmethod
    def of(cls, channel: Ints, is_unsure: Bools, times_min: Floats, matched: Ints, peaks: Landmarks) -> "Trains":
        """`times_min` are the expected ones. A peak beside another train's tells no time or width of its own."""
        is_seen = matched >= 0
        is_own = is_seen & (np.bincount(matched[is_seen], minlength=len(peaks))[matched] == 1)
        keys = channel[:, None] * 2 * np.abs(times_min).max(initial=1) + times_min
        reaches_min, others = _CROWDED_WIDTHS * np.median(peaks.fwhm_min), np.sort(keys[is_seen])
        is_alone = is_own & (
            np.searchsorted(others, keys + reaches_min) - np.searchsorted(others, keys - reaches_min) == 1
        )
        measured = []
        for values, is_good in ((peaks.fwhm_min[matched], is_alone), (peaks.height[matched], is_own)):
            usual, of_all = (row_medians(np.where(chosen, values, np.nan)) for chosen in (is_good, is_seen))
            measured.append(np.where(is_good, values, np.where(np.isnan(usual), of_all, usual)[:, None]))
        times_min = np.where(is_alone, peaks.time_min[matched], times_min)
        return cls(channel, is_unsure, times_min, measured[0], measured[1] * is_seen, is_seen & ~is_own)

    def is_quiet(self, rows: slice, times_min: Floats) -> Bools:
        """For each time: whether it is clear of these trains' peaks."""
        is_seen = self.heights[rows] > 0
        centres_min, reaches_min = self.times_min[rows][is_seen], _BUSY_WIDTHS * self.fwhm_min[rows][is_seen]
        started, ended = (np.searchsorted(np.sort(centres_min + side * reaches_min), times_min) for side in (-1, 1))
        return np.asarray(started == ended)

    def in_channel(self, channel: int) -> slice:
        return slice(*np.searchsorted(self.channel, [channel, channel + 1]))


@dataclass(frozen=True)
class SplitFile:
    geometry: Geometry
    trains: Trains
    zones: list[Zone]
    """Of all its plugs, on its own clock."""
    warp: Warp
    """From its first plug's times to those of the first file's."""

    def warp_of(self, segment: int, times_min: Floats) -> Warp:
        """The same, from a segment's."""
        knots_min = Warp.identity(times_min[0], times_min[-1]).time_min
        return Warp(knots_min, self.warp(self.geometry.places_min(knots_min[:, None])[:, segment - 1]))


@dataclass(frozen=True)
class Split:
    files: list[SplitFile]
    warnings: list[str]


def plug_shares(trains: Trains, rows: slice, times_min: Floats, signal: Floats) -> Floats:
    """Plugs by scans, for the channel whose trains are in `rows`. Also marks the peaks that overlap.

    Each peak is a bell with faint tails, whose height is fitted. Where they overlap, the signal is divided as they are.
    """
    heights, is_seen = trains.heights[rows].ravel(), trains.heights[rows].ravel() > 0
    squares = ((times_min - trains.times_min[rows].reshape(-1, 1)) / trains.fwhm_min[rows].reshape(-1, 1)) ** 2
    # Beside a seen peak, one that was not seen gets only what lies at its top.
    peak, scan = np.nonzero(squares < np.where(is_seen, _REACH_WIDTHS, _EMPTY_REACH_WIDTHS)[:, None] ** 2)
    squares, signal = squares[peak, scan], signal[scan].clip(0)
    shapes, is_top = 2.0 ** (-4 * squares) + _TAIL_SHARE / (1 + squares) ** 2, squares < 1
    heights = np.where(is_seen, heights, 0.1 * heights[is_seen].min()) + 0.0

    def over_tops(values: Floats) -> Floats:
        return np.bincount(peak, values * is_top, len(heights)).astype(float)

    top_sums = over_tops(shapes)
    for _ in range(_ROUNDS if rows.stop - rows.start > 1 else 2):
        model = heights[peak] * shapes + 1e-12
        shares = model / np.bincount(scan, model)[scan]
        heights = ratios(over_tops(shares * signal), top_sums, 0.0)
    least = _EMPTY_SHARE * np.repeat(trains.heights[rows].max(axis=1), trains.heights.shape[1]) * top_sums
    is_mixed = over_tops(model * (1 - shares)) > OVERLAP_SHARE * np.maximum(over_tops(model), least)
    trains.is_overlapped[rows] |= is_mixed.reshape(trains.heights[rows].shape)
    shares[shares < _LEAST_SHARE] = 0
    plugs = trains.heights.shape[1]
    by_cell = np.bincount(peak % plugs * len(times_min) + scan, shares, plugs * len(times_min))
    return by_cell.reshape(plugs, -1).astype(np.float32)

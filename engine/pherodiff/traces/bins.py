"""Evenly spaced channels, as the published programs have them; and choosing a part of a run."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from pherodiff.arrays import Bools, Floats
from pherodiff.errors import PherodiffError
from pherodiff.formats.scans import ScanBlock
from pherodiff.traces.channels import Channels

MAX_BINS = 2_000_000
_EDGE_SLACK = 1 - 1e-7
"""An m/z that was reported exactly on an edge belongs above it, however float32 rounded it."""


def even_bins(mz_low: float, mz_high: float, width: float, offset: float) -> Channels:
    """Every bin that reaches into the range."""
    first, last = (math.floor((mz / _EDGE_SLACK - offset) / width + 0.5) for mz in (mz_low, mz_high))
    _check_count(last - first + 1)
    edges = ((np.arange(first, last + 2) - 0.5) * width + offset) * _EDGE_SLACK
    return Channels(edges[:-1], edges[1:], np.arange(first, last + 1) * width + offset, True, 0.0)


def fine_bins_per_bin(width: float, fine_width: float) -> int:
    """How many fine bins make up a bin; 1 if `fine_width` is 0. Both widths are in Da."""
    return max(1, round(width / fine_width)) if fine_width else 1


def subdivided(channels: Channels, parts: int) -> Channels:
    """Each channel cut into so many even parts."""
    _check_count(len(channels) * parts)
    edges = channels.low_mz[:, None] + np.outer(channels.high_mz - channels.low_mz, np.linspace(0, 1, parts + 1))
    low, high = edges[:, :-1].ravel(), edges[:, 1:].ravel()
    return Channels(low, high, (low + high) / 2, True, 0.0)


def _check_count(bins: int) -> None:
    if bins > MAX_BINS:
        raise PherodiffError(f"that makes {bins:,} bins, over the limit of {MAX_BINS:,}: widen them, or crop m/z")


def holding(channels: Channels, mz: Sequence[float] | Floats) -> Bools:
    """Which channels hold any of these m/z."""
    ascending = np.sort(mz)
    held: Bools = np.searchsorted(ascending, channels.high_mz) > np.searchsorted(ascending, channels.low_mz)
    return held


def selected(channels: Channels, mz_range: Sequence[float], keep: Sequence[float], drop: Sequence[float]) -> Channels:
    """The channels in `mz_range` that hold an m/z of `keep`, and none of `drop`. What is empty leaves out nothing."""
    wanted = ~holding(channels, drop)
    if keep:
        wanted &= holding(channels, keep)
    if mz_range:
        wanted &= (channels.high_mz > mz_range[0]) & (channels.low_mz <= mz_range[1])
    return channels.where(wanted)


@dataclass(frozen=True)
class ScanSelection:
    """Which of a run's scans are used, and how many are averaged into one point."""

    first: int
    stop: int
    per_point: int = 1

    @classmethod
    def of(cls, times_min: Floats, time_range: Sequence[float], per_point: int) -> "ScanSelection":
        start, end = time_range or (-math.inf, math.inf)
        first, stop = int(np.searchsorted(times_min, start)), int(np.searchsorted(times_min, end, "right"))
        return cls(first, stop - (stop - first) % per_point, per_point)

    def times(self, times_min: Floats) -> Floats:
        means: Floats = times_min[self.first : self.stop].reshape(-1, self.per_point).mean(axis=1)
        return means

    def cropped(self, block: ScanBlock) -> ScanBlock:
        return block.between_scans(self.first, self.stop)

"""What a reader yields, and the blocks in which scans travel."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from pherodiff.arrays import Bools, Floats, Ints, offsets_of

POINTS_PER_BLOCK = 1_000_000
SCANS_PER_BLOCK = 4096
SCAN_STRIDE = 20.0
NO_POINTS: Floats = np.empty(0)
DAMAGED_POINTS: Floats = np.full(1, np.nan)
"""For an MS/MS scan that cannot be decoded. The store counts it as invalid, and the run can still be compared."""
_LARGEST_STATED = 1e6
_FILTER_LINE = re.compile(r"(\w+) [^\[]*\[([^\]]+)\]")


Windows = tuple[tuple[float, float], ...]
"""Intervals of m/z, each as its lower and upper end."""


class FormatError(Exception):
    """Why a file cannot be read. The registry adds the file's name."""


class VendorLayoutError(FormatError):
    """The vendor's own library can read what pherodiff cannot. The registry adds the command for that."""


class Precursor(NamedTuple):
    """The ion that an MS/MS scan is of. What the file does not state is 0."""

    mz: float
    charge: int = 0
    energy: float = 0.0
    """Of the collision, in the instrument's own unit."""
    isolation_da: float = 0.0
    """The whole width of the window."""

    @classmethod
    def stated(cls, mz: float, *others: float) -> "Precursor | None":
        """From numbers that may be NaN, or have a sign. None without an m/z."""
        charge, energy, isolation_da = (abs(each) if abs(each) < _LARGEST_STATED else 0.0 for each in others)
        return cls(mz, round(charge), energy, isolation_da) if 0 < mz < _LARGEST_STATED else None


class Scan(NamedTuple):
    time_min: float
    polarity: str
    """'positive', 'negative', or empty where the file does not say."""
    mz: Floats
    intensity: Floats
    function: str = ""
    """Which of the file's acquisition functions it belongs to."""
    transitions: tuple[tuple[float, str], ...] = ()
    """If it was put together from chromatograms: the m/z and name of every one of them."""
    windows: Windows = ()
    """What it measured, if the file says: its scan windows, or the m/z of the chromatograms being recorded."""
    precursor: Precursor | None = None
    """Only an MS/MS scan has one."""


def function_in_filter(line: str) -> str:
    """Thermo's filter line names the analyser and the mass range. Empty for another text."""
    return f"{found[1]} {found[2]}" if (found := _FILTER_LINE.fullmatch(line.strip())) else ""


def as_windows(stated: Iterable[tuple[float, float]]) -> Windows:
    """None at all, if any of them is no interval of m/z."""
    windows = tuple(stated)
    return windows if all(0 <= low <= high < np.inf and high > 0 for low, high in windows) else ()


@dataclass(frozen=True)
class ScanBlock:
    """Consecutive scans. The points of scan i are `offsets[i]:offsets[i + 1]`."""

    times_min: Floats
    offsets: Ints
    mz: Floats
    intensity: Floats

    @classmethod
    def of(cls, scans: list[Scan]) -> "ScanBlock":
        with np.errstate(over="ignore", invalid="ignore"):  # the store drops what is not finite
            return cls(
                np.array([scan.time_min for scan in scans]),
                offsets_of(np.array([len(scan.mz) for scan in scans])),
                np.concatenate([scan.mz for scan in scans], dtype=np.float32, casting="unsafe"),
                np.concatenate([scan.intensity for scan in scans], dtype=np.float32, casting="unsafe"),
            )

    def scan_of_points(self) -> Ints:
        return np.repeat(np.arange(len(self.times_min)), np.diff(self.offsets))

    @cached_property
    def keys(self) -> Floats:
        """Each point's log m/z plus SCAN_STRIDE for each scan before it: one ascending array to search."""
        keys: Floats = np.log(self.mz, dtype=np.float64)
        # As float32, these whole numbers are exact and take half the memory.
        keys += np.repeat(np.arange(len(self.times_min), dtype=np.float32) * SCAN_STRIDE, np.diff(self.offsets))
        return keys

    def between_scans(self, first: int, stop: int) -> "ScanBlock":
        offsets = self.offsets[first : stop + 1]
        points = slice(offsets[0], offsets[-1])
        return ScanBlock(self.times_min[first:stop], offsets - offsets[0], self.mz[points], self.intensity[points])

    def where(self, keep: Bools) -> "ScanBlock":
        """The same scans with only some of their points."""
        if keep.all():
            return self
        kept = np.flatnonzero(keep)
        return ScanBlock(self.times_min, np.searchsorted(kept, self.offsets), self.mz[kept], self.intensity[kept])


def in_blocks(scans: Iterable[Scan]) -> Iterator[ScanBlock]:
    """Gather scans into blocks of bounded size, so that memory does not grow with the file."""
    pending: list[Scan] = []
    points = 0
    for scan in scans:
        pending.append(scan)
        points += len(scan.mz)
        if points >= POINTS_PER_BLOCK or len(pending) >= SCANS_PER_BLOCK:
            yield ScanBlock.of(pending)
            pending, points = [], 0
    if pending:
        yield ScanBlock.of(pending)

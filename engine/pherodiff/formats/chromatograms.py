"""SIM and SRM chromatograms, put together into scans."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from pherodiff.arrays import Floats
from pherodiff.formats.scans import SCANS_PER_BLOCK, FormatError, Scan

TRANSITION_SPACING_DA = 0.001
"""Transitions of one precursor are kept apart by placing them this far from each other."""
MAX_CELLS = 1 << 30


class Chromatogram(NamedTuple):
    precursor_mz: float
    product_mz: float
    """0 for SIM."""
    polarity: str
    times_min: Floats
    intensity: Floats

    @property
    def name(self) -> str:
        return f"{round(self.precursor_mz, 3)} > {round(self.product_mz, 3)}" if self.product_mz else ""


def transition_mz(precursors_mz: list[float]) -> Floats:
    """The m/z that stand for transitions, from their precursors' in ascending order."""
    mz = np.array(precursors_mz).round(4)
    for index in range(1, len(mz)):
        mz[index] = max(mz[index], mz[index - 1] + TRANSITION_SPACING_DA)
    return mz.round(5)


def as_scans(chromatograms: list[Chromatogram]) -> Iterator[Scan]:
    """SIM or SRM chromatograms, as scans that hold a point for each."""
    for each in chromatograms:
        if len(each.times_min) != len(each.intensity) or not np.isfinite(each.times_min).all():
            raise FormatError(f"the chromatogram of m/z {each.precursor_mz:g} lacks a time for some of its points")
    for polarity in sorted({each.polarity for each in chromatograms}):
        own = [each for each in chromatograms if each.polarity == polarity]
        if any(map(_has_duration, own)):
            yield from _on_one_clock(sorted(map(_in_time_order, own), key=lambda each: each[:2]))


def _has_duration(chromatogram: Chromatogram) -> bool:
    """One that has none stays on the list, as a transition that was never measured."""
    return len(np.unique(chromatogram.times_min)) > 1


def _in_time_order(chromatogram: Chromatogram) -> Chromatogram:
    order = np.argsort(chromatogram.times_min, kind="stable")
    return chromatogram._replace(times_min=chromatogram.times_min[order], intensity=chromatogram.intensity[order])


def _on_one_clock(chromatograms: list[Chromatogram]) -> Iterator[Scan]:
    """Ions are measured in turn, and some only for a while, so each is interpolated within its own times."""
    listed_mz = transition_mz([each.precursor_mz for each in chromatograms])
    transitions = tuple(zip(listed_mz.tolist(), (each.name for each in chromatograms), strict=True))
    mz, chromatograms = listed_mz[list(map(_has_duration, chromatograms))], list(filter(_has_duration, chromatograms))
    starts, ends = np.array([each.times_min[[0, -1]] for each in chromatograms]).T
    first, last = starts.min(), ends.max()
    step = np.quantile([np.median(np.diff(np.unique(each.times_min))) for each in chromatograms], 0.25)
    if (last - first) * max(len(mz), 1000) > MAX_CELLS * step:
        raise FormatError(f"its chromatograms would make over {MAX_CELLS:,} points")
    clock = np.linspace(first, last, round((last - first) / step) + 1)
    for start in range(0, len(clock), SCANS_PER_BLOCK):
        times = clock[start : start + SCANS_PER_BLOCK]
        table = np.array([np.interp(times, each.times_min, each.intensity, 0, 0) for each in chromatograms])
        for time_min, values in zip(times.tolist(), table.T, strict=True):
            yield Scan(
                time_min=time_min,
                polarity=chromatograms[0].polarity,
                mz=mz[values != 0],
                intensity=values[values != 0],
                function="",
                transitions=transitions,
                windows=tuple((at, at) for at in mz[(starts <= time_min) & (time_min <= ends)].tolist()),
            )

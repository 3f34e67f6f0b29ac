"""The figures that `pherodiff inspect` prints."""

import math
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from pherodiff.formats.registry import NoScansError
from pherodiff.store.sources import source_scans


@dataclass
class FileSummary:
    """Over the MS1 scans as the file holds them. None where there is nothing to measure."""

    ms1_scans: int = 0
    points: int = 0
    first_time_min: float | None = None
    last_time_min: float | None = None
    mz_min: float | None = None
    mz_max: float | None = None
    total_intensity: float = 0.0
    polarity: str | None = None
    functions: dict[str, int] = field(default_factory=dict)
    """The MS1 scans of each acquisition function, where the file tells them apart."""
    chromatograms: int = 0
    """The SIM and SRM traces that stand in for MS1 scans."""
    ms2_scans: int = 0
    """Those that name their precursor."""


def summarize(path: Path) -> FileSummary:
    """Read the whole file, for `pherodiff inspect`."""
    summary = FileSummary()
    times_min: list[float] = []
    mz_limits: list[float] = []
    transitions: dict[str, int] = {}
    with suppress(NoScansError), np.errstate(all="ignore"):
        for scan in source_scans(path, with_fragments=True):
            if scan.precursor:
                summary.ms2_scans += 1
                continue
            transitions[scan.polarity] = len(scan.transitions)
            if scan.transitions:
                continue
            summary.ms1_scans += 1
            summary.points += len(scan.mz)
            summary.total_intensity += float(scan.intensity[np.isfinite(scan.intensity)].sum(dtype=np.float64))
            if scan.function:
                summary.functions[scan.function] = summary.functions.get(scan.function, 0) + 1
            if math.isfinite(scan.time_min):
                times_min.append(scan.time_min)
            if len(mz := scan.mz[np.isfinite(scan.mz)]):
                mz_limits += [float(mz.min()), float(mz.max())]
    summary.first_time_min, summary.last_time_min = min(times_min, default=None), max(times_min, default=None)
    summary.mz_min, summary.mz_max = min(mz_limits, default=None), max(mz_limits, default=None)
    summary.polarity = "/".join(sorted(set(transitions) - {""})) or None
    summary.chromatograms = sum(transitions.values())
    return summary

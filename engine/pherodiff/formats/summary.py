"""The figures that `pherodiff inspect` prints."""

import math
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from pherodiff.formats.registry import read_scans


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


def summarize(path: Path) -> FileSummary:
    summary = FileSummary()
    times_min: list[float] = []
    mz_limits: list[float] = []
    polarities = set()
    for scan in read_scans(path):
        summary.ms1_scans += 1
        summary.points += len(scan.mz)
        summary.total_intensity += float(scan.intensity[np.isfinite(scan.intensity)].sum(dtype=np.float64))
        polarities.add(scan.polarity)
        if math.isfinite(scan.time_min):
            times_min.append(scan.time_min)
        if len(mz := scan.mz[np.isfinite(scan.mz)]):
            mz_limits += [float(mz.min()), float(mz.max())]
    summary.first_time_min, summary.last_time_min = min(times_min, default=None), max(times_min, default=None)
    summary.mz_min, summary.mz_max = min(mz_limits, default=None), max(mz_limits, default=None)
    summary.polarity = "/".join(sorted(polarities - {""})) or None
    return summary

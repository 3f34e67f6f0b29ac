"""Finding the salt front and the band of neutrals: times at which many unusually broad peaks come off together."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from pherodiff.alignment.landmarks import Landmarks, typical_fwhm_min
from pherodiff.alignment.warp import Warp
from pherodiff.arrays import Bools, Floats
from pherodiff.chemistry.adducts import CLUSTERING_SALTS
from pherodiff.chemistry.formulas import formula_da
from pherodiff.chemistry.tolerances import UNIT_SPACING_DA

BROAD_OVER_TYPICAL = 2.2
_MIN_COMPOUNDS = 7
"""One overloaded compound is broad too, but has only a few adducts and fragments."""
_ISOTOPE_SPAN_DA = 3.5
_MIN_BROAD_SHARE = 0.5
_REACH_IN_WIDTHS = 1.2
_TOGETHER_WIDTHS = 0.3
_SALT_REPEATS_DA = tuple(map(formula_da, CLUSTERING_SALTS))
_CLUSTER_SPACING_DA = 0.01
_EARLY_SHARE = 0.25
"""A zone among the first quarter of a run's peaks is the salt front, even without clusters."""
_EDGE_SHARE = 0.05
"""Of the runs, whose zones may reach beyond the shared one at either end."""
_MIN_CLUSTERS = 4


@dataclass(frozen=True)
class Zone:
    kind: str
    """salt, neutral, or own for the user's."""
    start_min: float
    end_min: float

    def holds(self, times_min: Floats) -> Bools:
        return (times_min >= self.start_min) & (times_min <= self.end_min)


def in_any(zones: Sequence[Zone], times_min: Floats) -> Bools:
    """For each time, whether it lies in one of the zones."""
    inside = np.zeros(len(times_min), bool)
    for zone in zones:
        inside |= zone.holds(times_min)
    return inside


def find_zones(peaks: Landmarks, channel_mz: Floats, binned: bool) -> list[Zone]:
    """The zones of one run, on its own time.

    Args:
        peaks: All of the run's landmarks, broad ones too.
        channel_mz: The m/z of each channel.
        binned: Whether those are of unit resolution.
    """
    if len(peaks) < 2 * _MIN_COMPOUNDS:
        return []
    mz = channel_mz[peaks.channel]
    broad = peaks.fwhm_min > BROAD_OVER_TYPICAL * typical_fwhm_min(peaks, peaks.time_min)
    zones: list[Zone] = []
    for seed in np.flatnonzero(broad)[np.argsort(-peaks.height[broad])].tolist():
        if any(zone.start_min <= peaks.time_min[seed] <= zone.end_min for zone in zones):
            continue
        distance = np.abs(peaks.time_min - peaks.time_min[seed]) / peaks.fwhm_min[seed]
        stack = broad & (distance < _TOGETHER_WIDTHS)
        is_salt = _holds_clusters(np.sort(mz[stack]), UNIT_SPACING_DA if binned else _CLUSTER_SPACING_DA)
        compounds = 1 + (np.diff(np.sort(mz[stack])) > _ISOTOPE_SPAN_DA).sum()
        crowded = compounds >= _MIN_COMPOUNDS and stack.sum() >= _MIN_BROAD_SHARE * (distance < _TOGETHER_WIDTHS).sum()
        if crowded or (is_salt and not binned):
            centre, reach = np.median(peaks.time_min[stack]), _REACH_IN_WIDTHS * np.median(peaks.fwhm_min[stack])
            kind = "salt" if is_salt or centre < np.quantile(peaks.time_min, _EARLY_SHARE) else "neutral"
            zones.append(Zone(kind, float(centre - reach), float(centre + reach)))
    return zones


def _holds_clusters(mz: Floats, tolerance_da: float) -> bool:
    """Whether some m/z are evenly spaced by the mass of a salt."""
    for repeat in _SALT_REPEATS_DA:
        series = mz[:, None] + repeat * np.arange(1, _MIN_CLUSTERS)
        found = np.searchsorted(mz, series + tolerance_da) > np.searchsorted(mz, series - tolerance_da)
        if found.all(axis=1).any():
            return True
    return False


def shared_zones(zones_by_run: list[list[Zone]], warps: list[Warp]) -> list[Zone]:
    """On aligned time: what overlapping zones cover together, if at least half of the runs have one there."""
    spans = sorted(
        (float(start), float(end), zone.kind, run)
        for run, (zones, warp) in enumerate(zip(zones_by_run, warps, strict=True))
        for zone in zones
        for start, end in [warp(np.array([zone.start_min, zone.end_min]))]
    )
    stacks: list[list[tuple[float, float, str, int]]] = []
    for span in spans:
        if not stacks or span[0] > max(end for _, end, _, _ in stacks[-1]):
            stacks.append([])
        stacks[-1].append(span)
    shared = []
    for stack in stacks:
        starts, ends, kinds, runs = zip(*stack, strict=True)
        if 2 * len(set(runs)) >= len(warps):
            start, end = (
                np.quantile(starts, _EDGE_SHARE, method="lower"),
                np.quantile(ends, 1 - _EDGE_SHARE, method="higher"),
            )
            shared.append(Zone(max(sorted(set(kinds)), key=kinds.count), float(start), float(end)))
    return shared

"""Placing a library's compounds on the study's time axis, and matching them to features."""

from dataclasses import dataclass

import numpy as np

from pherodiff.alignment.fit import Pairs, align_pairs
from pherodiff.alignment.models import WarpModel
from pherodiff.alignment.warp import Warp
from pherodiff.arrays import PPM, Floats, Ints, pairs_within, rank_within, robust_sd

_TOLERANCE_PPM = 20.0
_TIME_SLACK_MIN = 0.25
_MIN_ANCHORS = 3


@dataclass(frozen=True)
class Placement:
    time_min: Floats
    """Each compound's aligned time."""
    feature: Ints
    """The feature that it names, or -1."""
    anchors: int
    """How many compounds the library's warp rests on; 0 if its times are used as they are."""
    pairs: list[tuple[int, int]]
    """Every compound and feature that fit each other in mass and time."""


def mass_tolerance_da(mz: Floats, binned: bool, least_da: Floats | None = None) -> Floats:
    """Wider for an m/z that was typed with few decimals."""
    tolerance = np.full(len(mz), 0.5) if binned else _TOLERANCE_PPM * PPM * mz if least_da is None else least_da
    for decimals in (3, 2, 1, 0):
        rounded = np.abs(mz - mz.round(decimals)) < 1e-9
        # One m/z in ten ends in a zero by chance, so only a whole list of them says that they were rounded.
        if rounded.mean() > 0.9:
            tolerance = np.maximum(tolerance, 0.5 * 10.0**-decimals)
    return tolerance


def place_library(
    mz: Floats, time_min: Floats, peaks: Floats, binned: bool, axis_min: Floats, max_shift: float
) -> Placement:
    """A library is aligned like a run. `peaks` holds the features' m/z, time, width and size, as four rows."""
    peak_mz, peak_min, fwhm_min, size = peaks
    order = np.argsort(peak_mz)
    tolerance = mass_tolerance_da(mz, binned)
    compound, feature = pairs_within(mz - tolerance, mz + tolerance, peak_mz[order])
    feature = order[feature]

    sizable = rank_within(compound, -size[feature]) < 3
    owner, partner = compound[sizable], feature[sizable]
    # A library's times are rounded, and come from another day.
    pairs = Pairs(owner, partner, time_min[owner], peak_min[partner], fwhm_min[partner] / 4, fwhm_min[partner])
    identity = Warp.identity(min(axis_min[0], time_min.min()), max(axis_min[-1], time_min.max()))
    alignment = align_pairs(pairs, identity, WarpModel(), max_shift, 0.15 * len(np.unique(owner)))
    anchors = len(alignment.matched_min) if len(alignment.matched_min) >= _MIN_ANCHORS else 0
    aligned_min = alignment.warp(time_min) if anchors else time_min

    scatter_min = 4 * robust_sd(alignment.errors_after_min) if anchors else _TIME_SLACK_MIN
    miss = np.abs(aligned_min[compound] - peak_min[feature])
    near = miss <= np.maximum(fwhm_min[feature], min(scatter_min, _TIME_SLACK_MIN))
    compound, feature, miss = compound[near], feature[near], miss[near]
    best = rank_within(compound, miss / fwhm_min[feature] - np.log10(np.maximum(size[feature], 1e-9))) == 0
    named = np.full(len(mz), -1)
    named[compound[best]] = feature[best]
    return Placement(aligned_min, named, anchors, list(zip(compound.tolist(), feature.tolist(), strict=True)))

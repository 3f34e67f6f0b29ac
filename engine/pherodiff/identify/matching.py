"""Placing a library's compounds on the study's time axis, and matching them to features."""

from dataclasses import dataclass

import numpy as np

from pherodiff.alignment.fit import MIN_MATCHED_SHARE, Pairs, align_pairs
from pherodiff.alignment.models import WarpModel
from pherodiff.alignment.warp import Warp
from pherodiff.arrays import Floats, Ints, pairs_within, rank_within, robust_sd
from pherodiff.chemistry.tolerances import typed_tolerance_da
from pherodiff.identify.observed import Observed

_TIME_SLACK_MIN = 0.25
"""The most that a compound may lie from its peak, unless the peak is wider."""
_SLACK_SD = 4
_FEWEST_MATCHES = 3
"""The CE warp passes through any two."""
_PEAKS_PER_COMPOUND = 3
"""Only the largest at its m/z are aligned on."""
_ERRORS_PER_WIDTH = 4
"""A library's times are rounded, and come from another day: their error is taken as a quarter of a peak's width."""
_SMALLEST_AREA = 1e-9


@dataclass(frozen=True)
class Placement:
    time_min: Floats
    """Each compound's aligned time."""
    feature: Ints
    """The feature that it names, or -1."""
    is_aligned: bool
    """False if too few compounds were found, so that the library's times are used as they are."""
    pairs: list[tuple[int, int]]
    """Every compound and feature that fit each other in mass and time."""


def place_library(mz: Floats, time_min: Floats, observed: Observed, max_shift: float) -> Placement:
    """Align a library like a run, and find each compound's peak.

    Args:
        mz, time_min: One for each compound; times as the library gives them.
        observed: The study's features.
        max_shift: The largest shift to look for, as a share of a compound's time.
    """
    peak_min, fwhm_min, size, axis_min = observed.time_min, observed.fwhm_min, observed.mean_area, observed.axis_min
    order = np.argsort(observed.mz)
    tolerance = typed_tolerance_da(mz, observed.channels.binned)
    compound, feature = pairs_within(mz - tolerance, mz + tolerance, observed.mz[order])
    feature = order[feature]

    sizable = rank_within(compound, -size[feature]) < _PEAKS_PER_COMPOUND
    owner, partner = compound[sizable], feature[sizable]
    pairs = Pairs(
        owner=owner,
        partner=partner,
        time_min=time_min[owner],
        target_min=peak_min[partner],
        error_min=fwhm_min[partner] / _ERRORS_PER_WIDTH,
        fwhm_min=fwhm_min[partner],
    )
    identity = Warp.identity(min(axis_min[0], time_min.min()), max(axis_min[-1], time_min.max()))
    alignment = align_pairs(pairs, identity, WarpModel(), max_shift, MIN_MATCHED_SHARE * len(np.unique(owner)))
    is_aligned = len(alignment.matched_min) >= _FEWEST_MATCHES
    aligned_min = alignment.warp(time_min) if is_aligned else time_min

    scatter_min = _SLACK_SD * robust_sd(alignment.errors_after_min) if is_aligned else _TIME_SLACK_MIN
    miss = np.abs(aligned_min[compound] - peak_min[feature])
    near = miss <= np.maximum(fwhm_min[feature], min(scatter_min, _TIME_SLACK_MIN))
    compound, feature, miss = compound[near], feature[near], miss[near]
    # Ten times the size makes up for being a peak's width further off.
    cost = miss / fwhm_min[feature] - np.log10(np.maximum(size[feature], _SMALLEST_AREA))
    best = rank_within(compound, cost) == 0
    named = np.full(len(mz), -1)
    named[compound[best]] = feature[best]
    return Placement(aligned_min, named, is_aligned, list(zip(compound.tolist(), feature.tolist(), strict=True)))

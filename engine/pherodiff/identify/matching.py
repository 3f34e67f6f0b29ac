"""Placing a library's compounds on the study's time axis, and matching them to features."""

from dataclasses import dataclass

import numpy as np

from pherodiff.alignment.fit import MIN_MATCHED_SHARE, Alignment, Pairs, align_pairs
from pherodiff.alignment.models import WarpModel
from pherodiff.alignment.warp import Warp
from pherodiff.arrays import Bools, Floats, Ints, rank_within, robust_sd
from pherodiff.chemistry.tolerances import typed_tolerance_da
from pherodiff.identify.calibrants import Settled, settle
from pherodiff.identify.observed import Observed
from pherodiff.identify.scale import fit_scale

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
_WELL_MATCHED_SHARE = 0.8
_DAY_TO_DAY_SD, _CHANCE_OF_LARGEST, _NEVER_RUN_LENGTHS = 0.005, 0.7, 2.0
_MIX_REACH = 0.1
"""Of its aligned time: how far off a compound of the mix is still looked for in the calibrants."""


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
    settled: Settled
    """What the calibrants say of the compounds of their mix."""


def place_library(
    mz: Floats,
    time_min: Floats,
    observed: Observed,
    max_shift: float,
    product_mz: Floats | None = None,
    is_in_mix: Bools | None = None,
) -> Placement:
    """Align a library like a run, and find each compound's peak.

    Args:
        mz, time_min: One for each compound; times as the library gives them. One of the mix may have NaN.
        observed: The study's features.
        max_shift: The largest shift to look for, as a share of a compound's time.
        product_mz: Of SRM transitions; else 0.
        is_in_mix: Which compounds the calibrants hold. Only the calibrants' peaks can be those.
    """
    peak_min, fwhm_min = observed.time_min, observed.fwhm_min
    tolerance = typed_tolerance_da(mz, observed.channels.binned)
    compound, feature = observed.pairs_for(mz, tolerance, np.zeros(len(mz)) if product_mz is None else product_mz)
    size, is_settled = observed.mean_area[feature], np.zeros(len(compound), bool)
    if is_in_mix is not None and observed.calibrant_area is not None:
        is_settled = is_in_mix[compound]
        size = np.where(is_settled, observed.calibrant_area[feature], size)

    sizable = (
        (rank_within(compound, -size) < _PEAKS_PER_COMPOUND)
        & np.isfinite(time_min[compound])
        & ~(is_settled & (size == 0))
    )
    owner, partner = compound[sizable], feature[sizable]
    alignment = _align(observed, time_min, owner, partner, max_shift)
    if len(alignment.matched_min) < _WELL_MATCHED_SHARE * len(np.unique(owner)):
        rescaled_min = _rescaled_min(observed, time_min, owner, partner, size[sizable])
        other = None if rescaled_min is None else _align(observed, rescaled_min, owner, partner, max_shift)
        if rescaled_min is not None and other and len(other.matched_min) > len(alignment.matched_min):
            alignment, time_min = other, rescaled_min
    is_aligned = len(alignment.matched_min) >= _FEWEST_MATCHES
    aligned_min = alignment.warp(time_min) if is_aligned else time_min

    sd_min = robust_sd(alignment.errors_after_min) if is_aligned else _TIME_SLACK_MIN / _SLACK_SD
    reach = min(_MIX_REACH, max_shift) if is_aligned else max_shift
    settled = settle((compound[is_settled], feature[is_settled]), aligned_min, sd_min, reach, observed)
    miss = np.abs(aligned_min[compound] - peak_min[feature])
    near = miss <= np.maximum(fwhm_min[feature], min(_SLACK_SD * sd_min, _TIME_SLACK_MIN))
    near |= settled.feature[compound] == feature
    compound, feature, miss = compound[near], feature[near], miss[near]
    # Ten times the size makes up for being a peak's width further off.
    cost = miss / fwhm_min[feature] - np.log10(np.maximum(observed.mean_area[feature], _SMALLEST_AREA))
    best = rank_within(compound, np.nan_to_num(cost)) == 0
    named = np.full(len(mz), -1)
    named[compound[best]] = feature[best]
    named = np.where(settled.feature >= 0, settled.feature, named)
    return Placement(
        aligned_min, named, is_aligned, list(zip(compound.tolist(), feature.tolist(), strict=True)), settled
    )


def _align(observed: Observed, time_min: Floats, owner: Ints, partner: Ints, max_shift: float) -> Alignment:
    fwhm_min, axis_min = observed.fwhm_min[partner], observed.axis_min
    pairs = Pairs(
        owner=owner,
        partner=partner,
        time_min=time_min[owner],
        target_min=observed.time_min[partner],
        error_min=fwhm_min / _ERRORS_PER_WIDTH,
        fwhm_min=fwhm_min,
    )
    identity = Warp.identity(
        np.fmin.reduce(time_min, initial=axis_min[0]), np.fmax.reduce(time_min, initial=axis_min[-1])
    )
    return align_pairs(pairs, identity, WarpModel(), max_shift, MIN_MATCHED_SHARE * len(np.unique(owner)))


def _rescaled_min(observed: Observed, time_min: Floats, owner: Ints, partner: Ints, size: Floats) -> Floats | None:
    """The times of a library from a capillary that is far faster or slower, or on which the order is reversed."""
    owner, partner = (each[rank_within(owner, -size) == 0] for each in (owner, partner))
    rates, chances = 1 / time_min[owner], np.full(len(owner), _CHANCE_OF_LARGEST)
    scale = fit_scale(rates, _DAY_TO_DAY_SD * rates, observed.time_min[partner], chances)
    if scale is None:
        return None
    rescaled_min = np.minimum(scale.time_of(1 / time_min), _NEVER_RUN_LENGTHS * observed.axis_min[-1])
    return np.where(np.isnan(time_min), np.nan, rescaled_min)

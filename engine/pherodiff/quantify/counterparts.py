"""Pairs of features that may be one compound which moved too far to be followed, in time or in m/z."""

import numpy as np

from pherodiff.arrays import Bools, pairs_within, ratios
from pherodiff.chemistry.tolerances import PPM
from pherodiff.quantify.features import Features

_REACH_WIDTHS, _REACH_PPM, _WIDEST_CHANNEL_DA = 20.0, 200.0, 1.0
_CLEAR_OVER_NOISE, _ABSENT_SHARE, _ALIKE_RATIO = 10.0, 0.1, 4.0


def has_counterpart(features: Features) -> Bools:
    """Whether a peak nearby is about as large in just those runs in which this one is absent."""
    largest = np.fmax.reduce(features.areas, axis=1, initial=0)
    is_present = features.areas > _ABSENT_SHARE * largest[:, None]
    is_absent = features.areas <= _ABSENT_SHARE * largest[:, None]
    rows = np.flatnonzero((largest > _CLEAR_OVER_NOISE * features.noise_area) & is_absent.any(axis=1))
    rows = rows[np.argsort(features.mz[rows])]
    mz = features.mz[rows]
    own, other = (rows[each] for each in pairs_within(mz - _WIDEST_CHANNEL_DA, mz + _WIDEST_CHANNEL_DA, mz))
    widths = np.abs(features.time_min[own] - features.time_min[other]) / features.fwhm_min[own]
    is_near = (features.channel[own] == features.channel[other]) & (widths < _REACH_WIDTHS)
    is_near |= (np.abs(features.mz[own] / features.mz[other] - 1) < _REACH_PPM * PPM) & (widths < 1)
    size = ratios(np.nansum(features.areas * is_present, axis=1), is_present.sum(axis=1))
    is_alike = is_near & (np.abs(np.log(size[own] / size[other])) < np.log(_ALIKE_RATIO))
    own, other = own[is_alike], other[is_alike]
    take_turns = ~(is_present[own] & is_present[other]).any(axis=1) & ~(is_absent[own] & is_absent[other]).any(axis=1)
    return np.isin(np.arange(len(features)), own[take_turns & (is_present[own] & is_absent[other]).any(axis=1)])

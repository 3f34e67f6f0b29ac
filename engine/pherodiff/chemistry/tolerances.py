"""How far an m/z may be off and still be the same ion. The channels' own tolerance is measured, not stated."""

import numpy as np

from pherodiff.arrays import Floats

PPM = 1e-6
SAME_ION_PPM = 20.0
"""Between a feature and an m/z from elsewhere: a library's, an anchor's, or a remark's from an earlier analysis."""
SAME_BIN_DA = 0.5
"""The same, for runs of unit resolution."""
STANDARD_PPM, STANDARD_LEAST_DA = 25.0, 0.01
"""For an internal standard, whose m/z may be rounded, and without which nothing is normalised."""
EXACT_STANDARD_PPM = 15.0
"""A peak this near a standard's m/z is preferred to any that is only within STANDARD_PPM."""
UNIT_SPACING_DA = 0.3
"""Of the distance between two related ions, at unit resolution."""
FEATURE_SHARE_OF_CHANNEL = 1 / 3
"""A feature's m/z is a mean of many points, so it is this much more precise than its channel's tolerance."""

_ROUNDED_DECIMALS = (3, 2, 1, 0)
_ROUNDED_SHARE = 0.9
"""One m/z in ten ends in a zero by chance, so only a whole list of them says that they were rounded."""
_FLOAT_ERROR_DA = 1e-9


def typed_tolerance_da(mz: Floats, binned: bool, tolerance_ppm: float = SAME_ION_PPM) -> Floats:
    """How far a feature may lie from each m/z of a list that someone typed: further, if the list has few decimals."""
    tolerance = np.full(len(mz), SAME_BIN_DA) if binned else tolerance_ppm * PPM * mz
    for decimals in _ROUNDED_DECIMALS:
        if np.mean(np.abs(mz - mz.round(decimals)) < _FLOAT_ERROR_DA) > _ROUNDED_SHARE:
            tolerance = np.maximum(tolerance, 0.5 * 10.0**-decimals)
    return tolerance

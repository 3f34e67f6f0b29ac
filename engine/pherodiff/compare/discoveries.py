"""From p-values to q-values, and the q at which a row counts as a hit."""

import numpy as np

from pherodiff.arrays import Floats

HIT_Q = 0.05


def benjamini_hochberg(p_values: Floats) -> Floats:
    """The q-value of each p-value (Benjamini and Hochberg 1995). NaN stays NaN and does not count as a test."""
    from scipy import stats  # slow to import

    q_values, is_tested = np.full(len(p_values), np.nan), np.isfinite(p_values)
    q_values[is_tested] = stats.false_discovery_control(p_values[is_tested])
    return q_values

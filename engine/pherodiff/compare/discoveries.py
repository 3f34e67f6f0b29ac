"""From p-values to q-values, and the q at which a row counts as a hit."""

import numpy as np

from pherodiff.arrays import Floats

HIT_Q = 0.05


def benjamini_hochberg(p_values: Floats) -> Floats:
    """The q-value of each p-value (Benjamini and Hochberg 1995). NaN stays NaN and does not count as a test."""
    # scipy.stats has this too, but importing it takes a tenth as long as a small study does.
    q_values, tested = np.full(len(p_values), np.nan), np.flatnonzero(np.isfinite(p_values))
    worst_first = tested[np.argsort(-p_values[tested])]
    ranks = np.arange(len(tested), 0, -1)
    q_values[worst_first] = np.minimum.accumulate(p_values[worst_first] * (len(tested) / ranks))
    return q_values

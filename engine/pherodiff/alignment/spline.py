"""A penalised cubic spline for what the CE warp leaves, as stiff as the landmarks demand (Eilers and Marx 1996)."""

import numpy as np

from pherodiff.arrays import Floats

_DEGREE, _POINTS_PER_SEGMENT = 3, 3
_SEGMENTS = (6, 40)
_PENALTIES = 10.0 ** np.arange(-3, 6.1, 0.5)


def smooth_curve(x: Floats, y: Floats, weights: Floats, at: Floats) -> Floats:
    """The curve's values `at`. Beyond the data it stays level. `weights` are 1 ÷ variance.

    The stiffness is the likeliest one (by restricted likelihood), so the curve bends only for a pattern
    that the points' errors cannot explain.
    """
    segments = int(np.clip(len(x) // _POINTS_PER_SEGMENT, *_SEGMENTS))
    low, high = x.min(), x.max()
    basis = _basis((x - low) / (high - low), segments)
    differences = np.diff(np.eye(segments + _DEGREE), 2, axis=0)
    penalties = _PENALTIES * weights.mean()
    systems = basis.T @ (basis * weights[:, None]) + penalties[:, None, None] * (differences.T @ differences)
    coefficients = np.linalg.solve(systems, basis.T @ (weights * y))
    misfit = (coefficients @ basis.T - y) ** 2 @ weights
    misfit += penalties * ((coefficients @ differences.T) ** 2).sum(axis=1)
    # Compounds may scatter by more than their stated errors, but not by less.
    scatter = np.maximum(misfit / len(x), 1)
    cost = len(x) * np.log(scatter) + misfit / scatter
    cost += np.linalg.slogdet(systems)[1] - len(differences) * np.log(penalties)
    curve: Floats = _basis(np.clip((at - low) / (high - low), 0, 1), segments) @ coefficients[np.argmin(cost)]
    return curve


def _basis(position: Floats, segments: int) -> Floats:
    """Uniform cubic B-splines on 0 to 1. Written out because scipy.interpolate is slow to import."""
    distance = np.abs(position[:, None] * segments - np.arange(-1, segments + 2))
    outer, inner = np.maximum(2 - distance, 0), np.maximum(1 - distance, 0)
    basis: Floats = (outer * outer * outer - 4 * inner * inner * inner) / 6
    return basis

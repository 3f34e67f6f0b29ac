"""A penalised cubic spline for what the CE warp leaves, as stiff as the landmarks demand."""

import numpy as np

from pherodiff.arrays import Floats

MIN_POINTS = 8
_MAX_SEGMENTS = 40
_PENALTIES = 10.0 ** np.arange(-3, 6.1, 0.5)
_CAUTION = 1.6
"""Cross-validation tends to follow noise; each degree of freedom is charged this many times."""


def smooth_curve(x: Floats, y: Floats, weights: Floats, at: Floats) -> Floats:
    """The curve's values `at`. Beyond the data it stays level. Stiffness is set by generalised cross-validation."""
    segments = int(np.clip(len(x) // 3, 1, _MAX_SEGMENTS))
    low, high = x.min(), x.max()
    basis = _basis((x - low) / (high - low), segments)
    weights = weights / weights.mean()
    gram = basis.T @ (basis * weights[:, None])
    differences = np.diff(np.eye(segments + 3), 2, axis=0)
    inverses = np.linalg.inv(gram + _PENALTIES[:, None, None] * (differences.T @ differences))
    coefficients = inverses @ (basis.T @ (weights * y))
    misfit = ((coefficients @ basis.T - y) ** 2) @ weights
    freedom = np.maximum(len(x) - _CAUTION * np.einsum("pij,ji->p", inverses, gram), 1e-6)
    best = coefficients[np.argmin(misfit / freedom**2)]
    curve: Floats = _basis(np.clip((at - low) / (high - low), 0, 1), segments) @ best
    return curve


def _basis(position: Floats, segments: int) -> Floats:
    """Uniform cubic B-splines on 0 to 1. Written out because scipy.interpolate is slow to import."""
    distance = np.abs(position[:, None] * segments - np.arange(-1, segments + 2))
    basis: Floats = (np.maximum(2 - distance, 0) ** 3 - 4 * np.maximum(1 - distance, 0) ** 3) / 6
    return basis

"""The published baseline: a polynomial through block means, fitted so that peaks do not pull it up."""

import numpy as np

from pherodiff.arrays import Floats

_CUTOFF_SD = 4.05
_MAX_ROUNDS = 10
_CONVERGED = 0.001


def polynomial_baseline(traces: Floats, times_min: Floats, block_min: float, degree: int) -> Floats:
    """Least squares, reweighted by Tukey's bisquare (as in Baran et al. 2006).

    Args:
        traces: In counts, channels by scans. The result has the same shape.
        times_min: Of each scan.
        block_min: The scans are first averaged in blocks of this length.
        degree: Of the polynomial.
    """
    starts = np.flatnonzero(np.diff(np.floor((times_min - times_min[0]) / block_min + 1e-9), prepend=-1))
    sizes = np.diff(starts, append=len(times_min))
    means = np.add.reduceat(traces, starts, axis=1).astype(np.float64) / sizes
    scaled = 2 * (times_min - times_min[0]) / (times_min[-1] - times_min[0]) - 1  # keeps the equations well behaved
    terms = min(degree + 1, len(starts))
    design = np.vander(np.add.reduceat(scaled, starts) / sizes, terms)
    products = (design[:, :, None] * design[:, None, :]).reshape(len(design), -1)

    coefficients = np.zeros((len(traces), terms))
    weights, squares = np.ones_like(means), np.full(len(traces), np.inf)
    rows = np.arange(len(traces))
    for _ in range(1 + _MAX_ROUNDS):
        normal = (weights @ products).reshape(-1, terms, terms) + 1e-12 * np.eye(terms)
        coefficients[rows] = np.linalg.solve(normal, ((weights * means) @ design)[..., None])[..., 0]
        residuals = means - coefficients[rows] @ design.T
        before, squares = squares, (weights * residuals**2).sum(axis=1)
        going = np.abs(before - squares) > _CONVERGED * squares
        rows, means, residuals, squares = rows[going], means[going], residuals[going], squares[going]
        if not len(rows):
            break
        sd = _row_medians(np.abs(residuals))[:, None] / 0.6745
        weights = np.maximum(1 - (residuals / (_CUTOFF_SD * np.where(sd > 1e-9, sd, 1))) ** 2, 0) ** 2
    return coefficients.astype(np.float32) @ np.vander(scaled, terms).T.astype(np.float32)


def _row_medians(matrix: Floats) -> Floats:
    """Sorts in place, which for short rows is several times quicker than np.median."""
    matrix.sort(axis=1)
    columns = matrix.shape[1]
    return (matrix[:, (columns - 1) // 2] + matrix[:, columns // 2]) / 2

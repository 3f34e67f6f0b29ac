"""Logistic regression that survives perfect separation (Firth 1993), which statsmodels' does not."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from pherodiff.arrays import Bools, Floats

_ROUNDS = 60
_MAX_STEP = 2.0
_SETTLED_STEP = 1e-7
_RIDGE = 1e-12
"""Keeps the information matrix invertible."""
_VARIANCES = (1e-30, 1e6)
"""Of a coefficient. Beyond the larger, it is not determined."""


@dataclass(frozen=True)
class Logistic:
    coefficients: Floats
    p_values: Floats
    """Wald's. Both begin with the intercept's."""
    separated: bool
    """Whether the likelihood has no maximum, so that Firth's penalty was used."""


def fit_logistic(values: Floats, is_case: Bools) -> Logistic:
    """`values` are runs by features, on a scale of about 1."""
    design = np.column_stack([np.ones(len(values)), values])
    coefficients, covariance, converged = _newton(design, is_case, penalised=False)
    if not converged:
        coefficients, covariance, _ = _newton(design, is_case, penalised=True)
    errors = np.sqrt(np.maximum(np.diag(covariance), _VARIANCES[0]))
    return Logistic(coefficients, 2 * special.ndtr(-np.abs(coefficients) / errors), not converged)


def _newton(design: Floats, is_case: Bools, penalised: bool) -> tuple[Floats, Floats, bool]:
    coefficients = np.zeros(design.shape[1])
    for _ in range(_ROUNDS):
        chance = special.expit(design @ coefficients)
        weighted, residuals = design * (chance * (1 - chance))[:, None], is_case - chance
        covariance = np.linalg.inv(design.T @ weighted + _RIDGE * np.eye(design.shape[1]))
        if penalised:
            leverage = ((design @ covariance) * weighted).sum(axis=1)
            residuals = residuals + leverage * (0.5 - chance)
            step = (
                np.linalg.pinv(design.T @ (weighted * (1 + leverage)[:, None]), hermitian=True) @ design.T @ residuals
            )
        elif (np.abs(residuals) < 0.5).all():  # every run is on its own side: the coefficients would grow for ever
            break
        else:
            step = covariance @ (design.T @ residuals)
        if np.abs(step).max() < _SETTLED_STEP:
            return coefficients, covariance, bool(np.diag(covariance).max() < _VARIANCES[1])
        coefficients = coefficients + step * min(1.0, _MAX_STEP / np.abs(step).max())
    return coefficients, covariance, False

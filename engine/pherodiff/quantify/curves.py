"""Calibration curves: the response to a concentration, and the concentration that a response means."""

import math
from dataclasses import dataclass

import numpy as np

from pherodiff.arrays import Bools, Floats

FACTOR, LINE, QUADRATIC = "factor", "line", "quadratic"
_POWERS = {FACTOR: (1,), LINE: (0, 1), QUADRATIC: (0, 1, 2)}
_WEIGHT_POWERS = {"1/x2": 2, "1/x": 1}
ALLOWED_ERROR, ALLOWED_AT_LOWEST = 0.15, 0.20
"""Of a back-calculated calibrant, as ICH M10 has them."""
_LEVELS_FOR_A_BEND = 5
_CLEARLY_BETTER = 0.7
"""A bend is accepted only if it leaves no more than this share of the straight line's error."""
_ROUNDING = 1e-9


@dataclass(frozen=True)
class Curve:
    model: str
    weight: str
    coefficients: tuple[float, ...]
    """Of 1, x and x²."""
    r2: float
    """Weighted, and about zero for a factor. NaN where the curve passes through every point by necessity."""
    low: float
    high: float
    """The calibrants' concentrations span this."""

    def response(self, concentration: Floats | float) -> Floats:
        return np.asarray(np.polynomial.polynomial.polyval(concentration, self.coefficients))

    def slope_at(self, concentration: float) -> float:
        return self.coefficients[1] + 2 * self.coefficients[2] * concentration

    def back_calculated(self, response: Floats) -> Floats:
        """By the curve itself, and along its tangent beyond the top."""
        intercept, slope, bend = self.coefficients
        inside = np.minimum(response, self.response(self.high)) - intercept
        roots = np.sqrt(np.maximum(slope**2 + 4 * bend * inside, 0))
        beyond = np.maximum(response - self.response(self.high), 0) / self.slope_at(self.high)
        return np.asarray(2 * inside / np.maximum(slope + roots, _ROUNDING * abs(slope)) + beyond)

    def concentration(self, response: Floats, blank: float) -> Floats:
        """Under the lowest calibrant it runs straight to the blank's response, which an intercept may miss by far."""
        at_low = float(self.response(self.low))
        start = blank if self.model != FACTOR and blank < at_low else 0.0
        return np.where(
            response < at_low, self.low * (response - start) / (at_low - start), self.back_calculated(response)
        )

    def errors(self, concentration: Floats, response: Floats) -> Floats:
        """Each calibrant's back-calculated concentration against its own: +0.1 is a tenth too much."""
        return np.asarray(self.back_calculated(response) / concentration - 1)

    def is_off(self, concentration: Floats, response: Floats) -> Bools:
        allowed = np.where(concentration <= self.low, ALLOWED_AT_LOWEST, ALLOWED_ERROR)
        return np.asarray(np.abs(self.errors(concentration, response)) > allowed + _ROUNDING)


def fit_curve(concentration: Floats, response: Floats, model: str, weight: str) -> Curve:
    """By weighted least squares. Concentrations are positive, and there are as many levels as the model needs."""
    powers, top = np.array(_POWERS[model]), float(concentration.max())
    roots = (concentration / top) ** (-_WEIGHT_POWERS[weight] / 2)
    columns = (concentration[:, None] / top) ** powers
    solution = np.linalg.lstsq(columns * roots[:, None], response * roots)[0]
    centre = 0.0 if model == FACTOR else np.average(response, weights=roots**2)
    unexplained, total = (float((((response - fitted) * roots) ** 2).sum()) for fitted in (columns @ solution, centre))
    coefficients = np.zeros(3)
    coefficients[powers] = solution / top**powers
    r2 = 1 - unexplained / total if len(response) > len(powers) and total else math.nan
    return Curve(model, weight, tuple(coefficients.tolist()), r2, float(concentration.min()), top)


def best_curve(concentration: Floats, response: Floats, model: str | None, weight: str | None) -> Curve | None:
    """What is not given is chosen by back-calculated error. None if the response does not rise with the level.

    A model that the levels do not suffice for gives way to the next simpler one.
    """
    levels = len(np.unique(concentration))
    if not levels:
        return None
    possible = list(_POWERS)[:levels]
    if model:
        models = [model if model in possible else possible[-1]]
    else:
        models = [LINE, QUADRATIC] if levels >= _LEVELS_FOR_A_BEND else possible[:2][-1:]
    fits = (
        fit_curve(concentration, response, each, own)
        for each in models
        for own in ([weight] if weight else _WEIGHT_POWERS)
    )
    rising = [
        each
        for each in fits
        if min(each.slope_at(each.low), each.slope_at(each.high), float(each.response(each.low))) > 0
    ]

    def error(curve: Curve) -> float:
        free = max(len(response) - len(_POWERS[curve.model]), 1)
        relative = math.sqrt((curve.errors(concentration, response) ** 2).sum() / free)
        return round(relative, 9) / (_CLEARLY_BETTER if curve.model == QUADRATIC else 1)

    return min(rising, key=error, default=None)

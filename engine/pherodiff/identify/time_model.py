"""Predicting migration times. Velocity, and so 1 ÷ time, is a straight line in charge ÷ mass to a power."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from pherodiff.arrays import MEDIAN_TO_SD, Floats

MIN_STANDARDS = 5
_MOST_FOLDS, _REFITS, _SMALLEST_MISS = 10, 12, 1e-3
_POWERS = np.linspace(1 / 3, 1, 9)


def net_charge(acid_pka: Sequence[float], base_pka: Sequence[float], ph: float) -> float:
    """By the Henderson-Hasselbalch equation, for each group on its own."""
    return sum(1 / (1 + 10 ** (ph - pka)) for pka in base_pka) - sum(1 / (1 + 10 ** (pka - ph)) for pka in acid_pka)


@dataclass(frozen=True)
class TimeModel:
    intercept_per_min: float
    slope: float
    power: float
    standards: int = 0
    error_min: float = 0.0
    relative_error: float = 0.0
    """Robust SDs over the standards, each predicted by a model that was fitted without it."""

    def predict(self, charge: float, mass_da: float) -> float:
        """Infinite for a compound that would never arrive."""
        per_min = self.intercept_per_min + self.slope * charge / mass_da**self.power
        return float(1 / per_min) if per_min > 0 else np.inf


def fit_time_model(charges: Floats, masses_da: Floats, times_min: Floats) -> TimeModel | None:
    """Fit the model to standards, and judge it by leaving out some in turn.

    Args:
        charges, masses_da, times_min: One for each standard. A charge is the mean one at the buffer's pH.

    Returns:
        None if the standards are too few, or if fits without one of them mostly say that it would never arrive.
    """
    if len(times_min) < MIN_STANDARDS:
        return None
    folds, predicted_min = np.arange(len(times_min)) % _MOST_FOLDS, np.empty(len(times_min))
    for fold in np.unique(folds):
        model = TimeModel(*_fit(charges[folds != fold], masses_da[folds != fold], times_min[folds != fold]))
        predicted_min[folds == fold] = [
            model.predict(charges[each], masses_da[each]) for each in np.flatnonzero(folds == fold)
        ]
    misses_min = np.abs(predicted_min - times_min)
    error_min, relative = (MEDIAN_TO_SD * float(np.median(each)) for each in (misses_min, misses_min / times_min))
    return (
        TimeModel(*_fit(charges, masses_da, times_min), len(times_min), error_min, relative)
        if np.isfinite(error_min)
        else None
    )


def _fit(charges: Floats, masses_da: Floats, times_min: Floats) -> tuple[float, float, float]:
    """By least absolute errors, so that a wrong pKa or a wrong match does not tilt the line."""
    fits, rates = [], 1 / times_min
    for power in _POWERS.tolist():
        design, roots = np.stack([np.ones(len(rates)), charges / masses_da**power], axis=1), np.ones(len(rates))
        for _ in range(_REFITS):
            coefficients = np.linalg.lstsq(design * roots[:, None], rates * roots)[0]
            misses = np.abs(design @ coefficients - rates) / rates.mean()
            roots = 1 / np.sqrt(np.maximum(misses, _SMALLEST_MISS))
        fits.append((float(misses.sum()), *coefficients.tolist(), power))
    _, intercept, slope, power = min(fits)
    return intercept, slope, power

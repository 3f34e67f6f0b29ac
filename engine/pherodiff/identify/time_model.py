"""Predicting migration times. Velocity, and so 1 ÷ time, is a straight line in charge ÷ mass to a power."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from pherodiff.arrays import Floats

MIN_STANDARDS = 5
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
    """Root mean squares over the standards, each predicted by a model that was fitted without it."""

    def predict(self, charge: float, mass_da: float) -> float:
        """Infinite for a compound that would never arrive."""
        per_min = self.intercept_per_min + self.slope * charge / mass_da**self.power
        return float(1 / per_min) if per_min > 0 else np.inf


def fit_time_model(charges: Floats, masses_da: Floats, times_min: Floats) -> TimeModel | None:
    """Fit the model to standards, and judge it by leaving out each in turn.

    Args:
        charges, masses_da, times_min: One for each standard. A charge is the mean one at the buffer's pH.

    Returns:
        None if the standards are too few, or if a fit without one of them says that it would never arrive.
    """
    if len(times_min) < MIN_STANDARDS:
        return None
    others = ~np.eye(len(times_min), dtype=bool)
    predicted_min = [
        TimeModel(*_fit(charges[rest], masses_da[rest], times_min[rest])).predict(charge, mass_da)
        for rest, charge, mass_da in zip(others, charges, masses_da, strict=True)
    ]
    errors = np.array(predicted_min) - times_min
    if not np.isfinite(errors).all():
        return None
    error_min, relative = (float(np.sqrt(np.mean(each**2))) for each in (errors, errors / times_min))
    return TimeModel(*_fit(charges, masses_da, times_min), len(times_min), error_min, relative)


def _fit(charges: Floats, masses_da: Floats, times_min: Floats) -> tuple[float, float, float]:
    fits = []
    for power in _POWERS.tolist():
        # Multiplied through by time, so that each standard counts by its relative error.
        design = np.stack([times_min, times_min * charges / masses_da**power], axis=1)
        coefficients = np.linalg.lstsq(design, np.ones(len(times_min)))[0]
        fits.append((float(((design @ coefficients - 1) ** 2).sum()), *coefficients.tolist(), power))
    _, intercept, slope, power = min(fits)
    return intercept, slope, power

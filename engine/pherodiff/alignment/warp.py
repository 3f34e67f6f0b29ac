"""A map from a run's time to the reference run's time."""

from dataclasses import dataclass

import numpy as np

from pherodiff.arrays import Floats

_KNOTS = 400
_MIN_SLOPE = 0.2


@dataclass(frozen=True)
class Warp:
    """Straight between knots, and strictly rising. Beyond the knots the shift stays as it is at the last one."""

    time_min: Floats
    aligned_min: Floats

    @classmethod
    def identity(cls, first_min: float, last_min: float) -> "Warp":
        """The warp that moves nothing, with even knots between these times."""
        knots = np.linspace(first_min, last_min, _KNOTS)
        return cls(knots, knots)

    def through(self, aligned_min: Floats) -> "Warp":
        """The warp with these values at its knots, raised wherever they would turn time back."""
        floor = _MIN_SLOPE * self.time_min
        return Warp(self.time_min, np.maximum.accumulate(aligned_min - floor) + floor)

    def __call__(self, time_min: Floats) -> Floats:
        return time_min + np.interp(time_min, self.time_min, self.aligned_min - self.time_min)

    def inverse(self, aligned_min: Floats) -> Floats:
        """From the reference's times back to the run's."""
        return aligned_min + np.interp(aligned_min, self.aligned_min, self.time_min - self.aligned_min)

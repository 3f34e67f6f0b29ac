"""Effective mobility, which unlike time carries over from one lab's capillary to another's."""

from dataclasses import dataclass

import numpy as np

from pherodiff.arrays import Floats


@dataclass(frozen=True)
class MobilityScale:
    """μ = offset + slope ÷ (t − delay). The delay is half the voltage ramp."""

    offset: float
    slope: float
    delay_min: float

    @classmethod
    def of_markers(cls, times_min: Floats, mobilities: Floats, delay_min: float) -> "MobilityScale":
        """Exact for two markers, and by least squares for more."""
        slope, offset = np.polyfit(1 / (times_min - delay_min), mobilities, 1)
        return cls(float(offset), float(slope), delay_min)

    @classmethod
    def of_one_marker(
        cls, time_min: float, mobility: float, delay_min: float, length_mm: float, voltage_kv: float
    ) -> "MobilityScale":
        """The slope is then that of the capillary. `mobility` is in mm² ÷ (kV × min)."""
        slope = length_mm**2 / voltage_kv
        return cls(mobility - slope / (time_min - delay_min), slope, delay_min)

    def mobility(self, times_min: Floats) -> Floats:
        """At each time; NaN until the delay is over."""
        return np.asarray(
            self.offset + self.slope / np.where(times_min > self.delay_min, times_min - self.delay_min, np.nan)
        )

    def time_min(self, mobility: float) -> float:
        """0 for an ion that would never arrive."""
        return self.delay_min + self.slope / gap if (gap := mobility - self.offset) * self.slope > 0 else 0.0

"""The feature table: each ion's peak, followed through the runs, and its area in each."""

from dataclasses import dataclass

import numpy as np

from pherodiff.arrays import Bools, Floats, Ints, where


@dataclass(frozen=True)
class Features:
    """In order of channel, then of time. Times are aligned."""

    channel: Ints
    mz: Floats
    time_min: Floats
    start_min: Floats
    end_min: Floats
    fwhm_min: Floats
    noise_area: Floats
    """What noise alone could add up to in one run. Smaller areas cannot be told apart."""
    areas: Floats
    """Features by runs, in counts × min, before normalisation. NaN where a run does not cover the peak."""
    shifts: Floats
    """Features by runs: how far each run's peak lies from the feature's time, in widths. NaN where it is too weak."""
    on_baseline: Bools
    spiky: Bools
    saturated: Bools
    blended: Bools
    cut_off: Bools
    """Whether all runs stop recording while the peak is still high."""
    overlapped: Bools
    """Whether no deep valley parts it from a neighbour in its channel."""
    is_ripple: Bools
    """Whether it is a bump in a background ion that only follows that ion's level."""

    def __len__(self) -> int:
        return len(self.channel)

    def mean_areas(self) -> Floats:
        return np.asarray(np.nanmean(self.areas, axis=1))

    def own_times_min(self) -> Floats:
        """Features by runs: the aligned time of each run's peak; NaN where it is too weak to have one."""
        return self.time_min[:, None] + self.shifts * self.fwhm_min[:, None]

    def of_channels(self, channels: range) -> Ints:
        return np.arange(*np.searchsorted(self.channel, [channels.start, channels.stop]))

    def at(self, channel: int, time_min: float) -> int | None:
        """The feature whose region holds the point."""
        inside = (self.channel == channel) & (self.start_min <= time_min) & (time_min <= self.end_min)
        return int(np.argmax(inside)) if inside.any() else None

    def flags(self) -> dict[str, Bools]:
        return {
            "baseline": self.on_baseline,
            "spike": self.spiky,
            "saturated": self.saturated,
            "blend": self.blended,
            "cut off": self.cut_off,
            "overlap": self.overlapped,
        }

    def where(self, keep: Bools) -> "Features":
        return where(self, keep)

"""The feature table: regions of the aligned signal, and every run's area in each."""

from dataclasses import dataclass

import numpy as np

from pherodiff.arrays import Floats, Ints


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

    def __len__(self) -> int:
        return len(self.channel)

    def mean_areas(self) -> Floats:
        means: Floats = np.nanmean(self.areas, axis=1)
        return means

    @classmethod
    def joined(cls, parts: list["Features"]) -> "Features":
        return cls(
            *(np.concatenate(column) for column in zip(*(vars(part).values() for part in parts), strict=True))
        )

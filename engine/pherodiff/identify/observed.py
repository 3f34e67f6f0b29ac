"""The features as naming sees them, and the isotope peaks beside each."""

import math
from dataclasses import dataclass

import numpy as np

from pherodiff.arrays import Bools, Floats, Ints, pairs_within
from pherodiff.chemistry.masses import ISOTOPE_STEPS_DA
from pherodiff.chemistry.tolerances import FEATURE_SHARE_OF_CHANNEL, PPM, SAME_BIN_DA, SAME_ION_PPM, UNIT_SPACING_DA
from pherodiff.identify.isotopes import SLACK_DA, Pattern
from pherodiff.traces.channels import Channels

_PATTERN_SPAN_DA = 2.5


@dataclass(frozen=True)
class Observed:
    """Each array has a value for each feature, in order of channel."""

    channel: Ints
    mz: Floats
    time_min: Floats
    fwhm_min: Floats
    mean_area: Floats
    noise_area: Floats
    saturated: Bools
    is_satellite: Bools
    """Whether it is an isotope or ringing of another feature, and so no compound's own ion."""
    channels: Channels
    axis_min: Floats
    sign: int
    """Of the ions' charge."""
    is_targeted: bool
    """Whether the runs are SIM or SRM, which record no isotopes."""
    transitions: Floats | None = None
    """Of SRM runs: each channel's precursor and product."""
    calibrant_area: Floats | None = None
    """The mean in the calibrants, if there are any; 0 for a feature that is not of their mix."""

    def pairs_for(self, mz: Floats, tolerance_da: Floats, product_mz: Floats) -> tuple[Ints, Ints]:
        """Each listed ion and feature that agree in mass. A product of 0 is any."""
        order = np.argsort(self.mz)
        ion, feature = pairs_within(mz - tolerance_da, mz + tolerance_da, self.mz[order])
        feature = order[feature]
        if self.transitions is None:
            return ion, feature
        is_same = (product_mz[ion] == 0) | (
            np.abs(self.transitions[self.channel[feature], 1] - product_mz[ion]) <= SAME_BIN_DA
        )
        return ion[is_same], feature[is_same]

    def channel_of(self, mz: float, product_mz: float) -> int:
        """−1 if no run has signal there."""
        if self.transitions is not None and product_mz:
            misses_da = np.abs(self.transitions - [mz, product_mz]).max(axis=1)
            return int(misses_da.argmin()) if misses_da.min() <= SAME_BIN_DA else -1
        channel = self.channels.nearest(mz)
        is_near = abs(self.channels.mz[channel] - mz) <= (
            SAME_BIN_DA if self.channels.binned else SAME_ION_PPM * PPM * mz
        )
        return channel if is_near or self.channels.low_mz[channel] <= mz < self.channels.high_mz[channel] else -1

    def isotope_pattern(self, feature: int) -> Pattern:
        """The sizes of the peaks that lie where the feature's M+1 and M+2 would, at charge 1 and at charge 2."""
        mz, channels = self.mz[feature], self.channels
        size = max(self.mean_area[feature], self.noise_area[feature])
        first, stop = np.searchsorted(
            self.channel, [self.channel[feature], channels.nearest(mz + _PATTERN_SPAN_DA) + 1]
        )
        is_together = np.abs(self.time_min[first:stop] - self.time_min[feature]) < self.fwhm_min[feature] / 2
        near = first + np.flatnonzero(is_together)
        accurate_slack_da = SLACK_DA + channels.tolerance_ppm * FEATURE_SHARE_OF_CHANNEL * PPM * mz
        slack_da = UNIT_SPACING_DA if channels.binned else accurate_slack_da

        def share(expected_mz: float) -> float:
            if self.saturated[feature] or expected_mz > channels.high_mz[-1] or self.is_targeted:
                return math.nan
            return float(self.mean_area[near[np.abs(self.mz[near] - expected_mz) <= slack_da]].sum() / size)

        one, two = ISOTOPE_STEPS_DA
        shares = {charge: (share(mz + one / charge), share(mz + two / charge)) for charge in (1, 2)}
        return Pattern(shares, float(self.noise_area[feature] / size))

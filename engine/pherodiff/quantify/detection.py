"""What counts as a peak, and as noise, in one study."""

from dataclasses import dataclass

import numpy as np

from pherodiff.arrays import Bools, Floats

CHANNELS_PER_BLOCK = 64
_NOISE_PEAK_SDS = 1.5
_PICKED_SDS = 4.0
_OTHER_SCALE = 2.0
"""A run whose detection limit is this far from the study's was exported on another scale."""


@dataclass(frozen=True)
class Detection:
    """Widths are in points of the aligned axis."""

    signal_to_noise: float
    detection_limit: float
    ceiling: float
    """The runs' usual tallest point."""
    usual_fwhm: Floats
    """At each point."""
    baseline_window: float
    has_sample: Bools
    is_mix: Bools
    """For each run. Blanks are integrated too, but have no say in where regions lie."""
    scales: Floats
    """What each run is divided by before the runs are pooled."""
    injected: Floats
    """Roughly how much of its sample each run holds after that. It moves unrelated peaks together."""
    follow_peaks: bool = True
    split_shoulders: bool = True

    def threshold(self, noise: Floats) -> Floats:
        """The height that a peak of the pooled traces must pass, from their noise."""
        return np.asarray(np.maximum(self.signal_to_noise * noise, self.detection_limit / 2))

    def picking_threshold(self, noise_of_one_run: Floats) -> Floats:
        """The height from which a single run's peak is followed."""
        return np.asarray(np.maximum(_PICKED_SDS * noise_of_one_run, self.detection_limit))


def scales_of(noise_scales: Floats) -> Floats:
    """Otherwise one file on a larger scale would drown the others' peaks in its noise."""
    return np.where(np.abs(np.log(noise_scales)) > np.log(_OTHER_SCALE), noise_scales, 1.0)


def noise_heights(smoothed_sd: Floats, detection_limit: float) -> Floats:
    """How high a peak of noise alone can be in one run."""
    return np.asarray(np.maximum(_NOISE_PEAK_SDS * smoothed_sd, detection_limit / 2))

"""Which features are tested. Scores, normalisation and cohort statistics all go by this one rule."""

from collections import Counter
from collections.abc import Sequence

import numpy as np

from pherodiff.alignment.zones import Zone, in_any
from pherodiff.arrays import Bools, Floats
from pherodiff.quantify.families import Families
from pherodiff.quantify.features import Features

CLEAR_OVER_NOISE = 10
_NARROWEST, _BROADEST = 0.6, 1.6
"""The widths of a sharp peak, over the usual width at its time."""


def set_aside(features: Features, usual_fwhm_min: Floats, zones: list[Zone], zones_of_runs: list[list[Zone]]) -> Bools:
    """Which features are ripples of the background, or belong to a zone.

    A zone that was found spares a sharp, clear peak: that is no salt or neutral band.

    Args:
        usual_fwhm_min: The usual peak width at each feature's time.
        zones: The study's, found or the user's own.
        zones_of_runs: Each run's, on aligned time. Neutrals do not follow the warp, so in a few runs of a large study
            they land outside the shared zone.
    """
    width, is_in_zone = features.fwhm_min / usual_fwhm_min, in_any(zones, features.time_min)
    is_broad = width > _BROADEST
    shares_channel_with_band = np.isin(features.channel, features.channel[is_in_zone & is_broad])
    is_clear = features.mean_areas() > CLEAR_OVER_NOISE * features.noise_area
    is_spared = (width > _NARROWEST) & is_clear & ~features.spiky & ~shares_channel_with_band
    is_aside = features.is_ripple | in_any([zone for zone in zones if zone.kind == "own"], features.time_min)
    return np.asarray(is_aside | (is_in_zone & ~is_spared) | (is_broad & _in_own_zones(features, zones_of_runs)))


def _in_own_zones(features: Features, zones_of_runs: list[list[Zone]]) -> Bools:
    """Whether a feature, or most runs' own peaks of it, lie in a run's zone of a kind that half of the runs have."""
    counts = Counter(kind for zones in zones_of_runs for kind in {zone.kind for zone in zones})
    usual = [[zone for zone in zones if 2 * counts[zone.kind] >= len(zones_of_runs)] for zones in zones_of_runs]
    own_min = features.own_times_min()
    inside = np.sum([in_any(zones, times_min) for zones, times_min in zip(usual, own_min.T, strict=True)], axis=0)
    is_in_one = in_any([zone for zones in usual for zone in zones], features.time_min)
    return np.asarray(is_in_one | (2 * inside > np.isfinite(own_min).sum(axis=1)))


def tested(features: Features, families: Families, is_set_aside: Bools, excluded: Sequence[Zone]) -> Bools:
    """The main ions that are neither set aside nor in a window that the user excluded."""
    is_main_ion = families.parent == np.arange(len(features))
    return np.asarray(is_main_ion & ~is_set_aside & ~in_any(excluded, features.time_min))

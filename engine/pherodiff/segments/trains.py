"""Every compound's train in a channel: which peaks are its own, and how likely each position of the train is."""

from dataclasses import dataclass

import numpy as np

from pherodiff.alignment.landmarks import Landmarks
from pherodiff.arrays import Bools, Floats, Ints, ratios, row_medians
from pherodiff.segments.geometry import Geometry

PEAK_GAIN = 6.0
"""The log odds for a train that accounts for one more peak."""
_BLANK_COST, _SHARED_GAIN = 5.0, 1.5
"""Against a full peak in a blank; and for a peak that another train accounts for too."""
_SMALL_SHARE = 0.05
"""A peak under this share of its train's usual one says little, as it may be noise or carry-over."""
_REACH_SDS, _REACH_WIDTHS, _REACH_SPACINGS = 4.0, 0.8, 0.25
_REFITS, _TILT_PRIOR, _SAME_TRAIN_WIDTHS = 2, 0.5, 0.5
_MISFIT_COST = 1.0
"""At the end of the reach. It is small, since real trains often fit the times of the next plugs as well."""
_MOST_PEAKS, _MOST_TRAINS, _FEWEST_WEAK_PEAKS, _ROUNDS = 150, 12, 3, 2


@dataclass(frozen=True)
class Options:
    """One train, with a row for each plug that its tallest own peak could be of."""

    channel: int
    places_min: Floats
    log_odds: Floats
    times_min: Floats
    peaks: Ints
    """Options by plugs: the expected time, and which of the file's peaks lies there; −1 for none."""


def trains_in(
    peaks: Landmarks, members: Ints, is_clear: Bools, geometry: Geometry, expected: Floats, levels: Floats
) -> list[Options]:
    """Of the channel that has these `members` among the file's `peaks`. `levels` are the calibrants', and else 1."""
    members = np.sort(members[np.argsort(-peaks.height[members])[:_MOST_PEAKS]])
    own, plugs = peaks.where(members), len(expected)
    times_min, matched, gains = _candidates(own, geometry, expected, levels)
    rows, places_min = np.arange(len(matched)), geometry.places_min(times_min).mean(axis=1)

    def scores_beside(others: list[int]) -> tuple[Floats, Bools]:
        is_taken = np.zeros(len(own) + 1, bool)
        is_taken[matched[others]] = True
        is_new = (matched >= 0) & ~is_taken[matched]
        return np.where(is_new, gains, gains * _SHARED_GAIN / PEAK_GAIN).sum(axis=1), is_new

    def best_beside(others: list[int]) -> list[int]:
        scores, is_new = scores_beside(others)
        is_enough = (is_new.sum(axis=1) >= _FEWEST_WEAK_PEAKS) | (is_new & is_clear[members][matched]).any(axis=1)
        apart_min = np.abs(places_min[:, None] - places_min[others])
        is_enough &= (apart_min > _SAME_TRAIN_WIDTHS * np.median(own.fwhm_min)).all(axis=1)
        return [int(rows[is_enough][scores[is_enough].argmax()])] if is_enough.any() else []

    chosen: list[int] = []
    while len(chosen) < _MOST_TRAINS and (best := best_beside(chosen)):
        chosen += best
    # The first may have taken the middle of two trains that lie a whole spacing apart.
    for _ in range(_ROUNDS * len(chosen) if len(chosen) > 1 else 0):
        chosen = chosen[1:] + best_beside(chosen[1:])
    trains = []
    for row in chosen:
        scores, is_new = scores_beside([each for each in chosen if each != row])
        unshared = matched[row][is_new[row] if is_new[row].any() else matched[row] >= 0]
        options = unshared[own.height[unshared].argmax()] * plugs + np.arange(plugs)
        in_file = np.append(members, -1)[matched[options]]
        trains.append(Options(int(own.channel[0]), places_min[options], scores[options], times_min[options], in_file))
    return trains


def _candidates(peaks: Landmarks, geometry: Geometry, expected: Floats, levels: Floats) -> tuple[Floats, Ints, Floats]:
    """For each peak as each plug's: the train's time and peak in every plug, and what that peak gains it."""
    places_min = geometry.places_min(peaks.time_min[:, None]).ravel()
    sds_min, middles_min = (
        np.hypot(geometry.scatter_min, peaks.error_min),
        (peaks.time_min[1:] + peaks.time_min[:-1]) / 2,
    )
    reaches_min = np.maximum(_REACH_SDS * sds_min, _REACH_WIDTHS * peaks.fwhm_min)
    most_min = _REACH_SPACINGS * geometry.spacing_min(places_min)[:, None]
    times_min, steps = geometry.times_min(places_min), np.linspace(-1, 1, len(expected))
    for refits_left in reversed(range(_REFITS + 1)):
        nearest = np.searchsorted(middles_min, times_min)
        misses_min = peaks.time_min[nearest] - times_min
        is_near = np.abs(misses_min) < np.minimum(reaches_min[nearest], most_min)
        if refits_left:  # in real files, each train is stretched a little in a way of its own
            weights = is_near / (1 + (2 * misses_min / reaches_min[nearest]) ** 2) + 1e-9
            offsets = steps - np.average(np.broadcast_to(steps, weights.shape), axis=1, weights=weights)[:, None]
            tilts_min = (weights * offsets * misses_min).sum(axis=1) / (
                (weights * offsets**2).sum(axis=1) + _TILT_PRIOR
            )
            times_min = (
                times_min + np.average(misses_min, axis=1, weights=weights)[:, None] + tilts_min[:, None] * offsets
            )
    heights = np.where(is_near, peaks.height[nearest] / levels, np.nan)
    shares = np.nan_to_num(ratios(heights, row_medians(heights)[:, None]))
    gains = PEAK_GAIN - _BLANK_COST * (1 - expected) * np.minimum(3 * shares, 1)
    gains = (gains - _MISFIT_COST * (misses_min / reaches_min[nearest]) ** 2) * np.minimum(shares / _SMALL_SHARE, 1)
    return times_min, np.where(is_near, nearest, -1), gains

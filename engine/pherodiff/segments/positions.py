"""Settling each train's position. One that lacks an end borrows from other files, or from its main ion."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from pherodiff.arrays import Floats
from pherodiff.segments.trains import PEAK_GAIN, Options

SURE = 0.95
_UNSEEN = 0.01
"""How likely a file is to lack a train that another has."""
_MOST_SUPPORT = PEAK_GAIN - 0.5
"""Less than a peak of its own: a compound may move by a whole spacing from one file to the next."""
_SAME_SPACINGS, _SAME_ION_SPACINGS = 0.3, 0.05
_ISOTOPE_SPAN_DA = 3.1


def chances_of(log_odds: Floats) -> Floats:
    """They add up to 1 along the last axis."""
    odds = np.exp(log_odds - log_odds.max(axis=-1, keepdims=True))
    return np.asarray(odds / odds.sum(axis=-1, keepdims=True))


def settle(files: Sequence[Sequence[Options]], shared_min: Sequence[Floats], mz: Floats) -> list[Floats]:
    """For each file, trains by options: how likely each is.

    Args:
        files: Each file's trains.
        shared_min: For each file, their options' places on the study's one clock.
        mz: Of the channels.
    """
    by_channel = defaultdict(list)
    for file, trains in enumerate(files):
        for row, train in enumerate(trains):
            by_channel[train.channel].append((file, row))
    settled = [np.zeros_like(each) for each in shared_min]
    for members in by_channel.values():
        places_min = np.concatenate([shared_min[file][row] for file, row in members])
        of_file = np.concatenate([np.full(shared_min[file].shape[1], file) for file, _ in members])
        votes = np.concatenate([np.log1p(chances_of(files[file][row].log_odds) / _UNSEEN) for file, row in members])
        for file, row in members:
            is_near = np.abs(shared_min[file][row][:, None] - places_min) < _SAME_SPACINGS * _spacing(
                shared_min[file][row]
            )
            support = (is_near & (of_file != file)) @ votes
            settled[file][row] = chances_of(
                files[file][row].log_odds + np.maximum(support - support.max(), -_MOST_SUPPORT)
            )
    for trains, chances in zip(files, settled, strict=True):
        _follow_main_ions(trains, chances, mz)
    return settled


def _spacing(places_min: Floats) -> float:
    return float(np.abs(np.diff(places_min)).min())


def _follow_main_ions(trains: Sequence[Options], chances: Floats, mz: Floats) -> None:
    """An isotope's train has more holes than its main ion's, and the same place."""
    own_mz, is_sure = mz[[each.channel for each in trains]], chances.max(axis=1, initial=0) >= SURE
    places_min = np.array([each.places_min[own.argmax()] for each, own in zip(trains, chances, strict=True)])
    for row in np.flatnonzero(~is_sure).tolist():
        options_min = trains[row].places_min
        lighter_min = places_min[is_sure & (own_mz < own_mz[row]) & (own_mz > own_mz[row] - _ISOTOPE_SPAN_DA)]
        is_beside = (np.abs(options_min[:, None] - lighter_min) < _SAME_ION_SPACINGS * _spacing(options_min)).any(
            axis=1
        )
        chances[row] = chances_of(np.log(chances[row] + 1e-300) + _MOST_SUPPORT * is_beside)

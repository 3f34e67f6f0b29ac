"""Evenly spaced peaks in one channel, found with nothing known of the spacing."""

import math
from bisect import bisect_left
from collections import Counter
from dataclasses import dataclass

import numpy as np

from pherodiff.alignment.landmarks import Landmarks
from pherodiff.arrays import Floats

_CHANNELS_TRIED, _STARTS, _NEIGHBOURS = 80, 4, 3
_SLACK_SHARE = 0.14
"""Of the spacing. In real files, one step differs from the next by up to 6 %."""
_MOST_HOLES, _HOLE_COST = 3, 0.6
_LEAST_SPACING_WIDTHS = 1.3
_SMALL_SHARE = 0.08
"""Of a channel's usual tall peak. Less is carry-over, or another compound."""
_USUAL_SHARE = 0.2
_FEWEST_PLUGS, _FEWEST_TRAINS, _TRAIN_SHARE = 5, 3, 0.3
"""What makes a file of an ordinary project look like a multisegment one."""


@dataclass(frozen=True)
class Chain:
    times_min: Floats
    """From its first peak to its last, with NaN for a hole."""
    fwhm_min: float

    @property
    def members(self) -> int:
        return int(np.isfinite(self.times_min).sum())

    @property
    def spacing_min(self) -> float:
        return float(self.times_min[-1] - self.times_min[0]) / (len(self.times_min) - 1)


def find_chains(peaks: Landmarks, fewest: int, level_range: float = 1.0) -> list[Chain]:
    """The best of each of the strongest channels that have so many peaks. A dilution series has a `level_range`."""
    _, firsts, counts = np.unique(peaks.channel, return_index=True, return_counts=True)
    parts = [slice(first, first + count) for first, count in zip(firsts, counts, strict=True) if count >= fewest]
    levels = [float(np.sort(peaks.height[part])[-fewest]) for part in parts]
    chains = []
    for index in np.argsort(levels)[::-1][:_CHANNELS_TRIED].tolist():
        own = peaks.where(np.arange(parts[index].start, parts[index].stop))
        chain = _best_chain(own.where(own.height >= _SMALL_SHARE / level_range * levels[index]))
        chains += [chain] if chain and chain.members >= fewest else []
    return chains


def _best_chain(peaks: Landmarks) -> Chain | None:
    times_min, fwhm_min, walks = peaks.time_min.tolist(), float(np.median(peaks.fwhm_min)), []
    for start in np.argsort(-peaks.height)[:_STARTS].tolist():
        for other in times_min[max(start - _NEIGHBOURS, 0) : start + _NEIGHBOURS + 1]:
            if (spacing_min := abs(other - times_min[start])) > _LEAST_SPACING_WIDTHS * fwhm_min:
                earlier, later = (_walk(times_min, times_min[start], sign * spacing_min) for sign in (-1, 1))
                walks.append([*earlier[::-1], times_min[start], *later])
    return Chain(np.array(max(walks, key=_worth)), fwhm_min) if walks else None


def _worth(walk: list[float]) -> float:
    holes = sum(map(math.isnan, walk))
    return len(walk) - holes - _HOLE_COST * holes


def _walk(times_min: list[float], last_min: float, step_min: float) -> list[float]:
    found: list[float] = []
    steps = 1
    while steps <= _MOST_HOLES + 1:
        expected_min = last_min + steps * step_min
        at = bisect_left(times_min, expected_min)
        before_min, after_min = times_min[at - 1 if at else 0], times_min[at if at < len(times_min) else -1]
        nearest_min = before_min if expected_min - before_min <= after_min - expected_min else after_min
        if abs(nearest_min - expected_min) < _SLACK_SHARE * abs(step_min) * steps**0.5:
            found += [*[np.nan] * (steps - 1), nearest_min]
            step_min, last_min, steps = (step_min + 2 * (nearest_min - last_min) / steps) / 3, nearest_min, 1
        else:
            steps += 1
    return found


def usual_length(chains: list[Chain]) -> int:
    """The longest that a good share of them have: some lack their ends, and a few are two trains end to end."""
    counts = Counter(len(each.times_min) for each in chains)
    commonest = counts.most_common(1)[0][1]
    return max(
        length for length, count in counts.items() if count >= min(commonest, max(2, _USUAL_SHARE * len(chains)))
    )


def plugs_seen(peaks: Landmarks) -> int:
    """How many peaks a file's trains have, if many of its ions come in trains; else 0."""
    chains = [each for each in find_chains(peaks, _FEWEST_PLUGS) if each.members >= 0.8 * len(each.times_min)]
    if len(chains) < max(_FEWEST_TRAINS, _TRAIN_SHARE * min(len(np.unique(peaks.channel)), _CHANNELS_TRIED)):
        return 0
    length = usual_length(chains)
    return length if 2 * sum(len(each.times_min) == length for each in chains) >= len(chains) else 0

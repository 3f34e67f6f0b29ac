"""Which peaks of different runs are one compound's. Groups play no part.

Within a channel, each run's peaks are matched in order to the chains found so far. A match is weighed by the odds that
the peak belongs to the chain rather than to a new one: from its time, size and width, and from how far the peak before
it moved. So isomers stay apart and in order, and a lone peak of the right size is recognised several widths away.
"""

import math
from dataclasses import dataclass

import numpy as np

from pherodiff.arrays import Floats, Ints
from pherodiff.kernels import kernel

REACH_WIDTHS = 8.0
"""Nothing is matched further away than this."""
MOVER_SHARE, MOVER_SD_WIDTHS = 0.02, 1.2
"""How often a compound moves far more than the study's usual scatter, and by how much."""
_FAR_SHARE, _FAR_SD_WIDTHS = 0.2, 3.5
"""Of those, the ones that move further still."""
NEIGHBOUR_WIDTHS = 8.0
_NEIGHBOUR_SD_WIDTHS = 0.2
"""Half of all neighbours in a channel move alike, to within this."""
_LEAST_LOG_ODDS, _MOST_LOG_ODDS, _CLEAR_OVER_THRESHOLD = 2.5, 8.0, 10.0
"""That a peak has a partner in a chain that all runs share: at the threshold, where noise makes peaks, and if clear."""
_LOG_SIZE_RANGE, _LOG_WIDTH_RANGE = 8.0, 2.0
"""Unrelated peaks' log heights and log widths are spread over about this much."""
_PRIOR_PEAKS = 2.0
"""The study's scatter counts as so many of a chain's own peaks."""
_LOOK_BACK = 24
_PASSES = 3
_COUNT, _TIME, _TIME_SQUARED, _LOG_HEIGHT, _LOG_WIDTH, _LOG_CLEARNESS = range(6)


@dataclass(frozen=True)
class RunPeaks:
    """Peaks that were picked in single runs. Positions and widths are in points of the aligned axis."""

    channel: Ints
    run: Ints
    position: Floats
    error: Floats
    """The standard error of the position."""
    fwhm: Floats
    height: Floats
    clearness: Floats
    """The height over the least that is picked."""
    before: Floats
    after: Floats
    """How far the peak reaches to either side, down to its valley or its foot."""


def link_peaks(peaks: RunPeaks, scatter_widths: float, injected: Floats) -> Ints:
    """Each peak's chain, numbered from 0. A chain holds at most one peak of a run.

    Args:
        scatter_widths: The SD of a typical compound's time between runs, after the warp.
        injected: For each run, what its heights are divided by.
    """
    if not len(peaks.run):
        return np.empty(0, np.int64)
    crowd = _crowds(peaks)
    # The runs with most signal go first, so that the order in which runs are listed plays no part.
    _, cell = np.unique(crowd * (peaks.run.max() + 1) + peaks.run, return_inverse=True)
    order = np.lexsort((peaks.position, cell, -np.bincount(cell, peaks.height)[cell], crowd))
    logs = np.log([peaks.height / injected[peaks.run], peaks.fwhm, peaks.clearness])
    table = np.column_stack([np.ones(len(crowd)), peaks.position, peaks.position**2, *logs])[order]
    chains = np.full(len(order), -1)
    edges = np.flatnonzero(np.diff(crowd[order], prepend=-1, append=-1))
    run, seen = peaks.run[order].astype(np.int64), np.zeros(peaks.run.max() + 1, np.int64)
    _link(edges, run, table, peaks.error[order].astype(float), scatter_widths, seen, chains)
    chain_of_peak = np.empty_like(chains)
    chain_of_peak[order] = np.unique(chains, return_inverse=True)[1]
    return chain_of_peak


def _crowds(peaks: RunPeaks) -> Ints:
    """Numbers the sets of peaks that are too far from each other to be matched."""
    order = np.lexsort((peaks.position, peaks.channel))
    reach = REACH_WIDTHS * np.maximum(peaks.fwhm[order][1:], peaks.fwhm[order][:-1])
    is_apart = (np.diff(peaks.channel[order]) > 0) | (np.diff(peaks.position[order]) > reach)
    crowd = np.empty(len(order), np.int64)
    crowd[order] = np.append(0, np.cumsum(is_apart))
    return crowd


@kernel
def _link(edges: Ints, run: Ints, table: Floats, error: Floats, scatter: float, seen: Ints, chains: Ints) -> None:
    """A chain is the sum of its peaks' rows of `table`, and is kept in one of its crowd's rows of `sums`.

    `seen` is scratch space, with a place for each run.
    """
    sums = np.zeros_like(table)
    for crowd in range(len(edges) - 1):
        first, stop = edges[crowd], edges[crowd + 1]
        own_sums, own_chains, own_run = sums[first:stop], chains[first:stop], run[first:stop]
        starts = [
            peak for peak in range(stop - first + 1) if peak in (0, stop - first) or own_run[peak] != own_run[peak - 1]
        ]
        used = 0
        for repeat in range(_PASSES):
            for index in range(len(starts) - 1):
                rows, others = (
                    slice(first + starts[index], first + starts[index + 1]),
                    len(starts) - 2 if repeat else index,
                )
                used = _place(table[rows], error[rows], chains[rows], own_sums, used, others, scatter)
            if used == 1 or len(starts) == 2:
                break
            if repeat < _PASSES - 1:
                _join_halves(own_sums[:used], own_chains, own_run, seen, scatter)
        for peak in range(first, stop):
            chains[peak] += first


@kernel
def _place(peaks: Floats, error: Floats, chains: Ints, sums: Floats, used: int, others: int, scatter: float) -> int:
    """Take one run's peaks out of their chains, and put them into the best. Returns the rows of `sums` in use."""
    for peak in range(len(peaks)):
        if chains[peak] >= 0:
            _add(sums[chains[peak]], peaks[peak], -1.0)
            chains[peak] = -1
    alive = _by_time(sums[:used])
    pairs = [(0, 0)]
    totals, previous, best, best_old = [0.0], [-1], 0, 0
    for peak in range(len(peaks)):
        for rank in range(len(alive)):
            chain = sums[alive[rank]]
            if abs(_distance(peaks[peak], chain)) > REACH_WIDTHS:
                continue
            alone, if_alike = _odds(peaks[peak], error[peak], chain, scatter)
            presence = chain[_COUNT] / max(others, chain[_COUNT])
            oldest = max(len(pairs) - _LOOK_BACK, 1)
            if totals[oldest - 1] > totals[best_old]:
                best_old = oldest - 1
            total, source = math.log(presence * alone), 0
            for back in range(oldest - 1, len(pairs)):
                pair = best_old if back < oldest else back
                earlier, earlier_rank = pairs[pair]
                if pair == 0 or earlier >= peak or earlier_rank >= rank:
                    continue
                odds, neighbour = alone, sums[alive[earlier_rank]]
                if _distance(chain, neighbour) < NEIGHBOUR_WIDTHS:
                    apart = _distance(peaks[peak], chain) - _distance(peaks[earlier], neighbour)
                    variance = _NEIGHBOUR_SD_WIDTHS**2 + (error[peak] ** 2 + error[earlier] ** 2) / _width(chain) ** 2
                    odds = (alone + if_alike * _normal(apart, variance)) / 2
                if totals[pair] + math.log(presence * odds) > total:
                    total, source = totals[pair] + math.log(presence * odds), pair
            pairs.append((peak, rank))
            totals.append(total)
            previous.append(source)
            if total > totals[best]:
                best = len(totals) - 1
    while best > 0:
        chains[pairs[best][0]] = alive[pairs[best][1]]
        best = previous[best]
    for peak in range(len(peaks)):
        if chains[peak] < 0:
            free = 0
            while sums[free, _COUNT] > 0:
                free += 1
            chains[peak], used = free, max(used, free + 1)
        _add(sums[chains[peak]], peaks[peak], 1.0)
    return used


@kernel
def _join_halves(sums: Floats, chains: Ints, run: Ints, seen: Ints, scatter: float) -> None:
    """Two chains that share no run may be one compound, in runs that were too far apart to be matched one by one."""
    alive = _by_time(sums)
    for rank in range(len(alive) - 1):
        earlier, later = alive[rank], alive[rank + 1]
        spread = math.sqrt(_spread(sums[earlier]) + _spread(sums[later]))
        if _odds(sums[earlier], spread * _width(sums[earlier]), sums[later], scatter)[0] < 1:
            continue
        seen[:], most = 0, 0
        for peak in range(len(chains)):
            seen[run[peak]] += chains[peak] in (earlier, later)
            most = max(most, seen[run[peak]])
        if most == 1:
            _add(sums[later], sums[earlier], 1.0)
            sums[earlier] = 0
            for peak in range(len(chains)):
                chains[peak] = later if chains[peak] == earlier else chains[peak]


@kernel
def _odds(peak: Floats, error: float, chain: Floats, scatter: float) -> tuple[float, float]:
    """That the peak is the chain's; and the same without what its time says."""
    count = chain[_COUNT]
    own = (_PRIOR_PEAKS * scatter**2 + count * _spread(chain)) / (_PRIOR_PEAKS + count - 1)
    variance = own * (1 + 1 / count) + (error / _width(chain)) ** 2
    size = peak[_LOG_HEIGHT] / peak[_COUNT] - chain[_LOG_HEIGHT] / count
    width = peak[_LOG_WIDTH] / peak[_COUNT] - chain[_LOG_WIDTH] / count
    clearness = min(peak[_LOG_CLEARNESS] / peak[_COUNT], chain[_LOG_CLEARNESS] / count)
    share = min(max(clearness / math.log(_CLEAR_OVER_THRESHOLD), 0.0), 1.0)
    prior = math.exp(_LEAST_LOG_ODDS + share * (_MOST_LOG_ODDS - _LEAST_LOG_ODDS))
    prior *= _LOG_WIDTH_RANGE * (0.9 * _normal(width, 0.25**2) + 0.1 * _normal(width, 0.8**2))
    # In its place a peak may have any size. One that moved far is known by having about the same.
    if_in_place = _LOG_SIZE_RANGE * (0.7 * _normal(size, 0.6**2) + 0.3 * _normal(size, 2.5**2))
    if_moved = _LOG_SIZE_RANGE * (0.9 * _normal(size, 0.5**2) + 0.1 * _normal(size, 1.5**2))
    distance = _distance(peak, chain)
    odds = (1 - MOVER_SHARE) * if_in_place * _normal(distance, variance)
    odds += MOVER_SHARE * (1 - _FAR_SHARE) * if_moved * _normal(distance, variance + MOVER_SD_WIDTHS**2)
    odds += MOVER_SHARE * _FAR_SHARE * if_moved * _normal(distance, variance + _FAR_SD_WIDTHS**2)
    return max(prior * odds, 1e-30), prior * if_in_place


@kernel
def _normal(deviation: float, variance: float) -> float:
    return math.exp(-0.5 * deviation**2 / variance) / math.sqrt(2 * math.pi * variance)


@kernel
def _width(chain: Floats) -> float:
    return math.exp(chain[_LOG_WIDTH] / chain[_COUNT])


@kernel
def _distance(later: Floats, earlier: Floats) -> float:
    """In widths."""
    return float((later[_TIME] / later[_COUNT] - earlier[_TIME] / earlier[_COUNT]) / _width(earlier))


@kernel
def _spread(chain: Floats) -> float:
    """The variance of its peaks' times, in widths squared."""
    variance = chain[_TIME_SQUARED] / chain[_COUNT] - (chain[_TIME] / chain[_COUNT]) ** 2
    return float(max(variance, 0.0) / _width(chain) ** 2)


@kernel
def _add(chain: Floats, peak: Floats, sign: float) -> None:
    for column in range(len(chain)):
        chain[column] += sign * peak[column]


@kernel
def _by_time(sums: Floats) -> Ints:
    """The chains that hold any peak."""
    alive, count = np.empty(len(sums), np.int64), 0
    for chain in range(len(sums)):
        if sums[chain, _COUNT] > 0:
            place, time = count, sums[chain, _TIME] / sums[chain, _COUNT]
            while place > 0 and sums[alive[place - 1], _TIME] / sums[alive[place - 1], _COUNT] > time:
                alive[place], place = alive[place - 1], place - 1
            alive[place], count = chain, count + 1
    return alive[:count]

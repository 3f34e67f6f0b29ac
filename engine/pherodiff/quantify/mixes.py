"""Linking the peaks of calibrants to those of the samples.

A mix holds a compound that the samples may lack, and lacks the isomer that they have beside it. Linked run by run, the
two would pass for one peak that moves. So each kind of run is linked on its own, and two chains are joined only if
they lie no further apart than their own runs do.
"""

from dataclasses import dataclass

import numpy as np

from pherodiff.arrays import Bools, Floats, Ints, medians_by, pairs_within, rank_within, where
from pherodiff.quantify.linking import REACH_WIDTHS, RunPeaks, link_peaks

_ALWAYS_WIDTHS = 1.2
"""Nearer peaks leave no valley to part them at. A peak's own size moves its apex by as much."""
_SDS, _ERRORS = 2.0, 2.0
"""A sample's salts shift a compound as a change of pH does: by a few of its SD. The means' errors come on top."""
_FEWEST_FREE, _UNKNOWN_SD_WIDTHS = 2, 0.7
"""With fewer degrees of freedom, nothing shows how far a compound moves."""
_SD_PER_MEAN_DEVIATION = 1.25
_ROUNDS = 2


@dataclass(frozen=True)
class _Summary:
    """One value for each chain."""

    place: Floats
    """Its position, with the channels laid end to end."""
    fwhm: Floats
    count: Ints
    deviation: Floats
    """The sum of its peaks' distances from it."""

    @classmethod
    def of(cls, peaks: RunPeaks, chain: Ints, channel_length: float) -> "_Summary":
        places, count = peaks.position + channel_length * peaks.channel.astype(float), np.bincount(chain)
        place = medians_by(chain, places)[1]
        deviation = np.bincount(chain, np.abs(places - place[chain])).astype(float)
        return cls(place, np.bincount(chain, peaks.fwhm) / count, count, deviation)


def link_with_mixes(peaks: RunPeaks, scatter_widths: float, injected: Floats, is_mix: Bools) -> Ints:
    """As `link_peaks`. `is_mix` says which runs are calibrants."""
    of_mix = is_mix[peaks.run]
    if of_mix.all() or not of_mix.any():
        return link_peaks(peaks, scatter_widths, injected)
    sides = where(peaks, of_mix), where(peaks, ~of_mix)
    mixed, real = (link_peaks(side, scatter_widths, injected) for side in sides)
    channel_length = float(np.ptp(peaks.position) + 2 * REACH_WIDTHS * peaks.fwhm.max())
    partner = _partners(_Summary.of(sides[0], mixed, channel_length), _Summary.of(sides[1], real, channel_length))
    chain = np.empty(len(of_mix), np.int64)
    chain[of_mix], chain[~of_mix] = np.where(partner[mixed] >= 0, partner[mixed], real.max() + 1 + mixed), real
    return np.unique(chain, return_inverse=True)[1]


def _partners(mixed: _Summary, real: _Summary) -> Ints:
    """For each of the calibrants' chains: the samples' chain that it is, or −1."""
    order, reach = np.argsort(real.place), REACH_WIDTHS * mixed.fwhm
    own, other = pairs_within(mixed.place - reach, mixed.place + reach, real.place[order])
    other = order[other]
    fwhm, free = np.maximum(mixed.fwhm[own], real.fwhm[other]), mixed.count[own] + real.count[other] - 2
    sd = _SD_PER_MEAN_DEVIATION * (mixed.deviation[own] + real.deviation[other]) / np.maximum(free, 1)
    sd = np.where(free < _FEWEST_FREE, _UNKNOWN_SD_WIDTHS * fwhm, sd)
    allowed = sd * (_SDS + _ERRORS * np.sqrt(1 / mixed.count[own] + 1 / real.count[other]))
    apart = np.abs(mixed.place[own] - real.place[other])
    is_near = apart <= np.maximum(allowed, _ALWAYS_WIDTHS * fwhm)
    # Chains of many runs go before stray peaks.
    cost = (apart / np.hypot(sd, fwhm / 2)) ** 2 / 2 - np.log(mixed.count[own] * real.count[other])
    partner = np.full(len(mixed.place), -1)
    for _ in range(_ROUNDS):
        own, other, cost = own[is_near], other[is_near], cost[is_near]
        is_mutual = (rank_within(own, cost) == 0) & (rank_within(other, cost) == 0)
        partner[own[is_mutual]] = other[is_mutual]
        is_near = (partner[own] < 0) & ~np.isin(other, partner)
    return partner

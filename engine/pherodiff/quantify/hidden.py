"""A second look for peaks that were not picked, because no deep valley parts them from a neighbour.

Other runs have shown where such a peak belongs, so a summit there is enough.
"""

from dataclasses import replace

import numpy as np

from pherodiff.arrays import Floats, Ints
from pherodiff.quantify.chains import Chains, position_errors
from pherodiff.quantify.linking import RunPeaks
from pherodiff.quantify.peaks import summits

_FEWEST_PEAKS = 2
"""A chain of one may be noise."""
_OWN_SUMMIT_WIDTHS = 0.6
"""A summit this near to a picked peak's centre is that peak's."""
_BLEND_WIDTH_RATIO = 1.4
"""Of its chain's width: a picked peak this wide, with another's summit on it, is two peaks."""


def with_hidden_peaks(
    chains: Chains, picked: RunPeaks, smooth: Floats, thresholds: Floats, first_channel: int
) -> Chains:
    """`smooth` is runs by channels by points, and `thresholds` are channels by points."""
    if not len(chains):
        return chains
    row, is_found = chains.channel - first_channel, np.isfinite(chains.found)
    least = thresholds[row, np.rint(chains.position).astype(int)]
    expected = np.repeat(chains.position[:, None], len(smooth), axis=1)
    apexes, is_summit = summits(smooth, row, expected, chains.fwhm, least)
    chain, run = np.nonzero(is_summit & ~is_found & (is_found.sum(axis=1, keepdims=True) >= _FEWEST_PEAKS))
    apex = apexes[chain, run]

    near = _nearest(picked, chains.channel[chain], run, apex, smooth.shape)
    is_beside = (picked.channel[near] == chains.channel[chain]) & (picked.run[near] == run)
    distance = np.where(is_beside, np.abs(picked.position[near] - apex), np.inf)
    is_clear_of_it = distance > _OWN_SUMMIT_WIDTHS * picked.fwhm[near]
    other = _chain_of(chains, picked, near, smooth.shape)
    is_blend = ~is_clear_of_it & (distance > _OWN_SUMMIT_WIDTHS * chains.fwhm[chain])
    is_blend &= picked.fwhm[near] > _BLEND_WIDTH_RATIO * chains.fwhm[other]

    found, error, is_new = chains.found.copy(), chains.error.copy(), is_clear_of_it | is_blend
    blends = other[is_blend], run[is_blend]
    found[blends], error[blends] = np.nan, np.inf  # the centre of two peaks is neither's
    found[chain[is_new], run[is_new]] = apex[is_new]
    error[chain[is_new], run[is_new]] = position_errors(chains.fwhm[chain[is_new]], np.ones(1))
    return replace(chains, found=found, error=error)


def _nearest(picked: RunPeaks, channel: Ints, run: Ints, position: Floats, shape: tuple[int, ...]) -> Ints:
    """The picked peak nearest to each place; of the same channel and run, if there is any."""
    runs, _, points = shape
    keys = (picked.channel * runs + picked.run) * 3.0 * points + picked.position
    order, wanted = np.argsort(keys), (channel * runs + run) * 3.0 * points + position
    middles = (keys[order][1:] + keys[order][:-1]) / 2
    return np.asarray(order[np.searchsorted(middles, wanted)])


def _chain_of(chains: Chains, picked: RunPeaks, peak: Ints, shape: tuple[int, ...]) -> Ints:
    chain, run = np.nonzero(np.isfinite(chains.found))
    members = replace(picked, channel=chains.channel[chain], run=run, position=chains.found[chain, run].astype(float))
    return np.asarray(chain[_nearest(members, picked.channel[peak], picked.run[peak], picked.position[peak], shape)])

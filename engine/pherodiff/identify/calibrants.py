"""Which peak of the calibrant runs is which compound of the mix. A mix is clean, so its peaks may lie far off."""

from dataclasses import dataclass

import numpy as np

from pherodiff.arrays import Bools, Floats, Ints, linked_sets
from pherodiff.identify.observed import Observed

_UNMATCHED_COST = 1e6
"""Any peak within reach is better than none."""
_MINOR_SHARE = 0.03
"""Of the largest peak at an m/z. Less is an impurity or a fragment, unless an isomer is expected just there."""
RIVAL_SHARE = 0.3
_ONE_PEAK_WIDTHS, _ONE_PEAK_SDS = 2.0, 3.0


@dataclass(frozen=True)
class Settled:
    """One value for each compound."""

    feature: Ints
    """−1 if the calibrants have no peak for it."""
    is_unresolved: Bools
    """Whether it cannot be told from an isomer in the mix."""
    has_rival: Bools
    """Whether the calibrants have another sizeable peak that it could be."""


def settle(
    pairs: tuple[Ints, Ints], expected_min: Floats, scatter_min: float, reach: float, observed: Observed
) -> Settled:
    """Give each compound one peak and each peak one compound, with isomers in the library's order.

    Args:
        pairs: Each compound and feature that agree in mass.
        expected_min: Each compound's aligned time; NaN if the library gives none.
        scatter_min: How far a typical compound lies from that.
        reach: How far one may, as a share of its time.
        observed: The study's features, with their areas in the calibrants.
    """
    compound, feature = pairs
    settled = Settled(np.full(len(expected_min), -1), *np.zeros((2, len(expected_min)), bool))
    if observed.calibrant_area is None:
        return settled
    is_far = np.abs(observed.time_min[feature] - expected_min[compound]) > reach * expected_min[compound]
    is_possible = (observed.calibrant_area[feature] > 0) & ~is_far
    for isomers, peaks in linked_sets(compound[is_possible], feature[is_possible]):
        sizes = observed.calibrant_area[peaks]
        peaks_min, fwhm_min = observed.time_min[peaks], observed.fwhm_min[peaks]
        is_expected = (np.abs(expected_min[isomers, None] - peaks_min) < np.maximum(fwhm_min, scatter_min)).any(axis=0)
        is_expected &= np.abs(peaks_min - peaks_min[sizes.argmax()]) > _ONE_PEAK_WIDTHS * fwhm_min
        peaks = peaks[(sizes > _MINOR_SHARE * sizes.max()) | (is_expected & (len(isomers) > 1))]
        isomers, peaks = isomers[np.argsort(expected_min[isomers])], peaks[np.argsort(observed.time_min[peaks])]
        _settle_isomers(settled, isomers, peaks, expected_min[isomers], scatter_min, observed)
    return settled


def _settle_isomers(
    settled: Settled, isomers: Ints, peaks: Ints, expected_min: Floats, scatter_min: float, observed: Observed
) -> None:
    assert observed.calibrant_area is not None
    sizes, fwhm_min = observed.calibrant_area[peaks], observed.fwhm_min[peaks]
    misses_min = np.nan_to_num(np.abs(expected_min[:, None] - observed.time_min[peaks]))
    # The tails are heavy, since a compound whose pKa is near the buffer's pH moves far from day to day.
    costs = np.log1p((misses_min / np.maximum(scatter_min, fwhm_min)) ** 2) - np.log(sizes / sizes.max())
    chosen = _in_order(costs)
    has_peak = chosen >= 0
    settled.feature[isomers] = np.where(has_peak, peaks[chosen], -1)
    is_spare = ~np.isin(np.arange(len(peaks)), chosen)
    near_min = np.maximum(_ONE_PEAK_WIDTHS * fwhm_min, _ONE_PEAK_SDS * scatter_min)
    for row, peak in enumerate(chosen.tolist()):
        if peak >= 0:
            is_rival = is_spare & (costs[row] - costs[row, peak] < -np.log(RIVAL_SHARE))
            settled.has_rival[isomers[row]] = is_rival.any()
        elif misses_min[row, nearest := int(misses_min[row].argmin())] < near_min[nearest]:
            settled.feature[isomers[row]] = peaks[nearest]
            settled.is_unresolved[isomers[(chosen == nearest) | (np.arange(len(isomers)) == row)]] = True
    has_no_order = (expected_min[:, None] == expected_min).sum(axis=1) > 1
    settled.is_unresolved[isomers] |= has_no_order | (np.isnan(expected_min).any() and len(isomers) > 1)


def _in_order(costs: Floats) -> Ints:
    """For each row its column, or −1, ascending and at the least total cost."""
    rows, columns = costs.shape
    best = np.zeros((rows + 1, columns + 1))
    best[:, 0] = _UNMATCHED_COST * np.arange(rows + 1)
    for row, column in np.ndindex(rows, columns):
        options = best[row, column] + costs[row, column], best[row + 1, column], best[row, column + 1] + _UNMATCHED_COST
        best[row + 1, column + 1] = min(options)
    chosen, row, column = np.full(rows, -1), rows, columns
    while row and column:
        if best[row, column] == best[row - 1, column - 1] + costs[row - 1, column - 1]:
            row, column = row - 1, column - 1
            chosen[row] = column
        elif best[row, column] == best[row, column - 1]:
            column -= 1
        else:
            row -= 1
    return chosen

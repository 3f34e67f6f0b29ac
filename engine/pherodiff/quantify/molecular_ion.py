"""Which ion of a family is the molecule's own, [M+H]+ or [M−H]−. It need not be the tallest."""

import numpy as np

from pherodiff.arrays import Bools, Floats, Ints, rank_within
from pherodiff.quantify.relations import DIMER, FRAGMENT, ISOTOPE, RINGING, Link

_LEAST_SHARE, _VOTING_SHARE = 0.05, 0.01
"""Of the tallest ion. A fainter one would make the test too noisy; and one fainter still proves nothing of another."""
_UNDER_ADDUCT_SHARE = 0.3
"""An ion is taken for an adduct or a dimer only of one this large. Among faint fragments, some mass always fits."""
_ADDUCTS = {"+Na", "+K", "+HCOONa", "+HCl", "+CH3COOH"}
_LOSSES = {"−H2O", "−CO2"}
_BY_POLARITY = {1: "−HCOOH", -1: "+HCOOH"}
"""Ammonia says nothing: the lighter ion lost it, or the heavier one is an ammonium adduct."""
_KNOWN_VOTES, _HEAVIEST_VOTES, _ADDUCT_VOTES, _LOSS_VOTES = 1.0, 2.5, 2.0, 1.0
_TALLEST_VOTES = 0.25


def molecular_ions(
    roots: Ints, relations: list[str], links: list[Link], mz: Floats, size: Floats, is_known: Bools, sign: int
) -> tuple[Ints, list[str]]:
    """Each feature's main ion, and its relation to the ion that it was folded under.

    Args:
        roots, relations: The same, with every family under its tallest ion, or under that one's lightest isotope.
        is_known: Whether a feature has the mass of a common metabolite.
        sign: Of the ions' charge.
    """
    seen: set[tuple[int, int, str]] = set()
    for link in (link for link in links if roots[link.child] == roots[link.parent]):
        seen |= {(link.child, link.parent, link.relation), (link.parent, link.child, link.reverse)}
    votes = _KNOWN_VOTES * is_known + _TALLEST_VOTES * (roots == np.arange(len(roots)))
    is_eligible = (size >= _LEAST_SHARE * size[roots]) & ~np.isin(relations, (ISOTOPE, RINGING))
    for own, relation in {(other, name) for ion, other, name in seen if size[ion] > _VOTING_SHARE * size[roots[ion]]}:
        if relation in _ADDUCTS:
            votes[own] += _ADDUCT_VOTES
        elif relation in _LOSSES or relation == _BY_POLARITY[sign]:
            votes[own] += _LOSS_VOTES
    for ion, other, relation in seen:
        if (relation in _ADDUCTS or relation == DIMER) and size[other] > _UNDER_ADDUCT_SHARE * size[ion]:
            is_eligible[ion] = False
    # A lighter ion than the tallest is a fragment, unless the tallest is its adduct.
    under_tallest = [other for ion, other, name in seen if roots[ion] == ion and name in _ADDUCTS | {DIMER, "+HCOOH"}]
    is_eligible &= (mz >= mz[roots]) | np.isin(np.arange(len(roots)), under_tallest)

    # A fragment may have the mass of a smaller metabolite, but no molecule is lighter than its fragments.
    known = np.flatnonzero(is_known & is_eligible)
    votes[known[rank_within(roots[known], -mz[known]) == 0]] += _HEAVIEST_VOTES

    main, relations = np.arange(len(roots)), list(relations)
    votes[~is_eligible] = 0
    names = {(ion, other): name for ion, other, name in sorted(seen, reverse=True)}
    for ion in np.lexsort((-size, -votes)).tolist():
        root = int(roots[ion])
        if main[root] == root and votes[ion] > votes[root]:
            main[root], relations[ion] = ion, ""
            relations[root] = names.get((root, ion), FRAGMENT)
    return main[roots], relations

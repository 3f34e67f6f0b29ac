"""Folded ions that differ between the groups although their main ion does not. They get a row and a test after all.

Families are found without the groups, and a small change in a faint ion can hide in the scatter that they allow.
"""

import numpy as np

from pherodiff.arrays import Bools, Floats, Ints, joined, row_means
from pherodiff.compare.design import Design
from pherodiff.compare.linear import fit_linear
from pherodiff.compare.moderated import fit_priors, moderated_test
from pherodiff.compare.strays import Logs

_CHANCE_OF_ANY = 0.05
"""That some ion is unfolded in a study where none differs."""
_STEEPEST, _MARGIN_LOG2 = 2.0, 0.3
"""A dimer, or an ion that loses its flanks to the noise, may change twice as much as its main ion, and a bit more."""
_ISOTOPE_SPAN_DA = 2.1
_VALUES_AT_ONCE = 500_000


def differs_from_parent(areas: Floats, noise_areas: Floats, parent: Ints, design: Design, judged: Bools) -> Bools:
    """For each feature. `areas` are features by samples; only the `judged` features that are folded can differ."""
    differs, folded = np.zeros(len(parent), bool), np.flatnonzero(judged & (parent != np.arange(len(parent))))
    if not design.can_test() or not len(folded):
        return differs
    fits, noises = [], []
    for rows in np.array_split(folded, 1 + len(folded) * areas.shape[1] // _VALUES_AT_ONCE):
        own, main = (Logs.of(areas[each], noise_areas[each]) for each in (rows, parent[rows]))
        fits.append([fit_linear(values, design) for values in (own.values, main.values, own.values - main.values)])
        noises.append(row_means(own.noise_sd**2 + main.noise_sd**2))
    own_fit, main_fit, ratio_fit = map(joined, zip(*fits, strict=True))
    priors, noise_variance = fit_priors(ratio_fit, np.ones(len(folded), bool)), np.concatenate(noises)
    own_test, main_test, ratio_test = (
        moderated_test(fit, priors, noise_variance) for fit in (own_fit, main_fit, ratio_fit)
    )
    explained = own_test.effects.clip(*np.sort([0 * main_test.effects, _STEEPEST * main_test.effects], axis=0))
    is_unexplained = (np.abs(own_test.effects - explained) > _MARGIN_LOG2).any(axis=1)
    differs[folded] = is_unexplained & (ratio_test.p_value < _CHANCE_OF_ANY / len(folded))
    return differs


def unfolded(parent: Ints, differs: Bools, mz: Floats, size: Floats) -> Ints:
    """Each feature's main ion, once those that differ have left their families. They take their isotopes along."""
    main, leavers = parent.copy(), np.flatnonzero(differs)
    for ion in leavers[np.argsort(mz[leavers])].tolist():
        lighter = leavers[(parent[leavers] == parent[ion]) & (mz[leavers] < mz[ion]) & (size[leavers] > size[ion])]
        lighter = lighter[mz[lighter] > mz[ion] - _ISOTOPE_SPAN_DA]
        main[ion] = main[lighter[0]] if len(lighter) else ion
    return main

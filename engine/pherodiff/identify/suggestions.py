"""Formulas that would explain an unknown m/z. The plausible ratios are those of Kind and Fiehn (2007)."""

from functools import cache

import numpy as np

from pherodiff.arrays import PPM, Floats, Ints
from pherodiff.identify.adducts import ADDUCTS
from pherodiff.identify.formulas import ELECTRON_DA, Ion, hill_formula, ions_of, mass_of
from pherodiff.identify.isotopes import Pattern

_MOST = {"C": 60, "N": 12, "O": 25, "P": 3, "S": 2}
_CHECKED = 40
_MOST_HYDROGEN_SHARE = 0.26
"""Of the mass. Methane has the most."""


@cache
def _skeletons() -> tuple[Ints, Floats]:
    """Every plausible count of the atoms other than hydrogen, and its mass, the lightest first."""
    counts = np.indices([most + 1 for most in _MOST.values()]).reshape(len(_MOST), -1)
    carbon, nitrogen, oxygen, phosphorus, sulfur = counts
    plausible = (carbon > 0) & (nitrogen <= 0.5 * carbon + 2) & (oxygen <= 1.2 * carbon + 3 * phosphorus + 2)
    counts = counts[:, plausible & (oxygen >= 3 * phosphorus) & (sulfur <= 0.5 * carbon)]
    masses = np.array([mass_of({element: 1}) for element in _MOST]) @ counts
    order = np.argsort(masses, kind="stable")
    return counts[:, order], masses[order]


def suggest_formulas(
    mz: float, adduct: str, tolerance_ppm: float, pattern: Pattern, most: int
) -> list[tuple[str, Ion]]:
    """The best first: by mass error, by the isotope pattern, and by how ordinary the formula is."""
    added, charge = ADDUCTS[adduct]
    neutral_da, hydrogen_da = mz * abs(charge) + charge * ELECTRON_DA - mass_of(added), mass_of({"H": 1})
    counts, masses = _skeletons()
    in_reach = slice(*np.searchsorted(masses, [(1 - _MOST_HYDROGEN_SHARE) * neutral_da, neutral_da]))
    counts, masses = counts[:, in_reach], masses[in_reach]
    hydrogens = np.rint((neutral_da - masses) / hydrogen_da).astype(int)
    errors = (masses + hydrogens * hydrogen_da - neutral_da) / (abs(charge) * mz * PPM * tolerance_ppm)
    near = np.abs(errors) <= 1
    counts, hydrogens, errors = counts[:, near], hydrogens[near], errors[near]
    carbon, nitrogen, _, phosphorus, sulfur = counts
    twice_unsaturation = 2 * carbon + 2 + nitrogen + phosphorus - hydrogens
    possible = (twice_unsaturation >= 0) & (twice_unsaturation % 2 == 0) & (hydrogens >= np.maximum(0.4 * carbon, 1))
    costs = (2 * errors) ** 2 + 0.7 * (phosphorus + sulfur) + (nitrogen + twice_unsaturation / 2) / carbon
    ranked = []
    for index in np.flatnonzero(possible)[np.argsort(costs[possible])][:_CHECKED]:
        atoms = dict(zip(_MOST, counts[:, index].tolist(), strict=True)) | {"H": int(hydrogens[index])}
        for ion in ions_of(atoms, 0, [adduct], 1 if charge > 0 else -1):
            ranked.append((costs[index] + (2 * (pattern.misfit(ion) or 0)) ** 2, hill_formula(atoms), ion))
    return [(formula, ion) for _, formula, ion in sorted(ranked, key=lambda each: each[:2])[:most]]

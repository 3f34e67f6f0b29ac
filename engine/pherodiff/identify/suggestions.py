"""Formulas that would explain an unknown m/z. The plausible ratios are those of Kind and Fiehn (2007)."""

from functools import cache

import numpy as np

from pherodiff.arrays import Floats, Ints
from pherodiff.chemistry.adducts import ADDUCTS
from pherodiff.chemistry.formulas import Ion, hill_formula, ions_of, mass_of
from pherodiff.chemistry.masses import ELECTRON_DA
from pherodiff.chemistry.tolerances import PPM
from pherodiff.identify.isotopes import Pattern

_MOST = {"C": 60, "N": 12, "O": 25, "P": 3, "S": 2}
_CHECKED = 40
_MOST_HYDROGEN_SHARE = 0.26
"""Of the mass. Methane has the most."""
_LEAST_HYDROGEN_PER_CARBON, _MOST_OXYGEN_PER_CARBON, _MOST_N_PER_CARBON, _MOST_S_PER_CARBON = 0.4, 1.2, 1.3, 0.8
_OXYGEN_PER_PHOSPHORUS = 3
_SPARE_ATOMS = 2
"""Of N and O, beyond those ratios, which the smallest molecules need."""
_RARE_ATOM_COST = 0.7
"""Of each P or S. An error of half the tolerance costs 1."""


@cache
def _skeletons() -> tuple[Ints, Floats]:
    """Every plausible count of the atoms other than hydrogen, and its mass, the lightest first."""
    counts = np.indices([most + 1 for most in _MOST.values()]).reshape(len(_MOST), -1)
    carbon, nitrogen, oxygen, phosphorus, sulfur = counts
    in_phosphates = _OXYGEN_PER_PHOSPHORUS * phosphorus
    plausible = (carbon > 0) & (sulfur <= _MOST_S_PER_CARBON * carbon)
    plausible &= nitrogen <= _MOST_N_PER_CARBON * carbon + _SPARE_ATOMS
    plausible &= (oxygen >= in_phosphates) & (oxygen <= _MOST_OXYGEN_PER_CARBON * carbon + in_phosphates + _SPARE_ATOMS)
    counts = counts[:, plausible]
    masses = np.array([mass_of({element: 1}) for element in _MOST]) @ counts
    order = np.argsort(masses, kind="stable")
    return counts[:, order], masses[order]


def suggest_formulas(
    mz: float, adduct: str, tolerance_ppm: float, pattern: Pattern, most: int
) -> list[tuple[str, Ion]]:
    """Formulas of C, H, N, O, P and S for an ion: the best first, by mass error, isotopes and how ordinary they are.

    Args:
        mz, tolerance_ppm: What was measured, and how far a formula may lie from it.
        adduct: A key of `ADDUCTS`.
        pattern: The isotope peaks that were measured.
        most: How many to return.
    """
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
    possible = (twice_unsaturation >= 0) & (twice_unsaturation % 2 == 0)
    possible &= hydrogens >= np.maximum(_LEAST_HYDROGEN_PER_CARBON * carbon, 1)
    costs = (2 * errors) ** 2 + _RARE_ATOM_COST * (phosphorus + sulfur) + (nitrogen + twice_unsaturation / 2) / carbon
    ranked = []
    for index in np.flatnonzero(possible)[np.argsort(costs[possible])][:_CHECKED]:
        atoms = dict(zip(_MOST, counts[:, index].tolist(), strict=True)) | {"H": int(hydrogens[index])}
        for ion in ions_of(atoms, 0, [adduct], 1 if charge > 0 else -1):
            ranked.append((costs[index] + (2 * (pattern.misfit(ion) or 0)) ** 2, hill_formula(atoms), ion))
    return [(formula, ion) for _, formula, ion in sorted(ranked, key=lambda each: each[:2])[:most]]

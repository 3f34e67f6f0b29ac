"""How the m/z of two ions of one compound can differ."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pherodiff.arrays import Bools, Floats
from pherodiff.chemistry.adducts import EXCHANGED_FOR_HYDROGEN, GAINED_OR_LOST
from pherodiff.chemistry.elements import isotope_da
from pherodiff.chemistry.formulas import formula_da
from pherodiff.chemistry.masses import CARBON_13_STEP_DA, ISOTOPE_STEPS_DA, PROTON_DA
from pherodiff.chemistry.tolerances import UNIT_SPACING_DA

ISOTOPE, RINGING, FRAGMENT = "isotope", "ringing", "varies with it"
BY_HAND = "folded by hand"
DIMER, MONOMER = "dimer, or singly charged", "monomer, or doubly charged"
_KIN_TOLERANCE_DA = 0.008
"""Between two channels, whose m/z are less exact than features'."""


class Link(NamedTuple):
    """Two features that are one compound's."""

    child: int
    parent: int
    relation: str
    """What the child is to the parent."""
    reverse: str
    """What the parent is to the child."""


@dataclass(frozen=True)
class Relation:
    """The heavier ion's m/z is `scale` × the lighter's + `shift`."""

    if_heavier: str
    if_lighter: str
    """What the heavier or the lighter ion is to the other. Empty if the lighter is always the parent."""
    shift: float
    scale: float = 1.0
    slack_da: float = 0.0
    """How far other elements' isotopes can move an isotope peak."""
    charge: int = 1
    is_halogen: bool = False


_FORMS = {metal: formula_da(metal) - formula_da("H") for metal in EXCHANGED_FOR_HYDROGEN} | {
    molecule: formula_da(molecule) for molecule in GAINED_OR_LOST
}
_HALOGEN_STEP_DA = (isotope_da("Cl", 37) - isotope_da("Cl", 35) + isotope_da("Br", 81) - isotope_da("Br", 79)) / 2
RELATIONS = (
    *(Relation(ISOTOPE, "", CARBON_13_STEP_DA / z, slack_da=0.004 / z, charge=z) for z in range(1, 6)),
    Relation(ISOTOPE, "", ISOTOPE_STEPS_DA[1], slack_da=0.007),  # two ¹³C, ¹⁸O or ³⁴S
    Relation(ISOTOPE, "", _HALOGEN_STEP_DA, slack_da=0.001, is_halogen=True),
    *(Relation(f"+{name}", f"−{name}", shift / z, charge=z) for name, shift in _FORMS.items() for z in (1, 2)),
    Relation(DIMER, MONOMER, -PROTON_DA, scale=2.0),
    Relation(DIMER, MONOMER, PROTON_DA, scale=2.0),
)
_KIN_OFFSETS_DA = np.unique(
    [
        (sign * form + isotopes * CARBON_13_STEP_DA) / charge
        for form in (0, *_FORMS.values())
        for sign in (-1, 1)
        for isotopes in range(4)
        for charge in (1, 2)
    ]
)


def may_be_kin(mz: Floats, main_mz: Floats, binned: bool) -> Bools:
    """Whether each m/z could be the main ion itself, one of its other forms, or an isotope of either."""
    offsets = np.arange(3.0) if binned else _KIN_OFFSETS_DA
    tolerance = UNIT_SPACING_DA if binned else _KIN_TOLERANCE_DA
    first, stop = np.searchsorted(offsets, [mz - main_mz - tolerance, mz - main_mz + tolerance])
    return np.asarray(stop > first)

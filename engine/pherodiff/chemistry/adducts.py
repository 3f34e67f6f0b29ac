"""The ions that a molecule forms. Imports nothing heavy: the settings list them."""

from typing import NamedTuple


class Adduct(NamedTuple):
    atoms: dict[str, int]
    """Gained, or lost."""
    charge: int


ADDUCTS = {
    "[M+H]+": Adduct({"H": 1}, 1),
    "[M+Na]+": Adduct({"Na": 1}, 1),
    "[M+NH4]+": Adduct({"N": 1, "H": 4}, 1),
    "[M+2H]2+": Adduct({"H": 2}, 2),
    "[M+K]+": Adduct({"K": 1}, 1),
    "[M+H-H2O]+": Adduct({"H": -1, "O": -1}, 1),
    "[M+H-NH3]+": Adduct({"H": -2, "N": -1}, 1),
    "[M-H]-": Adduct({"H": -1}, -1),
    "[M+Cl]-": Adduct({"Cl": 1}, -1),
    "[M+HCOO]-": Adduct({"C": 1, "H": 1, "O": 2}, -1),
    "[M-2H]2-": Adduct({"H": -2}, -2),
    "[M+CH3COO]-": Adduct({"C": 2, "H": 3, "O": 2}, -1),
    "[M-H-H2O]-": Adduct({"H": -3, "O": -1}, -1),
}
USUAL_ADDUCTS = ("[M+H]+", "[M+Na]+", "[M+NH4]+", "[M+2H]2+", "[M-H]-", "[M+Cl]-", "[M+HCOO]-", "[M-2H]2-")

EXCHANGED_FOR_HYDROGEN = ("Na", "K")
GAINED_OR_LOST = ("NH3", "H2O", "HCOOH", "HCOONa", "HCl", "CH3COOH", "CO2")
"""How two ions of one molecule may differ: by a metal in place of a hydrogen, or by a small neutral molecule."""
CLUSTERING_SALTS = ("HCOONa", "HCOOK", "CH3COONa", "NaCl")


def plain_adduct(sign: int, charge: int = 1) -> str:
    """The ion that only gains or loses protons, one or two of them."""
    return {1: "[M+H]+", 2: "[M+2H]2+", -1: "[M-H]-", -2: "[M-2H]2-"}[sign * charge]

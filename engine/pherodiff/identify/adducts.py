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


def plain_adduct(sign: int) -> str:
    return "[M+H]+" if sign > 0 else "[M-H]-"

"""The demo's story: mouse liver after an overdose of paracetamol, as cations in formic acid.

The drug's reactive product uses up glutathione. Its synthesis then runs short of cysteine, and takes 2-aminobutyrate
instead, which makes ophthalmate. The directions follow that biochemistry; every number is made up to be plausible.
"""

import math
import re
from typing import NamedTuple

_ATOMS_DA = {"C": 12.0, "H": 1.00782503, "N": 14.00307401, "O": 15.99491462, "S": 31.97207069, "P": 30.97376151}
_ELECTRON_DA = 0.00054858


class Metabolite(NamedTuple):
    name: str
    formula: str
    """A permanent ion ends in +."""
    time_min: float
    height: float
    fold_change: float = 1.0
    """Infinite if the controls lack it."""

    @property
    def atoms(self) -> dict[str, int]:
        return {symbol: int(count or 1) for symbol, count in re.findall(r"([A-Z])(\d*)", self.formula)}

    @property
    def mz(self) -> float:
        proton_da = 0 if self.formula.endswith("+") else _ATOMS_DA["H"]
        return sum(count * _ATOMS_DA[symbol] for symbol, count in self.atoms.items()) + proton_da - _ELECTRON_DA


LIVER = (
    Metabolite("Glutathione", "C10H17N3O6S", 12.92, 1.5e6, 1 / 14),
    Metabolite("Glutathione disulfide", "C20H32N6O12S2", 11.84, 2e5, 1 / 6),
    Metabolite("Ophthalmate", "C11H19N3O6", 12.81, 2e4, 9.0),
    Metabolite("γ-Glu-2-aminobutyrate", "C9H16N2O5", 12.18, 3e3, 6.0),
    Metabolite("γ-Glu-Cys", "C8H14N2O5S", 12.45, 8e3, 1 / 4),
    Metabolite("Cysteine", "C3H7NO2S", 11.02, 1e4, 1 / 5),
    Metabolite("Cys-Gly", "C5H10N2O3S", 8.41, 6e3, 1 / 3.5),
    Metabolite("Hypotaurine", "C2H7NO2S", 17.6, 6e4, 1 / 7),
    Metabolite("Cystathionine", "C7H14N2O4S", 9.58, 1.2e4, 1 / 2.5),
    Metabolite("S-Adenosylmethionine", "C15H22N6O5S", 6.86, 4e4, 1 / 3),
    Metabolite("S-Adenosylhomocysteine", "C14H20N6O5S", 8.35, 2e4, 1 / 2),
    Metabolite("Methionine", "C5H11NO2S", 10.31, 7e4, 2.2),
    Metabolite("Methionine sulfoxide", "C5H11NO3S", 11.29, 5e3, 2.8),
    Metabolite("2-Aminobutyrate", "C4H9NO2", 9.21, 2e4, 2.5),
    Metabolite("Paracetamol glutathione", "C18H24N4O8S", 14.6, 3e4, math.inf),
    Metabolite("Paracetamol cysteine", "C11H14N2O4S", 12.66, 1.5e4, math.inf),
    Metabolite("Glycine", "C2H5NO2", 7.98, 3e5),
    Metabolite("Alanine", "C3H7NO2", 8.64, 9e5),
    Metabolite("β-Alanine", "C3H7NO2", 7.05, 5e4),
    Metabolite("Sarcosine", "C3H7NO2", 9.08, 2e4),
    Metabolite("GABA", "C4H9NO2", 7.38, 2e4),
    Metabolite("Serine", "C3H7NO3", 9.61, 1.5e5),
    Metabolite("Threonine", "C4H9NO3", 10.11, 1.5e5),
    Metabolite("Valine", "C5H11NO2", 9.57, 3e5),
    Metabolite("Betaine", "C5H11NO2", 10.93, 8e5),
    Metabolite("Isoleucine", "C6H13NO2", 9.76, 2.5e5),
    Metabolite("Leucine", "C6H13NO2", 9.90, 4e5),
    Metabolite("Proline", "C5H9NO2", 10.39, 2e5),
    Metabolite("Asparagine", "C4H8N2O3", 10.06, 5e4),
    Metabolite("Glutamine", "C5H10N2O3", 10.34, 1.2e6),
    Metabolite("Aspartate", "C4H7NO4", 11.17, 2e5),
    Metabolite("Glutamate", "C5H9NO4", 10.52, 7e5),
    Metabolite("Lysine", "C6H14N2O2", 6.61, 3e5),
    Metabolite("Ornithine", "C5H12N2O2", 6.55, 1.5e5),
    Metabolite("Arginine", "C6H14N4O2", 6.83, 2e4),
    Metabolite("Histidine", "C6H9N3O2", 7.00, 3e5),
    Metabolite("Citrulline", "C6H13N3O3", 10.61, 3e4),
    Metabolite("Phenylalanine", "C9H11NO2", 10.68, 1.2e5),
    Metabolite("Tyrosine", "C9H11NO3", 10.95, 8e4),
    Metabolite("Tryptophan", "C11H12N2O2", 10.63, 3e4),
    Metabolite("Choline", "C5H14NO+", 6.49, 4e5),
    Metabolite("Carnitine", "C7H15NO3", 8.17, 4e5),
    Metabolite("Acetylcarnitine", "C9H17NO4", 8.62, 1e5),
    Metabolite("Creatine", "C4H9N3O2", 8.44, 2e5),
    Metabolite("Creatinine", "C4H7N3O", 6.96, 2e4),
    Metabolite("Nicotinamide", "C6H6N2O", 7.08, 2e5),
    Metabolite("Adenosine", "C10H13N5O4", 9.49, 1e5),
    Metabolite("Hypoxanthine", "C5H4N4O", 10.72, 6e4),
    Metabolite("Inosine", "C10H12N4O5", 18.4, 1e5),
    Metabolite("Glycerophosphocholine", "C8H20NO6P", 21.3, 3e5),
)

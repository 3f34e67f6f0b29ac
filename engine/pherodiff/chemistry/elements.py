"""The elements' masses and isotopes: NIST's, as pyteomics has them."""

from dataclasses import dataclass
from functools import cache
from importlib.util import find_spec, module_from_spec, spec_from_file_location
from pathlib import Path

IsotopeTable = dict[int, tuple[float, float]]
"""By mass number: the mass in Da, and the abundance as a share."""

_MASS_DECIMALS, _SHARE_DECIMALS = 8, 6
"""Far finer than any instrument. Rounding keeps results the same when the table is revised in its last digits."""


@dataclass(frozen=True)
class Element:
    mass_da: float
    """Of its commonest isotope."""
    one_heavier: float
    two_heavier: float
    """The abundance of the next two isotopes, over that of the commonest."""


@cache
def nist_table() -> dict[str, IsotopeTable]:
    """`pyteomics.mass.nist_mass`. Importing the package would add 0.3 s to every job, so only its table is read."""
    package = find_spec("pyteomics")
    for folder in (package and package.submodule_search_locations) or ():
        path = Path(folder, "auxiliary", "constants.py")
        if path.exists() and (spec := spec_from_file_location("nist_constants", path)) and spec.loader:
            spec.loader.exec_module(constants := module_from_spec(spec))
            if hasattr(constants, "_nist_mass"):
                return dict(constants._nist_mass)
    from pyteomics.mass import nist_mass

    return dict(nist_mass)


def isotope_da(symbol: str, mass_number: int = 0) -> float:
    """The mass of an isotope; without a number, of the commonest. "H+" is the proton, and "e*" the electron."""
    return round(nist_table()[symbol][mass_number][0], _MASS_DECIMALS)


@cache
def element(symbol: str) -> Element:
    """Raises KeyError for a symbol that is none."""
    abundances = {number: share for number, (_, share) in nist_table()[symbol].items() if number}
    commonest = max(abundances, key=abundances.__getitem__)
    one, two = (abundances.get(commonest + step, 0) / (abundances[commonest] or 1) for step in (1, 2))
    return Element(isotope_da(symbol, commonest), round(one, _SHARE_DECIMALS), round(two, _SHARE_DECIMALS))

"""Masses and isotope patterns of formulas."""

import re
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cache

from pherodiff.identify.adducts import ADDUCTS

ELECTRON_DA = 0.00054858
_COMMON = {
    "H": (1.00782503, 0.000115, 0.000000),
    "C": (12.00000000, 0.010816, 0.000000),
    "N": (14.00307400, 0.003653, 0.000000),
    "O": (15.99491462, 0.000381, 0.002055),
    "Na": (22.98976928, 0.000000, 0.000000),
    "P": (30.97376163, 0.000000, 0.000000),
    "S": (31.97207100, 0.007896, 0.044742),
    "Cl": (34.96885268, 0.000000, 0.319958),
    "K": (38.96370668, 0.000125, 0.072167),
}
"""From NIST. See `_isotopes`."""
_ATOMS = re.compile(r"([A-Z][a-z]?)(\d{0,4})")
_BRACKET = re.compile(r"\(([^()]*)\)(\d{0,2})")


@dataclass(frozen=True)
class Ion:
    adduct: str
    charge: int
    mz: float
    isotope_shares: tuple[float, float]
    """M+1 and M+2 over M."""


@cache
def _isotopes(element: str) -> tuple[float, float, float]:
    """The commonest isotope's mass, and the abundance of the next two over its own."""
    if element in _COMMON:
        return _COMMON[element]
    from pyteomics.mass import nist_mass  # slow to import

    table = {number: each for number, each in nist_mass[element].items() if number}
    main = max(table, key=lambda number: table[number][1])
    first, second = (table.get(main + step, (0, 0))[1] / (table[main][1] or 1) for step in (1, 2))
    return table[main][0], first, second


def parse_formula(text: str) -> tuple[dict[str, int], int] | None:
    """The atoms, and the charge of a permanent ion such as C5H14NO+. None if it is no formula."""
    plain = text.replace(" ", "")
    charge = plain.endswith("+") - plain.endswith("-")
    plain = plain[:-1] if charge else plain
    while len(plain) < 1000 and _BRACKET.search(plain):
        plain = _BRACKET.sub(lambda group: group[1] * int(group[2] or 1), plain)
    atoms: Counter[str] = Counter()
    for element, count in _ATOMS.findall(plain):
        atoms[element] += int(count or 1)
    try:
        return (dict(atoms), charge) if not _ATOMS.sub("", plain) and mass_of(atoms) else None
    except (KeyError, ValueError):
        return None


def hill_formula(atoms: Mapping[str, int]) -> str:
    order = sorted(atoms, key=lambda element: ("C" in atoms and element not in ("C", "H"), element))
    return "".join(f"{element}{atoms[element] if atoms[element] > 1 else ''}" for element in order if atoms[element])


def mass_of(atoms: Mapping[str, int]) -> float:
    return sum(count * _isotopes(element)[0] for element, count in atoms.items())


def _ion(adduct: str, atoms: Mapping[str, int], charge: int) -> Ion:
    rows = [(count, *_isotopes(element)[1:]) for element, count in atoms.items()]
    first = sum(count * one for count, one, _ in rows)
    second = first**2 / 2 + sum(count * (two - one**2 / 2) for count, one, two in rows)
    return Ion(adduct, charge, (mass_of(atoms) - charge * ELECTRON_DA) / abs(charge), (first, second))


def ions_of(atoms: Mapping[str, int], own_charge: int, adducts: Sequence[str], sign: int) -> Iterator[Ion]:
    """Those of one polarity. A permanent ion is seen as it is."""
    if own_charge == sign:
        yield _ion("[M]+" if sign > 0 else "[M]-", atoms, sign)
    for name in () if own_charge else adducts:
        total = Counter(atoms)
        total.update(ADDUCTS[name].atoms)
        if ADDUCTS[name].charge * sign > 0 and min(total.values()) >= 0:
            yield _ion(name, total, ADDUCTS[name].charge)

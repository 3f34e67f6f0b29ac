"""Masses and isotope patterns of formulas."""

import re
import unicodedata
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

from pherodiff.chemistry.adducts import ADDUCTS
from pherodiff.chemistry.elements import element
from pherodiff.chemistry.masses import ELECTRON_DA

_LONGEST_FORMULA = 1000
"""In characters. Nested brackets could otherwise fill the memory."""
_ATOMS = re.compile(r"([A-Z][a-z]?)(\d{0,4})")
_CHARGE = re.compile(r"(?:(?:[ ^(]|(?<=]))(?P<before>[1-9])?)?(?P<signs>\++|-+)(?P<after>[1-9])?\)?$")
_RUN_TOGETHER = re.compile(r"(N[2-9]|[PS][1-9])[2-4]$")
"""No small molecule has 22 N. It is two, and a charge of two, which cannot be told for sure."""
_VALENCES = {"C": 4, "Si": 4, "N": 3, "P": 3, "O": 2, "S": 2, "Se": 2, "H": 1, "F": 1, "Cl": 1, "Br": 1, "I": 1}
_BRACKET = re.compile(r"\(([^()]*)\)(\d{0,2})")


@dataclass(frozen=True)
class Ion:
    adduct: str
    charge: int
    mz: float
    isotope_shares: tuple[float, float]
    """M+1 and M+2 over M."""


def parse_formula(text: str) -> tuple[dict[str, int], int] | None:
    """The atoms, and the charge of a permanent ion: C5H14NO+, C₁₂H₁₄N₂²⁺ or C12H14N2 2+. None if it is no formula."""
    marked = re.sub("[⁰¹²³⁴⁵⁶⁷⁸⁹⁺⁻]+$", r"^\g<0>", text.strip())  # else a superscript would pass for a count
    plain, charge = unicodedata.normalize("NFKC", marked).replace("−", "-"), 0
    if found := _CHARGE.search(plain):
        size = found["before"] or found["after"] or len(found["signs"])
        plain, charge = plain[: found.start()], int(size) * (1 if found["signs"][0] == "+" else -1)
        if _RUN_TOGETHER.search(plain) and not found["before"]:
            return None
    plain = plain.replace(" ", "").removeprefix("[").removesuffix("]")
    while len(plain) < _LONGEST_FORMULA and _BRACKET.search(plain):
        plain = _BRACKET.sub(lambda group: group[1] * int(group[2] or 1), plain)
    atoms: Counter[str] = Counter()
    for symbol, count in _ATOMS.findall(plain):
        atoms[symbol] += int(count or 1)
    try:
        return (dict(atoms), charge) if not _ATOMS.sub("", plain) and mass_of(atoms) else None
    except (KeyError, ValueError):
        return None


def is_closed_shell(atoms: Mapping[str, int]) -> bool:
    """Whether the atoms can make a neutral molecule that is no radical. With rare elements, that is assumed."""
    is_known = "C" in atoms and set(atoms) <= set(_VALENCES)
    return not is_known or sum(_VALENCES[symbol] * count for symbol, count in atoms.items()) % 2 == 0


def hill_formula(atoms: Mapping[str, int]) -> str:
    """As text, in Hill's order: C and H first if there is carbon, and the rest by the alphabet."""
    order = sorted(atoms, key=lambda symbol: ("C" in atoms and symbol not in ("C", "H"), symbol))
    return "".join(f"{symbol}{atoms[symbol] if atoms[symbol] > 1 else ''}" for symbol in order if atoms[symbol])


def mass_of(atoms: Mapping[str, int]) -> float:
    """The monoisotopic mass, in Da. Counts may be negative, for atoms that are lost."""
    return sum(count * element(symbol).mass_da for symbol, count in atoms.items())


def formula_da(formula: str) -> float:
    """The monoisotopic mass of a formula that is known to be sound."""
    parsed = parse_formula(formula)
    assert parsed, formula
    return mass_of(parsed[0])


def _ion(adduct: str, atoms: Mapping[str, int], charge: int) -> Ion:
    """M+2 comes from one atom that is two heavier, or from any two that are one heavier."""
    elements = [(count, element(symbol)) for symbol, count in atoms.items()]
    first = sum(count * each.one_heavier for count, each in elements)
    second = first**2 / 2 + sum(count * (each.two_heavier - each.one_heavier**2 / 2) for count, each in elements)
    return Ion(adduct, charge, (mass_of(atoms) - charge * ELECTRON_DA) / abs(charge), (first, second))


def ions_of(atoms: Mapping[str, int], own_charge: int, adducts: Sequence[str], sign: int) -> Iterator[Ion]:
    """Those of one polarity. A permanent ion is seen as it is."""
    if own_charge * sign > 0:
        yield _ion(f"[M]{abs(own_charge) if abs(own_charge) > 1 else ''}{'+' if sign > 0 else '-'}", atoms, own_charge)
    for name in () if own_charge else adducts:
        total = Counter(atoms)
        total.update(ADDUCTS[name].atoms)
        if ADDUCTS[name].charge * sign > 0 and min(total.values()) >= 0:
            yield _ion(name, total, ADDUCTS[name].charge)

"""Units of concentration, and what they become for an amount of tissue or cells."""

import re
import unicodedata

_PREFIXES = {"": 0, "m": -3, "µ": -6, "n": -9, "p": -12, "f": -15, "a": -18, "z": -21}
"""Powers of ten."""
_PREFIX = f"([{''.join(_PREFIXES)}]?)"
_ALIASES = {"ppm": "mg/l", "ppb": "µg/l", "micromolar": "µm", "millimolar": "mm", "nanomolar": "nm"}
_LITRES = {"l": 0, "dl": -1, "ml": -3, "µl": -6}
_GRAMS = {"kg": 3, "g": 0, "mg": -3, "µg": -6}
_MICRO = -6
_CELLS = re.compile(r"(?:(million)|[x×]?10\^?([36])|1?e([36]))?cells?(?:count|number)?")
_MILLION = 6


def _plain(unit: str) -> str:
    """Without case and spaces, and with one way to write micro."""
    text = unicodedata.normalize("NFKC", unit).casefold().replace(" ", "").replace("μ", "µ")
    return re.sub(r"(?<![a-z])(u|mc)(?=m$|mol|g|l)", "µ", text)


def _parsed(unit: str) -> tuple[str, int] | None:
    """As "mol" or "g", and the power of ten of that in a litre."""
    text = _plain(unit)
    text = re.sub(r"[·.*]?([dmµ]?l)[-−]1$", r"/\1", _ALIASES.get(text, text))
    if molar := re.fullmatch(f"{_PREFIX}m", text):
        return "mol", _PREFIXES[molar[1]]
    if (found := re.fullmatch(f"{_PREFIX}(mol|g)/(.+)", text)) and found[3] in _LITRES:
        return found[2], _PREFIXES[found[1]] - _LITRES[found[3]]
    return None


def are_one_unit(first: str, second: str) -> bool:
    """uM, µM and µmol/L are; so are ppm, mg/L and µg/mL."""
    return (_parsed(first) or _plain(first)) == (_parsed(second) or _plain(second))


def amount_basis(unit: str) -> tuple[str, int]:
    """What amounts in this unit are reported per, and the power of ten that the unit is of that."""
    text = _plain(unit)
    if text in _GRAMS:
        return "g", _GRAMS[text]
    if text in _LITRES:
        return "L", _LITRES[text]
    if cells := _CELLS.fullmatch(text):
        return "10⁶ cells", (_MILLION if cells[1] else int(cells[2] or cells[3] or 0)) - _MILLION
    return " ".join(unit.split()), 0


def per_amount(concentration_unit: str, amount_unit: str) -> tuple[str, float]:
    """The unit of concentration × µL ÷ amount, and what that quotient is multiplied by to be in it.

    µM gives nmol/g of tissue, pmol/10⁶ cells, and µM again of a fluid.
    """
    basis, amount_power = amount_basis(amount_unit)
    if basis == "L":
        return concentration_unit, 10.0 ** (_MICRO - amount_power)
    if (parsed := _parsed(concentration_unit)) is not None:
        kind, power = parsed
        shift = 3 if basis == "g" else 0  # tissue is weighed in mg
        for prefix, own_power in _PREFIXES.items():
            if own_power == power + _MICRO + shift:
                return f"{prefix}{kind}/{basis}", 10.0 ** (-amount_power - shift)
    return f"{concentration_unit}·µL/{basis}".removeprefix("·"), 10.0**-amount_power

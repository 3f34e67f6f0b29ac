"""The CE methods for which published times are built in. Imports nothing heavy: the settings list them."""

from typing import NamedTuple


class Method(NamedTuple):
    sign: int
    """Of the ions that it detects."""
    about: str


METHODS = {
    "formic acid": Method(1, "cations in 1 M formic acid"),
    "acetic acid": Method(1, "cations in 10 % acetic acid"),
    "ammonium": Method(-1, "anions in ammonium acetate or bicarbonate"),
}
NO_METHOD = "none"

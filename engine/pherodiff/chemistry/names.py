"""Telling that two spellings are one compound's name."""

import re
import unicodedata

_GREEK = {"α": "alpha", "β": "beta", "γ": "gamma", "ε": "epsilon", "ω": "omega"}
_HANDEDNESS = re.compile(r"(?<![a-z0-9])\(?(dl|d|l|\+/-|[+±-])\)?-|\(\d?[rs](,\d?[rs])*\)-")


def name_key(name: str) -> str:
    """The same for L-Glutamic acid and glutamate, or for β-alanine and beta Alanine. CE does not part mirror images."""
    text = unicodedata.normalize("NFKC", name).casefold().translate(str.maketrans(_GREEK))
    return re.sub(r"[\W_]", "", re.sub(r"ic[ _]acid\b", "ate", _HANDEDNESS.sub("", text)))

"""A library's columns that are known by a pattern: those that serve quantification, and identifiers."""

import re
from functools import lru_cache
from typing import NamedTuple

from pherodiff.chemistry.databases import DATABASES, identifiers_in
from pherodiff.chemistry.units import are_one_unit
from pherodiff.tables.header import plain_heading
from pherodiff.tables.reading import Record, is_no_value, split_quantity

_PATTERNS = {
    "unit": r"(conc\w*\.? )?units?",
    "concentration": r"conc(\.|entration)?(?![a-z])(?!\W*unit)(?P<rest>.*)",
    "standard": r"(internal |int\.? )?(standard|std)|is|istd",
    "mode": r"((ion|ms|ce) )?mode|polarity",
    "product_mz": r"(product|fragment)( ion)?( ?m/?z)?|q3",
}
_UNIT_IN_HEADING = (re.compile(r"[(\[]([^)\]]+)[)\]]"), re.compile(r"^(?: in\b|[ /,])\s*(\D.*)"))
_IDENTIFIER_ENDS = r"(compound)?(id|cid|no|nr|number|rn|code|accession)?s?"


class Extras(NamedTuple):
    """As typed; empty where the row has none."""

    concentration: str
    unit: str
    standard: str
    mode: str
    product_mz: str


def extra_meaning(title: str) -> str:
    """What a column with this heading is read as; empty if it is not read."""
    return next((key.removesuffix("_mz") for key, _ in _matches(title)), _database_of(title))


@lru_cache(maxsize=256)
def _matches(title: str) -> list[tuple[str, re.Match[str]]]:
    heading = title.replace("_", " ").replace("（", "(").replace("）", ")")
    return [(key, found) for key, each in _PATTERNS.items() if (found := re.fullmatch(each, heading, re.IGNORECASE))]


@lru_cache(maxsize=256)
def _database_of(title: str) -> str:
    heading = plain_heading(title)
    return next((each for each in DATABASES if re.fullmatch(each.casefold() + _IDENTIFIER_ENDS, heading)), "")


def extras_of(record: Record) -> Extras:
    """A heading near to theirs, such as model, is not taken for a misspelling."""
    found: dict[str, tuple[str, re.Match[str], str]] = {}
    for title, cell in record.others.items():
        for key, match in _matches(title):
            if not is_no_value(cell) or key == "mode":
                first = found.setdefault(key, (title, match, cell))[0]
                if first != title and key == "concentration":
                    raise record.error(f"the columns '{first}' and '{title}' both give a concentration; rename one")
    cells = dict.fromkeys(_PATTERNS, "") | {key: cell for key, (_, _, cell) in found.items()}
    if "concentration" in found:
        number, own_unit = split_quantity(cells["concentration"])
        rest = found["concentration"][1]["rest"]
        in_heading = next((unit[1] for each in _UNIT_IN_HEADING if (unit := each.search(rest))), "")
        # A unit in the cell itself is the most deliberate.
        if not own_unit and in_heading and cells["unit"] and not are_one_unit(in_heading, cells["unit"]):
            raise record.error(f"mixed units: the row says {cells['unit']}, but the heading {in_heading}")
        cells["concentration"] = number.replace(".", ",") if record.has_decimal_commas else number
        cells["unit"] = own_unit or cells["unit"] or in_heading
    return Extras(**cells)


def identifiers_of(record: Record) -> tuple[str, ...]:
    """Each after its database, as in KEGG:C00041."""
    databases = ((_database_of(title), cell) for title, cell in record.others.items())
    return tuple(each for database, cell in databases if database for each in identifiers_in(database, cell))

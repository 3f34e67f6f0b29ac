"""The starter list: common polar metabolites and internal standards, and where published studies saw them migrate."""

import csv
from collections import defaultdict
from functools import cache
from pathlib import Path

from pherodiff.chemistry.names import name_key
from pherodiff.identify.candidates import Compound, Position

COMPOUNDS, PUBLISHED_TIMES = (Path(__file__).with_name(name) for name in ("starter_list.csv", "published_times.csv"))
IDENTIFIER_KINDS = ("HMDB", "KEGG")


def read_table(path: Path) -> list[dict[str, str]]:
    """One of the two above."""
    with path.open(encoding="utf-8", newline="") as stream:
        return list(csv.DictReader(line for line in stream if not line.startswith("#")))


@cache
def starter_list() -> tuple[Compound, ...]:
    """In the file's order."""
    positions = defaultdict(list)
    for row in read_table(PUBLISHED_TIMES):
        positions[row["name"]].append(
            Position(row["method"], *(float(row[key]) for key in ("position", "spread", "share")))
        )
    return tuple(
        Compound(
            name=row["name"],
            full_name=row["name"],
            mz=0.0,
            time_min=0.0,
            formula=row["formula"],
            acid_pka=tuple(map(float, row["acid pKa"].split())),
            base_pka=tuple(map(float, row["base pKa"].split())),
            line=line,
            identifiers=tuple(f"{kind}:{row[kind]}" for kind in IDENTIFIER_KINDS if row[kind]),
            synonyms=tuple(filter(None, row["synonyms"].split("; "))),
            is_common=bool(row["common"]),
            positions=tuple(positions[row["name"]]),
        )
        for line, row in enumerate(read_table(COMPOUNDS), 2)
    )


def common_compounds() -> list[Compound]:
    """Those that most biological samples hold."""
    return [each for each in starter_list() if each.is_common]


@cache
def by_name_key() -> dict[str, Compound]:
    """Under every name that each has."""
    return {name_key(name): each for each in starter_list() for name in (*each.synonyms, each.name)}


def known_as(name: str) -> Compound | None:
    """By its name or a synonym, in any spelling."""
    return by_name_key().get(name_key(name))

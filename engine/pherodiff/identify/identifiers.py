"""Database identifiers as the columns of a table, ready for pathway tools."""

from collections.abc import Sequence

from pherodiff.identify.candidates import Candidate
from pherodiff.identify.naming import identity_of

_OWN_COLUMNS = ("HMDB", "KEGG")


def identifiers_of_name(candidates: Sequence[Candidate]) -> list[str]:
    """Of one feature. None while it has several names: a pathway tool would count each as found."""
    naming = [each for each in candidates if each.gives_name]
    if len({identity_of(each.name) for each in naming}) != 1:
        return []
    return list(dict.fromkeys(identifier for each in naming for identifier in each.identifiers))


def identifier_columns(rows: Sequence[Sequence[str]]) -> list[tuple[str, list[object]]]:
    """hmdb, kegg and other_ids. Only in the last does each keep its database before it."""
    split = [[identifier.partition(":") for identifier in own] for own in rows]
    columns: list[tuple[str, list[object]]] = [
        (kind.lower(), ["; ".join(value for each, _, value in own if each == kind) for own in split])
        for kind in _OWN_COLUMNS
    ]
    others: list[object] = ["; ".join("".join(each) for each in own if each[0] not in _OWN_COLUMNS) for own in split]
    return [*columns, ("other_ids", others)]

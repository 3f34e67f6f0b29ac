"""A transition list in OpenSWATH's columns, read as a compound library."""

from pathlib import Path

from pherodiff.identify.candidates import Compound
from pherodiff.tables.reading import Record
from pherodiff.tables.rows import Row

_GROUP, _PRECURSOR, _PRODUCT = "transition_group_id", "precursormz", "productmz"
_FALSE = ("false", "0")


def read_transition_list(path: Path, rows: list[Row]) -> list[Compound]:
    """Each group's quantifying transition, with its heavy one as its standard. Empty for a table of another kind."""
    header = [cell.casefold() for cell in rows[0].cells] if rows else []
    if not {_GROUP, _PRECURSOR, _PRODUCT} <= set(header):
        return []
    chosen: dict[tuple[str, bool], Record] = {}
    records = [
        Record(path, row.line, {key: cell for key, cell in zip(header, row.cells, strict=False) if cell})
        for row in rows[1:]
    ]
    for record in sorted(records, key=lambda each: each.cells.get("quantifying_transition", "").casefold() in _FALSE):
        if lacking := [key for key in (_GROUP, _PRECURSOR, _PRODUCT) if key not in record.cells]:
            raise record.error(f"{lacking[0]} is missing")
        if record.cells.get("decoy", "0").casefold() in _FALSE:
            chosen.setdefault((record.cells[_GROUP], record.cells.get("labeltype", "").casefold() == "heavy"), record)
    compounds = [
        Compound(
            name=_name(group, is_heavy),
            full_name=_name(group, is_heavy),
            mz=record.number(_PRECURSOR) or 0.0,
            time_min=max(record.number("retentiontime") or 0.0, 0.0) / 60,
            line=record.line,
            product_mz=record.number(_PRODUCT) or 0.0,
            concentration=record.cells.get("concentration", ""),
            unit=record.cells.get("unit", ""),
            standard=_name(group, True) if not is_heavy and (group, True) in chosen else "",
        )
        for (group, is_heavy), record in chosen.items()
    ]
    return sorted(compounds, key=lambda each: each.line)


def _name(group: str, is_heavy: bool) -> str:
    return f"{group} heavy" if is_heavy else group

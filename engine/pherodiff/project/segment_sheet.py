"""The two ways in which a sample sheet gives the layout of multisegment files."""

import re
from collections import Counter
from pathlib import Path

from pherodiff.project.levels import is_named_like_a_calibrant, levels_in_names
from pherodiff.tables.reading import Record, is_no_value

_LONG = re.compile(r"(segment|seg|plug|position)\.?([ _]?(no\.?|nr\.?|number|position|#))?", re.IGNORECASE)
_WIDE = re.compile(r"(?:segment|seg|plug|injection|inj|position|pos|peak|s|p)?[ ._#]*(\d{1,2})(?:\.0)?", re.IGNORECASE)
_ROLES = {
    "blank": re.compile(r"(?<![a-z])(blank|blk)s?(?![a-z])", re.IGNORECASE),
    "qc": re.compile(r"(?<![a-z])(qc|pool(ed)?)s?(?![a-z])", re.IGNORECASE),
}
_NUMBERED = re.compile(r"([-_. ]+(rep|r)|)[-_. #]*\d+$", re.IGNORECASE)
_FEWEST_PLUGS = 3


def with_segments(records: list[Record]) -> list[Record]:
    """With a record for each segment, if the sheet is a layout. A column of gut segments stays a covariate."""
    titles = list(dict.fromkeys(title for record in records for title in record.others))
    files = [record.cells["file"] for record in records if "file" in record.cells]
    if title := next((each for each in titles if _LONG.fullmatch(each)), None):
        if files and len(records) >= _FEWEST_PLUGS * len(set(files)) - 1:
            return _long(records, title)
        return records
    numbers = {title: int(found[1]) for title in titles if (found := _WIDE.fullmatch(title))}
    has_samples = any(key in record.cells for record in records for key in ("group", "role"))
    return _wide(records, numbers) if len(numbers) >= _FEWEST_PLUGS and not has_samples else records


def _long(records: list[Record], title: str) -> list[Record]:
    """A file may be named only in its first row."""
    file = ""
    for record in records:
        if title in record.others:
            record.cells["segment"] = record.others.pop(title)
            file = record.cells.get("file", file)
            record.cells.update({"file": file} if file else {})
            words = " ".join(record.cells.get(key, "") for key in ("group", "sample", "name"))
            role = _role_of(record.cells.get("group") or words)
            record.cells.update({"role": role} if role and "role" not in record.cells else {})
    names = [record.cells["name"] for record in records if "name" in record.cells]
    if len(set(names)) < len(names) and not any("sample" in record.cells for record in records):
        for record in (record for record in records if "name" in record.cells):
            record.cells["sample"] = record.cells.pop("name")
    return records


def _role_of(name: str) -> str:
    return next((role for role, pattern in _ROLES.items() if pattern.search(name)), "")


def _wide(records: list[Record], numbers: dict[str, int]) -> list[Record]:
    """A cell such as control_2 is a sample of the group control. A bare word that recurs is a group."""
    counts = Counter(record.others[title] for record in records for title in numbers if title in record.others)
    mixes = {name: Path(f"{name.replace('/', ' ')}.mzML") for name in counts}
    mixes = {name: path for name, path in mixes.items() if is_named_like_a_calibrant(path)}
    levels, rows = levels_in_names(list(mixes.values())), []
    for record in records:
        shared = {key: cell for key, cell in record.cells.items() if key not in ("name", "sample")}
        file = record.cells.get("file") or record.cells.get("name") or record.cells.get("sample", "")
        others = {title: cell for title, cell in record.others.items() if title not in numbers}
        for title, number in numbers.items():
            cells = shared | {"file": file, "segment": str(number)} if file else {}
            if is_no_value(name := record.others.get(title, "-")):
                if any(later > number and each in record.others for each, later in numbers.items()):
                    rows.append(Record(record.path, record.line, cells | {"exclude": "true"}, dict(others)))
                continue
            if name in mixes:
                cells |= {"role": "calibrant"} | ({"level": str(levels[mixes[name]])} if mixes[name] in levels else {})
            elif role := _role_of(name):
                cells["role"] = role
            else:
                cells["group"] = _NUMBERED.sub("", name) or "samples"
                cells |= {"sample": name} if _NUMBERED.search(name) or counts[name] == 1 else {}
            rows.append(Record(record.path, record.line, cells, dict(others)))
    return rows

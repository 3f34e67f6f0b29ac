"""Changing a project file, keeping its comments and order. Each edit maps the file's text to new text."""

import re
from collections.abc import Mapping, Sequence
from functools import reduce
from typing import Any

import tomli
import tomlkit
from tomlkit.items import AoT, InlineTable, Table

from pherodiff.errors import FileError
from pherodiff.files import write_text
from pherodiff.project.project import Project, parse_project, read_project_text

Section = str | tuple[str, ...]
"""A table's name, or the names that lead to a nested one. Empty for the top of the file."""
_HEADER = re.compile(r"\s*\[\[?\s*([\w.\"' -]+?)\s*\]\]?\s*(#.*)?$")


class EditedOutsideError(FileError):
    """The file on disk is no longer the one that the edit was made on."""


def save(project: Project, text: str) -> Project:
    """Write the new text, unless it is not a valid project or would overwrite someone else's edit."""
    edited = parse_project(project.path, text)
    if read_project_text(project.path) != project.text:
        raise EditedOutsideError(project.path, "was changed outside, so this change was not saved; make it again")
    write_text(project.path, text)
    return edited


def set_key(text: str, section: Section, key: str, value: object) -> str:
    """None removes the key, so that its default applies."""
    table: Any = (document := tomlkit.parse(text))
    for depth, name in enumerate(path := _path_of(section)):
        if name not in table and value is None:
            return text
        if name not in table:
            missing = reduce(lambda inner, outer: {outer: inner}, reversed(path), dict[str, Any]({key: _item(value)}))
            if not isinstance(table, InlineTable):
                return _appended(text, tomlkit.dumps(missing))
            table[name] = _item(reduce(dict.__getitem__, path[: depth + 1], missing))
        table = table[name]
    _update(table, {key: value})
    return tomlkit.dumps(document)


def _path_of(section: Section) -> tuple[str, ...]:
    return section if isinstance(section, tuple) else (section,) if section else ()


def update_entries(text: str, array: str, changes: Mapping[int, Mapping[str, object]]) -> str:
    """Set keys in some tables of a top-level array, such as runs."""
    document: Any = tomlkit.parse(text)
    for index, values in changes.items():
        _update(document[array][index], values)
    return tomlkit.dumps(document)


def add_entries(text: str, array: str, entries: Sequence[Mapping[str, object]]) -> str:
    """The project's text with more tables in an array, such as runs. Comments stay."""
    document: Any = tomlkit.parse(text)
    if array in document and not isinstance(document[array], AoT):
        for entry in entries:
            document[array].append(_item(entry))
        return tomlkit.dumps(document)
    lines = text.splitlines(keepends=True)
    blocks = _blocks(lines, array)
    end = blocks[-1].stop if blocks else len(lines)
    added = _appended("".join(lines[:end]), tomlkit.dumps({array: [with_inline_tables(entry) for entry in entries]}))
    return _appended(added, "".join(lines[end:]))


def remove_entries(text: str, array: str, indices: Sequence[int]) -> str:
    """By lines, because tomlkit would take the next entry's comment along and leave this one's behind."""
    document: Any = tomlkit.parse(text)
    lines = text.splitlines(keepends=True)
    blocks = _blocks(lines, array)
    by_lines = len(blocks) == len(document[array])
    for index in sorted(indices, reverse=True):
        del document[array][index]
        if by_lines:
            del lines[blocks[index].start : blocks[index].stop]
    return "".join(lines) if by_lines else tomlkit.dumps(document)


def move_entries_first(text: str, array: str, indices: Sequence[int]) -> str:
    """Each with its comments."""
    document: Any = tomlkit.parse(text)
    entries, lines = list(document[array]), text.splitlines(keepends=True)
    order, blocks = [*indices, *sorted(set(range(len(entries))) - set(indices))], _blocks(lines, array)
    if len(blocks) != len(entries):  # an inline array
        for place, index in enumerate(order):
            document[array][place] = entries[index]
        return tomlkit.dumps(document)
    moved = ["".join(lines[blocks[index].start : blocks[index].stop]).rstrip() for index in order]
    for block, entry in reversed(list(zip(blocks, moved, strict=True))):
        old = "".join(lines[block.start : block.stop])
        lines[block.start : block.stop] = [entry + old[len(old.rstrip()) :]]
    return "".join(lines)


def written_value(text: str, section: Section, key: str) -> Any:
    """A key's value as the file has it; None if it is not there."""
    return reduce(lambda table, name: table.get(name, {}), _path_of(section), tomli.loads(text)).get(key)


def with_inline_tables(entry: Mapping[str, object]) -> dict[str, object]:
    """So that a run's covariates take one line, not a table of their own."""
    return {key: _item(value) if isinstance(value, Mapping) else value for key, value in entry.items()}


def _item(value: Any) -> Any:
    """Tables within lists are written inline, one to a line."""
    if isinstance(value, Mapping):
        table = tomlkit.inline_table()
        table.update({key: _item(item) for key, item in value.items()})
        return table
    if isinstance(value, list | tuple):
        array = tomlkit.array()
        array.extend(map(_item, value))
        return array.multiline(len(value) > 1 and isinstance(value[0], Mapping))
    return value


def _update(table: Any, values: Mapping[str, object]) -> None:
    # A comment at a table's end belongs to what follows, so new keys go above it.
    body = table.value.body if isinstance(table, Table) else []
    trailing: list[Any] = []
    while body and body[-1][0] is None:
        trailing.insert(0, body.pop())
    for key, value in values.items():
        if value is None:
            table.pop(key, None)
        elif table.get(key) != value:
            table[key] = _item(value)
    body.extend(trailing)


def _appended(text: str, more: str) -> str:
    if not more.strip():
        return text
    newline = "\r\n" if "\r\n" in text else "\n"
    return text.rstrip() + 2 * newline + re.sub(r"\r?\n", newline, more.lstrip("\r\n"))


def _blocks(lines: list[str], array: str) -> list[range]:
    """The lines of each table of an array, with its sub-tables and the comments directly above it."""
    starts = []
    for number, line in enumerate(lines):
        if (header := _HEADER.match(line.rstrip())) and not header[1].startswith(f"{array}."):
            while number > 0 and lines[number - 1].lstrip().startswith("#"):
                number -= 1
            starts.append((number, header[1]))
    ends = [start for start, _ in starts[1:]] + [len(lines)]
    return [range(start, end) for (start, name), end in zip(starts, ends, strict=False) if name == array]

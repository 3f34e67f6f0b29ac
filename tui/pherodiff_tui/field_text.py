"""A setting's value as the text of a form's field, and back."""

import csv
import io
import re
from collections.abc import Mapping
from typing import Any

from pherodiff.project.schema import (
    AUTO,
    Covariate,
    Covariates,
    Setting,
    SettingError,
    parse_value,
    settings_of,
    values_of,
)
from pherodiff.project.sheet_columns import covariate_from
from pherodiff.tables.reading import parse_number

_TRUTH = {"true": True, "yes": True, "y": True, "false": False, "no": False, "n": False}
_QUOTED = r'"(?:[^"]|"")*"'
_ASSIGNMENT = re.compile(rf'(?P<name>{_QUOTED}|[^=,"]+)\s*=\s*(?P<value>{_QUOTED}|\d+,\d+|[^=,"]*)\s*(,|$)')


def to_text(declared: Setting, value: Any) -> str:
    if value is None:
        return AUTO if declared.automatic else ""
    if isinstance(value, tuple):
        return ", ".join(_quoted(to_text(declared, item)) for item in value)
    if declared.kind is Covariates:
        return ", ".join(f"{_quoted_word(name)} = {covariate_text(item)}" for name, item in value.items())
    if declared.is_table:
        fields = {each.name: each for each in settings_of(declared.kind)}
        texts = {name: to_text(fields[name], item) for name, item in changed_values(value).items()}
        return " · ".join(
            text if name in ("name", "groups", "score") else f"{name} {text}" for name, text in texts.items()
        )
    if isinstance(value, bool):
        return str(value).lower()
    return f"{value:.10g}" if isinstance(value, float) else str(value)


def from_text(declared: Setting, text: str) -> Any:
    """The value as the file will hold it, checked. None for an empty field, which means the default."""
    if not text:
        if declared.required:
            raise SettingError(f"{declared.name} is needed")
        return None
    if declared.automatic and text.lower() == AUTO:
        return AUTO
    if declared.kind is Covariates:
        value: Any = {name: item for name, item in covariates_from_text(text).items() if item is not None} or None
        return value and dict(parse_value(declared, value, declared.name))
    if declared.is_list:
        items = next(csv.reader(io.StringIO(text), skipinitialspace=True))
        value = [_single(declared, item.strip()) for item in items if item.strip()]
    else:
        value = _single(declared, text)
    parse_value(declared, value, declared.name)
    return value


def covariate_text(value: Covariate) -> str:
    """A label that looks like a number is in quotes."""
    return _quoted_word(value) if isinstance(value, str) else repr(value)


def covariates_from_text(text: str) -> dict[str, Covariate | None]:
    """From age = 43, sex = f. A name with nothing after its = gives None."""
    covariates: dict[str, Covariate | None] = {}
    while text := text.strip():
        if not (found := _ASSIGNMENT.match(text)) or not found["name"].strip():
            raise SettingError(f"'{text}' is not of the form name = value, such as: age = 43, sex = f")
        value = found["value"].strip()
        is_quoted = value.startswith('"')
        covariates[_unquoted(found["name"])] = (
            _unquoted(value) if is_quoted else covariate_from(value) if value else None
        )
        text = text[found.end() :]
    return covariates


def _quoted_word(text: str) -> str:
    is_plain = not re.search('[,="]', text) and parse_number(text) is None
    return text if is_plain else '"' + text.replace('"', '""') + '"'


def _unquoted(text: str) -> str:
    text = text.strip()
    return text[1:-1].replace('""', '"') if text.startswith('"') else text


def changed_values(table: Any) -> Mapping[str, Any]:
    """What a table holds apart from its defaults: all that the file needs to say."""
    values = values_of(table)
    return {each.name: values[each.name] for each in settings_of(type(table)) if values[each.name] != each.default}


def _single(declared: Setting, text: str) -> object:
    if declared.kind is bool:
        return _TRUTH.get(text.lower(), text)
    if declared.kind is str or (number := parse_number(text)) is None:
        return text
    return int(number) if text.lstrip("+-").isdecimal() else number


def _quoted(text: str) -> str:
    return '"' + text.replace('"', '""') + '"' if "," in text or '"' in text else text

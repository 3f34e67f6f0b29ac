"""A setting's value as the text of a form's field, and back."""

import csv
import io
from collections.abc import Mapping
from typing import Any

from pherodiff.project.schema import AUTO, Setting, SettingError, parse_value, settings_of, values_of
from pherodiff.project.tables import parse_number

_TRUTH = {"true": True, "yes": True, "y": True, "false": False, "no": False, "n": False}


def to_text(declared: Setting, value: Any) -> str:
    if value is None:
        return AUTO if declared.automatic else ""
    if isinstance(value, tuple):
        return ", ".join(_quoted(to_text(declared, item)) for item in value)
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
    if declared.is_list:
        items = next(csv.reader(io.StringIO(text), skipinitialspace=True))
        value: Any = [_single(declared, item.strip()) for item in items if item.strip()]
    else:
        value = _single(declared, text)
    parse_value(declared, value, declared.name)
    return value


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

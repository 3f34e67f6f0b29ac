"""Declaring a setting once, and checking values against the declaration.

A table of the project file is a dataclass whose fields are made by `setting`. Validation, the interface's forms
and the settings reference all read those fields.
"""

import math
import re
from collections.abc import Mapping
from dataclasses import MISSING, dataclass, field, fields, is_dataclass
from types import NoneType, UnionType
from typing import Any, TypeVar, get_args, get_origin, get_type_hints

from pherodiff.errors import PherodiffError, suggest

T = TypeVar("T")
AUTO = "auto"
Covariate = float | str


class Covariates(dict[str, Covariate]):
    """A run's own keys, with a number or a label each. Never changed, so that a run stays hashable."""

    def __hash__(self) -> int:  # type: ignore[override]
        return hash(frozenset(self.items()))


class SettingError(PherodiffError):
    """A wrong key or value. The caller adds the file's name."""

    def __init__(self, message: str, where: str = "") -> None:
        """`where` is a regular expression that finds the culprit in the project file."""
        super().__init__(message)
        self.where = where


def where_is(key: str, value: str) -> str:
    """What finds this key with this text in the project file, for a `SettingError`."""
    return rf"{key}\s*=\s*[\"']\s*{re.escape(value)}\s*[\"']"


@dataclass(frozen=True)
class Setting:
    name: str
    kind: Any
    """bool, int, float, str, Covariates, or the dataclass of a nested table."""
    is_list: bool
    default: Any
    help: str
    unit: str
    limits: tuple[float, float] | None
    choices: tuple[str, ...]
    automatic: bool
    """Whether "auto" is a value. It is stored as None."""
    is_range: bool
    """Whether the list is a start and an end, or else empty."""

    @property
    def required(self) -> bool:
        return self.default is MISSING

    @property
    def is_table(self) -> bool:
        return is_dataclass(self.kind)

    def describe_values(self) -> str:
        if self.choices:
            return ", ".join(self.choices)
        if self.is_table:
            return "{ " + ", ".join(each.name for each in settings_of(self.kind)) + " }"
        if self.limits:
            return f"{self.limits[0]:g} to {self.limits[1]:g} {self.unit}".strip()
        return {bool: "true, false", str: "text", Covariates: "{ name = number or label }"}.get(self.kind, "a number")


def setting(
    help: str,
    default: Any = MISSING,
    *,
    unit: str = "",
    limits: tuple[float, float] | None = None,
    choices: tuple[str, ...] = (),
    automatic: bool = False,
    is_range: bool = False,
) -> Any:
    """Declare a field of a settings class. Validation, the forms and docs/settings.md follow from this.

    Args:
        help: A sentence for the user.
        default: Without one, the key is required.
        unit: Shown beside the value.
        limits: The smallest and largest number allowed.
        choices: The only texts allowed.
        automatic: Whether "auto" may be given, which becomes None.
        is_range: Whether a list must be a start and an end.
    """
    declared = {"help": help, "unit": unit, "limits": limits, "choices": choices}
    return field(
        default=None if automatic else default, metadata=declared | {"automatic": automatic, "is_range": is_range}
    )


def settings_of(table: type) -> tuple[Setting, ...]:
    """What a settings class declares, in order."""
    if table not in _DECLARED:
        _DECLARED[table] = _read_declaration(table)
    return _DECLARED[table]


_DECLARED: dict[type, tuple[Setting, ...]] = {}


def _read_declaration(table: Any) -> tuple[Setting, ...]:
    hints = get_type_hints(table)
    declared = []
    for each in fields(table):
        kind = hints[each.name]
        if isinstance(kind, UnionType):
            kind = next(option for option in get_args(kind) if option is not NoneType)
        is_list = get_origin(kind) is tuple
        key = each.name.removesuffix("_")  # import_ is written import
        declared.append(Setting(key, get_args(kind)[0] if is_list else kind, is_list, each.default, **each.metadata))
    return tuple(declared)


def values_of(table: Any) -> dict[str, Any]:
    """A table's values by their keys in the file."""
    pairs = zip(settings_of(type(table)), fields(table), strict=True)
    return {declared.name: getattr(table, each.name) for declared, each in pairs}


def parse_table(table: type[T], given: object, where: str = "") -> T:
    """Build a table from what TOML gave. `where` names it in messages."""
    if not isinstance(given, Mapping):
        raise SettingError(f"{where} must be a table of keys and values, not {given!r}")
    declared = {each.name: each for each in settings_of(table)}
    place = f" in {where}" if where else ""
    for key in given:
        if key not in declared:
            raise SettingError(
                f"unknown key '{key}'{place}: {suggest(key, declared)}", rf"(?<![\w/\"]){re.escape(key)}\s*[=\]]"
            )
    values = []
    for key, each in declared.items():
        if key in given:
            values.append(parse_value(each, given[key], f"{where}.{key}" if where else key))
        elif each.required:
            raise SettingError(f"'{key}' is missing{place}")
        else:
            values.append(each.default)
    return table(*values)


def parse_value(declared: Setting, value: object, where: str) -> Any:
    """Check and convert what was typed. Raises SettingError, which says `where`."""
    if declared.automatic and value == AUTO:
        return None
    if not declared.is_list:
        return _parse_single(declared, value, where)
    if not isinstance(value, list):
        raise SettingError(f"{where} must be a list, not {value!r}")
    items = tuple(_parse_single(declared, item, f"{where}[{number}]") for number, item in enumerate(value, 1))
    if declared.is_range and items and (len(items) != 2 or items[0] >= items[1]):
        raise SettingError(f"{where} must be a start and a larger end, not {value!r}")
    return items


def _parse_single(declared: Setting, value: object, where: str) -> Any:
    if declared.is_table:
        return parse_table(declared.kind, value, where)
    if declared.kind is Covariates:
        return _parse_covariates(value, where)
    if declared.kind is bool:
        if not isinstance(value, bool):
            raise SettingError(f"{where} must be true or false, not {value!r}")
        return value
    if declared.kind is str:
        return _parse_text(declared, value, where)
    if isinstance(value, bool) or not isinstance(value, int | float) or not math.isfinite(value):
        wanted = "a number or auto" if declared.automatic else "a number"
        raise SettingError(f"{where} must be {wanted}, not {value!r}")
    if declared.kind is int and value != int(value):
        raise SettingError(f"{where} must be a whole number, not {value!r}")
    if declared.limits and not declared.limits[0] <= value <= declared.limits[1]:
        raise SettingError(f"{where} must be from {declared.describe_values()}, not {value!r}")
    return declared.kind(value)


def _parse_covariates(given: object, where: str) -> Covariates:
    """An empty text or nan means that the run has no value."""
    if not isinstance(given, Mapping):
        raise SettingError(f'{where} must be a table such as {{ age = 43, sex = "f" }}, not {given!r}')
    covariates = Covariates()
    for name, value in given.items():
        if not name.strip() or isinstance(value, list | Mapping) or value in (math.inf, -math.inf):
            raise SettingError(f"{where} needs a name with a number or a label, not {name} = {value!r}")
        if isinstance(value, bool):
            covariates[name.strip()] = str(value).lower()
        elif isinstance(value, int | float):
            covariates.update({} if math.isnan(value) else {name.strip(): value})
        elif label := str(value).strip():
            covariates[name.strip()] = label
    return covariates


def _parse_text(declared: Setting, value: object, where: str) -> str:
    if isinstance(value, bool) or not isinstance(value, str | int):  # batch = 1 is a name too
        raise SettingError(f"{where} must be text in quotes, not {value!r}")
    text = str(value).strip()
    text = next((choice for choice in declared.choices if choice.lower() == text.lower()), text)
    if declared.choices and text not in (*declared.choices, declared.default):
        raise SettingError(f"{where} cannot be '{text}': {suggest(text, declared.choices)}")
    if declared.required and not text:
        raise SettingError(f"{where} is empty")
    return text

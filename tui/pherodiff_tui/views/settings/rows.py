"""The rows of the Settings view, made from the settings' declaration, and the edit that each stands for."""

from dataclasses import dataclass, replace
from typing import Any

from pherodiff.project import editing
from pherodiff.project.modes import MODES, SHARED_KEYS
from pherodiff.project.presets import with_preset
from pherodiff.project.project import Project
from pherodiff.project.schema import Setting, parse_table, settings_of, values_of
from pherodiff.project.settings import Settings
from pherodiff_tui.field_text import changed_values

_EDITED_ELSEWHERE = ("format", "runs", "simulation")
_STANDARDS = "normalize.internal_standards"
"""Each names its own mode."""


@dataclass(frozen=True)
class SettingRow:
    section: str
    """Empty for a key at the top of the file."""
    declared: Setting
    kind: str
    """heading, value, item (of a list of tables) or add (one more item)."""
    value: Any = None
    index: int = 0
    items: tuple[Any, ...] = ()
    """The whole list, for an item or its add row."""
    default: Any = None
    """The value under the project's preset; of one mode's row, the value that all modes share."""
    mode: str = ""
    """The mode whose own setting this is, if it is one's."""

    @property
    def table(self) -> editing.Section:
        return (MODES, self.mode, *filter(None, [self.section])) if self.mode else self.section

    @property
    def path(self) -> str:
        return f"{self.section}.{self.declared.name}".lstrip(".")

    def with_value(self, text: str, value: Any) -> str:
        """The project file's text with this row set. None resets a value, or removes an item."""
        if self.kind == "value":
            return editing.set_key(text, self.table, self.declared.name, value)
        given = value and {name: item for name, item in value.items() if item is not None}
        if not self.section and editing.written_value(text, "", self.declared.name):
            # An array of tables, edited in place so that its comments stay.
            if self.kind == "add":
                return editing.add_entries(text, self.declared.name, [given])
            if value is None:
                return editing.remove_entries(text, self.declared.name, [self.index])
            return editing.update_entries(text, self.declared.name, {self.index: value})
        items = [changed_values(item) for item in self.items]
        items[self.index : self.index + 1] = [] if value is None else [given]
        if self.section:
            return editing.set_key(text, self.table, self.declared.name, items if self.mode else items or None)
        return editing.add_entries(editing.set_key(text, "", self.declared.name, None), self.declared.name, items)


def setting_rows(project: Project, mode: str = "") -> list[SettingRow]:
    """Of the whole project, or those that one mode may have of its own."""
    if mode:
        shared = {row.path: row.value for row in setting_rows(project) if row.kind == "value"}
        own = setting_rows(replace(project, settings=project.mode_settings[mode]))
        rows = [row for row in own if (row.section or row.declared.name) not in SHARED_KEYS and row.path != _STANDARDS]
        return [replace(row, mode=mode, default=shared.get(row.path)) for row in rows]
    # Comparisons that the file leaves to the default are shown too; editing one writes them all down.
    implied = tuple(type(each)(each.groups) for each in project.comparisons)
    values = values_of(project.settings) | {"comparisons": project.settings.comparisons or implied}
    defaults = values_of(parse_table(Settings, with_preset({"preset": project.settings.preset})))
    rows = []
    for declared in settings_of(Settings):
        if declared.name in _EDITED_ELSEWHERE:
            continue
        if declared.is_table and not declared.is_list:
            rows.append(SettingRow("", declared, "heading"))
            section, default = values_of(values[declared.name]), values_of(defaults[declared.name])
            for each in settings_of(declared.kind):
                rows += _rows(declared.name, each, section[each.name], default[each.name])
        else:
            rows += [SettingRow("", declared, "heading")] if declared.is_table else []
            rows += _rows("", declared, values[declared.name], declared.default)
    return rows


def _rows(section: str, declared: Setting, value: Any, default: Any) -> list[SettingRow]:
    if not declared.is_table:
        return [SettingRow(section, declared, "value", value, default=default)]
    items = [
        SettingRow(section=section, declared=declared, kind="item", value=item, index=index, items=value)
        for index, item in enumerate(value)
    ]
    return [
        *items,
        SettingRow(section=section, declared=declared, kind="add", value=None, index=len(value), items=value),
    ]

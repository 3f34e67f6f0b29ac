"""Writes the pages that come from declarations in the code: python docs/generate.py"""

from collections.abc import Iterator
from pathlib import Path

import tomlkit

from pherodiff.project.presets import PRESETS
from pherodiff.project.schema import Setting, settings_of
from pherodiff.project.settings import Settings
from pherodiff_tui.actions import actions_of
from pherodiff_tui.app import PherodiffApp
from pherodiff_tui.help import sections

GENERATED = "<!-- Written by generate.py, from the code. -->"
SETTINGS_OPENING = """\
# Settings

A project is one TOML file, `pherodiff.toml`. Only the runs are required. The interface edits every key (views 1 and
2), keeps your comments, and shows what `auto` came to; so does `results/provenance.json`.

```toml
format = 1

[[runs]]
file = "raw/control_1.mzML"
group = "control"

[[runs]]
file = "raw/treated_1.mzML"
group = "treated"

[normalize]
internal_standards = [{ mz = 182.0482, time = 11.47 }]

[[comparisons]]
groups = ["control", "treated"]
score = "absrel"
```

`[modes.NAME.align]` and the like give [one mode](concentrations.md#modes) keys of its own.

A change recomputes only the stages that depend on it. The file is data: nothing in it can run code or open a network
address."""
KEYS_OPENING = """\
# Keys

The footer shows the keys that work now. `?` lists them all, and Ctrl+P finds an action by name."""


def table(header: list[str], rows: list[list[str]]) -> str:
    lines = (" | ".join(cell.replace("|", "\\|") for cell in row) for row in (header, ["---"] * len(header), *rows))
    return "\n".join(f"| {line} |" for line in lines)


def as_toml(value: object) -> str:
    return f"`{tomlkit.item(list(value) if isinstance(value, tuple) else value).as_string()}`"


def row_of(key: Setting) -> list[str]:
    if key.automatic or key.required:
        default = '`"auto"`' if key.automatic else "required"
    else:
        default = "" if key.default in (None, "", (), {}) else as_toml(key.default)
    shape = "start and end: " if key.is_range else ("a list of: " if key.is_list else "")
    return [f"`{key.name}`", default, shape + key.describe_values(), key.help]


def tables_of(owner: type, prefix: str, described: set[type]) -> Iterator[str]:
    keys = settings_of(owner)
    yield table(["Key", "Default", "Values", "Meaning"], [row_of(key) for key in keys if prefix or not key.is_table])
    for key in keys:
        if key.is_table and not prefix:
            yield f"## {key.name}\n\n`{f'[[{key.name}]]' if key.is_list else f'[{key.name}]'}`: {key.help}"
            yield from tables_of(key.kind, key.name, described)
        elif key.is_table and key.kind not in described:
            described.add(key.kind)
            yield f"Each entry of `{key.name}`:"
            yield from tables_of(key.kind, key.name, described)


def settings_page() -> Iterator[str]:
    yield SETTINGS_OPENING
    yield from tables_of(Settings, "", set())
    published = {
        name: {f"{section}.{key}": value for section, own in preset.items() for key, value in own.items()}
        for name, preset in PRESETS.items()
        if preset
    }
    keys = sorted({key for values in published.values() for key in values})
    yield "## Presets\n\nA preset replaces these defaults. An empty cell keeps the default above."
    rows = [[f"`{key}`", *(as_toml(own[key]) if key in own else "" for own in published.values())] for key in keys]
    yield table(["Key", *published], rows)


def keys_page() -> Iterator[str]:
    yield KEYS_OPENING
    for title, owner in sections(PherodiffApp).items():
        rows = [[" ".join(f"`{key}`" for key in each.keys.split()), each.help] for each in actions_of(owner)]
        yield f"## {title}\n\n{table(['Keys', 'Action'], rows)}"


def pages() -> dict[str, str]:
    parts = {"settings.md": settings_page(), "keys.md": keys_page()}
    return {name: "\n\n".join([GENERATED, *own]) + "\n" for name, own in parts.items()}


if __name__ == "__main__":
    for name, text in pages().items():
        Path(__file__).with_name(name).write_text(text, encoding="utf-8")

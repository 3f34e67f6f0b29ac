"""What belongs to the user rather than to a project: the look, and the recent projects."""

import os
from contextlib import suppress
from pathlib import Path
from typing import Any

from platformdirs import user_config_path

from pherodiff.errors import FileError
from pherodiff.files import read_json_or_empty, write_json

_RECENT_PROJECTS = 20


def _path() -> Path:
    return Path(os.environ.get("PHERODIFF_CONFIG") or user_config_path("pherodiff")) / "preferences.json"


def read_preferences() -> dict[str, Any]:
    return read_json_or_empty(_path())


def save_preference(key: str, value: object) -> None:
    with suppress(FileError):  # a read-only home folder must not stop the work
        write_json(_path(), read_preferences() | {key: value})


def recent_projects() -> list[Path]:
    recent = read_preferences().get("recent")
    return [Path(path) for path in recent if isinstance(path, str)] if isinstance(recent, list) else []


def remember_project(path: Path) -> None:
    paths = dict.fromkeys(map(str, [path.absolute(), *recent_projects()]))
    save_preference("recent", list(paths)[:_RECENT_PROJECTS])

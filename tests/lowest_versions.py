"""Prints pip constraints that hold each of the program's dependencies at the lowest version that it declares."""

import re
import tomllib
from pathlib import Path

project = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text(encoding="utf-8"))["project"]
extras = [each for name in ("cluster", "mzmlb", "thermo") for each in project["optional-dependencies"][name]]
for requirement in project["dependencies"] + extras:
    name, version = re.match(r"([\w-]+)(?:\[.*\])?>=([\d.]+)", requirement).groups()
    print(f"{name}=={version}")

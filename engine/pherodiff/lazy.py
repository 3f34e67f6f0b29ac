"""Naming a function without importing it, so that a list of scores or formats costs nothing at start-up."""

from dataclasses import dataclass
from importlib import import_module
from typing import Any


@dataclass(frozen=True)
class Lazy:
    """Stands for a function of this package, whose module is imported at the first call."""

    path: str
    """Such as "compare.points.welch_t"."""

    def __call__(self, *arguments: Any) -> Any:
        module, _, function = self.path.rpartition(".")
        return getattr(import_module(f"pherodiff.{module}"), function)(*arguments)

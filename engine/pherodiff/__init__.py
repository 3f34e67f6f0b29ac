"""Find what differs between CE-MS runs.

The names in `__all__` are the public API, described in docs/python.md. Every module below this one is internal.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from pherodiff.errors import PherodiffError

if TYPE_CHECKING:
    from pherodiff.api.operations import Alignment, Difference, align, clean, compare_runs, rank
    from pherodiff.api.project import Project, Results, open_project
    from pherodiff.api.run import FragmentScan, Run, read_run
    from pherodiff.api.traces import Traces

__version__ = "0.2.0"
__all__ = [
    "Alignment",
    "Difference",
    "FragmentScan",
    "PherodiffError",
    "Project",
    "Results",
    "Run",
    "Traces",
    "align",
    "clean",
    "compare_runs",
    "open_project",
    "rank",
    "read_run",
]


_MODULE_OF = {
    **dict.fromkeys(("Alignment", "Difference", "align", "clean", "compare_runs", "rank"), "operations"),
    **dict.fromkeys(("Project", "Results", "open_project"), "project"),
    **dict.fromkeys(("FragmentScan", "Run", "read_run"), "run"),
    "Traces": "traces",
}


def __getattr__(name: str) -> Any:
    """Loaded on first use, so that the command line starts without numpy."""
    if name in _MODULE_OF:
        return getattr(import_module(f"pherodiff.api.{_MODULE_OF[name]}"), name)
    raise AttributeError(f"module 'pherodiff' has no attribute '{name}'")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]

"""pherodiff [PROJECT]"""

import sys
from argparse import Namespace
from pathlib import Path

from pherodiff.errors import PherodiffError
from pherodiff.project.project import load_project


def execute(options: Namespace) -> None:
    open_interface(options.project)


def has_terminal() -> bool:
    return sys.stdin.isatty() and sys.stdout.isatty()


def open_interface(given: Path) -> None:
    project = load_project(given)
    if not has_terminal():
        raise PherodiffError(
            "the interface needs a terminal; in a script, use 'pherodiff run' or 'pherodiff status'"
        )
    from pherodiff_tui.app import PherodiffApp

    PherodiffApp(project).run()

"""pherodiff completion"""

from argparse import ArgumentParser, Namespace
from pathlib import Path

import shtab


def execute(options: Namespace) -> None:
    _complete_paths(options.parser)
    print(shtab.complete(options.parser, options.shell))


def _complete_paths(parser: ArgumentParser) -> None:
    for action in parser._actions:
        if action.type is Path:
            action.complete = shtab.FILE  # type: ignore[attr-defined]
        for command in action.choices.values() if action.dest == "command" else ():  # type: ignore[union-attr]
            _complete_paths(command)

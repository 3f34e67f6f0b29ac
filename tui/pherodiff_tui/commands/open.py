"""pherodiff [PROJECT]"""

import os
import signal
import sys
import threading
import time
from argparse import Namespace
from pathlib import Path

from pherodiff.errors import PherodiffError
from pherodiff.project.project import PROJECT_FILE, load_project

_HUNG_UP = 129


def execute(options: Namespace) -> None:
    open_interface(options.project)


def has_terminal() -> bool:
    return all(stream.isatty() for stream in (sys.stdin, sys.stdout, sys.stderr))  # Textual draws on stderr


def open_interface(given: Path) -> None:
    """A folder with no project opens the project browser."""
    browse = given.is_dir() and not (given / PROJECT_FILE).exists()
    project = None if browse else load_project(given.absolute())
    if not has_terminal():
        raise PherodiffError("the interface needs a terminal; in a script, use 'pherodiff run' or 'pherodiff status'")
    if browse:
        os.chdir(given)
    from pherodiff_tui.app import PherodiffApp

    _end_with_terminal()
    sys.setswitchinterval(0.001)  # so that a key never waits long behind a plot that is being drawn
    app = PherodiffApp(project)
    app.run()
    if app.return_code:
        raise PherodiffError("the interface stopped on the error above; your work is saved")


def _end_with_terminal() -> None:
    """Everything is saved as it happens and jobs are detached, so there is nothing to clean up.

    The signal may be ignored, as under nohup, or never arrive; Textual would then spin on the dead terminal.
    """
    if hasattr(signal, "SIGHUP"):
        signal.signal(signal.SIGHUP, signal.SIG_DFL)

    def watch() -> None:
        while os.isatty(0):
            time.sleep(1)
        os._exit(_HUNG_UP)

    threading.Thread(target=watch, daemon=True).start()

"""pherodiff convert"""

import os
import sys
from argparse import Namespace
from functools import partial
from pathlib import Path

from pherodiff.errors import FileError
from pherodiff.formats.detect import run_stem
from pherodiff.formats.kinds import STORE_SUFFIX
from pherodiff.jobs.cores import available_cores
from pherodiff.jobs.workers import Task, Workers
from pherodiff.project.discovery import find_raw_files
from pherodiff.store.sources import convert
from pherodiff_tui.text import printable, short_number


def execute(options: Namespace) -> None:
    sources: dict[Path, Path] = {}
    for file, place in _places(options.files).items():
        store = options.out / place / f"{run_stem(file)}{STORE_SUFFIX}"
        if sources.setdefault(store, file) != file:
            raise FileError(file, f"it and {sources[store]} would both become {store}: convert them separately")
    tasks = [Task(partial(_convert, file, store)) for store, file in sources.items()]
    Workers(options.jobs or available_cores()).run("import", "Converting", tasks)


def _places(given: list[Path]) -> dict[Path, Path]:
    """Each run's sub-folder in the output. Runs keep the folders that tell their groups, or their names, apart."""
    found = {file: path for path in given for file in (find_raw_files(path) if path.is_dir() else []) or [path]}
    stems = [run_stem(file) for file, path in found.items() if file == path]
    if len(set(stems)) < len(stems):
        root = Path(os.path.commonpath([file.absolute().parent for file in found]))
        return {
            file: Path(*(part for part in file.absolute().parent.relative_to(root).parts if part != ".."))
            for file in found
        }
    return {file: file.relative_to(path).parent for file, path in found.items()}


def _convert(file: Path, store: Path) -> None:
    convert(file, store)
    sys.stderr.write(printable(f"Wrote {store} ({short_number(store.stat().st_size)}B)") + "\n")

"""pherodiff init"""

import shlex
from argparse import Namespace
from collections import Counter

from pherodiff.errors import FileError
from pherodiff.project.creating import create_project
from pherodiff.project.discovery import find_raw_files, propose_runs
from pherodiff.project.sample_sheet import read_sample_sheet
from pherodiff_tui.text import count, printable


def execute(options: Namespace) -> None:
    if options.samples:
        runs = read_sample_sheet(options.samples, options.folder)
    else:
        source = options.raw or options.folder
        if not source.is_dir():
            raise FileError(source, "no such folder")
        if not (files := find_raw_files(source)):
            raise FileError(source, "no raw files here (--raw names their folder, --samples a sample sheet)")
        runs = propose_runs(files, options.folder)
    project = create_project(options.folder, runs, options.standard)
    print(printable(f"Wrote {project.path}"))
    sizes = Counter(run.group if run.role == "sample" else run.role for run in project.runs)
    control = project.comparisons[0].groups[0] if project.comparisons else None
    for group, size in sizes.items():
        print(printable(f"  {group}: {count(size, 'run')}{' (the control)' * (group == control)}"))
    print(printable(f"Next: pherodiff run {shlex.quote(str(options.folder))}"))

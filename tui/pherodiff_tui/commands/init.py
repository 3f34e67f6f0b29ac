"""pherodiff init"""

import shlex
from argparse import Namespace
from collections import Counter

from pherodiff.errors import FileError
from pherodiff.project.creating import create_project
from pherodiff.project.discovery import find_raw_files, propose_runs
from pherodiff.project.project import Project
from pherodiff.project.sample_sheet import read_sample_sheet
from pherodiff.project.samples import covariate_names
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
        samples = len(project.samples_in(group))
        repeats = f" of {count(samples, 'sample')}" if 0 < samples < size else ""
        role = " (the control)" if group == control else ""
        print(printable(f"  {group}: {count(size, 'run')}{repeats}{role}"))
    if names := covariate_names(project.runs):
        print(printable(f"Covariates: {', '.join(f'{name} ({_kind_of(project, name)})' for name in names)}"))
        print("  No test allows for them unless a comparison names them in adjust_for.")
    print(printable(f"Next: pherodiff run {shlex.quote(str(options.folder))}"))


def _kind_of(project: Project, covariate: str) -> str:
    values = [run.covariates[covariate] for run in project.runs if covariate in run.covariates]
    return " and ".join(sorted({"labels" if isinstance(value, str) else "numbers" for value in values}))

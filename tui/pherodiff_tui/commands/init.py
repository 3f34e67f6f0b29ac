"""pherodiff init"""

import shlex
from argparse import Namespace
from collections import Counter

from pherodiff.errors import FileError
from pherodiff.project.creating import create_project
from pherodiff.project.design_checks import listing
from pherodiff.project.discovery import find_raw_files, propose_runs
from pherodiff.project.project import Project
from pherodiff.project.sample_sheet import read_sample_sheet, relative_file
from pherodiff.project.samples import covariate_names
from pherodiff.tables.library import read_library
from pherodiff.tables.text import encoding_notes
from pherodiff_tui.text import count, printable

_PAIRS_SHOWN, _RUN = 3, "run"


def execute(options: Namespace) -> None:
    has_mix = any(each.concentration for library in options.library for each in read_library(library))
    notes = [note for library in options.library for note in encoding_notes(library)]
    if options.samples:
        runs = read_sample_sheet(options.samples, options.folder, notes)
    else:
        source = options.raw or options.folder
        if not source.is_dir():
            raise FileError(source, "no such folder")
        if not (files := find_raw_files(source)):
            raise FileError(source, "no raw files here (--raw names their folder, --samples a sample sheet)")
        runs = propose_runs(files, options.folder, has_mix)
    libraries = [relative_file(library, options.folder) for library in options.library]
    project = create_project(options.folder, runs, options.standard, libraries=libraries)
    print(printable(f"Wrote {project.path}"))
    sizes = Counter(run.group if run.role == "sample" else run.role for run in project.runs)
    control = project.comparisons[0].groups[0] if project.comparisons else None
    for group, size in sizes.items():
        samples = len(project.samples_in(group))
        repeats = f" of {count(samples, 'sample')}" if 0 < samples < size else ""
        role = " (the control)" if group == control else ""
        print(printable(f"  {group}: {count(size, 'run')}{repeats}{role}"))
    for line in notes + _about_modes(project) + _about_calibrants(project, has_mix):
        print(printable(line))
    if names := covariate_names(project.runs):
        print(printable(f"Covariates: {', '.join(f'{name} ({_kind_of(project, name)})' for name in names)}"))
        print("  No test allows for them unless a comparison names them in adjust_for.")
    print(printable(f"Next: pherodiff run {shlex.quote(str(options.folder))}"))


def _about_modes(project: Project) -> list[str]:
    if not project.has_modes:
        return []
    lines = [f"Modes: {', '.join(f'{part.mode} ({count(len(part.runs), _RUN)})' for part in project.modes)}"]
    for sample in project.samples[:_PAIRS_SHOWN]:
        lines.append(f"  {sample.name}: {' + '.join(project.runs[run].file for run in sample.runs)}")
    lines += [f"  and {count(len(project.samples) - _PAIRS_SHOWN, 'more sample')}"] * (
        len(project.samples) > _PAIRS_SHOWN
    )
    for part in project.modes:
        own = {sample.name for sample in part.samples}
        if lacking := [sample.name for sample in project.samples if sample.name not in own]:
            lines.append(f"  No {part.mode} run: {listing(lacking)}")
    unplaced = [run.name for run in project.all_runs if not run.mode]
    return lines + ([f"  Excluded, as nothing tells their mode: {listing(unplaced)}"] if unplaced else [])


def _about_calibrants(project: Project, has_mix: bool) -> list[str]:
    lines = []
    for part in project.modes:
        if calibrants := sorted((part.runs[run] for run in part.with_role("calibrant")), key=lambda run: run.level):
            levels = ", ".join(f"{run.level:g} ({run.name})" for run in calibrants)
            lines.append(part.about_mode(f"calibrants at {levels} times the library"))
    if has_mix or lines:
        lines.append(
            f"  {'Check the levels' if lines else 'No run is named like a calibrant'}: l in the Runs view sets a run's."
        )
    return lines


def _kind_of(project: Project, covariate: str) -> str:
    values = [run.covariates[covariate] for run in project.runs if covariate in run.covariates]
    return " and ".join(sorted({"labels" if isinstance(value, str) else "numbers" for value in values}))

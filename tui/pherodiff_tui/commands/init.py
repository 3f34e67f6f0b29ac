"""pherodiff init"""

import shlex
from argparse import Namespace
from collections import Counter
from pathlib import Path

from rich.cells import cell_len, set_cell_size

from pherodiff.errors import FileError, PherodiffError
from pherodiff.files import write_text
from pherodiff.project.creating import new_project
from pherodiff.project.discovery import find_raw_files, propose_runs
from pherodiff.project.libraries import reading_entry
from pherodiff.project.project import Project
from pherodiff.project.run_files import relative_file
from pherodiff.project.sample_sheet import open_sample_sheet
from pherodiff.project.samples import covariate_names
from pherodiff.tables.account import Account, Choices, unread_account
from pherodiff.tables.header import plain_heading
from pherodiff.tables.library import read_library_with_account
from pherodiff.tables.text import check_encoding
from pherodiff.wording import listing
from pherodiff_tui.text import count, printable

_PAIRS_SHOWN, _RUN = 3, "run"
_WIDEST_HEADING, _WIDEST_VALUES = 28, 40


def execute(options: Namespace) -> None:
    if options.encoding:
        check_encoding(options.encoding)
    if options.column and not options.samples:
        raise PherodiffError("--column is for a sample sheet, which --samples names")
    choices = _library_choices(options)
    libraries = [read_library_with_account(path, own) for path, own in choices.items()]
    has_mix = any(each.concentration for library in libraries for each in library.compounds)
    for library in libraries:
        _print_account(library.account, "--library-column")
    if options.samples:
        sheet = open_sample_sheet(options.samples, Choices(options.encoding, dict(options.column)))
        _print_account(sheet.account, "--column")
        runs = sheet.runs(options.folder)
    else:
        source = options.raw or options.folder
        if not source.is_dir():
            raise FileError(source, "no such folder")
        if not (files := find_raw_files(source)):
            raise FileError(source, "no raw files here (--raw names their folder, --samples a sample sheet)")
        runs = propose_runs(files, options.folder, has_mix)
    named = {relative_file(path, options.folder): own for path, own in choices.items()}
    reading = [entry for file, own in named.items() for entry in reading_entry(file, own)]
    project = new_project(options.folder, runs, options.standard, libraries=list(named), reading=reading)
    if not options.dry_run:
        write_text(project.path, project.text)
    print(printable(f"{'Would write' if options.dry_run else 'Wrote'} {project.path}"))
    _print_study(project, has_mix)
    if not options.dry_run:
        print(printable(f"Next: pherodiff run {shlex.quote(str(options.folder))}"))


def _library_choices(options: Namespace) -> dict[Path, Choices]:
    """A choice of a column is for each library that has its heading."""
    choices, wanted = {}, dict(options.library_column)
    for path in options.library:
        columns = unread_account(path, Choices(options.encoding)).columns if len(options.library) > 1 else None
        headings = {plain_heading(each.heading) for each in columns or ()}
        own = {heading: key for heading, key in wanted.items() if not columns or plain_heading(heading) in headings}
        choices[path] = Choices(options.encoding, own)
    for heading in (each for each in wanted if not any(each in own.columns for own in choices.values())):
        raise PherodiffError(f"no library has a column '{heading}'")
    return choices


def _print_account(account: Account, flag: str) -> None:
    print(printable(f"Columns of {account.path.name} ({flag} HEADING=MEANING changes one):"))
    rows = [
        [printable(text) for text in (each.heading, each.meaning, ", ".join(each.values))] for each in account.columns
    ]
    widths = [min(max((cell_len(row[at]) for row in rows), default=0), _WIDEST_HEADING) for at in (0, 1)]
    for heading, meaning, values in rows:
        shown = set_cell_size(values, _WIDEST_VALUES).rstrip()
        print(f"  {heading}{' ' * (widths[0] - cell_len(heading))}  as {meaning:<{widths[1]}}  {shown}".rstrip())
    for note in account.notes + account.row_notes():
        print(printable(f"  {note}"))


def _print_study(project: Project, has_mix: bool) -> None:
    sizes = Counter(run.group if run.role == "sample" else run.role for run in project.runs)
    control = project.comparisons[0].groups[0] if project.comparisons else None
    for group, size in sizes.items():
        samples = len(project.samples_in(group))
        repeats = f" of {count(samples, 'sample')}" if 0 < samples < size else ""
        role = " (the control)" if group == control else ""
        print(printable(f"  {group}: {count(size, 'run')}{repeats}{role}"))
    for line in _about_modes(project) + _about_calibrants(project, has_mix):
        print(printable(line))
    if excluded := [run.name for run in project.all_runs if run.exclude and (run.mode or not project.has_modes)]:
        print(printable(f"Excluded: {listing(excluded)}"))
    if names := covariate_names(project.runs):
        print(printable(f"Covariates: {', '.join(f'{name} ({_kind_of(project, name)})' for name in names)}"))
        print("  No test allows for them unless a comparison names them in adjust_for.")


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

"""A project's runs as a sample sheet."""

from pathlib import Path

from pherodiff.project.project import Project
from pherodiff.project.run_files import relative_file
from pherodiff.project.sample_sheet import run_keys
from pherodiff.project.samples import covariate_names
from pherodiff.tables.writing import write_table

_SOMETIMES_WRITTEN = ("mode", "level", "volume_ul", "amount", "amount_unit", "segment")
"""An exported sheet has these columns only if a run uses them."""


def write_sample_sheet(project: Project, path: Path) -> None:
    """The project's runs as a table that `read_sample_sheet` reads back."""
    write_table(path, *sample_sheet_table(project, path.parent))


def sample_sheet_table(project: Project, sheet_folder: Path) -> tuple[list[str], list[list[str]]]:
    """The header and rows of a sheet that gives these runs again. Cells are text, so that no digit is lost."""
    covariates, rows, runs = covariate_names(project.settings.runs), [], project.settings.runs
    is_used = {key.name: any(getattr(run, key.name) != key.default for run in runs) for key in run_keys()}
    is_used["amount_unit"] = is_used["amount"]
    keys = [key for key in run_keys() if is_used[key.name] or key.name not in _SOMETIMES_WRITTEN]
    for run in project.settings.runs:
        values = vars(run) | {"file": relative_file(project.path_of(run.file), sheet_folder)}
        is_given = {key.name: values[key.name] != key.default for key in keys} | {"amount_unit": bool(run.amount)}
        is_given["level"] = run.role == "calibrant"
        rows.append([str(values[key.name]) if is_given[key.name] else "" for key in keys])
        rows[-1] += [str(run.covariates.get(name, "")) for name in covariates]
    return [key.name for key in keys] + covariates, rows

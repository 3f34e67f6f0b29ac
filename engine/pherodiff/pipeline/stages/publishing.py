"""After the last stage: write the result files."""

import math
import platform
import shutil
import time
from contextlib import ExitStack, suppress
from dataclasses import asdict, is_dataclass, replace
from functools import partial
from importlib.metadata import version
from pathlib import Path

from pherodiff import __version__
from pherodiff.files import json_text, read_json_or_empty, replacing, write_durably, write_json
from pherodiff.jobs.events import Event
from pherodiff.jobs.workers import Task, Workers
from pherodiff.pipeline.cache import altered_results, start_of
from pherodiff.project.project import Project
from pherodiff.project.schema import values_of
from pherodiff.results.analysis import Analysis
from pherodiff.results.changes import record_changes
from pherodiff.results.columns import (
    candidate_columns,
    feature_columns,
    header_and_rows,
    qc_columns,
    quality_columns,
    warp_columns,
)
from pherodiff.results.concentration_tables import calibration_columns, concentration_columns
from pherodiff.results.hits import Hits
from pherodiff.results.quality import assess_runs
from pherodiff.results.resolved import resolved_settings
from pherodiff.results.study import Study
from pherodiff.results.warnings import study_warnings
from pherodiff.tables.writing import csv_text
from pherodiff.wording import listing

_LIBRARIES = ("numpy", "scipy", "numba", "pyteomics", "netCDF4")


def publish_results(study: Study, workers: Workers) -> None:
    """Write the results folder."""
    for note in filter(None, (_keep_edited_results(study.project), _keep_a_neighbours_results(study.project))):
        workers.report(Event("warning", message=note))
    workers.run("compare", "Writing results", [Task(partial(_publish, study))])


def _keep_edited_results(project: Project) -> str:
    """Somebody may have added their own notes to one. Returns what the user must be told."""
    folder, kept = project.results_folder, []
    earlier = read_json_or_empty(folder / "provenance.json")
    altered = set(altered_results(project, earlier)) if earlier.get("key") else set()
    for file in sorted(each for each in folder.rglob("*.csv") if each.relative_to(folder).as_posix() in altered):
        copy = file.with_stem(f"{file.stem}-edited-{time.strftime('%Y%m%d-%H%M%S')}")
        with replacing(copy) as temporary:
            shutil.copyfile(file, temporary)
        kept.append(copy.relative_to(project.folder).as_posix())
    return f"Result files that were changed outside are written anew, and kept as {listing(kept)}." if kept else ""


def _keep_a_neighbours_results(project: Project) -> str:
    """Project files in one folder share its results folder. Returns what the user must be told."""
    earlier = read_json_or_empty(project.results_folder / "provenance.json")
    owner = Path(str(earlier.get("project_file", project.path.name))).name
    if owner == project.path.name or not (project.folder / owner).is_file():
        return ""
    kept = project.folder / f"{project.results_folder.name}-{Path(owner).stem}"
    for file in project.results_folder.rglob("*"):
        if (name := file.relative_to(project.results_folder).as_posix()) in (
            *earlier.get("files", ()),
            "provenance.json",
        ):
            with replacing(kept / name) as temporary:
                shutil.copyfile(file, temporary)
    return f"{project.results_folder.name}/ held the results of {owner}. Those are now in {kept.name}/."


def _publish(study: Study) -> None:
    project, folder = study.project, study.project.results_folder
    quality, all_hits = assess_runs(study), [Hits(study, comparison) for comparison in project.comparisons]
    tables = {
        folder / "features.csv": feature_columns(study),
        folder / "candidates.csv": candidate_columns(study, all_hits),
        folder / "warps.csv": warp_columns(study),
        folder / "quality.csv": quality_columns(study, quality),
    }
    if project.with_role("qc"):
        tables[folder / "qc.csv"] = qc_columns(study)
    if study.concentrations.reported or project.with_role("calibrant"):
        tables[folder / "concentrations.csv"] = concentration_columns(study)
    if project.with_role("calibrant"):
        tables[folder / "calibration.csv"] = calibration_columns(study)
    tables |= {project.differences_path(hits.comparison): list(hits.columns().items()) for hits in all_hits}

    provenance_path = folder / "provenance.json"
    earlier, files, starts = read_json_or_empty(provenance_path), {}, {}
    # All are written before any takes its place, so that a full disk leaves the earlier results whole.
    with ExitStack() as pending:
        new_provenance = pending.enter_context(replacing(provenance_path))
        for path, columns in tables.items():
            temporary = pending.enter_context(replacing(path))
            write_durably(temporary, csv_text(*header_and_rows(columns)))
            files[path.relative_to(folder).as_posix()] = temporary.stat().st_size
            starts[path.relative_to(folder).as_posix()] = start_of(temporary)
        write_durably(
            new_provenance,
            json_text(
                _provenance(study, files, study_warnings(study, quality))
                | {"file_starts": starts, "project_file": project.path.name}
            ),
        )
        if earlier:  # it must not vouch for a mix of old and new files
            write_json(provenance_path, earlier | {"key": None})
    _remove_outdated(folder, set(earlier.get("files") or ()) - set(files))
    record_changes(study, all_hits)


def _remove_outdated(folder: Path, files: set[str]) -> None:
    """The rankings of comparisons that the project no longer has would pass for current ones."""
    for path in (
        *folder.glob("*/differences.csv"),
        *(folder / name for name in ("qc.csv", "concentrations.csv", "calibration.csv")),
    ):
        if path.relative_to(folder).as_posix() in files:
            with suppress(OSError):  # the folder stays if the user keeps anything in it
                path.unlink()
                path.parent.rmdir()


def _provenance(study: Study, files: dict[str, int], warnings: list[str]) -> dict[str, object]:
    libraries = {library: version(library) for library in _LIBRARIES}
    by_mode = {each.project.mode: _of_mode(each) for each in study.modes}
    of_several = {"settings": _plain(replace(study.project.settings, runs=study.project.all_runs)), "modes": by_mode}
    return {
        "key": study.plan.results_key,
        "versions": {"pherodiff": __version__, "python": platform.python_version(), **libraries},
        "inputs": [_input(*study.split_run(run)) for run in range(len(study.run_names))],
        **(of_several if study.project.has_modes else next(iter(by_mode.values()))),
        "edits": [asdict(edit) for edit in study.plan.edits],
        "warnings": warnings,
        "files": files,
    }


def _of_mode(analysis: Analysis) -> dict[str, object]:
    scatter_min = analysis.quantified.scatter_min
    return {
        "settings": _plain(resolved_settings(analysis)),
        "zones": [vars(zone) for zone in analysis.aligned.zones],
        "mass_scale": _mass_scale(analysis),
        "time_scatter_min": None if math.isnan(scatter_min) else scatter_min,
        "time_model": _fields(analysis.identified.time_model),
        "mobility_scale": _fields(analysis.identified.mobility),
        "recognised_method": asdict(recognised) if (recognised := analysis.identified.recognised) else None,
    }


def _mass_scale(analysis: Analysis) -> dict[str, object] | None:
    scale = analysis.identified.mass_scale
    return (
        {"known_ions": scale.ions, "mz": scale.ends_mz.tolist(), "error_ppm": scale.ends_ppm.tolist()}
        if scale.ions
        else None
    )


def _fields(record: object) -> dict[str, object] | None:
    return vars(record) if record else None


def _input(analysis: Analysis, index: int) -> dict[str, object]:
    run, imported = analysis.project.runs[index], analysis.imported(index)
    return {
        "run": run.name,
        "file": run.file,
        "sha256": imported.sha256,
        "scans": len(imported.times_min),
        "profile": imported.survey.profile,
        "unit_resolution": imported.survey.precision.unit_resolution,
        "detection_limit": imported.survey.detection_limit,
        "peak_width_min": imported.survey.peak_fwhm_min,
    }


def _plain(value: object) -> object:
    if is_dataclass(value):
        return {key: _plain(item) for key, item in values_of(value).items()}
    return [_plain(item) for item in value] if isinstance(value, tuple) else value

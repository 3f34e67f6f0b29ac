"""After the last stage: write the result files."""

import math
import platform
from collections.abc import Iterator
from contextlib import ExitStack, suppress
from dataclasses import asdict, is_dataclass
from functools import partial
from importlib.metadata import version
from pathlib import Path

from pherodiff import __version__
from pherodiff.files import json_text, read_json_or_empty, replacing, write_durably, write_json
from pherodiff.jobs.workers import Task, Workers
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
from pherodiff.results.hits import Hits
from pherodiff.results.quality import assess_runs, study_warnings
from pherodiff.results.resolved import resolved_settings
from pherodiff.tables.writing import csv_text

_LIBRARIES = ("numpy", "scipy", "numba", "pyteomics", "netCDF4")


def publish_results(analysis: Analysis, workers: Workers) -> None:
    """Write the results folder."""
    workers.run("compare", "Writing results", [Task(partial(_publish, analysis))])


def _publish(analysis: Analysis) -> None:
    project, folder = analysis.project, analysis.project.results_folder
    quality = assess_runs(analysis)
    tables = {
        folder / "features.csv": feature_columns(analysis),
        folder / "candidates.csv": candidate_columns(analysis),
        folder / "warps.csv": warp_columns(analysis),
        folder / "quality.csv": quality_columns(quality),
    }
    if project.with_role("qc"):
        tables[folder / "qc.csv"] = qc_columns(analysis)
    all_hits = [Hits(analysis, comparison, analysis.ranking(comparison)) for comparison in project.comparisons]
    tables |= {project.differences_path(hits.comparison): list(hits.columns().items()) for hits in all_hits}

    provenance_path = folder / "provenance.json"
    earlier, files = read_json_or_empty(provenance_path), {}
    # All are written before any takes its place, so that a full disk leaves the earlier results whole.
    with ExitStack() as pending:
        new_provenance = pending.enter_context(replacing(provenance_path))
        for path, columns in tables.items():
            temporary = pending.enter_context(replacing(path))
            write_durably(temporary, csv_text(*header_and_rows(columns)))
            files[path.relative_to(folder).as_posix()] = temporary.stat().st_size
        write_durably(new_provenance, json_text(_provenance(analysis, files, study_warnings(analysis, quality))))
        if earlier:  # it must not vouch for a mix of old and new files
            write_json(provenance_path, earlier | {"key": None})
    _remove_outdated(folder, set(earlier.get("files") or ()) - set(files))
    record_changes(analysis, all_hits)


def _remove_outdated(folder: Path, files: set[str]) -> None:
    """The rankings of comparisons that the project no longer has would pass for current ones."""
    for path in (*folder.glob("*/differences.csv"), folder / "qc.csv"):
        if path.relative_to(folder).as_posix() in files:
            with suppress(OSError):  # the folder stays if the user keeps anything in it
                path.unlink()
                path.parent.rmdir()


def _provenance(analysis: Analysis, files: dict[str, int], warnings: list[str]) -> dict[str, object]:
    libraries = {library: version(library) for library in _LIBRARIES}
    scatter_min = analysis.quantified.scatter_min
    return {
        "key": analysis.plan.results_key,
        "versions": {"pherodiff": __version__, "python": platform.python_version(), **libraries},
        "inputs": list(_inputs(analysis)),
        "settings": _plain(resolved_settings(analysis)),
        "zones": [vars(zone) for zone in analysis.aligned.zones],
        "mass_scale": _mass_scale(analysis),
        "time_scatter_min": None if math.isnan(scatter_min) else scatter_min,
        "time_model": _fields(analysis.identified.time_model),
        "mobility_scale": _fields(analysis.identified.mobility),
        "edits": [asdict(edit) for edit in analysis.plan.edits],
        "warnings": warnings,
        "files": files,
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


def _inputs(analysis: Analysis) -> Iterator[dict[str, object]]:
    for index, run in enumerate(analysis.project.runs):
        imported = analysis.imported(index)
        survey = imported.survey
        yield {
            "run": run.name,
            "file": run.file,
            "sha256": imported.sha256,
            "scans": len(imported.times_min),
            "profile": survey.profile,
            "unit_resolution": survey.precision.unit_resolution,
            "detection_limit": survey.detection_limit,
            "peak_width_min": survey.peak_fwhm_min,
        }


def _plain(value: object) -> object:
    if is_dataclass(value):
        return {key: _plain(item) for key, item in values_of(value).items()}
    return [_plain(item) for item in value] if isinstance(value, tuple) else value

"""Projects and their results, for the public API."""

import math
from numbers import Integral
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from pherodiff.api.traces import Traces, with_coverage
from pherodiff.errors import PherodiffError
from pherodiff.export.formats import export
from pherodiff.export.named_matrices import mode_for, named_matrix
from pherodiff.export.subject import Subject
from pherodiff.pipeline.current import current_study
from pherodiff.pipeline.job import run_project
from pherodiff.project.project import load_project
from pherodiff.results.columns import Columns, area_table, candidate_columns, header_and_rows, peak_rows
from pherodiff.results.concentration_tables import calibration_columns, concentration_columns, target_columns
from pherodiff.results.quality import assess_runs
from pherodiff.results.review_tables import edit_columns, unattached_columns
from pherodiff.results.study import Study
from pherodiff.results.warnings import study_warnings


class Results:
    """What a project computed. Tables are lists of dicts, as `pandas.DataFrame` takes them; empty cells are None."""

    def __init__(self, study: Study) -> None:
        self._study = study
        self.runs: list[str] = list(study.run_names)
        self.comparisons: list[str] = [comparison.name for comparison in study.project.comparisons]
        self.modes: list[str] = list(study.project.mode_settings)

    @property
    def warnings(self) -> list[str]:
        return study_warnings(self._study, assess_runs(self._study))

    def differences(self, comparison: str | None = None) -> list[dict[str, Any]]:
        """The rows of differences.csv, with the review's verdict and note. By default, of the first comparison."""
        hits = Subject(self._study, self._study.project.comparison_named(comparison)).hits
        return _dicts(list(hits.reviewed_columns().items()))

    def features(self) -> list[dict[str, Any]]:
        """Each feature's id, mz, time_min, family and name, and its normalised `areas` by run.

        With several modes it also has its `mode`, and the areas are by sample.
        """
        study, (titles, table) = self._study, area_table(self._study)
        return [
            {
                "id": index + 1,
                "mz": float(study.mz[index]),
                "time_min": float(study.time_min[index]),
                "family": int(study.parent[index]) + 1,
                "name": _cell(study.feature_names[index]),
                "areas": dict(zip(titles, map(_cell, areas), strict=True)),
                **({"mode": study.feature_modes[index]} if study.project.has_modes else {}),
            }
            for index, areas in enumerate(table.tolist())
        ]

    def concentrations(self) -> list[dict[str, Any]]:
        """The rows of concentrations.csv."""
        return _dicts(concentration_columns(self._study))

    def calibration(self) -> list[dict[str, Any]]:
        """The rows of calibration.csv."""
        return _dicts(calibration_columns(self._study))

    def targets(self) -> list[dict[str, Any]]:
        """Each library compound as the Targets view lists it, and its area in each run before normalisation."""
        return _dicts(target_columns(self._study))

    def candidates(self) -> list[dict[str, Any]]:
        """The rows of candidates.csv."""
        return _dicts(candidate_columns(self._study, Subject(self._study).all_hits))

    def peaks(self) -> list[dict[str, Any]]:
        """Each feature in each run, as the peaks export has it."""
        header, rows = peak_rows(self._study)
        return [dict(zip(header, map(_cell, row), strict=True)) for row in rows]

    def edits(self) -> list[dict[str, Any]]:
        """The review's edits in order: mz, time_min, kind, edit, and why it is `not_applied`, if it is not."""
        return _dicts(edit_columns(self._study))

    def unattached(self) -> list[dict[str, Any]]:
        """The verdicts and notes that have no row any more: comparison, mz, time_min, verdict, note and why."""
        return _dicts(unattached_columns(self._study))

    def statistics(self) -> list[dict[str, Any]]:
        """Rank tests, AUC, PCA loadings and the default test of each main ion."""
        cohort = Subject(self._study).cohort
        return _dicts(cohort.statistics_columns() + cohort.test_columns())

    def export(
        self,
        path: str | PathLike[str],
        format: str | None = None,
        *,
        comparison: str | None = None,
        figure: str = "traces",
        by: str | None = None,
    ) -> None:
        """Write a report, table or figure, as `pherodiff export` does.

        Args:
            path: The file to write.
            format: By default, the one that the path's ending names.
            comparison: Its name. By default, the first.
            figure: Which one a PDF, SVG or PNG shows.
            by: A covariate to colour and group the plots by.
        """
        chosen = self._study.project.comparison_named(comparison) if comparison else None
        export(Subject(self._study, chosen, figure, by=by), Path(path), format)

    def matrix(self, name: str, *, score: str | None = None, mode: str | None = None) -> Traces:
        """A matrix of the study's channels by times.

        Args:
            name: raw:RUN, cleaned:RUN, aligned:RUN, mean:GROUP, score or score:COMPARISON.
            score: For the last two, another score than the comparison's own. Its mask and trend still apply.
            mode: For a mean or a score, if the project has several.
        """
        stream = named_matrix(mode_for(self._study, name, mode), name, score)
        traces = Traces(stream.mz, stream.times_min, np.concatenate(list(stream.blocks)))
        return traces if stream.covered is None else with_coverage(traces, stream.covered)


def _dicts(columns: Columns) -> list[dict[str, Any]]:
    header, rows = header_and_rows(columns)
    return [dict(zip(header, map(_cell, row), strict=True)) for row in rows]


def _cell(value: object) -> object:
    return None if value == "" or (isinstance(value, float) and math.isnan(value)) else value


class Project:
    """A project file. It is read again at each call, so edits are picked up. See `open_project`."""

    def __init__(self, path: Path) -> None:
        self.path = load_project(path).path
        self._fixed_path = self.path.absolute()  # a notebook may change its working folder

    def run(self, *, jobs: int | None = None, force: bool = False, scheduler: str | None = None) -> Results:
        """Bring the results up to date, as `pherodiff run` does.

        Args:
            jobs: How many workers. By default, as many as there are cores.
            force: Compute everything again, even what is in the cache.
            scheduler: The address of a Dask scheduler to do the work.
        """
        if jobs is not None and not (isinstance(jobs, Integral) and jobs >= 0):
            raise PherodiffError(f"jobs must be a number of workers, not {jobs!r}")
        return Results(Study(run_project(load_project(self._fixed_path), jobs=jobs, force=force, scheduler=scheduler)))

    def results(self) -> Results:
        """Without computing. Raises PherodiffError unless they are up to date."""
        return Results(current_study(load_project(self._fixed_path)))


def open_project(path: str | PathLike[str]) -> Project:
    """`path` is a project file or its folder."""
    return Project(Path(path))

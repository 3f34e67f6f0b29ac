"""Projects and their results, for the public API."""

import math
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from pherodiff.api.traces import Traces, with_coverage
from pherodiff.export.formats import export
from pherodiff.export.named_matrices import named_matrix
from pherodiff.export.subject import Subject
from pherodiff.pipeline.current import current_analysis
from pherodiff.pipeline.job import run_project
from pherodiff.project.project import load_project
from pherodiff.results.analysis import Analysis
from pherodiff.results.columns import Columns, candidate_columns, header_and_rows, peak_rows
from pherodiff.results.quality import assess_runs, study_warnings
from pherodiff.results.review_tables import edit_columns, unattached_columns


class Results:
    """What a project computed. Tables are lists of dicts, as `pandas.DataFrame` takes them; empty cells are None."""

    def __init__(self, analysis: Analysis) -> None:
        self._analysis = analysis
        self.runs: list[str] = list(analysis.run_names)
        self.comparisons: list[str] = [comparison.name for comparison in analysis.project.comparisons]

    @property
    def warnings(self) -> list[str]:
        return study_warnings(self._analysis, assess_runs(self._analysis))

    def differences(self, comparison: str | None = None) -> list[dict[str, Any]]:
        """The rows of differences.csv, with the review's verdict and note. By default, of the first comparison."""
        hits = Subject(self._analysis, self._analysis.project.comparison_named(comparison)).hits
        return _dicts(list(hits.reviewed_columns().items()))

    def features(self) -> list[dict[str, Any]]:
        """Each feature's id, mz, time_min, family and name, and its normalised `areas` by run."""
        analysis, features = self._analysis, self._analysis.features
        return [
            {
                "id": index + 1,
                "mz": float(analysis.mz[index]),
                "time_min": float(features.time_min[index]),
                "family": int(analysis.quantified.families.parent[index]) + 1,
                "name": _cell(analysis.feature_names[index]),
                "areas": dict(zip(self.runs, map(_cell, areas), strict=True)),
            }
            for index, areas in enumerate(analysis.areas.tolist())
        ]

    def candidates(self) -> list[dict[str, Any]]:
        """The rows of candidates.csv."""
        return _dicts(candidate_columns(self._analysis))

    def peaks(self) -> list[dict[str, Any]]:
        """Each feature in each run, as the peaks export has it."""
        header, rows = peak_rows(self._analysis)
        return [dict(zip(header, map(_cell, row), strict=True)) for row in rows]

    def edits(self) -> list[dict[str, Any]]:
        """The review's edits in order: mz, time_min, kind, edit, and why it is `not_applied`, if it is not."""
        return _dicts(edit_columns(self._analysis))

    def unattached(self) -> list[dict[str, Any]]:
        """The verdicts and notes that have no row any more: comparison, mz, time_min, verdict, note and why."""
        return _dicts(unattached_columns(self._analysis))

    def statistics(self) -> list[dict[str, Any]]:
        """Rank tests, AUC, PCA loadings and the default test of each main ion."""
        cohort = Subject(self._analysis).cohort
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
        chosen = self._analysis.project.comparison_named(comparison) if comparison else None
        export(Subject(self._analysis, chosen, figure, by=by), Path(path), format)

    def matrix(self, name: str, *, score: str | None = None) -> Traces:
        """A matrix of the study's channels by times.

        Args:
            name: raw:RUN, cleaned:RUN, aligned:RUN, mean:GROUP, score or score:COMPARISON.
            score: For the last two, another score than the comparison's own. Its mask and trend still apply.
        """
        stream = named_matrix(self._analysis, name, score)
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

    def run(self, *, jobs: int | None = None, force: bool = False, scheduler: str | None = None) -> Results:
        """Bring the results up to date, as `pherodiff run` does.

        Args:
            jobs: How many workers. By default, as many as cores and memory allow.
            force: Compute everything again, even what is in the cache.
            scheduler: The address of a Dask scheduler to do the work.
        """
        return Results(Analysis(run_project(load_project(self.path), jobs=jobs, force=force, scheduler=scheduler)))

    def results(self) -> Results:
        """Without computing. Raises PherodiffError unless they are up to date."""
        return Results(current_analysis(load_project(self.path)))


def open_project(path: str | PathLike[str]) -> Project:
    """`path` is a project file or its folder."""
    return Project(Path(path))

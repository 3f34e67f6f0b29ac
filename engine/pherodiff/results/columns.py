"""The tables that describe a whole study."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from pherodiff.results.analysis import Analysis
from pherodiff.results.qc import corrections_made
from pherodiff.results.quality import RunQuality

_HITS_WITH_FORMULAS = 50
_FEATURES_AT_ONCE = 500

Columns = list[tuple[str, list[Any]]]
"""Pairs rather than a dict, since a run may be named like another column."""


def place_columns(analysis: Analysis) -> Columns:
    """What every table of features begins with."""
    features = analysis.features
    return [
        ("id", list(range(1, len(features) + 1))),
        ("mz", analysis.mz.tolist()),
        ("time_min", features.time_min.tolist()),
    ]


def feature_columns(analysis: Analysis) -> Columns:
    """Of features.csv."""
    return [
        *place_columns(analysis),
        ("family", (analysis.quantified.families.parent + 1).tolist()),
        ("name", analysis.feature_names),
        *zip(analysis.run_names, analysis.areas.T.tolist(), strict=True),
    ]


def qc_columns(analysis: Analysis) -> Columns:
    """Of qc.csv."""
    return [
        *place_columns(analysis),
        ("cv", analysis.qc_cv.tolist()),
        ("d_ratio", analysis.qc_d_ratio.tolist()),
        *corrections_made(analysis).items(),
    ]


def warp_columns(analysis: Analysis) -> Columns:
    """Of warps.csv."""
    warps = [run.warp for run in analysis.aligned.runs]
    return [
        ("run", [name for name, warp in zip(analysis.run_names, warps, strict=True) for _ in warp.time_min]),
        ("time_min", [time for warp in warps for time in warp.time_min.tolist()]),
        ("aligned_time_min", [time for warp in warps for time in warp.aligned_min.tolist()]),
    ]


def quality_columns(runs: list[RunQuality]) -> Columns:
    """Of quality.csv."""
    return [
        ("run", [run.name for run in runs]),
        ("warp", [run.alignment.model for run in runs]),
        ("landmarks", [run.alignment.landmarks for run in runs]),
        ("landmarks_matched", [len(run.alignment.matched_min) for run in runs]),
        ("time_error_before_min", [run.error_before_min for run in runs]),
        ("time_error_after_min", [run.error_after_min for run in runs]),
        ("mass_offset_ppm", [run.mass_offset_ppm for run in runs]),
        ("standard_area", [run.standard_area for run in runs]),
        ("scale_factor", [run.factor for run in runs]),
        ("warnings", ["; ".join(concern.problem for concern in run.concerns) for run in runs]),
        ("spray_cv", [run.spray_cv for run in runs]),
        ("spray_dropouts", [run.dropouts for run in runs]),
    ]


def peak_rows(analysis: Analysis) -> tuple[list[str], Iterator[tuple[Any, ...]]]:
    """The header and the rows of the peaks export: one for each feature in each run, on the run's own clock."""
    peaks, header = (
        analysis.peaks,
        ["feature", "mz", "run", "apex_min", "start_min", "end_min", "height", "area", "edited"],
    )

    def rows() -> Iterator[tuple[Any, ...]]:
        for first in range(0, len(analysis.features), _FEATURES_AT_ONCE):
            part = slice(first, first + _FEATURES_AT_ONCE)
            times_min = np.stack([peaks.apex_min[part], peaks.start_min[part], peaks.end_min[part]], axis=-1)
            own_min = np.stack(
                [run.warp.inverse(times_min[:, index]) for index, run in enumerate(analysis.runs)], axis=1
            )
            values = np.dstack([own_min, peaks.height[part], analysis.features.areas[part]])
            for feature, (mz, by_run) in enumerate(
                zip(analysis.mz[part].tolist(), values.tolist(), strict=True), first + 1
            ):
                marks = ["yes" if is_edited else "" for is_edited in analysis.edited.marks.in_run[feature - 1]]
                for name, own, mark in zip(analysis.run_names, by_run, marks, strict=True):
                    yield (feature, mz, name, *own, mark)

    return header, rows()


def candidate_columns(analysis: Analysis) -> Columns:
    """Every match, and suggested formulas for each comparison's first unknown hits."""
    features, listed = analysis.features, dict(analysis.candidates)
    for comparison in analysis.project.comparisons:
        firsts = analysis.ranking(comparison).feature[:_HITS_WITH_FORMULAS].tolist()
        listed |= {feature: analysis.candidates_of(feature) for feature in firsts if feature >= 0}
    rows = [each for feature in sorted(listed) for each in listed[feature]]
    index = np.array([each.feature for each in rows], int)
    keys = ("name", "match", "source", "formula", "adduct", "error_ppm", "time_error_min", "isotopes")
    return [
        ("feature", (index + 1).tolist()),
        ("mz", analysis.mz[index].tolist()),
        ("time_min", features.time_min[index].tolist()),
        *((key, [getattr(each, key) for each in rows]) for key in keys),
    ]


def header_and_rows(columns: Columns) -> tuple[list[str], Iterator[tuple[Any, ...]]]:
    """Columns turned into what a table writer takes."""
    return [name for name, _ in columns], zip(*(values for _, values in columns), strict=True)

"""The tables that describe a whole study."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from pherodiff.arrays import Floats
from pherodiff.identify.identifiers import identifier_columns
from pherodiff.project.samples import uncompared_samples
from pherodiff.results.analysis import Analysis, by_sample
from pherodiff.results.hits import Hits
from pherodiff.results.qc import corrections_made
from pherodiff.results.quality import RunQuality
from pherodiff.results.segments import value_doubts
from pherodiff.results.study import Study

_HITS_WITH_FORMULAS = 50
_FEATURES_AT_ONCE = 500

Columns = list[tuple[str, list[Any]]]
"""Pairs rather than a dict, since a run may be named like another column."""


def mode_column(study: Study, modes: list[str]) -> Columns:
    """A table has it only if the project has several modes."""
    return [("mode", modes)] if study.project.has_modes else []


def place_columns(study: Study) -> Columns:
    """What every table of features begins with."""
    return [
        ("id", list(range(1, len(study.mz) + 1))),
        ("mz", study.mz.tolist()),
        ("time_min", study.time_min.tolist()),
    ]


def area_table(study: Study) -> tuple[list[str], Floats]:
    """Titles, and features by those: the runs; or with several modes the samples, and then the other vials."""
    project = study.project
    if not project.has_modes:
        return study.run_names, study.areas
    others = (each for role in ("qc", "blank", "calibrant", "msms") for each in uncompared_samples(project.runs, role))
    samples = [*project.samples, *others]
    return [sample.name for sample in samples], by_sample(study.areas, samples)


def feature_columns(study: Study) -> Columns:
    """Of features.csv."""
    titles, areas = area_table(study)
    return [
        *place_columns(study),
        ("family", (study.parent + 1).tolist()),
        ("name", study.feature_names),
        *mode_column(study, study.feature_modes),
        *zip(titles, areas.T.tolist(), strict=True),
    ]


def qc_columns(study: Study) -> Columns:
    """Of qc.csv."""
    made = [corrections_made(each) for each in study.modes]
    return [
        *place_columns(study),
        ("cv", study.joined(lambda each: each.qc_cv).tolist()),
        ("d_ratio", study.joined(lambda each: each.qc_d_ratio).tolist()),
        *((kind, [extent for own in made for extent in own[kind]]) for kind in made[0]),
        *mode_column(study, study.feature_modes),
    ]


def warp_columns(study: Study) -> Columns:
    """Of warps.csv."""
    warps = [analysis.aligned.runs[run].warp for analysis, run in map(study.split_run, range(len(study.run_names)))]
    return [
        ("run", [name for name, warp in zip(study.run_names, warps, strict=True) for _ in warp.time_min]),
        ("time_min", [time for warp in warps for time in warp.time_min.tolist()]),
        ("aligned_time_min", [time for warp in warps for time in warp.aligned_min.tolist()]),
    ]


def quality_columns(study: Study, runs: list[RunQuality]) -> Columns:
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
        *mode_column(study, [run.mode for run in runs]),
    ]


def peak_rows(study: Study) -> tuple[list[str], Iterator[tuple[Any, ...]]]:
    """The header and the rows of the peaks export: one for each feature in each run, on the run's own clock."""
    header = ["feature", "mz", "run", "apex_min", "start_min", "end_min", "height", "area", "edited"]
    has_modes, has_flags = study.project.has_modes, any(each.plan.layouts for each in study.modes)
    rows = (row for each in study.modes for row in _peak_rows(each, study.first_feature(each), has_modes, has_flags))
    return header + ["mode"] * has_modes + ["flags"] * has_flags, rows


def _peak_rows(analysis: Analysis, first_feature: int, with_mode: bool, with_flags: bool) -> Iterator[tuple[Any, ...]]:
    peaks, mode = analysis.peaks, [analysis.project.mode] * with_mode
    doubts = value_doubts(analysis)
    for first in range(0, len(analysis.features), _FEATURES_AT_ONCE):
        part = slice(first, first + _FEATURES_AT_ONCE)
        times_min = np.stack([peaks.apex_min[part], peaks.start_min[part], peaks.end_min[part]], axis=-1)
        own_min = np.stack([run.warp.inverse(times_min[:, index]) for index, run in enumerate(analysis.runs)], axis=1)
        values = np.dstack([own_min, peaks.height[part], analysis.features.areas[part]])
        for feature, (mz, by_run) in enumerate(zip(analysis.mz[part].tolist(), values.tolist(), strict=True), first):
            marks = ["yes" if is_edited else "" for is_edited in analysis.edited.marks.in_run[feature]]
            for run, (name, own, mark) in enumerate(zip(analysis.run_names, by_run, marks, strict=True)):
                flags = ["; ".join(each for each in doubts if doubts[each][feature, run])] if with_flags else []
                yield (first_feature + feature + 1, mz, name, *own, mark, *mode, *flags)


def candidate_columns(study: Study, all_hits: list[Hits]) -> Columns:
    """Every match, and suggested formulas for each comparison's first unknown hits."""
    listed = {
        study.first_feature(each) + feature: own for each in study.modes for feature, own in each.candidates.items()
    }
    for feature in {feature for hits in all_hits for feature in hits.ranking.feature[:_HITS_WITH_FORMULAS].tolist()} - {
        -1
    }:
        analysis, own = study.split(feature)
        listed[feature] = analysis.candidates_of(own)
    rows = [each for feature in sorted(listed) for each in listed[feature]]
    index = np.array([feature for feature in sorted(listed) for _ in listed[feature]], int)
    keys = ("name", "match", "source", "formula", "adduct", "error_ppm", "time_error_min", "isotopes")
    return [
        ("feature", (index + 1).tolist()),
        ("mz", study.mz[index].tolist()),
        ("time_min", study.time_min[index].tolist()),
        *((key, [getattr(each, key) for each in rows]) for key in keys),
        ("spectrum_score", [each.spectrum_score for each in rows]),
        *identifier_columns([each.identifiers for each in rows]),
        *mode_column(study, [study.feature_modes[feature] for feature in index.tolist()]),
    ]


def header_and_rows(columns: Columns) -> tuple[list[str], Iterator[tuple[Any, ...]]]:
    """Columns turned into what a table writer takes."""
    return [name for name, _ in columns], zip(*(values for _, values in columns), strict=True)

"""Normalize: place the libraries, find the internal standards, and work out each run's scale factor."""

from functools import partial

import numpy as np

from pherodiff.errors import FileError, suggest
from pherodiff.pipeline.analysis import Analysis
from pherodiff.pipeline.labels import place_libraries
from pherodiff.pipeline.outputs import Label, Normalized
from pherodiff.pipeline.plan import RECORD
from pherodiff.pipeline.workers import Task, Workers
from pherodiff.project.settings import InternalStandard
from pherodiff.quantify.normalize import locate_standard, scale_runs
from pherodiff.store.records import save_record


def normalize_runs(analysis: Analysis, workers: Workers) -> None:
    workers.run("normalize", "Normalising", [Task(partial(_normalize, analysis))])


def _normalize(analysis: Analysis) -> None:
    project, features = analysis.project, analysis.features
    labels, warnings = place_libraries(analysis)
    standards = np.array(
        [_locate(analysis, each, labels) for each in project.settings.normalize.internal_standards], int
    )
    scaling = scale_runs(
        features.areas[standards],
        features.noise_area[standards],
        analysis.aligned.reference,
        np.array([run.factor for run in project.runs]),
    )
    save_record(analysis.plan.normalized / RECORD, Normalized(standards, scaling, labels, warnings))


def _locate(analysis: Analysis, standard: InternalStandard, labels: list[Label]) -> int:
    features, binned = analysis.features, analysis.traced.channels.binned
    mz, time_min, warps = standard.mz, standard.time, [run.warp for run in analysis.aligned.runs]
    if mz is None:
        label = _label_of(analysis, standard.name, labels)
        if label.feature >= 0:
            return label.feature
        mz, time_min, warps = label.mz, label.time_min, [warps[analysis.aligned.reference]]
    if (found := locate_standard(features, mz, time_min, warps, binned)) is not None:
        return found
    cause = f"no peak for the internal standard at m/z {mz}"
    if (elsewhere := locate_standard(features, mz, None, warps, binned)) is not None:
        cause += (
            f" near {time_min:.2f} min; the largest at that m/z is at {features.time_min[elsewhere]:.2f} min"
        )
    raise FileError(analysis.project.path, f"normalize.internal_standards: {cause}")


def _label_of(analysis: Analysis, name: str, labels: list[Label]) -> Label:
    for label in labels:
        if name.casefold() in (label.name.casefold(), label.full_name.casefold()):
            return label
    hint = suggest(name, (label.name for label in labels))
    raise FileError(analysis.project.path, f"the internal standard '{name}' is in no library: {hint}")

"""Normalize: find the internal standards, and each run's scale factor."""

from functools import partial

import numpy as np

from pherodiff.errors import FileError
from pherodiff.pipeline.analysis import Analysis
from pherodiff.pipeline.outputs import Normalized
from pherodiff.pipeline.plan import RECORD
from pherodiff.pipeline.workers import Task, Workers
from pherodiff.project.settings import InternalStandard
from pherodiff.quantify.normalize import locate_standard, scale_runs
from pherodiff.store.records import save_record


def normalize_runs(analysis: Analysis, workers: Workers) -> None:
    workers.run("normalize", "Normalising", [Task(partial(_normalize, analysis))])


def _normalize(analysis: Analysis) -> None:
    project, features = analysis.project, analysis.features
    standards = np.array(
        [_locate(analysis, each) for each in project.settings.normalize.internal_standards], int
    )
    scaling = scale_runs(
        features.areas[standards],
        features.noise_area[standards],
        analysis.aligned.reference,
        np.array([run.factor for run in project.runs]),
    )
    save_record(analysis.plan.normalized / RECORD, Normalized(standards, scaling))


def _locate(analysis: Analysis, standard: InternalStandard) -> int:
    features, binned = analysis.features, analysis.traced.channels.binned
    warps = [run.warp for run in analysis.aligned.runs]
    if (found := locate_standard(features, standard.mz, standard.time, warps, binned)) is not None:
        return found
    cause = f"no peak for the internal standard at m/z {standard.mz}"
    if (elsewhere := locate_standard(features, standard.mz, None, warps, binned)) is not None:
        cause += f" near {standard.time:g} min; the largest at that m/z is at {features.time_min[elsewhere]:.2f} min"
    raise FileError(analysis.project.path, f"normalize.internal_standards: {cause}")

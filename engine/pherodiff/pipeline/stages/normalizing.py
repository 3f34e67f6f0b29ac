"""Normalize: find the internal standards, and work out each run's scale factor."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from pherodiff.arrays import Floats
from pherodiff.errors import FileError, suggest
from pherodiff.identify.candidates import Identified, Label
from pherodiff.jobs.workers import Task, Workers
from pherodiff.pipeline.stages.identifying import search_libraries
from pherodiff.pipeline.stages.locating import locate
from pherodiff.project.amounts import area_factors
from pherodiff.project.settings import InternalStandard
from pherodiff.quantify import normalize
from pherodiff.quantify.detection import noise_heights
from pherodiff.quantify.drift import QcCorrection, qc_correction
from pherodiff.results.analysis import Analysis
from pherodiff.results.records import Normalized, Standard
from pherodiff.store.entries import RECORD
from pherodiff.store.records import save_record
from pherodiff.traces.baseline import local_noise
from pherodiff.traces.smoothing import smooth_like_peaks

_PUBLISHED_REACH_MIN = 0.25
_QC_OVER_NOISE = 2.0


def normalize_runs(analysis: Analysis, workers: Workers) -> None:
    """Find each run's factor, and the QC corrections."""
    workers.run("normalize", "Normalising", [Task(partial(_normalize, analysis))])


def _normalize(analysis: Analysis) -> None:
    project, features, settings = analysis.project, analysis.features, analysis.project.settings.normalize
    has_names = any(each.mz is None for each in settings.internal_standards)
    identified = search_libraries(analysis) if has_names else None
    standards = [_measure(analysis, each, identified) for each in settings.internal_standards]
    standards = _with_votes(analysis, standards) if len(standards) > 1 else standards
    injected = _injected(analysis, standards)
    factors = injected[analysis.aligned.reference] / injected * area_factors(project.runs)
    qc = QcCorrection.none(len(features), len(project.runs))
    if settings.correct_drift and project.with_role("qc"):
        # An area at the noise says nothing of the instrument's response.
        is_clear = features.areas > _QC_OVER_NOISE * features.noise_area[:, None] * analysis.noise_scales
        qc = qc_correction(
            np.log(np.where(is_clear, features.areas * factors, np.nan)),
            np.array([run.role == "qc" for run in project.runs]),
            np.array([np.nan if run.order is None else run.order for run in project.runs], float),
            [run.batch for run in project.runs],
        )
    save_record(analysis.plan.normalized / RECORD, Normalized(standards, factors, qc))


def _with_votes(analysis: Analysis, standards: list[Standard]) -> list[Standard]:
    if analysis.project.settings.preset != "auto":
        return standards
    areas, usable = np.array([each.areas for each in standards]), np.array([each.usable for each in standards])
    signals = _by_features(analysis, normalize.by_quotient)
    outvoted = normalize.outvoted(areas, usable, signals)
    is_unreliable = normalize.unreliable(areas, usable & ~outvoted & analysis.has_matrix, signals)
    if is_unreliable.any():
        outvoted = is_unreliable[:, None] & usable & usable[~is_unreliable].any(axis=0)
    return [replace(each, outvoted=own) for each, own in zip(standards, outvoted, strict=True)]


def _injected(analysis: Analysis, standards: list[Standard]) -> Floats:
    """How much of each run's sample reached the detector, on any scale."""
    method, runs = analysis.project.settings.normalize.method, len(analysis.runs)
    if method == "none" or (method == "standards" and not standards):
        return np.ones(runs)
    if method == "standards":
        return normalize.by_standards(
            np.array([each.areas for each in standards]), np.array([each.usable & ~each.outvoted for each in standards])
        )
    return _by_features(analysis, normalize.by_quotient if method == "quotient" else normalize.by_total_area)


def _by_features(analysis: Analysis, measure: Callable[[Floats], Floats]) -> Floats:
    features, rows = analysis.features, analysis.is_tested
    return normalize.from_features(measure, features.areas[rows], features.noise_area[rows], analysis.has_matrix)


def _measure(analysis: Analysis, standard: InternalStandard, identified: Identified | None) -> Standard:
    features = analysis.features
    label = _label_of(standard.name, identified.labels) if identified and standard.mz is None else None
    if identified and standard.mz is None and label is None:
        standard = replace(standard, mz=_mz_of(analysis, standard.name, identified))
    feature = label.feature if label and label.feature >= 0 else _locate(analysis, standard, label)
    limits_min, areas = list(standard.time_range), features.areas[feature]
    if not limits_min and label and analysis.project.settings.preset != "auto":
        limits_min = [label.time_min - _PUBLISHED_REACH_MIN, label.time_min + _PUBLISHED_REACH_MIN]
    is_integrated_here = bool(limits_min or standard.baseline_range)
    limits_min = limits_min or [float(features.start_min[feature]), float(features.end_min[feature])]
    if is_integrated_here:
        channel = range(features.channel[feature], features.channel[feature] + 1)
        traces = np.concatenate([analysis.traces(run, channel) for run in range(len(analysis.runs))])
        areas = normalize.trapezoid_areas(traces, analysis.aligned.axis_min, limits_min, standard.baseline_range)
    signal = _by_features(analysis, normalize.by_quotient)
    usable = normalize.is_usable(areas, _own_noise_areas(analysis, feature), analysis.noise_scales, signal)
    return Standard(feature, limits_min, areas, usable, np.zeros_like(usable))


def _own_noise_areas(analysis: Analysis, feature: int) -> Floats:
    """Measured in each run alone: files may be scaled differently, and the pooled noise is the largest's."""
    features, heights = analysis.features, []
    channel = range(features.channel[feature], features.channel[feature] + 1)
    for run, limit in zip(analysis.runs, analysis.traced.detection_limits, strict=True):
        scans = len(run.times_min)
        smooth = smooth_like_peaks(run.cleaned(channel), np.full(scans, features.fwhm_min[feature] / run.interval_min))
        noise = local_noise(smooth, run.cleaning.baseline_window_min / run.interval_min)[0]
        at_peak = np.interp(run.warp.inverse(features.time_min[[feature]])[0], run.times_min, noise)
        heights.append(noise_heights(at_peak, limit))
    return np.asarray(np.array(heights) * features.fwhm_min[feature])


def _locate(analysis: Analysis, standard: InternalStandard, label: Label | None) -> int:
    mz, time_min = (label.mz, label.time_min) if label else (standard.mz or 0.0, standard.time)
    missing = "normalize.internal_standards: no peak for the internal standard"
    return locate(analysis, missing, mz, time_min, standard.time_range, aligned=bool(label))


def _label_of(name: str, labels: list[Label]) -> Label | None:
    return next((each for each in labels if name.casefold() in (each.name.casefold(), each.full_name.casefold())), None)


def _mz_of(analysis: Analysis, name: str, identified: Identified) -> float:
    """Of the largest peak with the mass of a compound that has no time, such as one of the starter list."""
    features = analysis.features
    if found := [each.feature for each in identified.candidates if each.name.casefold() == name.casefold()]:
        return float(features.mz[found][np.argmax(features.mean_areas()[found])])
    hint = suggest(name, [each.name for each in identified.labels] + [each.name for each in identified.candidates])
    cause = f"the internal standard '{name}' is in no library, or no peak has its mass"
    raise FileError(analysis.project.path, f"{cause}: {hint}")

"""One feature's peak in a single run, as it was integrated."""

import numpy as np

from pherodiff.arrays import Floats, Ints, row_medians
from pherodiff.figures.figure import MUTED, Curve, Figure
from pherodiff.results.analysis import Analysis

ORDERS = ("group", "area", "oddness")
_LAST_ROLES = ("qc", "calibrant", "msms", "blank")
_MARGIN_SHARE = 0.75
"""Of the region, on either side of it."""
_ODD_LOG2, _ODD_WIDTHS = 1.0, 0.5
"""An area and a time that are this far from the usual count as equally odd."""


def ordered_runs(analysis: Analysis, feature: int, order: str) -> Ints:
    """By one of ORDERS. A run that has no area is the oddest."""
    project, areas, features = analysis.project, analysis.areas_of(feature), analysis.features
    kind = np.array(
        [
            project.groups.index(run.group)
            if run.role == "sample"
            else len(project.groups) + _LAST_ROLES.index(run.role)
            for run in project.runs
        ]
    )
    if order == "group":
        return np.argsort(kind, kind="stable")
    if order == "area":
        return np.argsort(-areas, kind="stable")
    logs = np.log2(np.maximum(areas, features.noise_area[feature] * analysis.normalized.factors))
    logs -= np.log2([run.level or 1 for run in project.runs])
    for each in np.unique(kind):
        logs[kind == each] -= row_medians(logs[None, kind == each])[0]
    shifts = features.shifts[feature] - row_medians(features.shifts[[feature]])[0]
    oddness = np.hypot(logs / _ODD_LOG2, np.nan_to_num(shifts) / _ODD_WIDTHS)
    return np.argsort(-np.nan_to_num(oddness, nan=np.inf), kind="stable")


def peak_figure(analysis: Analysis, feature: int, run: int, limits_min: Floats, zoom: float, title: str) -> Figure:
    """The run's trace on aligned time, with its baseline between these limits. All runs share the span of time."""
    features, source, axis_min = analysis.features, analysis.runs[run], analysis.aligned.axis_min
    channel = range(features.channel[feature], features.channel[feature] + 1)
    trace = np.where(source.covered(channel), source.resampler(source.mended(channel)), np.nan)[0]
    baseline = trace - analysis.own_traces(run, channel)[0]
    start_min = np.fmin.reduce(analysis.peaks.start_min[feature], initial=features.start_min[feature])
    end_min = np.fmax.reduce(analysis.peaks.end_min[feature], initial=features.end_min[feature])
    reach_min = zoom * ((end_min - start_min) / 2 + _MARGIN_SHARE * (features.end_min - features.start_min)[feature])
    view_min = (start_min + end_min) / 2 + np.array([-reach_min, reach_min])
    is_inside, own = (axis_min >= limits_min[0]) & (axis_min <= limits_min[1]), analysis.project.runs[run]
    series = analysis.project.group_number(own.group) if own.role == "sample" else MUTED
    return Figure(
        title,
        [Curve(axis_min[is_inside], baseline[is_inside], MUTED), Curve(axis_min, trace, series)],
        {series: own.group if own.role == "sample" else own.role},
        (float(min(view_min[0], limits_min[0] - 1e-3)), float(max(view_min[1], limits_min[1] + 1e-3))),
        limits_marked=tuple(limits_min.tolist()),
        axis_titles=("Aligned time (min)", "Intensity"),
    )

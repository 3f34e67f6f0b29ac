"""Cleaning, aligning and comparing traces in memory. Keyword settings are the project file's keys."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from pherodiff.alignment import fit
from pherodiff.alignment.douglas_peucker import highest_peaks, pick_peaks
from pherodiff.alignment.dynamic import align_dynamic
from pherodiff.alignment.landmarks import Landmarks, find_landmarks, representative
from pherodiff.alignment.models import WarpFunction, WarpModel
from pherodiff.alignment.resample import Resampler, cell_edges
from pherodiff.alignment.warp import Warp
from pherodiff.api.traces import Traces
from pherodiff.arrays import Floats
from pherodiff.compare import points
from pherodiff.compare.ranking import largest_points
from pherodiff.errors import PherodiffError, suggest
from pherodiff.pipeline.analysis import cleaning_of
from pherodiff.project.presets import with_preset
from pherodiff.project.schema import parse_table
from pherodiff.project.scores import SCORES
from pherodiff.project.settings import Align, Settings
from pherodiff.traces import clean as cleaning
from pherodiff.traces.clean import TraceFunction
from pherodiff.traces.peaks import split_at_valleys

ScoreFunction = Callable[..., Floats]
"""Takes one array for each group, runs by m/z by times, and returns m/z by times."""


@dataclass(frozen=True, eq=False)
class Alignment:
    traces: Traces
    """On the reference's times, with every area as it was."""
    warp: Callable[[Floats], Floats]
    """From the run's times to the reference's, in minutes."""
    matched_peaks: int
    """0 if the run could not be aligned; its times are then left as they were."""


@dataclass(frozen=True)
class Difference:
    mz: float
    time_min: float
    score: float


def _settings(preset: str, section: str, given: dict[str, Any]) -> Settings:
    values = {key: list(value) if isinstance(value, tuple) else value for key, value in given.items()}
    return parse_table(Settings, with_preset({"preset": preset, section: values}))


def _interval_min(traces: Traces) -> float:
    steps = np.diff(traces.times_min)
    return float(np.median(steps[steps > 0]))


def _peak_fwhm_min(traces: Traces) -> float:
    """The median width of the tallest peaks."""
    above = traces.values - np.median(traces.values, axis=1, keepdims=True)
    halves = np.maximum(above.max(axis=1, keepdims=True) / 2, np.zeros_like(above))
    peaks = split_at_valleys(above, halves, valley_ratio=0.5, foot_ratio=0.1)
    widths = peaks.fwhm[np.argsort(-peaks.height)]
    widths = widths[widths > 1.5][:50]  # not spikes
    return _interval_min(traces) * (float(np.median(widths)) if len(widths) else 6.0)


def clean(
    traces: Traces,
    preset: str = "auto",
    *,
    baseline: str | TraceFunction | None = None,
    smooth: TraceFunction | None = None,
    **settings: Any,
) -> Traces:
    """Remove baseline, noise and spikes. Your own `baseline` or `smooth` gets the times and one trace."""
    named = {"baseline": baseline} if isinstance(baseline, str) else {}
    how = cleaning_of(_settings(preset, "clean", settings | named).clean, _peak_fwhm_min(traces))
    how = replace(how, baseline=baseline or how.baseline, smoother=smooth)
    return replace(traces, values=cleaning.clean(traces.values, traces.times_min, _interval_min(traces), how))


def align(
    traces: Traces, reference: Traces, preset: str = "auto", *, warp: str | WarpFunction | None = None, **settings: Any
) -> Alignment:
    """Map cleaned traces onto the reference's times.

    Your own `warp` gets the matched peaks' times in both runs, and returns a function of the run's time.
    """
    if unusable := {"reference", "anchors"} & set(settings):
        raise PherodiffError(f"'{unusable.pop()}' can be set only in a project")
    _check_alike([traces, reference], "mz")
    how = _settings(preset, "align", settings | ({"warp": warp} if isinstance(warp, str) else {})).align
    own, partners = (_landmarks(each, how, _peak_fwhm_min(reference)) for each in (traces, reference))
    identity, model = Warp.identity(*cell_edges(traces.times_min)[[0, -1]]), WarpModel(warp or how.warp, how.degree)
    if how.method == "dynamic":
        fitted = align_dynamic(own, partners, identity, model, how.gap_penalties)
    else:
        fitted = fit.align(own, partners, identity, model, how.max_shift_percent / 100)
    values = Resampler(traces.times_min, fitted.warp, reference.times_min)(traces.values)
    return Alignment(Traces(traces.mz, reference.times_min, values), fitted.warp, len(fitted.matched_min))


def _landmarks(traces: Traces, how: Align, fwhm_min: float) -> Landmarks:
    rows = np.arange(len(traces.mz))
    if how.method == "dynamic":
        threshold = 1000.0 if how.peak_threshold is None else how.peak_threshold
        peaks = pick_peaks(traces.values, rows, traces.times_min, threshold, how.peak_spacing_min, fwhm_min)
        return highest_peaks(peaks.between(how.time_range), how.peaks_per_trace, how.peaks_per_window, how.window_min)
    positive = traces.values[traces.values > 0]
    limit = max(float(np.quantile(positive, 0.1)), 1e-6 * float(positive.max())) if len(positive) else 1.0
    peaks = find_landmarks(
        traces.values, rows, traces.times_min, _interval_min(traces), limit, cleaning.Cleaning.default(fwhm_min)
    )
    return representative(peaks.between(how.time_range))


def compare_runs(
    *groups: Traces | Sequence[Traces],
    score: str | ScoreFunction = "absrel",
    mask: str | ScoreFunction | None = None,
    mask_level: float = 3.71,
    trend: int = 0,
    run: int | None = None,
    smoothing_points: int = 9,
    relative_threshold: float = 0.0,
    values_dropped: int = 1,
) -> Traces:
    """Score aligned runs point by point, the control first. With one group, `run` picks the one to score."""
    members = [[group] if isinstance(group, Traces) else list(group) for group in groups]
    if not members or not all(members):
        raise PherodiffError("every group needs a run")
    for axis in ("mz", "times_min"):
        _check_alike([each for group in members for each in group], axis)
    first = members[0][0]
    stacked = [
        points.Group(np.stack([each.values for each in group]), np.ones((len(group), len(first.times_min)), bool))
        for group in members
    ]
    options = points.Options(smoothing_points, relative_threshold, values_dropped, run)
    values = _score(score, stacked, options)
    if mask:
        values = values * (np.abs(_score(mask, stacked, options)) >= mask_level)
    if trend:
        if len(stacked) != 2:
            raise PherodiffError("the trend filter needs two groups")
        values = values * points.follows_trend(stacked, trend)
    return replace(first, values=values)


def _score(score: str | ScoreFunction, groups: list[points.Group], options: points.Options) -> Floats:
    if callable(score):
        return np.asarray(score(*(group.traces for group in groups)))
    if score not in points.POINT_SCORES:
        raise PherodiffError(f"'{score}' is no point-by-point score: {suggest(score, points.POINT_SCORES)}")
    if objection := SCORES[score].objection([len(group.traces) for group in groups]):
        raise PherodiffError(f"the score '{score}' {objection}")
    if score == "gaussian":
        largest_absrel, largest_t = points.largest_absrel_and_t(groups, options)
        options = replace(options, largest_absrel=largest_absrel, largest_t=largest_t)
    return points.point_score(score, groups, options)


def rank(
    scores: Traces, count: int = 100, *, blanking_min: float = 0.2, excluded_windows: Sequence[tuple[float, float]] = ()
) -> list[Difference]:
    """The largest points of either sign, no two within `blanking_min` in one trace."""
    values = scores.values.copy()
    for start, end in excluded_windows:
        values[:, (scores.times_min >= start) & (scores.times_min <= end)] = 0
    rows, columns = largest_points(values, scores.times_min, blanking_min, count)
    listed = zip(
        scores.mz[rows].tolist(), scores.times_min[columns].tolist(), values[rows, columns].tolist(), strict=True
    )
    return [Difference(*each) for each in listed]


def _check_alike(runs: list[Traces], axis: str) -> None:
    first = getattr(runs[0], axis)
    if any(len(other := getattr(run, axis)) != len(first) or not np.allclose(other, first, rtol=1e-9) for run in runs):
        advice = "bin them alike, with the same mz_range" if axis == "mz" else "align them to one reference"
        raise PherodiffError(f"the runs' {axis} differ: {advice}")

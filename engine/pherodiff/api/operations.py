"""Cleaning, aligning and comparing traces in memory. Keyword settings are the project file's keys."""

import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from pherodiff.alignment.landmarks import Landmarks
from pherodiff.alignment.models import WarpFunction
from pherodiff.alignment.resample import Resampler
from pherodiff.api.traces import Traces, coverage_of, with_coverage
from pherodiff.arrays import Bools, Floats
from pherodiff.compare import points
from pherodiff.compare.ranking import largest_points
from pherodiff.compare.scores import SCORES
from pherodiff.errors import PherodiffError, suggest
from pherodiff.project import methods
from pherodiff.project.presets import with_preset
from pherodiff.project.schema import parse_table
from pherodiff.project.settings import Align, Settings
from pherodiff.traces import clean as cleaning
from pherodiff.traces.clean import TraceFunction
from pherodiff.traces.survey import Scales

ScoreFunction = Callable[..., Floats]
"""Takes one array for each group, runs by m/z by times, and returns m/z by times."""
_USUAL_UNSCORED_SHARE = 0.1
"""Aligned runs end at different times, so a little is always lost at the ends."""
_SAME_AXIS = 1e-9
"""As a share of an m/z or a time."""


@dataclass(frozen=True, eq=False)
class Alignment:
    """What `align` gives."""

    traces: Traces
    """On the reference's times, with every area as it was. They know which of those times the run covered."""
    warp: Callable[[Floats], Floats]
    """From the run's times to the reference's, in minutes."""
    matched_peaks: int
    """0 if the run could not be aligned; its times are then left as they were."""


@dataclass(frozen=True)
class Difference:
    """One point of a score's matrix, as `rank` lists it."""

    mz: float
    time_min: float
    score: float


def _settings(preset: str, **sections: dict[str, Any]) -> Settings:
    """Checked as a project file's are. None leaves a key at its default."""
    given = {
        name: {key: _plain(value) for key, value in own.items() if value is not None} for name, own in sections.items()
    }
    return parse_table(Settings, with_preset({"preset": preset, **given}))


def _plain(value: Any) -> Any:
    if isinstance(value, np.generic | np.ndarray):
        return value.tolist()
    return list(value) if isinstance(value, tuple) else value


def clean(
    traces: Traces,
    preset: str = "auto",
    *,
    baseline: str | TraceFunction | None = None,
    smooth: TraceFunction | None = None,
    **settings: Any,
) -> Traces:
    """Remove baseline, noise and spikes.

    Args:
        traces: Raw, in counts.
        preset: "auto", "mathdamp" or "jdamp": where the defaults come from.
        baseline: "local", "polynomial" or "none"; or a function that gets the times in minutes and one trace, and
            returns that trace's baseline.
        smooth: A function that gets the same, and returns the smoothed trace. It replaces smoothing_points.
        settings: Any other key of the project file's [clean].

    Returns:
        Traces of the same shape. Of an aligned run, only the times that it covered are cleaned.
    """
    _check_kind([traces])
    covered = coverage_of(traces)
    recorded, times_min = np.ascontiguousarray(traces.values[:, covered]), traces.times_min[covered]
    scales = Scales.of_traces(recorded, times_min)
    given = _settings(preset, clean=settings | {"baseline": None if callable(baseline) else baseline}).clean
    how = replace(methods.cleaning_of(given, scales.peak_fwhm_min), smoother=smooth)
    if callable(baseline):
        how = replace(how, baseline=baseline)
    values = np.zeros_like(traces.values)
    values[:, covered] = cleaning.clean(recorded, times_min, scales.interval_min, how)
    return with_coverage(Traces(traces.mz, traces.times_min, values), covered)


def align(
    traces: Traces, reference: Traces, preset: str = "auto", *, warp: str | WarpFunction | None = None, **settings: Any
) -> Alignment:
    """Map a run's traces onto the reference's times, conserving areas.

    Args:
        traces, reference: Cleaned, and with the same m/z.
        preset: "auto", "mathdamp" or "jdamp": where the defaults come from.
        warp: A choice of the project file's align.warp; or a function that gets the matched peaks' times in the run and
            in the reference, in minutes, and returns a function from the run's times to the reference's.
        settings: Any other key of [align], except reference and anchors.
    """
    if unusable := {"reference", "anchors"} & set(settings):
        raise PherodiffError(f"'{unusable.pop()}' can be set only in a project")
    _check_alike([traces, reference], "mz")
    own_warp = warp if callable(warp) else None
    how = _settings(preset, align=settings | {"warp": None if own_warp else warp}).align
    fwhm_min = Scales.of_traces(reference.values, reference.times_min).peak_fwhm_min
    own, partners = (_landmarks(each, how, fwhm_min) for each in (traces, reference))
    fitted = methods.fitted_alignment(own, partners, traces.times_min, how, own_warp=own_warp)
    resample = Resampler(traces.times_min, fitted.warp, reference.times_min)
    had_covered = np.interp(fitted.warp.inverse(reference.times_min), traces.times_min, coverage_of(traces)) == 1
    aligned = Traces(traces.mz, reference.times_min, resample(traces.values))
    return Alignment(with_coverage(aligned, resample.covered & had_covered), fitted.warp, len(fitted.matched_min))


def _landmarks(traces: Traces, how: Align, fwhm_min: float) -> Landmarks:
    scales = replace(Scales.of_traces(traces.values, traces.times_min), peak_fwhm_min=fwhm_min)
    peaks = methods.picked_peaks(traces.values, np.arange(len(traces.mz)), traces.times_min, scales, how, runs=2)
    return methods.chosen_landmarks(peaks, how)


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
    """Score aligned runs point by point. A run counts only at the times that it covered.

    Args:
        groups: One run or a list of runs for each group, the control first. All have the same m/z and times.
        score: The name of a point-by-point score; or a function that gets each group as an array of runs by m/z by
            times, and returns m/z by times. It scores only the times that every run covered.
        mask, mask_level: A second score, and the size that it must reach for a point to count. A function may
            return booleans instead.
        trend: Keep a point only if so many runs of each of two groups lie beyond the other group's mean.
        run: With one group, the index of the run to score. By default, the most extreme at each point.
        smoothing_points, relative_threshold, values_dropped: As in the project file's [compare], but never automatic.

    Returns:
        The scores, m/z by times. They are 0 at times that too few runs covered.
    """
    members = [[group] if isinstance(group, Traces | Alignment) else list(group) for group in groups]
    if not members or not all(members):
        raise PherodiffError("every group needs a run")
    for axis in ("mz", "times_min"):
        _check_alike([each for group in members for each in group], axis)
    if run is not None and (len(members) > 1 or callable(score)):
        _warn("run is used only by an outlier score, on one group")
    elif run is not None and not (isinstance(run, int | np.integer) and -len(members[0]) <= run < len(members[0])):
        raise PherodiffError(f"run must be from 0 to {len(members[0]) - 1}, as the group has {len(members[0])} runs")
    if trend and len(members) != 2:
        raise PherodiffError("the trend filter needs two groups")
    if not 0 <= trend <= min(map(len, members)):
        _warn(f"trend should be from 0 to {min(map(len, members))}, the size of the smaller group")
    stacked = [_stacked(group) for group in members]
    shared = {
        "smoothing_points": smoothing_points,
        "relative_threshold": relative_threshold,
        "values_dropped": values_dropped,
    }
    if min(shared.values()) < 0:
        raise PherodiffError(f"{min(shared, key=shared.__getitem__)} cannot be negative")
    options = points.Options(smoothing_points, relative_threshold, values_dropped, run)
    values, covered = _score(score, stacked, options)
    if mask:
        levels, masked_times = _score(mask, stacked, options)
        passes = levels if levels.dtype == bool else np.abs(levels) >= mask_level
        if not passes.any():
            _warn(f"the mask lets no point through at a mask_level of {mask_level:g}")
        values, covered = np.where(passes, values, 0), covered & masked_times
    if trend:
        values = np.where(points.follows_trend(stacked, trend), values, 0)
    is_lost = np.all([group.count[0] > 0 for group in stacked], axis=0) & ~covered
    if is_lost.mean() > _USUAL_UNSCORED_SHARE:
        _warn(f"{is_lost.mean():.0%} of the time is not scored, because too few runs covered it")
    return with_coverage(Traces(members[0][0].mz, members[0][0].times_min, values), covered)


def _warn(message: str) -> None:
    warnings.warn(message, stacklevel=3)


def _stacked(runs: list[Traces]) -> points.Group:
    return points.Group.of(
        np.stack([each.values for each in runs]), np.stack([coverage_of(each)[None] for each in runs])
    )


def _score(given: str | ScoreFunction, groups: list[points.Group], options: points.Options) -> tuple[Floats, Bools]:
    """The values, and the times that could be scored."""
    if callable(given):
        values = np.asarray(given(*(group.traces for group in groups)))
        if values.shape != groups[0].traces.shape[1:]:
            raise PherodiffError(f"a score must return m/z by times, {groups[0].traces.shape[1:]}, not {values.shape}")
        covered = np.all([group.covered[:, 0].all(axis=0) for group in groups], axis=0)
        return np.where(covered, values, np.zeros_like(values)), covered
    by_name = {name: score for name, score in SCORES.items() if not score.of_regions}
    if (score := by_name.get(str(given).strip().lower())) is None:
        raise PherodiffError(f"'{given}' is no point-by-point score: {suggest(str(given), by_name)}")
    if objection := score.objection([len(group.traces) for group in groups]):
        raise PherodiffError(f"the score '{given}' {objection}")
    if score.needs_largest_values:
        largest_absrel, largest_t = points.largest_absrel_and_t(groups, options)
        options = replace(options, largest_absrel=largest_absrel, largest_t=largest_t)
    return points.point_score(score, groups, options), points.scored_times(score, groups)[0]


def rank(
    scores: Traces, count: int = 100, *, blanking_min: float = 0.2, excluded_windows: Sequence[tuple[float, float]] = ()
) -> list[Difference]:
    """The largest points of either sign, the largest first.

    Args:
        scores: As `compare_runs` gives them.
        count: How many to list, at most.
        blanking_min: No two points of one trace are listed this near each other.
        excluded_windows: Starts and ends, in minutes, of times to leave out.
    """
    _check_kind([scores])
    excluded_windows = list(excluded_windows)
    if any(np.shape(window) != (2,) for window in excluded_windows):
        raise PherodiffError("excluded_windows must be a list of pairs, such as [(0, 5.5)]")
    if count < 0 or blanking_min < 0 or any(start > end for start, end in excluded_windows):
        raise PherodiffError("count and blanking_min cannot be negative, and a window cannot end before it starts")
    values = scores.values.copy()
    for start, end in excluded_windows:
        values[:, (scores.times_min >= start) & (scores.times_min <= end)] = 0
    rows, columns = largest_points(values, scores.times_min, blanking_min, count)
    return [
        Difference(float(scores.mz[row]), float(scores.times_min[column]), float(values[row, column]))
        for row, column in zip(rows, columns, strict=True)
    ]


def _check_kind(runs: list[Traces]) -> None:
    for run in runs:
        if not isinstance(run, Traces):
            advice = ": give its .traces" if isinstance(run, Alignment) else ""
            raise PherodiffError(f"expected Traces, not {type(run).__name__}{advice}")


def _check_alike(runs: list[Traces], axis: str) -> None:
    _check_kind(runs)
    first, *others = (getattr(run, axis) for run in runs)
    if any(len(other) != len(first) or not np.allclose(other, first, rtol=_SAME_AXIS) for other in others):
        advice = "bin them alike, with the same mz_range" if axis == "mz" else "align them to one reference"
        raise PherodiffError(f"the runs' {axis} differ: {advice}")

"""The analyst's edits: made from what is on show, and applied to the feature table of any later analysis."""

from dataclasses import dataclass

import numpy as np

from pherodiff.arrays import Floats
from pherodiff.errors import PherodiffError
from pherodiff.project import review
from pherodiff.project.review import Anchor, Edit
from pherodiff.quantify.by_hand import Channel, Table
from pherodiff.quantify.raw_peaks import measure_raw
from pherodiff.results.analysis import Analysis
from pherodiff.results.anchoring import anchor_at, anchor_of, evenly, find_feature, in_runs, mz_misses
from pherodiff.traces.smoothing import smooth_like_peaks

_RUNS_FOR_A_VALLEY, _VALLEY_SHARE = 24, 0.01


@dataclass(frozen=True)
class Frame:
    """Between a channel's times as shown, with each peak at its feature's time, and each run's aligned time."""

    analysis: Analysis
    channel: int

    def in_runs(self, times_min: Floats) -> Floats:
        """Times by runs."""
        aligned = self.analysis.aligned
        points = (np.asarray(times_min, float) - aligned.axis_min[0]) / aligned.step_min
        moved = self.analysis.followed.moves.in_runs(np.full(len(points), self.channel), points)
        return np.asarray(aligned.axis_min[0] + moved * aligned.step_min)

    def as_shown(self, run: int, time_min: float) -> float:
        axis_min = self.analysis.aligned.axis_min
        return float(np.interp(time_min, self.in_runs(axis_min)[:, run], axis_min))

    def anchor(self, mz: float, time_min: float, run: int | None = None) -> Anchor:
        """Of a time as shown; or, with `run`, of that run's aligned time."""
        axis_min = self.analysis.aligned.axis_min
        if not axis_min[0] <= time_min <= axis_min[-1]:
            raise PherodiffError(f"{time_min:g} min lies outside the runs, {axis_min[0]:.2f}–{axis_min[-1]:.2f} min")
        in_runs_min = self.in_runs(np.array([time_min]))[0]
        if run is not None:
            in_runs_min = np.where(np.arange(len(in_runs_min)) == run, time_min, np.nan)
        return anchor_at(self.analysis, self.channel, mz, time_min, in_runs_min)

    def time_of(self, anchor: Anchor, otherwise_min: float) -> float:
        """As shown."""
        shown_min = [self.as_shown(*each) for each in zip(*in_runs(self.analysis, anchor), strict=True)]
        return float(np.median(shown_min)) if shown_min else otherwise_min


def limits_edit(
    analysis: Analysis, feature: int, start_min: float | None, end_min: float | None, run: int | None = None
) -> Edit:
    """Times are as shown; or, with `run`, that run's aligned times. A limit that is None stays."""
    frame, mz = Frame(analysis, int(analysis.features.channel[feature])), analysis.features.mz[feature]
    start, end = (None if each is None else frame.anchor(mz, each, run) for each in (start_min, end_min))
    if not (start or end):
        raise PherodiffError("no limit was moved")
    name = "" if run is None else analysis.run_names[run]
    return Edit(review.LIMITS, anchor_of(analysis, feature), start=start, end=end, run=name)


def split_edit(analysis: Analysis, feature: int, at_min: float) -> Edit:
    """At a time as shown."""
    at = Frame(analysis, int(analysis.features.channel[feature])).anchor(analysis.features.mz[feature], at_min)
    return Edit(review.SPLIT, anchor_of(analysis, feature), at)


def pair_edit(analysis: Analysis, kind: str, feature: int, other: int) -> Edit:
    """Merge the feature with the other, or fold it under it."""
    return Edit(kind, anchor_of(analysis, feature), anchor_of(analysis, other))


def add_edit(analysis: Analysis, channel: int, start_min: float, end_min: float) -> Edit:
    """Times are as shown."""
    frame, mz = Frame(analysis, channel), float(analysis.traced.channels.mz[channel])
    peak, start, end = (frame.anchor(mz, each) for each in ((start_min + end_min) / 2, start_min, end_min))
    return Edit(review.ADD, peak, start=start, end=end)


def described(analysis: Analysis, edit: Edit) -> str:
    """What it does, without its peak. A run is called what it is called now."""
    runs = in_runs(analysis, edit.start or edit.end or edit.peak)[0]
    run = analysis.run_names[runs[0]] if edit.run and len(runs) else edit.run
    limits = " and ".join(
        f"{name} {each.time_min:.3f}" for name, each in (("start", edit.start), ("end", edit.end)) if each
    )
    other = edit.other or edit.peak
    return {
        review.LIMITS: f"{limits} min in {run or 'all runs'}",
        review.SPLIT: f"split at {other.time_min:.3f} min",
        review.MERGE: f"merged with the peak at {other.time_min:.2f} min",
        review.ADD: f"added, with {limits} min",
        review.FOLD: f"folded under m/z {other.mz:.4f}",
        review.UNFOLD: "unfolded",
        review.NAME: f"named {edit.name}" if edit.name else "name taken back",
    }[edit.kind]


def apply_edit(analysis: Analysis, table: Table, edit: Edit) -> None:
    """Raises PherodiffError if it cannot be applied. The table may then be half changed."""
    if edit.kind == review.ADD:
        return _add(analysis, table, edit)
    feature = _find(analysis, table, edit.peak)
    if edit.kind == review.NAME:
        return table.rename(feature, edit.name)
    if edit.kind == review.UNFOLD:
        return table.unfold(feature)
    if edit.kind == review.LIMITS:
        return _move_limits(analysis, table, feature, edit)
    assert edit.other is not None
    if edit.kind == review.FOLD:
        return table.fold(feature, _find(analysis, table, edit.other))
    frame = Frame(analysis, int(table.features.channel[feature]))
    if edit.kind == review.SPLIT:
        at_min = _time_beside(frame, table, feature, edit, edit.other)
        limits_min, in_runs_min = limits_in_runs(frame, table, feature), frame.in_runs(np.array([at_min]))[0]
        table.split(feature, _channel(frame), limits_min, at_min, in_runs_min)
        return _measure_mz(analysis, table, [feature, feature + 1])
    first, last = sorted((feature, _find(analysis, table, edit.other)))
    if first == last:
        raise PherodiffError("the two are one peak already")
    if table.features.channel[first] != table.features.channel[last]:
        raise PherodiffError("only peaks of one m/z can be merged; fold an ion of another m/z")
    limits_min = np.array([limits_in_runs(frame, table, first)[0], limits_in_runs(frame, table, last)[1]])
    table.merge(first, last, _channel(frame), limits_min)
    return None


def limits_in_runs(frame: Frame, table: Table, feature: int) -> Floats:
    """Start and end by runs; where they would be, in a run that did not measure the peak."""
    region_min = np.array([table.features.start_min[feature], table.features.end_min[feature]])
    own_min = table.limits_of(feature)
    return np.where(np.isnan(own_min), frame.in_runs(region_min), own_min)


def _find(analysis: Analysis, table: Table, anchor: Anchor) -> int:
    if (found := find_feature(analysis, table.features, anchor)) is None:
        raise PherodiffError(f"no peak is at m/z {anchor.mz:.4f} and {anchor.time_min:.2f} min any more")
    return found[0]


def _time_beside(frame: Frame, table: Table, feature: int, edit: Edit, anchor: Anchor) -> float:
    """Without any of the anchor's runs, the time keeps its distance from the peak."""
    return frame.time_of(anchor, table.features.time_min[feature] + anchor.time_min - edit.peak.time_min)


def _move_limits(analysis: Analysis, table: Table, feature: int, edit: Edit) -> None:
    frame = Frame(analysis, int(table.features.channel[feature]))
    limits_min, runs = limits_in_runs(frame, table, feature), np.full(len(analysis.runs), not edit.run)
    region_min = np.array([table.features.start_min[feature], table.features.end_min[feature]])
    for side, anchor in enumerate((edit.start, edit.end)):
        if anchor and edit.run:
            found, times_min = in_runs(analysis, anchor)
            if not len(found):
                raise PherodiffError(f"the file of the run '{edit.run}' is not among the runs")
            limits_min[side, found], runs[found] = times_min, True
        elif anchor:
            region_min[side] = _time_beside(frame, table, feature, edit, anchor)
            limits_min[side] = frame.in_runs(region_min[[side]])[0]
    table.set_limits(feature, _channel(frame), limits_min, region_min, runs)


def _add(analysis: Analysis, table: Table, edit: Edit) -> None:
    assert edit.start is not None
    assert edit.end is not None
    channels, features = analysis.traced.channels, table.features
    misses = mz_misses(analysis, edit.peak, np.arange(len(channels)), channels.mz)
    if misses.min() > 1:
        raise PherodiffError(f"no run has signal at m/z {edit.peak.mz:.4f}")
    frame = Frame(analysis, int(misses.argmin()))
    region_min = np.array([frame.time_of(each, np.nan) for each in (edit.start, edit.end)])
    if np.isnan(region_min).any():
        raise PherodiffError("none of the runs that it was added in is left")
    if region_min[1] - region_min[0] < analysis.aligned.step_min:
        raise PherodiffError("the limits would leave less than a scan between them")
    is_inside = (features.channel == frame.channel) & (features.time_min > region_min[0])
    if len(inside := np.flatnonzero(is_inside & (features.time_min < region_min[1]))):
        raise PherodiffError(f"there is a peak at {features.time_min[inside[0]]:.2f} min already; move its limits")
    feature = table.add(_channel(frame), float(channels.mz[frame.channel]), frame.in_runs(region_min), region_min)
    _measure_mz(analysis, table, [feature])


def _channel(frame: Frame) -> Channel:
    analysis, rows = frame.analysis, range(frame.channel, frame.channel + 1)
    own = [analysis.own_traces(run, rows) for run in range(len(analysis.runs))]
    detection = analysis.detection(analysis.project.settings.quantify)
    return Channel(
        index=frame.channel,
        traces=np.concatenate(own),
        covered=np.concatenate([run.covered(rows) for run in analysis.runs]),
        lined_up=np.concatenate(
            [analysis.followed.moves.straightened(each, rows, run) for run, each in enumerate(own)]
        ),
        axis_min=analysis.aligned.axis_min,
        usual_fwhm=detection.usual_fwhm,
        baseline_window=detection.baseline_window,
        detection_limit=detection.detection_limit,
    )


def _measure_mz(analysis: Analysis, table: Table, chosen: list[int]) -> None:
    """Of features of one channel."""
    features, channel = table.features, int(table.features.channel[chosen[0]])
    centres_min = Frame(analysis, channel).in_runs(features.time_min[chosen])
    top_min = centres_min + np.array([-0.5, 0.5])[:, None, None] * features.fwhm_min[chosen, None]
    rows, ceilings = np.zeros(len(chosen), np.int64), np.full(len(analysis.runs), analysis.traced.ceiling)
    raw = measure_raw(analysis.runs, range(channel, channel + 1), rows, top_min, np.zeros_like(centres_min), ceilings)
    features.mz[chosen] = np.where(np.isfinite(raw.mz), raw.mz, features.mz[chosen])


def table_of(analysis: Analysis) -> Table:
    """Its features as they stand. They are not copies."""
    return Table(analysis.features, analysis.peaks, analysis.quantified.families, analysis.edited.marks)


def check_edit(analysis: Analysis, edit: Edit) -> None:
    """Raises PherodiffError unless it can be applied on top of the analysis's edits."""
    apply_edit(analysis, table_of(Analysis(analysis.plan)), edit)


def likely_cut_min(analysis: Analysis, feature: int) -> float:
    """The deepest valley of the runs' mean within the feature's region; or else the feature's time."""
    features, aligned = analysis.features, analysis.aligned
    channel = range(features.channel[feature], features.channel[feature] + 1)
    mean = analysis.group(evenly(np.flatnonzero(analysis.has_sample).tolist(), _RUNS_FOR_A_VALLEY), channel).mean
    inside = (aligned.axis_min >= features.start_min[feature]) & (aligned.axis_min <= features.end_min[feature])
    smooth = smooth_like_peaks(mean, aligned.fwhm_min / aligned.step_min)[0, inside]
    depths = np.minimum(np.maximum.accumulate(smooth), np.maximum.accumulate(smooth[::-1])[::-1]) - smooth
    has_valley = depths.max(initial=0) > _VALLEY_SHARE * smooth.max(initial=0)
    return float(aligned.axis_min[inside][depths.argmax()] if has_valley else features.time_min[feature])

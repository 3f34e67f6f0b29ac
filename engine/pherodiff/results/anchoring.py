"""Tying a place to the raw files, and finding it again in another analysis of them."""

from collections import Counter
from collections.abc import Sequence

import numpy as np

from pherodiff.arrays import Floats, Ints
from pherodiff.chemistry.tolerances import PPM, SAME_BIN_DA, SAME_ION_PPM
from pherodiff.project.review import Anchor, Remark
from pherodiff.project.settings import Comparison
from pherodiff.quantify.features import Features
from pherodiff.results.analysis import Analysis

_RUNS_IN_AN_ANCHOR = 5
"""It finds its peak again as long as one of them stays."""
_MZ_DECIMALS, _TIME_DECIMALS = 5, 4
_SAME_PEAK_WIDTHS = 0.75
_SAME_TIME_WIDTHS, _CLEARLY_NEARER = 0.35, 3.0
"""Where it is not known which run a time is of, it must fit one closely, and fit no other peak nearly as well."""


def evenly(members: Sequence[int], most: int) -> list[int]:
    """At most so many of the members, evenly spread over the list."""
    return [members[index] for index in np.linspace(0, len(members) - 1, min(most, len(members))).round().astype(int)]


def anchor_at(
    analysis: Analysis, channel: int, measured_mz: float, time_min: float, in_runs_min: Floats | None = None
) -> Anchor:
    """`in_runs_min` is the place's aligned time in each run, and NaN in those that are not to be used."""
    in_runs_min = np.full(len(analysis.runs), time_min) if in_runs_min is None else in_runs_min
    runs, names = evenly(np.flatnonzero(np.isfinite(in_runs_min)).tolist(), _RUNS_IN_AN_ANCHOR), analysis.run_names
    own_min = {run: float(analysis.runs[run].warp.inverse(in_runs_min[[run]])[0]) for run in runs}
    return Anchor(
        mz=round(float(analysis.identified.mass_scale.true_mz(np.array(measured_mz))), _MZ_DECIMALS),
        binned=analysis.traced.channels.binned,
        time_min=round(float(time_min), _TIME_DECIMALS),
        run_times_min={names[run]: round(own_min[run], _TIME_DECIMALS) for run in runs},
        files={names[run]: analysis.traced.checksums[run] for run in runs},
        measured_mz=round(float(measured_mz), _MZ_DECIMALS),
        transition=analysis.transition_names.get(channel, ""),
        mode=analysis.project.mode,
    )


def anchor_of(analysis: Analysis, feature: int) -> Anchor:
    """By the runs that have a clear peak, if any does."""
    features = analysis.features
    own_min = features.time_min[feature] + features.shifts[feature] * features.fwhm_min[feature]
    place = int(features.channel[feature]), features.mz[feature], features.time_min[feature]
    return anchor_at(analysis, *place, own_min if np.isfinite(own_min).any() else None)


def has_files_of(analysis: Analysis, anchor: Anchor) -> bool:
    """Whether any of the anchor's raw files is among the runs."""
    return not set(anchor.files.values()).isdisjoint(analysis.traced.checksums)


def may_hold(analysis: Analysis, anchor: Anchor) -> bool:
    """False if the anchor is of another mode, where the same m/z is another ion."""
    return anchor.mode in ("", analysis.project.mode) or has_files_of(analysis, anchor)


def _run_now(analysis: Analysis, name: str, checksum: str | None) -> int | None:
    """By its file. The name decides only where that is unknown, or is listed twice."""
    names = analysis.run_names
    runs = [
        run
        for run, own in enumerate(analysis.traced.checksums)
        if own == checksum or (not checksum and names[run] == name)
    ]
    return next((run for run in runs if names[run] == name), runs[0] if runs else None)


def in_runs(analysis: Analysis, anchor: Anchor) -> tuple[Ints, Floats]:
    """Which of the anchor's runs the study still has, and the anchor's aligned time in each."""
    found = ((_run_now(analysis, name, anchor.files.get(name)), own) for name, own in anchor.run_times_min.items())
    own_min = {run: time_min for run, time_min in found if run is not None}
    runs, times_min = list(own_min), np.array([analysis.runs[run].warp(np.array([own_min[run]]))[0] for run in own_min])
    # Names can pass from one run to another. Their times then disagree.
    if not anchor.files and len(runs) and np.ptp(times_min) > analysis.traced.peak_fwhm_min:
        return np.empty(0, np.int64), np.empty(0)
    return np.array(runs, np.int64), times_min


def mz_misses(analysis: Analysis, anchor: Anchor, channel: Ints, measured_mz: Floats) -> Floats:
    """For each ion, how far it is from the anchor's m/z, as a share of what is allowed."""
    is_binned = anchor.binned or analysis.traced.channels.binned
    misses = np.abs(measured_mz - (anchor.measured_mz or anchor.mz))
    if analysis.is_identified:  # other runs move the study's median, but not the true mass
        misses = np.minimum(misses, np.abs(analysis.identified.mass_scale.true_mz(measured_mz) - anchor.mz))
    if anchor.transition and (names := analysis.transition_names):
        return np.where(
            np.isin(channel, [each for each, name in names.items() if name == anchor.transition]), 0, np.inf
        )
    return np.asarray(misses / (SAME_BIN_DA if is_binned else SAME_ION_PPM * PPM * anchor.mz))


def find_feature(analysis: Analysis, features: Features, anchor: Anchor) -> tuple[int, float] | None:
    """The feature that is the anchor's own peak, and how far off it is, from 0 to 2. None if there is no such peak."""
    by_mz = mz_misses(analysis, anchor, features.channel, features.mz)
    if not len(near := np.flatnonzero(by_mz <= 1)) or not may_hold(analysis, anchor):
        return None
    time_min, fwhm_min = features.time_min[near], features.fwhm_min[near]
    own_min = time_min[:, None] + np.nan_to_num(features.shifts[near]) * fwhm_min[:, None]
    runs, times_min = in_runs(analysis, anchor)
    if len(runs):
        by_time = np.median(np.abs(own_min[:, runs] - times_min), axis=1)
        if not anchor.files:  # format 1 kept the feature's mean time
            by_time = np.minimum(by_time, np.abs(time_min - np.median(times_min)))
        by_time /= _SAME_PEAK_WIDTHS * fwhm_min
    else:
        by_time = _misses_in_any_run(analysis, anchor, own_min, time_min) / (_SAME_TIME_WIDTHS * fwhm_min)
        if np.count_nonzero(by_time < min(_CLEARLY_NEARER * by_time.min(), 1) + 1e-3) > 1:
            return None
    misses = np.where(by_time <= 1, by_time + by_mz[near], np.inf)
    return (int(near[misses.argmin()]), float(misses.min())) if np.isfinite(misses.min()) else None


def _misses_in_any_run(analysis: Analysis, anchor: Anchor, own_min: Floats, mean_min: Floats) -> Floats:
    """For each peak: how far the anchor's times typically are from the nearest time that any run has for it."""
    aligned_min = own_min if anchor.files else np.broadcast_to(mean_min[:, None], own_min.shape)
    clocks_min = np.array([run.warp.inverse(each) for run, each in zip(analysis.runs, aligned_min.T, strict=True)])
    if not anchor.run_times_min:
        return np.asarray(np.abs(mean_min - anchor.time_min))
    return np.asarray(
        np.mean([np.abs(clocks_min - each).min(axis=0) for each in anchor.run_times_min.values()], axis=0)
    )


def question_of(comparison: Comparison) -> str:
    """What it asks, without the groups' names. Empty if that is whether they differ."""
    if comparison.across:
        return f"across {comparison.across}"
    return f"by {comparison.interaction}" if comparison.interaction else ""


def files_of_groups(analysis: Analysis, groups: Sequence[str]) -> list[list[str]]:
    """A few checksums of each."""
    members = (evenly(analysis.project.members(group), _RUNS_IN_AN_ANCHOR) for group in groups)
    return [[analysis.traced.checksums[run] for run in runs] for runs in members]


def is_about(analysis: Analysis, remark: Remark, comparison: Comparison) -> bool:
    """Whether the remark was made on the same question about the same runs, whatever they are now called."""
    if remark.group_files:
        known = {*remark.other_files, *(file for files in remark.group_files for file in files)}
        groups = [_group_now(analysis, *each, known) for each in zip(remark.groups, remark.group_files, strict=False)]
        return remark.question == question_of(comparison) and sorted(groups) == sorted(comparison.groups)
    now = {*comparison.groups, *([comparison.question] if comparison.tested_covariate else [])}
    if set(remark.groups) == now:
        return True
    if comparison.tested_covariate or len(remark.groups) != len(now):
        return False
    # Format 1 knows no files. A group that is gone was renamed, if that leaves just this comparison.
    groups = analysis.project.groups
    kept = set(remark.groups) & set(groups)
    fitting = [each.groups for each in analysis.project.comparisons if kept <= set(each.groups)]
    is_only_one = len(groups) == len(now) or (remark.comparison == comparison.name and len(fitting) == 1)
    return kept < set(remark.groups) and kept <= now and is_only_one


def _group_now(analysis: Analysis, name: str, files: list[str], known: set[str]) -> str:
    """The group that holds most of these files, and fewer of the other `known` ones; empty if none does.

    Without any of the files, the name decides.
    """
    runs = [
        pair for pair in zip(analysis.traced.checksums, analysis.project.runs, strict=True) if pair[1].role == "sample"
    ]
    counts = Counter(run.group for checksum, run in runs if checksum in files)
    if not counts:
        return name
    group, count = counts.most_common(1)[0]
    strangers = sum(run.group == group and checksum in known and checksum not in files for checksum, run in runs)
    return group if 2 * count > counts.total() and count > strangers else ""

"""The plots of the Quality view, each about one run."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from pherodiff.figures.figure import MUTED, Curve, Figure
from pherodiff.figures.traces import MAX_CURVES, Place, TraceStyle
from pherodiff.results.analysis import Analysis
from pherodiff.results.anchoring import evenly

_RUN, _REFERENCE = 1, 0
_PEAKS_SHOWN = 250


def _others(analysis: Analysis, run: int) -> list[int]:
    return evenly([other for other in range(len(analysis.runs)) if other != run], MAX_CURVES - 1)


def _layout(analysis: Analysis, run: int, aligned: bool) -> Figure:
    reference, mz = analysis.aligned.reference, analysis.traced.channels.mz
    own, partners = analysis.landmarks(run), analysis.landmarks(reference)
    channels = partners.channel[np.argsort(-partners.height)[:_PEAKS_SHOWN]] if len(partners) else own.channel
    own, partners = (
        own.where(np.isin(own.channel, channels)),
        partners.where(np.isin(partners.channel, channels)),
    )
    times_min = analysis.runs[run].warp(own.time_min) if aligned else own.time_min
    return Figure(
        f"peaks {'after' if aligned else 'before'} alignment · m/z by min",
        [
            Curve(partners.time_min, mz[partners.channel], _REFERENCE, False),
            Curve(times_min, mz[own.channel], _RUN, False),
        ],
        {_RUN: analysis.run_names[run], _REFERENCE: "reference"},
        y_from_zero=False,
    )


def _picked(analysis: Analysis, run: int) -> Figure:
    mz, picked, used = analysis.traced.channels.mz, analysis.picked(run), analysis.landmarks(run)
    picked, used = (each.where(np.argsort(-each.height)[: 4 * _PEAKS_SHOWN]) for each in (picked, used))
    return Figure(
        "picked peaks · m/z by min",
        [Curve(picked.time_min, mz[picked.channel], MUTED, False), Curve(used.time_min, mz[used.channel], _RUN, False)],
        {_RUN: "representative", MUTED: "others"},
        y_from_zero=False,
        limits_marked=tuple(time for zone in analysis.run_zones(run) for time in (zone.start_min, zone.end_min)),
    )


def _warps(analysis: Analysis, run: int) -> Figure:
    def shift(index: int, series: int) -> Curve:
        warp = analysis.runs[index].warp
        return Curve(warp.time_min[::4], (warp.aligned_min - warp.time_min)[::4], series)

    alignment = analysis.aligned.runs[run]
    matched = Curve(alignment.matched_min, -alignment.errors_before_min, _REFERENCE, joined=False)
    return Figure(
        "warps · shift by time, min",
        [*(shift(other, MUTED) for other in _others(analysis, run)), matched, shift(run, _RUN)],
        {_RUN: analysis.run_names[run], _REFERENCE: "landmarks", MUTED: "others"},
    )


def all_warps_figure(analysis: Analysis) -> Figure:
    """Every run's shift in minutes, along its own time."""
    series = {group: analysis.project.group_number(group) for group in analysis.project.groups}
    curves = [
        Curve(run.warp.time_min[::8], (run.warp.aligned_min - run.warp.time_min)[::8], series.get(given.group, MUTED))
        for run, given in zip(analysis.aligned.runs, analysis.project.runs, strict=True)
    ]
    return Figure(
        analysis.project.about_mode("Warps"),
        curves,
        {number: group for group, number in series.items()},
        axis_titles=("Time (min)", "Shift (min)"),
    )


def _time_errors(analysis: Analysis, run: int) -> Figure:
    """Box plots, each run's in its own slot: the 5th to 95th percentile, the quartiles and the median."""
    runs, in_all = [run, *_others(analysis, run)], len(analysis.runs)
    curves = []
    for slot, index in enumerate(runs):
        alignment = analysis.aligned.runs[index]
        for series, errors in ((_REFERENCE, alignment.errors_before_min), (_RUN, alignment.errors_after_min)):
            if len(errors):
                low, q1, median, q3, high = np.quantile(errors, [0.05, 0.25, 0.5, 0.75, 0.95])
                outline = np.array([(0, low), (0, q1), (-1, q1), (-1, median), (1, median), (1, q1), (0, q1), (1, q1),
                                    (1, q3), (-1, q3), (-1, median), (-1, q3), (0, q3), (0, high)])  # fmt: skip
                curves.append(Curve(slot + 0.4 * (series - 0.5) + 0.12 * outline[:, 0], outline[:, 1], series))
    return Figure(
        f"time errors per run, min · {len(runs)} of {in_all}" if len(runs) < in_all else "time errors per run, min",
        curves,
        {_REFERENCE: "before", _RUN: "after"},
        (-0.5, len(runs) - 0.5),
        x_labels={float(slot): analysis.run_names[index] for slot, index in enumerate(runs)},
    )


def _standard(analysis: Analysis, run: int, standard: int) -> Figure:
    found = analysis.normalized.standards[standard]
    place = replace(Place.of_feature(analysis, found.feature), limits_min=tuple(found.limits_min))
    channel, reach_min = range(place.channel, place.channel + 1), TraceStyle().reach_min(analysis, place)

    def trace(index: int, series: int) -> Curve:
        return Curve(analysis.aligned.axis_min, analysis.traces(index, channel)[0], series)

    return Figure(
        replace(place, name=place.name or "internal standard").describe(analysis),
        [*(trace(other, MUTED) for other in _others(analysis, run)), trace(run, _RUN)],
        {_RUN: analysis.run_names[run], MUTED: "others, unscaled"},
        (place.time_min - reach_min, place.time_min + reach_min),
        limits_marked=place.limits_min,
    )


def _spray(analysis: Analysis, run: int) -> Figure:
    source, name = analysis.runs[run], analysis.run_names[run]
    spray, ions = source.spray, len(source.spray.channels)
    finding = f"{spray.cv:.0%}, corrected" if spray.is_corrected else "not corrected"
    standards_min = analysis.features.time_min[[each.feature for each in analysis.normalized.standards]]
    return Figure(
        f"spray by {ions} background ions · {finding}",
        [
            Curve(source.times_min, spray.level, _RUN),
            Curve(source.times_min[spray.is_out], spray.level[spray.is_out], _REFERENCE, joined=False),
        ],
        {_RUN: name, _REFERENCE: "drop-outs"} if spray.dropouts else {_RUN: name},
        limits_marked=tuple(source.warp.inverse(standards_min).tolist()),
    )


def _library(analysis: Analysis, run: int) -> Figure:
    peaks, labels = analysis.landmarks(analysis.aligned.reference), analysis.identified.labels
    times_min, mz = np.array([(label.time_min, label.mz) for label in labels]).T
    return Figure(
        f"library against the reference · {sum(label.feature >= 0 for label in labels)} of {len(labels)} found",
        [
            Curve(peaks.time_min, analysis.traced.channels.mz[peaks.channel], _REFERENCE, False),
            Curve(times_min, mz, _RUN, False, "+"),
        ],
        {_RUN: "library", _REFERENCE: "reference"},
        y_from_zero=False,
    )


def quality_figures(analysis: Analysis) -> list[Callable[[Analysis, int], Figure]]:
    """Those that this study has the data for."""

    def standard_figure(standard: int) -> Callable[[Analysis, int], Figure]:
        return lambda analysis, run: _standard(analysis, run, standard)

    return [
        _warps,
        _time_errors,
        lambda analysis, run: _layout(analysis, run, aligned=False),
        lambda analysis, run: _layout(analysis, run, aligned=True),
        *map(standard_figure, range(len(analysis.normalized.standards))),
        *([_spray] if analysis.project.settings.quantify.correct_spray else []),
        _picked,
        *([_library] if analysis.identified.labels else []),
    ]

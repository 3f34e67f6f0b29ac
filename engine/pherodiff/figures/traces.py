"""Overlaid electropherograms, and the areas under them."""

from dataclasses import dataclass, replace

import numpy as np

from pherodiff.figures.colouring import classes_of
from pherodiff.figures.figure import LIT, MUTED, Curve, Figure, Note
from pherodiff.results.analysis import Analysis
from pherodiff.results.anchoring import evenly
from pherodiff.results.hits import Hits

MAX_CURVES = 12
"""More would be slow to draw, and a smear to read."""
MOST_COLOURS = 7
_REACH_IN_PEAK_WIDTHS = 5


@dataclass(frozen=True)
class Place:
    channel: int
    mz: float
    time_min: float
    name: str = ""
    limits_min: tuple[float, ...] = ()
    feature: int | None = None

    @classmethod
    def at(cls, analysis: Analysis, channel: int, time_min: float) -> "Place":
        if (feature := analysis.features.at(channel, time_min)) is not None:
            return replace(cls.of_feature(analysis, feature), time_min=time_min)
        mz = analysis.identified.mass_scale.true_mz(analysis.traced.channels.mz[channel])
        return cls(channel, float(mz), time_min)

    @classmethod
    def of_feature(cls, analysis: Analysis, feature: int) -> "Place":
        features = analysis.features
        return cls(
            int(features.channel[feature]),
            float(analysis.mz[feature]),
            float(features.time_min[feature]),
            analysis.feature_names[feature],
            (float(features.start_min[feature]), float(features.end_min[feature])),
            int(feature),
        )

    @classmethod
    def of_hit(cls, hits: Hits, row: int) -> "Place":
        ranking = hits.ranking
        limits_min = (float(ranking.start_min[row]), float(ranking.end_min[row]))
        place = int(ranking.channel[row]), float(ranking.mz[row]), float(ranking.time_min[row])
        return cls(*place, hits.names[row], limits_min, hits.feature_of(row) if ranking.feature[row] >= 0 else None)

    def describe(self, analysis: Analysis) -> str:
        return " · ".join(
            filter(
                None,
                (
                    self.name,
                    f"m/z {mz_text(analysis, self.mz)}",
                    f"{self.time_min:.2f} min",
                    analysis.project.mode_note,
                ),
            )
        )


@dataclass(frozen=True)
class TraceStyle:
    raw: bool = False
    means: bool = False
    by_run: bool = False
    """Whether each run has its own colour."""
    zoom: float = 1.0
    by: str = ""
    """A covariate that colours the runs in place of their groups."""
    lit: int | None = None
    """A run that is drawn over the others, and named."""
    calibrant: bool = False
    """Whether the calibrant nearest to level 1 is drawn too."""

    def toggle_raw(self) -> "TraceStyle":
        return replace(self, raw=not self.raw)

    def toggle_means(self) -> "TraceStyle":
        return replace(self, means=not self.means)

    def toggle_colours(self) -> "TraceStyle":
        return replace(self, by_run=not self.by_run)

    def zoomed(self, factor: float) -> "TraceStyle":
        return replace(self, zoom=min(max(self.zoom * factor, 0.25), 128))

    def reach_min(self, analysis: Analysis, place: Place) -> float:
        fwhm_min = np.interp(place.time_min, analysis.aligned.axis_min, analysis.aligned.fwhm_min)
        region_min = place.limits_min[1] - place.limits_min[0] if place.limits_min else 0.0
        return self.zoom * max(_REACH_IN_PEAK_WIDTHS * float(fwhm_min), region_min)


def mz_text(analysis: Analysis, mz: float) -> str:
    """With as many decimals as the study's resolution deserves."""
    return f"{mz:.1f}" if analysis.traced.channels.binned else f"{mz:.4f}"


def traces_figure(
    analysis: Analysis, groups: tuple[str, ...], place: Place, style: TraceStyle, most: int = MAX_CURVES
) -> Figure:
    """The groups' electropherograms around a place, in at most so many curves."""
    axis_min, channel = analysis.aligned.axis_min, range(place.channel, place.channel + 1)
    reach_min = style.reach_min(analysis, place)
    window = np.clip([place.time_min - reach_min, place.time_min + reach_min], axis_min[0], axis_min[-1])
    curves: list[Curve] = []
    legend: dict[int, str] = {}
    samples = [sample for group in groups for sample in analysis.project.samples_in(group)]
    classes = classes_of(analysis.project, samples, style.by)
    windows, runs_in_all = [window], sum(len(each.runs) for each in classes)
    for each in classes:
        members, series = each.runs, each.series
        shown = members if style.means or runs_in_all <= most else evenly(members, max(most // len(classes), 2))
        by_run = style.by_run and not style.means and runs_in_all <= MOST_COLOURS
        colours = range(len(curves), len(curves) + len(shown)) if by_run else [series] * len(shown)
        size = f"{len(shown)} of {len(members)}" if len(shown) < len(members) else len(members)
        legend |= (
            dict(zip(colours, [analysis.run_names[run] for run in shown], strict=True))
            if by_run
            else {series: f"{each.label} ({size})"}
        )
        if style.raw:
            runs = [analysis.runs[run] for run in shown]
            own = [(run.times_min, run.raw(channel)[0]) for run in runs]
            windows += [run.warp.inverse(window) for run in runs]
            if style.means:
                own = [(axis_min, np.mean([np.interp(axis_min, *trace) for trace in own], axis=0))]
        else:
            aligned = analysis.group(shown, channel)
            traces = aligned.mean if style.means else np.where(aligned.covered[:, 0], aligned.traces[:, 0], np.nan)
            own = [(axis_min, trace) for trace in traces]
        curves += [Curve(x, y, colour) for (x, y), colour in zip(own, colours, strict=False)]
    if style.calibrant and (calibrants := analysis.project.with_role("calibrant")):
        usual = min(calibrants, key=lambda run: abs(np.log(analysis.project.runs[run].level or 1e-9)))
        curves.insert(0, replace(_lit_curve(analysis, usual, channel, style.raw), series=MUTED))
        legend[MUTED] = analysis.run_names[usual]
    if style.lit is not None:
        curves.append(_lit_curve(analysis, style.lit, channel, style.raw))
        legend = {LIT: analysis.run_names[style.lit]} | legend
    return Figure(
        " · ".join(
            filter(None, (place.describe(analysis), "raw" if style.raw else "", "means" if style.means else ""))
        ),
        curves,
        legend,
        (float(np.min(windows)), float(np.max(windows))),
        limits_marked=() if style.raw else place.limits_min,
        notes=label_notes(analysis, place.channel, curves),
        axis_titles=("Time (min)" if style.raw else "Aligned time (min)", "Intensity"),
    )


def _lit_curve(analysis: Analysis, run: int, channel: range, raw: bool) -> Curve:
    if raw:
        return Curve(analysis.runs[run].times_min, analysis.runs[run].raw(channel)[0], LIT)
    own = analysis.group([run], channel)
    return Curve(analysis.aligned.axis_min, np.where(own.covered[0, 0], own.traces[0, 0], np.nan), LIT)


def ions_figure(analysis: Analysis, groups: tuple[str, ...], places: list[Place], style: TraceStyle) -> Figure:
    """Several m/z at once, each as the mean of the groups' runs."""
    runs = evenly([run for group in groups for run in analysis.project.members(group)], 2 * MAX_CURVES)
    axis_min, reach_min = analysis.aligned.axis_min, style.reach_min(analysis, places[0])
    curves = [
        Curve(axis_min, analysis.group(runs, range(place.channel, place.channel + 1)).mean[0], series)
        for series, place in enumerate(places)
    ]
    times_min = [place.time_min for place in places]
    return Figure(
        f"{len(places)} m/z · means of all runs",
        curves,
        {series: place.name or mz_text(analysis, place.mz) for series, place in enumerate(places)},
        (min(times_min) - reach_min, max(times_min) + reach_min),
        notes=[
            note
            for place, curve in zip(places, curves, strict=True)
            for note in label_notes(analysis, place.channel, [curve])
        ],
    )


def label_notes(analysis: Analysis, channel: int, curves: list[Curve]) -> list[Note]:
    """The library's labels in this channel, each at the height of the curves there."""
    notes = []
    for label in analysis.labels_by_channel.get(channel, []):
        height = (
            max(float(np.nan_to_num(np.interp(label.time_min, curve.x, curve.y))) for curve in curves)
            if curves
            else 0.0
        )
        angle = (label.position - 1) * np.pi / 2  # 1 is right, 2 above, 3 left, 4 below
        alignment = "left" if np.cos(angle) > 0.5 else "right" if np.cos(angle) < -0.5 else "center"
        text = {"left": f"◂ {label.name}", "right": f"{label.name} ▸"}.get(alignment, label.name)
        notes.append(Note(label.time_min, height * (1.12 if np.sin(angle) > -0.5 else 0.3), text, alignment))
    return notes

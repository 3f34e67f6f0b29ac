"""A compound's whole train in a multisegment file, with each peak numbered and coloured by its group."""

import numpy as np

from pherodiff.figures.figure import MUTED, Curve, Figure, Note
from pherodiff.figures.traces import mz_text
from pherodiff.results.analysis import Analysis

_PEAK_WIDTHS, _MARGIN_SPACINGS, _ABOVE = 1.3, 1.6, 0.06


def train_figure(analysis: Analysis, file: int, train: int, moved_by: int = 0) -> Figure:
    """The grey rest of the trace reaches a plug beyond either end, where a missed peak would be."""
    files, trains, layout = analysis.whole_files, analysis.split.files[file].trains, analysis.plan.layouts[file]
    source, channel, centres_min = files.unaligned_runs[file], int(trains.channel[train]), trains.times_min[train]
    margin_min = _MARGIN_SPACINGS * np.ptp(centres_min) / (len(centres_min) - 1)
    limits_min = float(centres_min[0] - margin_min), float(centres_min[-1] + margin_min)
    is_shown = (source.times_min > limits_min[0]) & (source.times_min < limits_min[1])
    times_min, trace = source.times_min[is_shown], source.mended(range(channel, channel + 1))[0, is_shown]
    curves, notes, legend = [Curve(times_min, trace, MUTED)], [], {}
    for plug in (plug for plug in range(len(layout.runs)) if 0 <= plug + moved_by < len(layout.runs)):
        run = layout.runs[plug + moved_by]
        is_own = np.abs(times_min - centres_min[plug]) < _PEAK_WIDTHS * trains.fwhm_min[train, plug]
        is_sample = run is not None and run.role == "sample" and not run.exclude
        if run and is_sample and is_own.any():
            series = analysis.project.group_number(run.group)
            curves.append(Curve(times_min[is_own], trace[is_own], series))
            legend[series] = run.group
        kind = "" if is_sample else "x" if run is None or run.exclude else run.role[0]
        label = f"{plug + moved_by + 1}{kind}{'*' * bool(trains.is_overlapped[train, plug])}"
        notes.append(Note(centres_min[plug], trace[is_own].max(initial=0) + _ABOVE * trace.max(initial=0), label))
    title = f"m/z {mz_text(analysis, files.traced.channels.mz[channel])} · {layout.file}"
    return Figure(
        title, curves, dict(sorted(legend.items())), limits_min, notes=notes, axis_titles=("Time (min)", "Intensity")
    )

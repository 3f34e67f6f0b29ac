"""What cleaning does to one trace, with settings that may not be saved yet."""

import numpy as np

from pherodiff.pipeline.analysis import Analysis
from pherodiff.project.settings import Settings
from pherodiff.quantify.regions import detection_threshold
from pherodiff.traces.baseline import local_baseline
from pherodiff.traces.clean import clean, smooth_like_peaks
from pherodiff_tui.figures.figure import MUTED, Curve, Figure
from pherodiff_tui.figures.traces import Place, TraceStyle


def cleaning_figure(analysis: Analysis, settings: Settings, place: Place, style: TraceStyle) -> Figure:
    """On the reference run, whose own time is the aligned time."""
    run = analysis.runs[analysis.aligned.reference]
    cleaning = analysis.cleaning(settings.clean)
    window_scans = cleaning.baseline_window_min / run.interval_min
    raw = run.raw(range(place.channel, place.channel + 1))
    baseline, cleaned = local_baseline(raw, window_scans), clean(raw, run.interval_min, cleaning)
    smooth = smooth_like_peaks(
        cleaned, np.full(len(run.times_min), cleaning.peak_fwhm_min / run.interval_min)
    )
    threshold, _ = detection_threshold(smooth, window_scans, analysis.detection(settings.clean))
    reach_min = style.reach_min(analysis, place)
    traces = {
        MUTED: ("raw", raw),
        0: ("baseline", baseline),
        3: ("threshold", baseline + threshold),
        1: ("result", cleaned),
    }
    return Figure(
        f"raw · {place.describe(analysis)}",
        [Curve(run.times_min, trace[0], series) for series, (_, trace) in traces.items()],
        {series: name for series, (name, _) in traces.items() if series != MUTED},
        (
            max(place.time_min - reach_min, run.times_min[0]),
            min(place.time_min + reach_min, run.times_min[-1]),
        ),
    )


def telling_place(analysis: Analysis) -> Place:
    """A modest peak on a high background, where the settings make a visible difference."""
    features, run = analysis.features, analysis.runs[analysis.aligned.reference]
    if not len(features):
        return Place.at(analysis, 0, float(np.median(run.times_min)))
    clear = features.mean_areas() > 5 * features.noise_area
    return Place.of_feature(
        analysis, int(np.argmax(features.noise_area / features.fwhm_min * (0.01 + clear)))
    )

"""What cleaning does to one trace, with settings that may not be saved yet."""

import numpy as np

from pherodiff.figures.figure import MUTED, Curve, Figure
from pherodiff.figures.traces import Place, TraceStyle, label_notes
from pherodiff.project.methods import cleaning_of
from pherodiff.project.settings import Settings
from pherodiff.results.analysis import Analysis
from pherodiff.traces.baseline import local_noise
from pherodiff.traces.clean import baseline_of, clean, noise_levels
from pherodiff.traces.smoothing import smooth_like_peaks


def cleaning_figure(analysis: Analysis, settings: Settings, place: Place, style: TraceStyle) -> Figure:
    """On the reference run, whose own time is the aligned time."""
    run = analysis.runs[analysis.aligned.reference]
    times_min, cleaning = run.times_min, cleaning_of(settings.clean, analysis.traced.peak_fwhm_min)
    raw = run.raw(range(place.channel, place.channel + 1))
    baseline, cleaned = (step(raw, times_min, run.interval_min, cleaning) for step in (baseline_of, clean))
    if cleaning.noise == "keep":  # nothing is zeroed, so the threshold that matters is that for peaks
        smooth = smooth_like_peaks(cleaned, np.full(len(times_min), cleaning.peak_fwhm_min / run.interval_min))
        noise = local_noise(smooth, cleaning.baseline_window_min / run.interval_min)
        threshold = analysis.detection(settings.quantify).threshold(noise)
    else:
        threshold = noise_levels(raw - baseline, times_min, cleaning)[:, None]
    reach_min = style.reach_min(analysis, place)
    traces = {
        MUTED: ("raw", raw),
        0: ("baseline", baseline),
        3: ("threshold", baseline + threshold),
        1: ("result", cleaned),
    }
    curves = [Curve(times_min, trace[0], series) for series, (_, trace) in traces.items()]
    return Figure(
        f"raw · {place.describe(analysis)}",
        curves,
        {series: name for series, (name, _) in traces.items() if series != MUTED},
        (max(place.time_min - reach_min, times_min[0]), min(place.time_min + reach_min, times_min[-1])),
        notes=label_notes(analysis, place.channel, curves),
    )


def telling_place(analysis: Analysis) -> Place:
    """A modest peak on a high background, where the settings make a visible difference."""
    features = analysis.features
    if not len(features):
        return Place.at(analysis, 0, float(np.median(analysis.aligned.axis_min)))
    clear = (features.mean_areas() > 5 * features.noise_area) & ~analysis.is_set_aside
    return Place.of_feature(analysis, int(np.argmax(features.noise_area / features.fwhm_min * (0.01 + clear))))

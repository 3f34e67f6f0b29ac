"""Align: cut the runs into traces, pick their peaks, and fit each run's warp."""

from functools import partial

import numpy as np

from pherodiff.alignment.douglas_peucker import pick_peaks
from pherodiff.alignment.dynamic import align_dynamic
from pherodiff.alignment.fit import Alignment, Anchors, align
from pherodiff.alignment.landmarks import Landmarks, find_landmarks, most_typical, typical_fwhm_min
from pherodiff.alignment.models import WarpModel
from pherodiff.alignment.resample import cell_edges, even_axis
from pherodiff.alignment.warp import Warp
from pherodiff.alignment.zones import Zone, find_zones, in_any, shared_zones
from pherodiff.errors import FileError, PherodiffError
from pherodiff.identify.matching import mass_tolerance_da
from pherodiff.pipeline.analysis import Analysis
from pherodiff.pipeline.outputs import Aligned, Picked, picked_file
from pherodiff.pipeline.plan import RECORD, is_whole
from pherodiff.pipeline.stages.tracing import trace_runs
from pherodiff.pipeline.workers import Task, Workers
from pherodiff.quantify.regions import CHANNELS_PER_BLOCK
from pherodiff.store.records import save_record
from pherodiff.traces.clean import Cleaning, quiet_scans
from pherodiff.traces.tracks import STRONG_OVER_LIMIT


def align_runs(analysis: Analysis, workers: Workers) -> None:
    plan, names = analysis.plan, analysis.run_names
    if not is_whole(plan.traces):
        trace_runs(analysis, workers)
    check_noise_window(analysis)
    if not is_whole(plan.picked):
        tasks = [Task(partial(_pick, analysis, run), name) for run, name in enumerate(names)]
        save_record(plan.picked / RECORD, Picked(workers.run("align", "Picking peaks", tasks)))
    if not is_whole(plan.aligned):
        _fit_warps(analysis, workers)


def check_noise_window(analysis: Analysis) -> None:
    settings = analysis.project.settings.clean
    if settings.noise == "window":
        for name, times_min in zip(analysis.run_names, analysis.traced.times_min, strict=True):
            try:
                quiet_scans(times_min, settings.noise_window)
            except PherodiffError as error:
                raise FileError(analysis.project.path, f"{name}: {error}") from None


def _pick(analysis: Analysis, run: int) -> list[Zone]:
    """Saves the run's peaks, and returns the zones that they show."""
    traced, settings, source = analysis.traced, analysis.project.settings.align, analysis.unaligned_runs[run]
    limit, parts = float(traced.detection_limits[run]), []
    for block in traced.channels.blocks(CHANNELS_PER_BLOCK):
        channels = np.array(block)
        if settings.method == "dynamic":
            threshold, spacing_min = analysis.peak_threshold, settings.peak_spacing_min
            parts.append(
                pick_peaks(
                    source.cleaned(block), channels, source.times_min, threshold, spacing_min, traced.peak_fwhm_min
                )
            )
        else:
            # With the default cleaning, so that changing the cleaning never moves the runs.
            traces, cleaning = source.raw(block), Cleaning.default(traced.peak_fwhm_min)
            strong = traces.max(axis=1) >= STRONG_OVER_LIMIT * limit
            parts.append(
                find_landmarks(traces[strong], channels[strong], source.times_min, source.interval_min, limit, cleaning)
            )
    peaks = Landmarks.joined(parts)
    save_record(analysis.plan.picked / picked_file(run), peaks)
    return find_zones(peaks, traced.channels.mz, traced.channels.binned)


def _fit_warps(analysis: Analysis, workers: Workers) -> None:
    project, traced, names = analysis.project, analysis.traced, analysis.run_names
    settings = project.settings.align
    eligible = project.with_role("sample") or list(range(len(names)))
    reference = (
        names.index(settings.reference)
        if settings.reference
        else eligible[most_typical([analysis.landmarks(run) for run in eligible])]
    )
    own_zones = [Zone("own", window.start, window.end) for window in project.settings.zones.windows]
    partners = analysis.landmarks(reference)
    partners = partners.where(~in_any(own_zones, partners.time_min))
    pinned_min = _anchor_times(analysis, reference)
    if np.isnan(pinned_min).any():
        mz = settings.anchors[int(np.argmax(np.isnan(pinned_min)))].mz
        raise FileError(
            project.path, f"align.anchors: the reference, {names[reference]}, has no clear peak at m/z {mz}"
        )

    tasks = [
        Task(partial(_fit, analysis, run, run == reference, partners, pinned_min), name)
        for run, name in enumerate(names)
    ]
    alignments = workers.run("align", "Fitting warps", tasks)
    axis_min = even_axis(traced.times_min[reference], traced.intervals_min[reference])
    if len(partners) and not project.settings.channels.peak_width_min:
        fwhm_min = typical_fwhm_min(partners, axis_min)
    else:
        fwhm_min = np.full(len(axis_min), traced.peak_fwhm_min)
    found = shared_zones([analysis.run_zones(run) for run in eligible], [alignments[run].warp for run in eligible])
    save_record(analysis.plan.aligned / RECORD, Aligned(reference, axis_min, fwhm_min, alignments, own_zones + found))


def _fit(analysis: Analysis, run: int, is_reference: bool, partners: Landmarks, pinned_min: list[float]) -> Alignment:
    """`partners` are the reference's landmarks, and `pinned_min` its anchors' times."""
    settings = analysis.project.settings.align
    identity = Warp.identity(*cell_edges(analysis.traced.times_min[run])[[0, -1]])
    if is_reference:
        return Alignment(identity, "reference", len(partners), partners.time_min, partners.time_min)
    landmarks, model = analysis.landmarks(run), WarpModel(settings.warp, settings.degree)
    if settings.method == "dynamic":
        return align_dynamic(landmarks, partners, identity, model, settings.gap_penalties)
    pairs = zip(_anchor_times(analysis, run), pinned_min, strict=True)
    anchors: Anchors = [pair for pair in pairs if np.isfinite(pair[0])]
    return align(landmarks, partners, identity, model, settings.max_shift_percent / 100, anchors)


def _anchor_times(analysis: Analysis, run: int) -> list[float]:
    """The time of the tallest peak at each anchor's m/z; NaN if there is none."""
    anchors, channels = analysis.project.settings.align.anchors, analysis.traced.channels
    if not anchors:
        return []
    peaks, times_min = analysis.picked(run), []
    for mz in (anchor.mz for anchor in anchors):
        slack = 0.0 if channels.binned else mass_tolerance_da(np.array([mz]), False)[0]
        own = peaks.where(
            (channels.low_mz[peaks.channel] - slack <= mz) & (mz < channels.high_mz[peaks.channel] + slack)
        )
        times_min.append(float(own.time_min[np.argmax(own.height)]) if len(own) else np.nan)
    return times_min

"""Align: cut the runs into traces, pick their peaks, and fit each run's warp."""

from dataclasses import replace
from functools import partial

import numpy as np

from pherodiff.alignment.fit import BY_TRAINS, Alignment
from pherodiff.alignment.landmarks import Landmarks, most_typical, typical_fwhm_min
from pherodiff.alignment.resample import even_axis, widened_axis
from pherodiff.alignment.warp import Warp
from pherodiff.alignment.zones import Zone, find_zones, in_any, shared_zones
from pherodiff.arrays import joined, pairs_within
from pherodiff.chemistry.tolerances import typed_tolerance_da
from pherodiff.errors import FileError, PherodiffError
from pherodiff.jobs.workers import Task, Workers
from pherodiff.pipeline.stages.tracing import trace_runs
from pherodiff.project.methods import fitted_alignment, identity_warp, picked_peaks
from pherodiff.quantify.detection import CHANNELS_PER_BLOCK
from pherodiff.results.analysis import Analysis
from pherodiff.results.records import Aligned, Picked, picked_file
from pherodiff.segments.chains import plugs_seen
from pherodiff.store.entries import RECORD, is_whole
from pherodiff.store.records import save_record
from pherodiff.traces.clean import quiet_scans
from pherodiff.traces.survey import Scales
from pherodiff.traces.tracks import STRONG_OVER_LIMIT

_FULL_SHARE = 0.97
"""Of the longest run's time. A reference that recorded less has its landmarks completed."""


def align_runs(analysis: Analysis, workers: Workers) -> None:
    """Trace the runs if need be, and fit each one's warp to the reference."""
    plan, names = analysis.plan, analysis.run_names
    if not is_whole(plan.traces):
        trace_runs(analysis, workers)
    check_noise_window(analysis)
    if not is_whole(plan.picked):
        tasks = [Task(partial(_pick, analysis, run), name) for run, name in enumerate(names)]
        zones, plugs = zip(*workers.run("align", "Picking peaks", tasks, with_helpers=True), strict=True)
        save_record(plan.picked / RECORD, Picked(list(zones), list(plugs)))
    if not is_whole(plan.aligned):
        _fit_warps(analysis, workers)


def check_noise_window(analysis: Analysis) -> None:
    """Raises an error that names the first run with no scans in clean.noise_window."""
    settings = analysis.project.settings.clean
    if settings.noise == "window":
        for name, times_min in zip(analysis.run_names, analysis.traced.times_min, strict=True):
            try:
                quiet_scans(times_min, settings.noise_window)
            except PherodiffError as error:
                raise FileError(analysis.project.path, f"{name}: {error}") from None


def _pick(analysis: Analysis, run: int) -> tuple[list[Zone], int]:
    """Saves the run's peaks, and returns the zones and the number of plugs that they show."""
    traced, settings, source = analysis.traced, analysis.project.settings.align, analysis.unaligned_runs[run]
    scales, parts = Scales(source.interval_min, traced.peak_fwhm_min, float(traced.detection_limits[run])), []
    for block in traced.channels.blocks(CHANNELS_PER_BLOCK):
        channels = np.array(block)
        if settings.method == "dynamic":
            traces = source.cleaned(block)
        else:
            traces = source.mended(block)
            is_strong = traces.max(axis=1) >= STRONG_OVER_LIMIT * scales.detection_limit  # the rest hold no landmark
            traces, channels = traces[is_strong], channels[is_strong]
        found = picked_peaks(traces, channels, source.times_min, scales, settings, len(analysis.run_names))
        known = np.broadcast_to(source.known(block), (len(block), len(source.times_min)))
        # What lies in a gap is only the mirror image of a peak beside it, and what touches one is a part of a peak.
        edges_min = found.time_min + np.array([[-0.5], [0], [0.5]]) * found.fwhm_min
        scans = np.searchsorted(source.times_min, edges_min).clip(max=len(source.times_min) - 1)
        parts.append(found.where(known[found.channel - block.start, scans].all(axis=0)))
    peaks = joined(parts)
    save_record(analysis.plan.picked / picked_file(run), peaks)
    return find_zones(peaks, traced.channels.mz, traced.channels.binned), plugs_seen(peaks)


def _fit_warps(analysis: Analysis, workers: Workers) -> None:
    project, traced, names = analysis.project, analysis.traced, analysis.run_names
    settings = project.settings.align
    eligible = project.with_role("sample") or list(range(len(names)))
    reference = _reference(analysis, eligible)
    own_zones = [Zone("own", window.start, window.end) for window in project.settings.zones.windows]
    partners = _partners(analysis, reference, eligible)
    partners = partners.where(~in_any(own_zones, partners.time_min))
    pinned_min = _anchor_times(analysis, reference)
    if np.isnan(pinned_min).any():
        mz = settings.anchors[int(np.argmax(np.isnan(pinned_min)))].mz
        raise FileError(
            project.path, f"align.anchors: the reference, {names[reference]}, has no clear peak at m/z {mz}"
        )

    tasks = [
        Task(partial(_fit, analysis, run, reference, partners, pinned_min), name) for run, name in enumerate(names)
    ]
    alignments = workers.run("align", "Fitting warps", tasks, with_helpers=True)
    axis_min = even_axis(traced.times_min[reference], traced.intervals_min[reference])
    if settings.span == "all":
        ends_min = np.array([each.warp(own[[0, -1]]) for each, own in zip(alignments, traced.times_min, strict=True)])
        # A warp is a guess far beyond its last landmark, so the axis grows by no more than the longest run.
        longest_min, earliest_min = max(map(np.ptp, traced.times_min)), min(own[0] for own in traced.times_min)
        first_min = max(ends_min.min(), axis_min[0] - longest_min, min(earliest_min, 0))
        axis_min = widened_axis(axis_min, first_min, min(ends_min.max(), axis_min[-1] + longest_min))
    if len(partners) and not project.settings.channels.peak_width_min:
        fwhm_min = typical_fwhm_min(partners, axis_min)
    else:
        fwhm_min = np.full(len(axis_min), traced.peak_fwhm_min)
    found = shared_zones([analysis.run_zones(run) for run in eligible], [alignments[run].warp for run in eligible])
    save_record(analysis.plan.aligned / RECORD, Aligned(reference, axis_min, fwhm_min, alignments, own_zones + found))


def _reference(analysis: Analysis, eligible: list[int]) -> int:
    """Among segments it is an early one, so that times are about those of a single injection."""
    project, segments = analysis.project, analysis.plan.file_of_segment
    if given := project.settings.align.reference:
        if segments and analysis.run_names.index(given) not in segments:
            raise FileError(project.path, "align.reference must be a segment, since other runs are")
        return analysis.run_names.index(given)
    if segments:
        return min(segments, key=lambda run: (run not in eligible, project.runs[run].segment))
    return eligible[most_typical([analysis.landmarks(run) for run in eligible])]


def _by_trains(analysis: Analysis, run: int, reference: int, partners: Landmarks) -> Alignment:
    """A segment's warp follows from its file's trains, so a blank is aligned as well as a sample."""
    own, theirs = (
        analysis.split.files[analysis.plan.file_of_segment[each]].warp_of(
            analysis.project.runs[each].segment or 0, analysis.traced.times_min[each]
        )
        for each in (run, reference)
    )
    # Beyond its knots a warp no longer stretches, and a later plug reaches far beyond the reference's.
    slope = np.ptp(theirs.time_min) / np.ptp(theirs.aligned_min)
    inside_min = own.aligned_min.clip(*theirs.aligned_min[[0, -1]])
    warp = Warp(own.time_min, theirs.inverse(inside_min) + slope * (own.aligned_min - inside_min))
    landmarks = analysis.landmarks(run)
    mine, other = pairs_within(landmarks.channel - 0.5, landmarks.channel + 0.5, partners.channel.astype(float))
    is_near = np.abs(warp(landmarks.time_min[mine]) - partners.time_min[other]) < 2 * partners.fwhm_min[other]
    return Alignment(
        warp, BY_TRAINS, len(landmarks), landmarks.time_min[mine[is_near]], partners.time_min[other[is_near]]
    )


def _partners(analysis: Analysis, reference: int, eligible: list[int]) -> Landmarks:
    """The reference's landmarks; and at times that it did not record, those of the run that recorded longest."""
    partners, runs, settings = analysis.landmarks(reference), analysis.unaligned_runs, analysis.project.settings.align
    fullest = max(eligible, key=lambda run: runs[run].recorded_min)
    if settings.span != "all" or runs[reference].recorded_min > _FULL_SHARE * runs[fullest].recorded_min:
        return partners
    others = analysis.landmarks(fullest)
    alignment = fitted_alignment(others, partners, runs[fullest].times_min, settings)
    if alignment.model == "none":
        return partners
    others = replace(others, time_min=alignment.warp(others.time_min))
    edges_min = others.time_min + np.array([[-1], [1]]) * others.fwhm_min
    is_lacking = ~np.all([runs[reference].was_recording(edge) for edge in edges_min], axis=0)
    return joined([partners, others.where(is_lacking)]).in_order()


def _fit(analysis: Analysis, run: int, reference: int, partners: Landmarks, pinned_min: list[float]) -> Alignment:
    """`partners` are the reference's landmarks, and `pinned_min` its anchors' times."""
    times_min = analysis.traced.times_min[run]
    if run == reference:
        return Alignment(identity_warp(times_min), "reference", len(partners), partners.time_min, partners.time_min)
    if run in analysis.plan.file_of_segment:
        return _by_trains(analysis, run, reference, partners)
    anchors = [pair for pair in zip(_anchor_times(analysis, run), pinned_min, strict=True) if np.isfinite(pair[0])]
    return fitted_alignment(analysis.landmarks(run), partners, times_min, analysis.project.settings.align, anchors)


def _anchor_times(analysis: Analysis, run: int) -> list[float]:
    """The time of the tallest peak at each anchor's m/z; NaN if there is none."""
    anchors, channels = analysis.project.settings.align.anchors, analysis.traced.channels
    if not anchors:
        return []
    peaks, times_min = analysis.picked(run), []
    for mz in (anchor.mz for anchor in anchors):
        slack = 0.0 if channels.binned else typed_tolerance_da(np.array([mz]), binned=False)[0]
        own = peaks.where(
            (channels.low_mz[peaks.channel] - slack <= mz) & (mz < channels.high_mz[peaks.channel] + slack)
        )
        times_min.append(float(own.time_min[np.argmax(own.height)]) if len(own) else np.nan)
    return times_min

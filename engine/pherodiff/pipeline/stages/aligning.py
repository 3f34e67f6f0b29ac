"""Align: agree on channels, cut every run into traces, find landmarks, and fit each run's warp."""

from functools import partial
from pathlib import Path

import numpy as np

from pherodiff.alignment.fit import Alignment, align
from pherodiff.alignment.landmarks import (
    Landmarks,
    find_landmarks,
    most_typical,
    representative,
    typical_fwhm_min,
)
from pherodiff.alignment.resample import cell_edges, even_axis
from pherodiff.alignment.warp import Warp
from pherodiff.errors import FileError
from pherodiff.pipeline.analysis import Analysis
from pherodiff.pipeline.outputs import STORE, Aligned, Imported, Traced, landmarks_file, traces_file
from pherodiff.pipeline.plan import RECORD, is_whole
from pherodiff.pipeline.workers import Task, Workers
from pherodiff.project.project import Project
from pherodiff.quantify.regions import CHANNELS_PER_BLOCK
from pherodiff.store.records import load_record, save_record
from pherodiff.store.run_store import RunStore
from pherodiff.store.trace_file import read_traces, write_traces
from pherodiff.traces.channels import accurate_channels, mass_offsets_ppm, unit_channels
from pherodiff.traces.clean import BASELINE_WINDOW_IN_PEAK_WIDTHS, Cleaning
from pherodiff.traces.extract import extract_traces
from pherodiff.traces.tracks import STRONG_OVER_LIMIT


def align_runs(analysis: Analysis, workers: Workers) -> None:
    if not is_whole(analysis.plan.traces):
        _trace_runs(analysis, workers)
    if not is_whole(analysis.plan.aligned):
        _fit_warps(analysis, workers)


def _trace_runs(analysis: Analysis, workers: Workers) -> None:
    plan = analysis.plan
    imports = [analysis.imported(run) for run in range(len(analysis.run_names))]
    (traced,) = workers.run(
        "align", "Finding channels", [Task(partial(_agree_on_channels, plan.project, imports))]
    )
    tasks = [
        Task(partial(_trace_run, plan.imported(run), run, traced, plan.traces), name)
        for run, name in enumerate(analysis.run_names)
        if not (plan.traces / landmarks_file(run)).exists()
    ]
    workers.run("align", "Extracting traces", tasks)
    save_record(plan.traces / RECORD, traced)


def _agree_on_channels(project: Project, imports: list[Imported]) -> Traced:
    by_polarity = {each.polarity: run.name for each, run in zip(imports, project.runs, strict=True)}
    if "positive" in by_polarity and "negative" in by_polarity:
        cause = (
            f"'{by_polarity['positive']}' is a positive run and '{by_polarity['negative']}' a negative one"
        )
        raise FileError(project.path, f"{cause}: make a project for each polarity")
    settings, surveys = project.settings.channels, [each.survey for each in imports]
    has_unit_runs = any(survey.precision.unit_resolution for survey in surveys)
    if settings.mode == "unit" or (settings.mode is None and has_unit_runs):
        offsets_ppm, channels = np.zeros(len(surveys)), unit_channels(surveys)
    else:
        offsets_ppm = mass_offsets_ppm(surveys)
        channels = accurate_channels(surveys, offsets_ppm, settings.tolerance_ppm)
    if not len(channels):
        raise FileError(
            project.path, "no run holds an ion that lasts for several scans, so there is nothing to compare"
        )
    return Traced(
        channels,
        offsets_ppm,
        settings.peak_width_min or float(np.median([survey.peak_fwhm_min for survey in surveys])),
        float(np.median([survey.detection_limit for survey in surveys])),
        [each.times_min for each in imports],
        np.array([survey.scan_interval_min for survey in surveys]),
    )


def _trace_run(source: Path, run: int, traced: Traced, entry: Path) -> None:
    survey = load_record(source / RECORD, Imported).survey
    path, times_min = entry / traces_file(run), traced.times_min[run]
    write_traces(
        path,
        extract_traces(RunStore(source / STORE), survey.profile, traced.offsets_ppm[run], traced.channels),
    )

    cleaning = Cleaning(traced.peak_fwhm_min, BASELINE_WINDOW_IN_PEAK_WIDTHS * traced.peak_fwhm_min)
    parts = []
    for block in traced.channels.blocks(CHANNELS_PER_BLOCK):
        traces = read_traces(path, block).dense(len(times_min))
        strong = np.flatnonzero(traces.max(axis=1) >= STRONG_OVER_LIMIT * survey.detection_limit)
        channels = block.start + strong
        parts.append(
            find_landmarks(
                traces[strong],
                channels,
                times_min,
                survey.scan_interval_min,
                survey.detection_limit,
                cleaning,
            )
        )
    save_record(entry / landmarks_file(run), representative(Landmarks.joined(parts)))


def _fit_warps(analysis: Analysis, workers: Workers) -> None:
    settings, traced, names = analysis.project.settings.align, analysis.traced, analysis.run_names
    landmarks = [analysis.landmarks(run) for run in range(len(names))]
    reference = names.index(settings.reference) if settings.reference else most_typical(landmarks)

    def fit(run: int) -> Alignment:
        identity = Warp.identity(*cell_edges(traced.times_min[run])[[0, -1]])
        if run == reference:
            times_min = landmarks[run].time_min
            return Alignment(identity, "reference", len(times_min), times_min, times_min)
        return align(
            landmarks[run], landmarks[reference], identity, settings.warp, settings.max_shift_percent / 100
        )

    alignments = workers.run(
        "align", "Fitting warps", [Task(partial(fit, run), name) for run, name in enumerate(names)]
    )
    axis_min = even_axis(traced.times_min[reference], traced.intervals_min[reference])
    if len(landmarks[reference]) and not analysis.project.settings.channels.peak_width_min:
        fwhm_min = typical_fwhm_min(landmarks[reference], axis_min)
    else:
        fwhm_min = np.full(len(axis_min), traced.peak_fwhm_min)
    save_record(analysis.plan.aligned / RECORD, Aligned(reference, axis_min, fwhm_min, alignments))

"""The first half of the align stage: agree on channels, and cut every run into traces."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from pherodiff.errors import FileError, PherodiffError
from pherodiff.formats.chromatograms import TRANSITION_SPACING_DA
from pherodiff.jobs.workers import Task, Workers
from pherodiff.pipeline.plan import Plan
from pherodiff.project.methods import cleaning_of
from pherodiff.project.settings import Settings
from pherodiff.results.analysis import Analysis
from pherodiff.results.records import STORE, Imported, Traced, cleaned_file, traces_file
from pherodiff.store.entries import RECORD
from pherodiff.store.records import load_record, save_record
from pherodiff.store.run_store import RunStore
from pherodiff.store.trace_file import SparseTraces, write_traces
from pherodiff.traces import bins
from pherodiff.traces.channels import Channels, accurate_channels, listed_channels, mass_offsets_ppm, unit_channels
from pherodiff.traces.clean import clean
from pherodiff.traces.extract import Extraction, extract_traces, fine_traces

_MIN_POINTS = 5
_BINS_PER_READ = 16
_TRANSITION_WIDTH_DA = 0.9 * TRANSITION_SPACING_DA
"""So that neighbours' channels do not touch."""


def trace_runs(analysis: Analysis, workers: Workers) -> None:
    """Agree on the study's channels, then extract each run's traces and pick its peaks."""
    plan = analysis.plan
    (traced,) = workers.run("align", "Finding channels", [Task(partial(_agree_on_channels, analysis))])
    tasks = [
        Task(partial(_trace_run, plan, run, traced), name)
        for run, name in enumerate(analysis.run_names)
        if not (plan.traces / traces_file(run)).exists()
    ]
    workers.run("align", "Extracting traces", tasks)
    save_record(plan.traces / RECORD, traced)


def _agree_on_channels(analysis: Analysis) -> Traced:
    project, crop = analysis.project, analysis.project.settings.crop
    imports = [analysis.imported(run) for run in range(len(project.runs))]
    surveys = [each.survey for each in imports]
    by_polarity = {each.polarity: run.name for each, run in zip(imports, project.runs, strict=True)}
    if "positive" in by_polarity and "negative" in by_polarity:
        cause = f"'{by_polarity['positive']}' is a positive run and '{by_polarity['negative']}' a negative one"
        raise FileError(project.path, f"{cause}: make a project for each polarity")
    times_min = [_selection(project.settings, each).times(each.times_min) for each in imports]
    for run, times in zip(project.runs, times_min, strict=True):
        if len(times) < _MIN_POINTS:
            raise FileError(project.path, f"crop leaves only {len(times)} points in time of the run '{run.name}'")
    try:
        channels, offsets_ppm = _channels(analysis.plan, imports)
    except PherodiffError as error:
        raise error if isinstance(error, FileError) else FileError(project.path, f"channels: {error}") from None
    if not len(channels):
        raise FileError(project.path, "no run holds an ion that lasts for several scans: there is nothing to compare")
    if not len(channels := bins.selected(channels, crop.mz_range, crop.keep_mz, crop.drop_mz)):
        raise FileError(project.path, "crop leaves no channel")
    return Traced(
        channels=channels,
        offsets_ppm=offsets_ppm,
        peak_fwhm_min=project.settings.channels.peak_width_min
        or float(np.median([each.peak_fwhm_min for each in surveys])),
        detection_limit=float(np.median([each.detection_limit for each in surveys])),
        ceiling=float(np.median([each.tracks.height.max(initial=0) for each in surveys])),
        resolution_ppm=float(np.median([each.resolution_ppm for each in surveys])),
        times_min=times_min,
        intervals_min=crop.scans_per_point * np.array([each.scan_interval_min for each in surveys]),
        detection_limits=np.array([each.detection_limit for each in surveys]),
        transitions=imports[0].transitions,
    )


def _selection(settings: Settings, imported: Imported) -> bins.ScanSelection:
    return bins.ScanSelection.of(imported.times_min, settings.crop.time_range, settings.crop.scans_per_point)


def _channels(plan: Plan, imports: list[Imported]) -> tuple[Channels, np.ndarray]:
    settings, surveys = plan.project.settings.channels, [each.survey for each in imports]
    for run, imported in zip(plan.project.runs, imports, strict=True):
        if unshared := {*imported.transitions} ^ {*imports[0].transitions}:
            example = min(each.name or f"m/z {each.mz}" for each in unshared)
            names = f"'{run.name}' and '{plan.project.runs[0].name}'"
            raise PherodiffError(f"{names} do not measure the same SIM or SRM traces, such as {example}")
    if imports[0].transitions and not settings.mode:
        mz = np.array([each.mz for each in imports[0].transitions])
        return listed_channels(mz, _TRANSITION_WIDTH_DA), np.zeros(len(surveys))
    if settings.mode == "accurate" or (
        not settings.mode and not any(each.precision.unit_resolution for each in surveys)
    ):
        offsets_ppm = mass_offsets_ppm(surveys)
        return accurate_channels(surveys, offsets_ppm, settings.tolerance_ppm), offsets_ppm
    if settings.mode != "bins":
        return unit_channels(surveys), np.zeros(len(surveys))
    stores = [RunStore(entry / STORE) for entry in plan.entries("import")]
    limits = [mz for store in stores for mz in store.mz_limits()] or [1.0]
    channels = bins.even_bins(min(limits), max(limits), settings.bin_width, settings.bin_offset)
    bins.subdivided(channels, bins.fine_bins_per_bin(settings.bin_width, settings.fine_bin_width))  # checks the limit
    if settings.rows == "selective":
        filled = np.zeros(len(channels), bool)
        for block in (store.read(*mz_range) for store in stores for mz_range in store.mz_ranges()):
            filled |= bins.holding(channels, block.mz[block.intensity > 0])
        channels = channels.where(filled)
    return channels, np.zeros(len(surveys))


def extraction_of(plan: Plan, run: int, traced: Traced) -> Extraction:
    """How to read this run's traces from its store."""
    settings, imported = plan.project.settings, load_record(plan.imported(run) / RECORD, Imported)
    in_bins = settings.channels.mode == "bins"
    return Extraction(
        RunStore(plan.imported(run) / STORE),
        _selection(settings, imported),
        centroided=imported.survey.profile and not in_bins,  # bins take profile points as they are
        offset_ppm=float(traced.offsets_ppm[run]),
        averaged=in_bins and settings.channels.bin_value == "mean",
    )


def _trace_run(plan: Plan, run: int, traced: Traced) -> None:
    extraction = extraction_of(plan, run, traced)
    if plan.cleans_fine_bins:
        try:
            write_traces(plan.traces / cleaned_file(run), _cleaned_in_two_steps(plan, run, traced, extraction))
        except PherodiffError as error:
            raise error if isinstance(error, FileError) else FileError(plan.project.path, str(error)) from None
    write_traces(plan.traces / traces_file(run), extract_traces(extraction, traced.channels))


def _cleaned_in_two_steps(plan: Plan, run: int, traced: Traced, extraction: Extraction) -> Iterator[SparseTraces]:
    """Cleaning narrow bins before adding them up keeps a weak ion from drowning in a whole unit's noise."""
    settings = plan.project.settings
    cleaning, times_min = cleaning_of(settings.clean, traced.peak_fwhm_min), traced.times_min[run]
    parts = bins.fine_bins_per_bin(settings.channels.bin_width, settings.channels.fine_bin_width)
    for block in traced.channels.blocks(_BINS_PER_READ):
        owner, traces = fine_traces(extraction, traced.channels.where(block), parts, len(times_min))
        merged = np.zeros((len(block), len(times_min)), np.float32)
        for row, trace in zip(owner, clean(traces, times_min, traced.intervals_min[run], cleaning), strict=True):
            merged[row] += trace
        yield SparseTraces.of(merged)

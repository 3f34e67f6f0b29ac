"""The first half of the align stage: agree on channels, and cut every run into traces."""

import hashlib
from collections.abc import Iterator
from functools import partial

import numpy as np

from pherodiff.arrays import Floats
from pherodiff.errors import FileError, PherodiffError
from pherodiff.formats.chromatograms import TRANSITION_SPACING_DA
from pherodiff.jobs.workers import Task, Workers
from pherodiff.pipeline.plan import Plan
from pherodiff.project.methods import cleaning_of
from pherodiff.project.settings import Settings
from pherodiff.results.analysis import Analysis
from pherodiff.results.records import STORE, Imported, Traced, cleaned_file, mass_error_file, spray_file, traces_file
from pherodiff.store.entries import RECORD
from pherodiff.store.records import load_record, save_record
from pherodiff.store.run_store import RunStore
from pherodiff.store.trace_file import SparseTraces, write_traces
from pherodiff.traces import bins
from pherodiff.traces.channels import Channels, accurate_channels, listed_channels, unit_channels
from pherodiff.traces.clean import clean
from pherodiff.traces.coverage import Coverage, seen_ranges
from pherodiff.traces.extract import Extraction, extract_traces, fine_traces
from pherodiff.traces.mass_error import MassError, fit_mass_errors
from pherodiff.traces.spray import Background, Spray, is_true_background, measure_spray
from pherodiff.traces.transitions import Transition, all_transitions, relisted_coverage, relisting

_MIN_POINTS = 5
_CHECKSUM_DIGITS = 12
_BINS_PER_READ = 16
_TRANSITION_WIDTH_DA = 0.9 * TRANSITION_SPACING_DA
"""So that neighbours' channels do not touch."""


def trace_runs(analysis: Analysis, workers: Workers) -> None:
    """Agree on the study's channels, then extract each run's traces and pick its peaks."""
    plan = analysis.plan
    ((traced, errors),) = workers.run("align", "Finding channels", [Task(partial(_agree_on_channels, analysis))])
    tasks = [
        Task(partial(_trace_run, plan, run, traced, errors[run]), name)
        for run, name in enumerate(analysis.run_names)
        if not (plan.traces / spray_file(run)).exists()
    ]
    workers.run("align", "Extracting traces", tasks, with_helpers=True)
    paths = [plan.traces / spray_file(run) for run in range(len(errors))]
    if not is_true_background(sprays := [load_record(path, Spray) for path in paths]):
        for path, spray in zip(paths, sprays, strict=True):
            save_record(path, spray.uncorrected())
    save_record(plan.traces / RECORD, traced)


def _agree_on_channels(analysis: Analysis) -> tuple[Traced, list[MassError]]:
    project, crop = analysis.project, analysis.project.settings.crop
    imports = [analysis.imported(run) for run in range(len(project.runs))]
    surveys = [each.survey for each in imports]
    by_polarity = {each.polarity: run.name for each, run in zip(imports, project.runs, strict=True)}
    if "positive" in by_polarity and "negative" in by_polarity:
        cause = f"'{by_polarity['positive']}' is a positive run and '{by_polarity['negative']}' a negative one"
        raise FileError(project.path, f"{cause}: give the runs of each polarity a mode of their own")
    times_min = [_selection(project.settings, each).times(each.times_min) for each in imports]
    for run, times in zip(project.runs, times_min, strict=True):
        if len(times) < _MIN_POINTS:
            raise FileError(project.path, f"crop leaves only {len(times)} points in time of the run '{run.name}'")
    try:
        transitions = _transitions(analysis.plan, imports)
        channels, errors = _channels(analysis.plan, imports, transitions)
    except PherodiffError as error:
        raise error if isinstance(error, FileError) else FileError(project.path, f"channels: {error}") from None
    if not len(channels):
        raise FileError(project.path, "no run holds an ion that lasts for several scans: there is nothing to compare")
    if not len(channels := bins.selected(channels, crop.mz_range, crop.keep_mz, crop.drop_mz)):
        raise FileError(project.path, "crop leaves no channel")
    traced = Traced(
        channels=channels,
        offsets_ppm=np.array([each.typical_ppm for each in errors]),
        coverages=_coverages(imports, transitions),
        peak_fwhm_min=project.settings.channels.peak_width_min
        or float(np.median([each.peak_fwhm_min for each in surveys])),
        detection_limit=float(np.median([each.detection_limit for each in surveys])),
        ceiling=float(np.median([each.tracks.height.max(initial=0) for each in surveys])),
        resolution_ppm=float(np.median([each.resolution_ppm for each in surveys])),
        times_min=times_min,
        intervals_min=crop.scans_per_point * np.array([each.scan_interval_min for each in surveys]),
        detection_limits=np.array([each.detection_limit for each in surveys]),
        transitions=transitions,
        is_profile=np.array([each.profile for each in surveys]),
        alternates=np.array([each.alternates for each in surveys]),
        checksums=[each.sha256[:_CHECKSUM_DIGITS] + f"#{each.segment}" * bool(each.segment) for each in imports],
        contents=[f"{hashlib.sha256(each.total_intensities.tobytes()).hexdigest()}#{each.segment}" for each in imports],
    )
    return traced, errors


def _coverages(imports: list[Imported], transitions: list[Transition]) -> list[Coverage]:
    if transitions:
        return [relisted_coverage(each.survey.coverage, *relisting(each.transitions, transitions)) for each in imports]
    ranges = seen_ranges([each.survey.nominal_masses for each in imports])
    return [each.survey.coverage.within(*seen) for each, seen in zip(imports, ranges, strict=True)]


def _selection(settings: Settings, imported: Imported) -> bins.ScanSelection:
    return bins.ScanSelection.of(imported.times_min, settings.crop.time_range, settings.crop.scans_per_point)


def _transitions(plan: Plan, imports: list[Imported]) -> list[Transition]:
    names = [{each.name or each.mz for each in imported.transitions} for imported in imports]
    for run, own in zip(plan.project.runs, names, strict=True):
        if (own or names[0]) and own.isdisjoint(names[0]):
            raise PherodiffError(f"'{run.name}' and '{plan.project.runs[0].name}' share no SIM or SRM trace")
    return all_transitions([each.transitions for each in imports])


def _channels(plan: Plan, imports: list[Imported], transitions: list[Transition]) -> tuple[Channels, list[MassError]]:
    settings, surveys = plan.project.settings.channels, [each.survey for each in imports]
    no_errors = [MassError.constant()] * len(surveys)
    if transitions and not settings.mode:
        return listed_channels(np.array([each.mz for each in transitions]), _TRANSITION_WIDTH_DA), no_errors
    if settings.mode == "accurate" or (
        not settings.mode and not any(each.precision.unit_resolution for each in surveys)
    ):
        errors = no_errors if transitions else fit_mass_errors([each.marks for each in surveys])
        return accurate_channels(surveys, errors, settings.tolerance_ppm), errors
    if settings.mode != "bins":
        return unit_channels(surveys), no_errors
    stores = [RunStore(plan.imported(run) / STORE) for run in range(len(imports))]
    limits = [mz for store in stores for mz in store.mz_limits()] or [1.0]
    channels = bins.even_bins(min(limits), max(limits), settings.bin_width, settings.bin_offset)
    bins.subdivided(channels, bins.fine_bins_per_bin(settings.bin_width, settings.fine_bin_width))  # checks the limit
    if settings.rows == "selective":
        filled = np.zeros(len(channels), bool)
        for block in (store.read(*mz_range) for store in stores for mz_range in store.mz_ranges()):
            filled |= bins.holding(channels, block.mz[block.intensity > 0])
        channels = channels.where(filled)
    return channels, no_errors


def _trace_run(plan: Plan, run: int, traced: Traced, mass_error: MassError) -> None:
    settings, imported = plan.project.settings, load_record(plan.imported(run) / RECORD, Imported)
    in_bins, is_relisted = settings.channels.mode == "bins", imported.transitions != traced.transitions
    extraction = Extraction(
        RunStore(plan.imported(run) / STORE),
        _selection(settings, imported),
        centroided=imported.survey.profile and not in_bins,  # bins take profile points as they are
        mass_error=mass_error,
        averaged=in_bins and settings.channels.bin_value == "mean",
        relisting=relisting(imported.transitions, traced.transitions) if is_relisted else None,
    )
    if plan.cleans_fine_bins:
        try:
            write_traces(plan.traces / cleaned_file(run), _cleaned_in_two_steps(plan, run, traced, extraction))
        except PherodiffError as error:
            raise error if isinstance(error, FileError) else FileError(plan.project.path, str(error)) from None
    background = Background(len(traced.times_min[run]), float(traced.detection_limits[run]))
    write_traces(plan.traces / traces_file(run), map(background.noting, extract_traces(extraction, traced.channels)))
    totals = extraction.scans.times(imported.total_intensities)
    save_record(plan.traces / mass_error_file(run), mass_error)
    save_record(plan.traces / spray_file(run), _spray_of(background, totals, traced, run))


def _spray_of(background: Background, totals: Floats, traced: Traced, run: int) -> Spray:
    """Transitions are chosen to hold compounds, so what is steady in them is the detector's noise."""
    channels, times_min = traced.channels.where(background.channels), traced.times_min[run]
    measured = traced.coverages[run].measured(channels.low_mz, channels.high_mz, times_min)
    is_recorded = np.asarray(measured.any(axis=0))
    is_whole = np.broadcast_to((measured == is_recorded).all(axis=1), len(channels))
    if traced.transitions or not is_whole.any():
        return Spray.steady(len(times_min))
    traces, fwhm_scans = background.traces[is_whole], traced.peak_fwhm_min / traced.intervals_min[run]
    rows = background.channels[is_whole]
    spray = measure_spray(traces[:, is_recorded], rows, traced.channels.mz[rows], totals[is_recorded], fwhm_scans)
    return spray.among(is_recorded)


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

"""Identify: read the libraries, and name the features."""

from dataclasses import replace
from functools import partial

import numpy as np

from pherodiff.arrays import Floats, Ints
from pherodiff.errors import FileError
from pherodiff.identify.candidates import Compound, Identified
from pherodiff.identify.methods import METHODS
from pherodiff.identify.naming import Search, identify
from pherodiff.jobs.workers import Task, Workers
from pherodiff.pipeline.stages.calibrating import true_mass_scale
from pherodiff.pipeline.stages.fragmenting import link_scans, look_up, spectrum_candidates
from pherodiff.pipeline.stages.locating import mobility_scale
from pherodiff.project.libraries import for_polarity, libraries_of, library_warnings
from pherodiff.quantify.raw_peaks import measure_raw
from pherodiff.quantify.selection import CLEAR_OVER_NOISE
from pherodiff.results.analysis import Analysis
from pherodiff.store.entries import RECORD
from pherodiff.store.records import save_record

_SECONDS_FROM_RUN_LENGTHS = 4
"""Times that are this many times as long as the runs are no minutes."""
_OVER_BLANKS = 2.0
_SATELLITE_WEIGHT = 0.2
"""An isotope peak is seldom a compound of the mix, but one that migrates with a lighter neighbour may pass for it."""


def identify_features(analysis: Analysis, workers: Workers) -> None:
    """Leaves an `Identified` in the cache."""
    (identified,) = workers.run(
        "identify", "Naming features", [Task(partial(search_libraries, analysis, with_spectra=True))]
    )
    if analysis.project.with_role("calibrant") and not (analysis.traced.channels.binned or analysis.traced.transitions):
        features = np.array([each.feature if each.concentration else -1 for each in identified.targets], np.int64)
        tasks = [Task(partial(_mz_in_run, analysis, features, run)) for run in range(len(analysis.run_names))]
        identified = replace(identified, mz_in_runs=np.column_stack(workers.run("identify", "Measuring masses", tasks)))
    save_record(analysis.plan.identified / RECORD, identified)


def _mz_in_run(analysis: Analysis, chosen: Ints, run: int) -> Floats:
    """Of the top of each of these features' peaks; NaN for −1."""
    features, mz = analysis.features, np.full(len(chosen), np.nan)
    for index in np.flatnonzero(chosen >= 0).tolist():
        feature, fwhm_min = chosen[index], features.fwhm_min[chosen[index]]
        top_min = features.time_min[feature] + fwhm_min * (
            np.nan_to_num(features.shifts[feature, run]) + np.array([-0.5, 0.5])
        )
        channel = range(features.channel[feature], features.channel[feature] + 1)
        raw = measure_raw(
            [analysis.runs[run]],
            channel,
            np.zeros(1, np.int64),
            top_min[:, None, None],
            np.zeros((1, 1)),
            np.full(1, np.inf),
        )
        mz[index] = raw.mz[0]
    return mz


def search_libraries(analysis: Analysis, with_spectra: bool = False) -> Identified:
    """It needs only the feature table, so a standard can be looked up by name before the runs are normalised."""
    settings, scale = analysis.project.settings, mobility_scale(analysis)
    libraries, unused = libraries_of(analysis.project), list[str]()
    if not analysis.project.mode and (polarity := analysis.imported(analysis.aligned.reference).polarity):
        libraries, unused = for_polarity(libraries, polarity)
    for file, compounds in libraries:
        _check_minutes(analysis, file, [each for each in compounds if not scale or each.mobility is None])
    search = Search(
        libraries=libraries,
        names_from_starter_list=settings.identify.starter_list,
        adducts=settings.identify.adducts,
        tolerance_ppm=settings.identify.tolerance_ppm,
        buffer_ph=analysis.buffer_ph,
        max_shift=settings.align.max_shift_percent / 100,
        mobility=scale,
        methods=tuple(each for each in METHODS if settings.identify.method in (None, each)),
    )
    mass_scale = true_mass_scale(analysis, [each for _, compounds in libraries for each in compounds])
    observed = analysis.observed_at(mass_scale.true_mz(analysis.features.mz))
    linked, warnings = link_scans(analysis) if with_spectra else ([], [])
    if linked:
        linked, of_libraries = look_up(analysis, observed, linked)
        warnings += of_libraries
    elif with_spectra and settings.identify.spectra:
        warnings.append("identify.spectra is not used, since no peak has an MS/MS scan.")
    by_spectrum = list(spectrum_candidates(observed, linked))
    identified = identify(replace(observed, calibrant_area=_calibrant_areas(analysis)), search, by_spectrum)
    if settings.identify.method in METHODS and not identified.recognised:
        warnings.append(f"identify.method is '{settings.identify.method}', but the peaks do not fit its times.")
    warnings += [*identified.warnings, *unused, *library_warnings(analysis.project)]
    return replace(identified, mass_scale=mass_scale, warnings=warnings, fragments=linked)


def _calibrant_areas(analysis: Analysis) -> Floats | None:
    project, features = analysis.project, analysis.features
    if not (calibrants := project.with_role("calibrant")):
        return None
    areas = np.nan_to_num(features.areas / analysis.noise_scales)
    mixes = [run for run in calibrants if project.runs[run].level]
    blanks = sorted({*calibrants, *project.with_role("blank")} - set(mixes))
    floor = np.maximum(
        CLEAR_OVER_NOISE * features.noise_area, _OVER_BLANKS * np.median(areas[:, blanks], axis=1) if blanks else 0
    )
    sizes = areas[:, mixes].sum(axis=1) / max(len(mixes), 1) * np.where(analysis.is_satellite, _SATELLITE_WEIGHT, 1)
    has_own_top = np.isfinite(features.shifts[:, mixes]).any(axis=1)  # else it is a neighbour's tail
    return np.where(has_own_top & (areas[:, mixes].max(axis=1, initial=0) > floor), sizes.clip(0), 0)


def _check_minutes(analysis: Analysis, file: str, compounds: list[Compound]) -> None:
    timed = [each for each in compounds if each.time_min]
    end_min = analysis.imported(analysis.aligned.reference).times_min[-1]
    if timed and np.median([each.time_min for each in timed]) > _SECONDS_FROM_RUN_LENGTHS * end_min:
        late = next(each for each in timed if each.time_min > _SECONDS_FROM_RUN_LENGTHS * end_min)
        raise FileError(
            analysis.project.path_of(file),
            f"line {late.line}: the time {late.time_min:g} and most others lie far beyond the runs' end at "
            f"{end_min:.1f} min, and look like seconds: give them in minutes, or head the column 'time (s)'",
        )

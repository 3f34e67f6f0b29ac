"""Identify: read the libraries, and name the features."""

from dataclasses import replace
from functools import partial

import numpy as np

from pherodiff.errors import FileError
from pherodiff.identify.candidates import Compound, Identified
from pherodiff.identify.naming import Search, identify
from pherodiff.jobs.workers import Task, Workers
from pherodiff.pipeline.stages.calibrating import true_mass_scale
from pherodiff.pipeline.stages.locating import mobility_scale
from pherodiff.results.analysis import Analysis
from pherodiff.store.entries import RECORD
from pherodiff.store.records import save_record
from pherodiff.tables.library import STARTER_LIST, read_library

_SECONDS_FROM_RUN_LENGTHS = 4
"""Times that are this many times as long as the runs are no minutes."""


def identify_features(analysis: Analysis, workers: Workers) -> None:
    """Leaves an `Identified` in the cache."""
    (identified,) = workers.run("identify", "Naming features", [Task(partial(search_libraries, analysis))])
    save_record(analysis.plan.identified / RECORD, identified)


def search_libraries(analysis: Analysis) -> Identified:
    """It needs only the feature table, so a standard can be looked up by name before the runs are normalised."""
    settings, scale = analysis.project.settings, mobility_scale(analysis)
    libraries = [(file, read_library(analysis.project.path_of(file))) for file in settings.identify.libraries]
    for file, compounds in libraries:
        _check_minutes(analysis, file, [each for each in compounds if not scale or each.mobility is None])
    search = Search(
        libraries=libraries,
        starter_list=read_library(STARTER_LIST),
        names_from_starter_list=settings.identify.starter_list,
        adducts=settings.identify.adducts,
        tolerance_ppm=settings.identify.tolerance_ppm,
        buffer_ph=analysis.buffer_ph,
        max_shift=settings.align.max_shift_percent / 100,
        mobility=scale,
    )
    mass_scale = true_mass_scale(analysis, [each for _, compounds in libraries for each in compounds])
    observed = analysis.observed_at(mass_scale.true_mz(analysis.features.mz))
    return replace(identify(observed, search), mass_scale=mass_scale)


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

"""Import: stream each raw file into a run store, and measure the run."""

from functools import partial
from pathlib import Path

import numpy as np

from pherodiff.arrays import Floats
from pherodiff.errors import FileError
from pherodiff.formats.scans import FormatError
from pherodiff.formats.selection import one_stream
from pherodiff.jobs.workers import Task, Workers
from pherodiff.pipeline.stages.splitting import split_files
from pherodiff.project.run_files import ambiguity, fitting_runs
from pherodiff.project.settings import Import
from pherodiff.results.analysis import Analysis
from pherodiff.results.records import STORE, Imported
from pherodiff.store.entries import RECORD, is_whole
from pherodiff.store.records import save_record
from pherodiff.store.run_store import RunStore
from pherodiff.store.sources import scans_and_sha256
from pherodiff.store.store_writer import write_store
from pherodiff.traces.survey import survey_run
from pherodiff.traces.transitions import Transition

_MIN_SCANS, _MAX_SCANS = 10, 500_000
_MAX_TIME_MIN = 10_000


def import_runs(analysis: Analysis, workers: Workers) -> None:
    """Import each raw file that is not in the cache."""
    plan, project = analysis.plan, analysis.project
    # By entry, so that a file which two runs name is read once.
    tasks = {
        entry if key else index: Task(
            partial(import_run, project.file_of(run), project.settings.import_, entry), run.name
        )
        for index, (run, key, entry) in enumerate(
            zip(project.runs, plan.import_keys, map(plan.imported_file, range(len(project.runs))), strict=True)
        )
        if not is_whole(entry)
    }
    workers.run("import", "Reading raw files", list(tasks.values()), with_helpers=True)
    if plan.layouts:
        split_files(analysis, workers)


def import_run(file: Path, settings: Import, entry: Path) -> None:
    """Read one raw file into a run store in the folder `entry`, and survey it."""
    if len(found := fitting_runs(file)) > 1:
        raise FileError(file, ambiguity(found))
    source: dict[str, str] = {}
    try:
        write_store(entry / STORE, one_stream(scans_and_sha256(file, source), settings.polarity, settings.function))
        store = RunStore(entry / STORE)
        _check_times(store.times_min)
    except FormatError as error:
        raise FileError(file, str(error)) from error
    polarities, functions, listed = zip(*store.kinds, strict=True)
    imported = Imported(
        sha256=source["sha256"],
        polarity=max(polarities),
        function=", ".join(dict.fromkeys(functions)),
        transitions=[Transition(*each) for each in max(listed)],
        times_min=store.times_min,
        total_intensities=store.total_intensities,
        invalid_points=store.invalid_points,
        survey=survey_run(store, targeted=any(listed)),
        fragment_scans=len(store.fragments),
    )
    save_record(entry / RECORD, imported)


def _check_times(times_min: Floats) -> None:
    distinct = np.unique(times_min)
    if len(distinct) < _MIN_SCANS:
        raise FormatError(f"only {len(distinct)} MS1 scans with distinct times; a run needs at least {_MIN_SCANS}")
    interval_min = np.median(np.diff(distinct))
    if np.abs(distinct).max() > _MAX_TIME_MIN or np.ptp(distinct) > _MAX_SCANS * interval_min:
        raise FormatError(
            f"its scans run from {distinct[0]:g} to {distinct[-1]:g} min, every {interval_min:g} min: "
            f"the limits are {_MAX_TIME_MIN:,} min and {_MAX_SCANS:,} scans"
        )

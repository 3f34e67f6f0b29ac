"""Import: stream each raw file into a run store, and measure the run."""

import hashlib
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np

from pherodiff.errors import FileError
from pherodiff.formats.registry import read_scans
from pherodiff.formats.scans import Scan, in_blocks
from pherodiff.pipeline.analysis import Analysis
from pherodiff.pipeline.outputs import STORE, Imported
from pherodiff.pipeline.plan import RECORD, is_whole
from pherodiff.pipeline.workers import Task, Workers
from pherodiff.store.records import save_record
from pherodiff.store.run_store import RunStore, write_store
from pherodiff.traces.survey import survey_run

_MIN_SCANS = 10


def import_runs(analysis: Analysis, workers: Workers) -> None:
    plan, project = analysis.plan, analysis.project
    polarity = project.settings.import_.polarity
    # By entry, so that a file which two runs name is read once.
    tasks = {
        entry if key else index: Task(partial(import_run, project.file_of(run), polarity, entry), run.name)
        for index, (run, key, entry) in enumerate(
            zip(project.runs, plan.import_keys, plan.entries("import"), strict=True)
        )
        if not is_whole(entry)
    }
    workers.run("import", "Reading raw files", list(tasks.values()))


def import_run(file: Path, polarity: str | None, entry: Path) -> None:
    polarities: set[str] = set()
    write_store(entry / STORE, in_blocks(_of_one_polarity(file, polarity, polarities)))
    store = RunStore(entry / STORE)
    if (scans := len(np.unique(store.times_min))) < _MIN_SCANS:
        which = f"{polarity} MS1" if polarity else "MS1"
        raise FileError(file, f"only {scans} {which} scans with distinct times; a run needs at least {_MIN_SCANS}")
    with file.open("rb") as stream:
        sha256 = hashlib.file_digest(stream, "sha256").hexdigest()
    imported = Imported(
        sha256,
        "".join(polarities),
        store.times_min,
        store.total_intensities,
        store.invalid_points,
        survey_run(store),
    )
    save_record(entry / RECORD, imported)


def _of_one_polarity(file: Path, wanted: str | None, seen: set[str]) -> Iterator[Scan]:
    for scan in read_scans(file):
        if wanted and scan.polarity and scan.polarity != wanted:
            continue
        if scan.polarity:
            seen.add(scan.polarity)
        if len(seen) > 1:
            raise FileError(file, 'holds both polarities: set import.polarity to "positive" or "negative"')
        if np.isfinite(scan.time_min):
            yield scan

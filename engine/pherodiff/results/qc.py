"""What the pooled QC runs did for each feature, and what they could not do."""

from collections.abc import Iterator

import numpy as np

from pherodiff.arrays import Bools
from pherodiff.quantify.drift import MIN_QC_RUNS
from pherodiff.results.analysis import Analysis
from pherodiff.wording import listing


def batches_with_samples(analysis: Analysis) -> dict[int, str]:
    """By their numbers in the QC correction."""
    numbers, runs = analysis.normalized.qc.batch.tolist(), analysis.project.runs
    return {number: run.batch for number, run in zip(numbers, runs, strict=True) if run.role == "sample"}


def corrections_made(analysis: Analysis) -> dict[str, list[str]]:
    """For each kind of correction and each feature: in all batches, in some, or in none."""
    qc, batches = analysis.normalized.qc, list(batches_with_samples(analysis))

    def extent(done: Bools) -> list[str]:
        return list(np.where(done.any(axis=1), np.where(done.all(axis=1), "all", "some"), "none").tolist())

    return {"drift_corrected": extent(qc.detrended[:, batches]), "batches_levelled": extent(qc.levelled[:, batches])}


def is_left_unlevelled(analysis: Analysis) -> Bools:
    """The features that keep a step which the study's other features lose."""
    levelled = analysis.normalized.qc.levelled[:, list(batches_with_samples(analysis))]
    return np.asarray((levelled.any(axis=0) & ~levelled).any(axis=1))


def qc_warnings(analysis: Analysis) -> Iterator[str]:
    """The corrections that the QC runs did not suffice for."""
    project, qc = analysis.project, analysis.normalized.qc
    if not (project.with_role("qc") and project.settings.normalize.correct_drift):
        return
    batches = batches_with_samples(analysis)

    def lacking(done: Bools) -> list[str]:
        return [f"'{name}'" for number, name in batches.items() if not done[:, number].any()]

    if with_drift := lacking(qc.detrended):
        where = "" if len(with_drift) == len(batches) else f" in batch {listing(with_drift)}"
        yield f"Drift is not corrected{where}: that takes {MIN_QC_RUNS} QC runs in a batch, and each run's order."
    if len(batches) > 1 and (unlevelled := lacking(qc.levelled)):
        which = "The batches are" if len(unlevelled) == len(batches) else f"Batch {listing(unlevelled)} is"
        yield f"{which} not brought to the common level: that takes a QC run in each batch."
    unordered = [
        run.name
        for run, batch in zip(project.runs, qc.batch.tolist(), strict=True)
        if run.order is None and run.role not in ("blank", "msms") and qc.detrended[:, batch].any()
    ]
    if unordered:
        yield f"Drift is not corrected in {listing(unordered)}, for want of an order."

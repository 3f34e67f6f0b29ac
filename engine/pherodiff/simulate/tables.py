"""Simulated feature tables, for trying the statistics on many studies without the wait for raw files.

A table's noise area is 1. Features differ in size, and in how much they vary between subjects, samples and runs.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.random import Generator

from pherodiff.arrays import Floats

Run = dict[str, Any]
"""The keys of a run in a project file."""


@dataclass(frozen=True)
class TableDesign:
    runs: list[Run]
    comparison: dict[str, Any] = field(default_factory=lambda: {"groups": ["control", "treated"]})
    exposure: Callable[[Run], float] = lambda run: float(run["group"] == "treated")
    """How much of a true change a run shows."""
    nuisance: Callable[[Run], float] = lambda run: 0.0
    """How much a run shows of an effect that a quarter of the features have, and that the test must allow for."""


@dataclass(frozen=True)
class Hardships:
    absent_share: float = 0.0
    outlier_share: float = 0.0
    """Of the samples' values. An outlier is 4 to 64 times too high, or less often too low."""
    missing_share: float = 0.0
    """Of the runs' values, which were not measured."""
    sd_log2: float = 0.3
    """Between the samples of a typical feature."""


def simulate_table(design: TableDesign, log2_changes: Floats, hardships: Hardships, rng: Generator) -> Floats:
    """Areas, features by runs. There is a feature for each of `log2_changes`."""
    runs, count = design.runs, len(log2_changes)
    samples = [str(run.get("sample", run["file"])) for run in runs]
    subjects = [str(run.get("subject", sample)) for run, sample in zip(runs, samples, strict=True)]

    def shared_by(labels: list[str], draw: Callable[..., Floats]) -> Floats:
        number = np.unique(labels, return_inverse=True)[1]
        return draw(size=(count, number.max() + 1))[:, number]

    def scatter(labels: list[str], typical_sd: float) -> Floats:
        return np.asarray(typical_sd * rng.lognormal(0, 0.35, (count, 1)) * shared_by(labels, rng.normal))

    logs = rng.uniform(1, 13, (count, 1)) + np.outer(log2_changes, [design.exposure(run) for run in runs])
    logs += np.outer(rng.normal(0, 1.5, count) * (rng.random(count) < 0.25), [design.nuisance(run) for run in runs])
    logs += scatter(samples, hardships.sd_log2) + scatter([run["file"] for run in runs], 0.07)
    if subjects != samples:
        logs += scatter(subjects, 1.5 * hardships.sd_log2)
    outliers = (2 + 4 * shared_by(samples, rng.random)) * np.sign(shared_by(samples, rng.random) - 1 / 3)
    logs += np.where(shared_by(samples, rng.random) < hardships.outlier_share, outliers, 0)
    areas = np.where(shared_by(samples, rng.random) < hardships.absent_share, 0, 2**logs)
    areas += rng.normal(0, 0.5, areas.shape)
    return np.where(rng.random(areas.shape) < hardships.missing_share, np.nan, areas)


def _runs(described: Iterable[Run]) -> list[Run]:
    return [{"file": f"run{number}.mzML", **run} for number, run in enumerate(described, 1)]


def two_groups(controls: int, treated: int) -> TableDesign:
    """So many independent samples in each."""
    return TableDesign(_runs({"group": group} for group in ["control"] * controls + ["treated"] * treated))


def _of_subjects(controls: Iterable[int], treated: Iterable[int], injections: int = 1) -> TableDesign:
    """A sample for each subject that is listed, as often as it is listed."""
    samples = [("control", each) for each in controls] + [("treated", each) for each in treated]
    return TableDesign(
        _runs(
            {"group": group, "subject": f"p{subject}", "sample": f"s{number}"}
            for number, (group, subject) in enumerate(samples)
            for _ in range(injections)
        )
    )


def _is_treated(run: Run) -> float:
    return float(run["group"] == "treated")


_BOTH = ("control", "treated")
_AGES = [round(45 + 15 * (group == "treated") + step) for group in _BOTH for step in np.linspace(-15, 15, 15)]

TABLE_DESIGNS = {
    "2 against 2": two_groups(2, 2),
    "3 against 3": two_groups(3, 3),
    "6 against 6": two_groups(6, 6),
    "87 against 11": two_groups(87, 11),
    "87 against 69": two_groups(87, 69),
    "four groups": TableDesign(
        _runs({"group": group} for group in (*_BOTH, "B", "C") for _ in range(4)), {"groups": [*_BOTH, "B", "C"]}
    ),
    "repeat injections": _of_subjects(range(4), range(4, 8), injections=3),
    "paired": _of_subjects(range(6), range(6)),
    "partly paired": _of_subjects(range(10), range(8, 18)),
    "paired and repeated": _of_subjects([*range(4)] * 3, [*range(4)] * 3),
    "nested": _of_subjects([*range(4)] * 3, [*range(4, 8)] * 3),
    "uneven batches": TableDesign(
        _runs(
            {"group": group, "batch": batch}
            for group, batches in zip(_BOTH, ("11111122", "11222222"), strict=True)
            for batch in batches
        ),
        nuisance=lambda run: float(run["batch"] == "2"),
    ),
    "adjusted for age": TableDesign(
        _runs({"group": _BOTH[number // 15], "covariates": {"age": age}} for number, age in enumerate(_AGES)),
        {"groups": [*_BOTH], "adjust_for": ["age"]},
        nuisance=lambda run: (run["covariates"]["age"] - 50) / 30,
    ),
    "interaction": TableDesign(
        _runs({"group": group, "covariates": {"diet": diet}} for group in _BOTH for diet in ("lean", "fat") * 5),
        {"groups": [*_BOTH], "interaction": "diet"},
        exposure=lambda run: _is_treated(run) * (run["covariates"]["diet"] == "fat"),
        nuisance=_is_treated,
    ),
    "across doses": TableDesign(
        _runs({"group": "treated", "covariates": {"dose": dose}} for dose in (0, 1, 2, 4) * 4),
        {"groups": ["treated"], "across": "dose"},
        exposure=lambda run: run["covariates"]["dose"] / 4,
    ),
    "across days, repeated": TableDesign(
        _runs(
            {"group": _BOTH[subject % 2], "subject": f"p{subject}", "covariates": {"day": day}}
            for subject in range(6)
            for day in (0, 7, 14)
        ),
        {"groups": [*_BOTH], "across": "day"},
        exposure=lambda run: run["covariates"]["day"] / 14,
        nuisance=_is_treated,
    ),
}

"""Concentrations by sample, over all modes."""

import math
from collections import defaultdict
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pherodiff.arrays import Floats, Ints
from pherodiff.chemistry.units import per_amount
from pherodiff.project.project import Project
from pherodiff.project.settings import Run
from pherodiff.results.analysis import Analysis
from pherodiff.results.assay_flags import run_flags
from pherodiff.results.assays import NOT_DETECTED, NOT_MEASURED, OK, SATURATED, Assay
from pherodiff.results.targets import Targets

RATIO = "ratio"
_OF_ABSENCE = ("peak nearby", "not in the calibrants")
_REPEATS_APART = 1.3
_FEWEST_QC_RUNS = 2


@dataclass(frozen=True)
class Values:
    """Of one compound: a value for each of the project's samples."""

    assay: Assay
    concentrations: Floats
    """NaN unless the status comes with a number."""
    statuses: Ints
    flags: list[list[str]]
    lods: Floats
    """In the same unit; NaN without a curve."""


class Concentrations:
    def __init__(self, project: Project, modes: list[Analysis]) -> None:
        self.project = project
        by_mode = [Targets(each) for each in modes]
        self.assays = [Assay(targets, index) for targets in by_mode for index in range(len(targets.listed))]
        """Of every library compound in every mode that looks for it."""
        self.vial_unit = next((each.target.unit for each in self.assays if each.target.concentration), "")
        if not project.with_role("calibrant"):
            self.vial_unit = RATIO
        self._values: dict[Assay, Values] = {}

    @cached_property
    def unit(self) -> str:
        """Of the samples' values."""
        weighed = next((run for run in self.project.runs if run.role == "sample" and run.amount), None)
        return per_amount(self.vial_unit, weighed.amount_unit)[0] if weighed else self.vial_unit

    def _multiplier(self, run: Run) -> float:
        """From the vial to the sample."""
        if run.role == "sample" and run.amount and run.volume_ul:
            return run.factor * run.volume_ul / run.amount * per_amount(self.vial_unit, run.amount_unit)[1]
        return run.factor

    @cached_property
    def reported(self) -> list[Values]:
        """In the libraries' order. Of several modes or rows that measure a compound, the best one counts."""
        namesakes = defaultdict(list)
        for assay in (each for each in self.assays if each.is_reported):
            namesakes[assay.target.name.casefold()].append(self.values_of(assay))
        best = [max(own, key=_merit) for own in namesakes.values()]
        for values, own in zip(best, namesakes.values(), strict=True):
            sure = np.array([np.where(each.statuses == OK, each.concentrations, np.nan) for each in own])
            for sample in np.flatnonzero(np.fmax.reduce(sure) > _REPEATS_APART * np.fmin.reduce(sure)):
                values.flags[sample].append("modes differ")
        return best

    def by_run(self, assay: Assay) -> Floats:
        """For each of the mode's runs, in the samples' unit. NaN unless the status comes with a number."""
        multipliers = np.array([self._multiplier(run) for run in assay.analysis.project.runs])
        values = assay.in_vials * multipliers if assay.is_reported else assay.responses * multipliers
        return np.where(assay.statuses <= SATURATED, values, np.nan)

    def values_of(self, assay: Assay) -> Values:
        """A sample's value is the mean of its runs of the most telling status, as of a dilution that is in range."""
        if assay in self._values:
            return self._values[assay]
        part, by_run, raised = assay.analysis.project, self.by_run(assay), run_flags(assay)
        runs_of, count = {sample.name: np.array(sample.runs) for sample in part.samples}, len(self.project.samples)
        values = Values(
            assay,
            np.full(count, np.nan),
            np.full(count, NOT_MEASURED),
            [[] for _ in range(count)],
            np.full(count, np.nan),
        )
        for index, sample in enumerate(self.project.samples):
            if (runs := runs_of.get(sample.name)) is None:
                continue
            values.statuses[index] = status = assay.statuses[runs].min()
            best = runs[assay.statuses[runs] == status]
            if calibration := assay.calibrations.get(part.runs[best[0]].batch):
                values.lods[index] = calibration.lod * self._multiplier(part.runs[best[0]])
            if status == NOT_DETECTED:
                values.flags[index] += [name for name in _OF_ABSENCE if name in raised and raised[name][best].any()]
            elif status <= SATURATED:
                values.concentrations[index] = by_run[best].mean()
                values.flags[index] += [name for name, is_raised in raised.items() if is_raised[best].any()]
                is_lost = status == OK and any(
                    assay.statuses[run] == NOT_DETECTED and part.runs[run].factor <= part.runs[best[0]].factor
                    for run in runs
                )
                if is_lost or by_run[best].max() > _REPEATS_APART * by_run[best].min():
                    values.flags[index].append("repeats differ")
        self._values[assay] = values
        return values

    def cv(self, assay: Assay) -> float:
        """Among the QC runs; without those, within the groups."""
        part, by_run = assay.analysis.project, self.by_run(assay)
        sets = [by_run[part.with_role("qc")]]
        if len(sets[0]) < _FEWEST_QC_RUNS:
            by_sample, groups = (
                self.values_of(assay).concentrations,
                np.array([each.group for each in self.project.samples]),
            )
            sets = [by_sample[groups == group] for group in self.project.groups]
        known = [own for own in (each[np.isfinite(each)] for each in sets) if len(own) > 1 and own.mean() > 0]
        free = sum(len(own) - 1 for own in known)
        return math.sqrt(sum(((own / own.mean() - 1) ** 2).sum() for own in known) / free) if free else math.nan


def _merit(values: Values) -> tuple[int, int, bool, bool]:
    assay = values.assay
    has_curve = any(not each.problem for each in assay.used_calibrations)
    return (
        int((values.statuses == OK).sum()),
        int((values.statuses <= SATURATED).sum()),
        has_curve,
        assay.target.feature >= 0,
    )

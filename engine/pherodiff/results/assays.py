"""One target in one mode: its curves, and its concentration and status in every run."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pherodiff.arrays import Bools, Floats, Ints, row_medians
from pherodiff.quantify.curves import Curve, best_curve
from pherodiff.results.targets import Targets

STATUSES = (
    "ok",
    "below LOQ",
    "above range",
    "saturated",
    "not detected",
    "no standard",
    "not resolved",
    "not calibrated",
    "not measured",
)
"""The more telling first. The first four come with a number."""
OK, BELOW_LOQ, ABOVE_RANGE, SATURATED, NOT_DETECTED, NO_STANDARD, NOT_RESOLVED, NOT_CALIBRATED, NOT_MEASURED = range(9)
_LOD_SDS, _LOQ_SDS, _LOQ_OVER_BLANK = 3.0, 10.0, 5.0
"""The last is ICH M10's: a blank may hold a fifth of the lowest level that is quantified."""
_FEWEST_FOR_AN_SD = 3
_ONE_LEVEL_REACH = 10.0
"""A single level shows nothing of the range. It is trusted up to so many times itself."""


@dataclass(frozen=True)
class Calibration:
    """One batch's, or all batches'. Concentrations are those in the vial."""

    batch: str
    runs: Ints
    """The calibrants, with their own concentrations, responses and errors."""
    concentrations: Floats
    responses: Floats
    errors: Floats
    unused: list[str]
    """For each: why the curve does without it, if it does."""
    is_off: Bools
    curve: Curve | None
    problem: str
    """Why it gives no concentrations; empty if it does."""
    lod: float = math.nan
    loq: float = math.nan
    top: float = math.nan


class Assay:
    def __init__(self, targets: Targets, index: int) -> None:
        self.targets, self.index = targets, index
        self.target, self.analysis = targets.listed[index], targets.analysis
        self._runs = self.analysis.project.runs

    @property
    def is_ratio(self) -> bool:
        """Whether it is reported against its own standard, as the project has no calibrants."""
        project = self.analysis.project
        return not (project.whole or project).with_role("calibrant") and self.targets.knows_standard(self.index)

    @property
    def is_reported(self) -> bool:
        project = self.analysis.project
        is_in_mix = bool(self.target.is_in_mix and (project.whole or project).with_role("calibrant"))
        return (is_in_mix or self.is_ratio) and self.index not in self.targets.standards

    @cached_property
    def _divisors(self) -> Floats:
        """A run without its standard, such as a blank, counts as a typical injection where limits are worked out."""
        areas = self.targets.divisor(self.index).areas
        return np.where(np.isnan(areas), np.nan_to_num(row_medians(areas[None])[0], nan=1.0), areas)

    @cached_property
    def responses(self) -> Floats:
        """Each run's area over its standard's."""
        return self.targets.measured(self.index).areas / self._divisors

    @cached_property
    def _noise(self) -> Floats:
        return self.targets.measured(self.index).noise / self._divisors

    @cached_property
    def _lacks_standard(self) -> Bools:
        return np.isnan(self.targets.divisor(self.index).areas)

    @cached_property
    def _is_saturated(self) -> Bools:
        return self.targets.measured(self.index).is_saturated

    @cached_property
    def has_peak(self) -> Bools:
        """For each run."""
        return np.asarray((self.responses > _LOD_SDS * self._noise) & ~self._may_be_a_tail)

    @cached_property
    def _may_be_a_tail(self) -> Bools:
        """Beside another peak, area without a top of its own may be that one's."""
        measured = self.targets.measured(self.index)
        return np.asarray(measured.is_crowded & np.isnan(measured.shifts))

    @cached_property
    def blanks(self) -> Ints:
        is_blank = [run.role == "blank" or (run.role == "calibrant" and not run.level) for run in self._runs]
        return np.flatnonzero(is_blank & np.isfinite(self.responses))

    def _blank_and_sd(self, batch: str) -> tuple[float, float]:
        """Of the batch's own blanks, if it has any."""
        responses = self.responses[[run for run in self.blanks if self._runs[run].batch == batch] or self.blanks]
        sd = float(responses.std(ddof=1)) if len(responses) >= _FEWEST_FOR_AN_SD else 0.0
        return max(float(np.median(responses)), 0.0) if len(responses) else 0.0, sd

    @cached_property
    def calibrations(self) -> dict[str, Calibration]:
        """By the batches that have runs to quantify. One without calibrants takes those of no batch, or else all."""
        runs = self._runs
        calibrants = [run for run in self.analysis.project.with_role("calibrant") if runs[run].level]
        if not (calibrants and self.target.concentration):
            return {}
        having, by_source = {runs[run].batch for run in calibrants}, {}
        sources = {
            run.batch: run.batch if run.batch in having else min(having) if len(having) == 1 else "" for run in runs
        }
        for source in dict.fromkeys(sources.values()):
            by_source[source] = self._calibrate(
                source, np.array([run for run in calibrants if runs[run].batch == source] or calibrants)
            )
        return {batch: by_source[source] for batch, source in sources.items()}

    @cached_property
    def used_calibrations(self) -> list[Calibration]:
        """Each once: those of the samples' batches, or all if there is no sample."""
        batches = [run.batch for run in self._runs if run.role == "sample"] or list(self.calibrations)
        return list(
            {
                self.calibrations[batch].batch: self.calibrations[batch] for batch in batches if self.calibrations
            }.values()
        )

    def _why_unused(self, run: int) -> str:
        name, left_out = self.target.name.casefold(), self.analysis.project.settings.calibration.left_out
        reasons = {
            "left out": any(
                each.run == self._runs[run].name and each.compound.casefold() in ("", name) for each in left_out
            ),
            STATUSES[NOT_MEASURED]: np.isnan(self.responses[run]),
            STATUSES[NO_STANDARD]: self._lacks_standard[run],
            STATUSES[NOT_DETECTED]: self.target.feature < 0 or not self.has_peak[run],
            STATUSES[SATURATED]: self._is_saturated[run],
        }
        return next((reason for reason, holds in reasons.items() if holds), "")

    def _calibrate(self, batch: str, runs: Ints) -> Calibration:
        settings, name = self.analysis.project.settings.calibration, self.target.name.casefold()
        own = next((each for each in reversed(settings.curves) if each.compound.casefold() == name), settings)
        x = np.array([self.target.concentration * self._runs[run].level / self._runs[run].factor for run in runs])
        y, unused = self.responses[runs], [self._why_unused(run) for run in runs]
        used = np.array([not reason for reason in unused])
        curve = best_curve(x[used], y[used], own.model or settings.model, own.weight or settings.weight)
        if curve is None:
            why = (
                "its response does not rise with the level"
                if used.any()
                else f"its calibrants are {' or '.join(sorted(set(unused)))}"
            )
            return Calibration(
                batch, runs, x, y, np.full(len(runs), np.nan), unused, np.zeros(len(runs), bool), None, why
            )
        is_off = used & curve.is_off(x, y)
        described = batch, runs, x, y, curve.errors(x, y), unused, is_off, curve
        if 2 * is_off.sum() > used.sum():
            return Calibration(*described, "over half of its calibrants are off the curve")
        blank, blank_sd = self._blank_and_sd(batch)
        sd = max(float(np.median(self._noise[runs])), blank_sd)
        limits = np.array([blank + _LOD_SDS * sd, max(blank + _LOQ_SDS * sd, _LOQ_OVER_BLANK * blank)])
        lod, loq = curve.concentration(limits, blank).tolist()
        passing = x[used & ~is_off]
        if len(np.unique(x)) == 1:
            return Calibration(*described, "", lod, loq, _ONE_LEVEL_REACH * curve.high)
        return Calibration(*described, "", lod, max(loq, float(passing.min())), float(passing.max()))

    @cached_property
    def in_vials(self) -> Floats:
        """Each run's concentration, or else its ratio, whatever its status. NaN without a curve."""
        if self.is_ratio:
            return self.responses
        values = np.full(len(self._runs), np.nan)
        for batch, calibration in self.calibrations.items():
            if calibration.curve and not calibration.problem:
                own = np.array([run.batch == batch for run in self._runs])
                values[own] = calibration.curve.concentration(
                    self.responses[own], self._blank_and_sd(calibration.batch)[0]
                )
        return values

    @cached_property
    def statuses(self) -> Ints:
        """For each run. A compound that is not quantified is ok wherever it has a peak."""
        by_batch = {batch: self._blank_and_sd(batch) for batch in {run.batch for run in self._runs}}
        blank, blank_sd = np.array([by_batch[run.batch] for run in self._runs]).T
        if self.index in self.targets.standards:  # blanks hold them on purpose
            blank, blank_sd = np.zeros((2, len(self._runs)))
        sd, is_quantified = np.maximum(self._noise, blank_sd), self.is_reported
        ranges = {batch: (each.loq, each.top) for batch, each in self.calibrations.items()}
        loq, top = np.array([ranges.get(run.batch, (0.0, math.inf)) for run in self._runs]).T
        is_low = self.responses < np.maximum(blank + _LOQ_SDS * sd, _LOQ_OVER_BLANK * blank)
        is_low |= self.in_vials < loq
        conditions = {
            NOT_MEASURED: np.isnan(self.responses),
            NO_STANDARD: self._lacks_standard & is_quantified,
            NOT_DETECTED: (self.responses <= blank + _LOD_SDS * sd) | (self._may_be_a_tail & is_low),
            NOT_RESOLVED: self._may_be_a_tail | self.target.is_unresolved,
            NOT_CALIBRATED: np.isnan(self.in_vials) & is_quantified,
            SATURATED: self._is_saturated,
            ABOVE_RANGE: self.in_vials > top,
            BELOW_LOQ: is_low & is_quantified,
        }
        return np.select(list(conditions.values()), list(conditions), OK)

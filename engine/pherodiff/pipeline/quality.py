"""How well each run behaved, and what to do if it did not."""

import math
from dataclasses import dataclass

import numpy as np

from pherodiff.alignment.fit import Alignment
from pherodiff.arrays import Floats
from pherodiff.pipeline.analysis import Analysis


@dataclass(frozen=True)
class Concern:
    problem: str
    advice: str


@dataclass(frozen=True)
class RunQuality:
    run: int
    name: str
    alignment: Alignment
    error_before_min: float
    error_after_min: float
    """The median time difference between matched landmarks; NaN without any."""
    mass_offset_ppm: float
    standard_area: float
    """Of the first internal standard; NaN without one."""
    factor: float
    concerns: list[Concern]


def assess_runs(analysis: Analysis) -> list[RunQuality]:
    standards, scaling = analysis.normalized.standards, analysis.normalized.scaling
    return [
        RunQuality(
            run,
            name,
            alignment,
            _typical(alignment.errors_before_min),
            _typical(alignment.errors_after_min),
            float(analysis.traced.offsets_ppm[run]),
            float(analysis.features.areas[standards[0], run]) if len(standards) else math.nan,
            float(scaling.factors[run]),
            _alignment_concerns(analysis, alignment) + _signal_concerns(analysis, run),
        )
        for run, (name, alignment) in enumerate(zip(analysis.run_names, analysis.aligned.runs, strict=True))
    ]


def study_warnings(analysis: Analysis, runs: list[RunQuality]) -> list[str]:
    project = analysis.project
    warnings = [f"{run.name}: {each.problem}. {each.advice}" for run in runs for each in run.concerns]
    warnings += analysis.normalized.warnings
    if not project.comparisons:
        warnings.append("All samples are in one group, so nothing is compared. Give the runs their groups.")
    for key in ("batch", "subject"):
        if any(getattr(run, key) for run in project.runs):
            warnings.append(f"The runs' '{key}' is recorded, but the tests treat all runs as independent.")
    return warnings


def _typical(errors_min: Floats) -> float:
    return float(np.median(np.abs(errors_min))) if len(errors_min) else math.nan


def _alignment_concerns(analysis: Analysis, alignment: Alignment) -> list[Concern]:
    wanted, matched = analysis.project.settings.align.warp, len(alignment.matched_min)
    if wanted == "none" or alignment.model == "reference":
        return []
    if alignment.model == "none":
        problem = f"not aligned: too few of its {alignment.landmarks} landmarks match the reference's"
        return [Concern(problem, "Choose a reference more like it, or exclude it.")]
    concerns = []
    if alignment.model in ("stretch", "ce") and alignment.model != wanted:
        problem = f"only {matched} landmarks matched, so its warp is stiff"
        concerns.append(Concern(problem, "Check that the traces of a hit line up."))
    if (error_min := _typical(alignment.errors_after_min)) > analysis.traced.peak_fwhm_min / 3:
        problem = f"its peaks are still {error_min:.3f} min off, over a third of their width"
        concerns.append(Concern(problem, "Try another reference, or exclude it."))
    return concerns


def _signal_concerns(analysis: Analysis, run: int) -> list[Concern]:
    concerns = []
    imported, usable = analysis.imported(run), analysis.normalized.scaling.usable[:, run]
    for feature in analysis.normalized.standards[~usable]:
        outcome = "the other standards scale it" if usable.any() else "it is not scaled by one"
        problem = f"the standard at m/z {analysis.features.mz[feature]:.4f} is missing or weak, so {outcome}"
        concerns.append(Concern(problem, "Give it a factor, or exclude it."))
    if imported.invalid_points:
        problem = f"{imported.invalid_points} points with no valid m/z or intensity were left out"
        concerns.append(Concern(problem, "If they are many, convert the file again."))
    automatic = analysis.project.settings.channels.mode is None
    if automatic and analysis.traced.channels.binned and not imported.survey.precision.unit_resolution:
        problem = "it has accurate masses, but is binned because other runs have unit resolution"
        concerns.append(Concern(problem, "Keep each instrument's runs in a project of their own."))
    return concerns

"""How well each run behaved, and what to do if it did not."""

import math
from dataclasses import dataclass

import numpy as np

from pherodiff.alignment.fit import BY_TRAINS, Alignment
from pherodiff.alignment.warp_kinds import WARPS
from pherodiff.arrays import Floats
from pherodiff.quantify.selection import CLEAR_OVER_NOISE
from pherodiff.results.analysis import Analysis
from pherodiff.results.comparability import recording_concerns
from pherodiff.results.concerns import GRAVE, MINOR, Concern
from pherodiff.results.standards import standard_concerns
from pherodiff.results.study import Study

_OUTLYING = 2.2
"""Times the usual distance of a run from its group."""
_MIN_FEATURES = 20
_FEW_LANDMARKS = 0.1
_CLEAN_SHARE = 0.5
"""Both as a share of the reference's."""
_OFF_SHARE = 1 / 3
"""Of a peak's width."""
_FEWEST_FOR_A_MEDIAN = 3
_DISTANCE_QUANTILE = 0.75
"""A run's distance from its group is this quantile of its features' log₂ deviations from the group's medians."""
_LEAST_DISTANCE = 0.05


@dataclass(frozen=True)
class RunQuality:
    run: int
    """Among those of its mode."""
    name: str
    mode: str
    alignment: Alignment
    error_before_min: float
    error_after_min: float
    """The median time difference between matched landmarks; NaN without any."""
    mass_offset_ppm: float
    standard_area: float
    """Of the first internal standard; NaN without one."""
    factor: float
    spray_cv: float
    """How much the spray fluctuated; NaN if background ions do not show it."""
    dropouts: int
    concerns: list[Concern]


def assess_runs(study: Study) -> list[RunQuality]:
    """How each run aligned, and what is doubtful about it; in the project's order."""
    by_name = {run.name: run for analysis in study.modes for run in _assess_mode(analysis)}
    return [by_name[name] for name in study.run_names]


def _assess_mode(analysis: Analysis) -> list[RunQuality]:
    standards, outliers = analysis.normalized.standards, _outlier_concerns(analysis)
    of_standards = standard_concerns(analysis)
    # What most runs share is said once, for the study.
    allowed_min = max(_OFF_SHARE * analysis.traced.peak_fwhm_min, 2 * shared_error_min(analysis))
    return [
        RunQuality(
            run=run,
            name=name,
            mode=analysis.project.mode,
            alignment=alignment,
            error_before_min=_typical(alignment.errors_before_min),
            error_after_min=_typical(alignment.errors_after_min),
            mass_offset_ppm=float(analysis.traced.offsets_ppm[run]),
            standard_area=float(standards[0].areas[run]) if standards else math.nan,
            factor=float(analysis.normalized.factors[run]),
            spray_cv=analysis.runs[run].spray.cv,
            dropouts=analysis.runs[run].spray.dropouts,
            concerns=_alignment_concerns(analysis, alignment, allowed_min, analysis.project.runs[run].role)
            + list(recording_concerns(analysis, run))
            + of_standards[run]
            + _signal_concerns(analysis, run)
            + outliers.get(run, []),
        )
        for run, (name, alignment) in enumerate(zip(analysis.run_names, analysis.aligned.runs, strict=True))
    ]


def shared_error_min(analysis: Analysis) -> float:
    """How far off the typical warped run's peaks remain, if that is too far; else 0."""
    warped = [each for each in analysis.aligned.runs if each.model not in ("reference", "none")]
    errors_min = [_typical(each.errors_after_min) for each in warped if len(each.matched_min)]
    error_min = float(np.median(errors_min)) if len(errors_min) >= _FEWEST_FOR_A_MEDIAN else 0.0
    return error_min if error_min > _OFF_SHARE * analysis.traced.peak_fwhm_min else 0.0


def _outlier_concerns(analysis: Analysis) -> dict[int, list[Concern]]:
    """Runs that lie much further from their group than the study's other runs do."""
    features, main_ions = analysis.features, analysis.quantified.families.main_ions()
    is_clear = features.mean_areas() > CLEAR_OVER_NOISE * features.noise_area
    rows = main_ions[(is_clear & ~analysis.is_set_aside)[main_ions]]
    logs = np.log2(np.maximum(analysis.areas[rows], features.noise_area[rows, None]))
    distances: dict[int, float] = {}
    for members in map(analysis.project.members, analysis.project.groups):
        complete = logs[np.isfinite(logs[:, members]).all(axis=1)][:, members]
        if len(members) >= _FEWEST_FOR_A_MEDIAN and len(complete) >= _MIN_FEATURES:
            deviations = np.abs(complete - np.median(complete, axis=1, keepdims=True))
            distances |= dict(zip(members, np.quantile(deviations, _DISTANCE_QUANTILE, axis=0).tolist(), strict=True))
    usual = max(float(np.median(list(distances.values()))), _LEAST_DISTANCE) if distances else 0.0
    return {
        run: [
            Concern(
                f"an outlier: {distance / usual:.1f} times as far from its group as the other runs",
                "Check its sample, group and factor, or exclude it.",
                GRAVE,
            )
        ]
        for run, distance in distances.items()
        if distance > _OUTLYING * usual
    }


def _typical(errors_min: Floats) -> float:
    return float(np.median(np.abs(errors_min))) if len(errors_min) else math.nan


def _alignment_concerns(analysis: Analysis, alignment: Alignment, allowed_min: float, role: str) -> list[Concern]:
    wanted, matched = analysis.project.settings.align.warp, len(alignment.matched_min)
    is_clean = alignment.landmarks < _CLEAN_SHARE * analysis.aligned.runs[analysis.aligned.reference].landmarks
    if role == "blank" and is_clean and analysis.project.with_role("calibrant"):
        return []  # a calibration's blank is meant to hold nothing that it could be aligned on
    if not WARPS[wanted].moves_runs or alignment.model in ("reference", "not needed", BY_TRAINS):
        return []
    if alignment.model == "none":
        problem = f"not aligned: too few of its {alignment.landmarks} landmarks match the reference's"
        return [Concern(problem, "Choose a reference more like it, or exclude it.", GRAVE)]
    concerns = []
    few = matched < _FEW_LANDMARKS * analysis.aligned.runs[analysis.aligned.reference].landmarks
    if alignment.model != wanted or few:
        problem = f"only {matched} landmarks matched, so its warp is stiff"
        concerns.append(Concern(problem, "Check that the traces of a hit line up.", MINOR))
    if alignment.unmatched_min:
        problem = "none of its landmarks between {:.1f} and {:.1f} min matched".format(*alignment.unmatched_min)
        concerns.append(Concern(problem, "If its traces do not line up there, pin a compound in align.anchors."))
    if (error_min := _typical(alignment.errors_after_min)) > allowed_min:
        problem = f"its peaks are still {error_min:.3f} min off, over a third of their width"
        concerns.append(Concern(problem, "Try another reference, or exclude it."))
    return concerns


def _signal_concerns(analysis: Analysis, run: int) -> list[Concern]:
    concerns, imported = [], analysis.imported(run)
    if imported.invalid_points:
        problem = f"{imported.invalid_points} points with no valid m/z or intensity were left out"
        concerns.append(Concern(problem, "If they are many, convert the file again.", MINOR))
    automatic = analysis.project.settings.channels.mode is None
    if (
        automatic
        and analysis.traced.channels.binned
        and not imported.transitions
        and not imported.survey.precision.unit_resolution
    ):
        problem = "it has accurate masses, but is binned because other runs have unit resolution"
        concerns.append(Concern(problem, "Keep each instrument's runs in a project of their own."))
    return concerns

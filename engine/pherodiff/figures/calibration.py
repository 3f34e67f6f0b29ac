"""A target's calibration curve with the samples on it, and its residuals."""

import math

import numpy as np

from pherodiff.arrays import Bools, Floats
from pherodiff.figures.figure import LIT, MUTED, Curve, Figure
from pherodiff.figures.traces import Place
from pherodiff.quantify.curves import ALLOWED_ERROR
from pherodiff.results.assays import SATURATED, Assay, Calibration
from pherodiff.results.target_areas import window_min

_POINTS = 40
_LARGEST_ERROR_SHOWN = 1.0


def place_of(assay: Assay) -> Place | None:
    """None if no run has signal at its m/z, or nothing says when it would come."""
    analysis, target = assay.analysis, assay.target
    if target.feature >= 0:
        return Place.of_feature(analysis, target.feature)
    if target.channel < 0 or math.isnan(target.time_min):
        return None
    time_min = float(np.clip(target.time_min, *analysis.aligned.axis_min[[0, -1]]))
    return Place(target.channel, target.mz, time_min, target.name, window_min(analysis, time_min))


def describe_curve(calibration: Calibration) -> str:
    """In a few words."""
    batch = f"batch {calibration.batch}" if calibration.batch else ""
    if (curve := calibration.curve) is None:
        return " · ".join(filter(None, (batch, "no curve")))
    model = curve.model if curve.low == curve.high else f"{curve.model}, {curve.weight.replace('2', '²')}"
    return " · ".join(filter(None, (batch, model, f"R² {curve.r2:.4f}" if math.isfinite(curve.r2) else "")))


def _calibrants(calibration: Calibration, x: Floats, y: Floats) -> list[Curve]:
    """Those on the curve, those off it, and those that it does without."""
    is_unused = np.array([bool(why) for why in calibration.unused])
    kinds: tuple[tuple[Bools, int, str], ...] = (
        (~is_unused & ~calibration.is_off, LIT, "◆"),
        (calibration.is_off, LIT, "✗"),
        (is_unused, MUTED, "○"),
    )
    return [
        Curve(x[own & np.isfinite(y)], y[own & np.isfinite(y)], series, False, symbol) for own, series, symbol in kinds
    ]


def curve_figure(assay: Assay, calibration: Calibration, unit: str) -> Figure:
    """Concentrations are those in the vial."""
    project, curves, legend = assay.analysis.project, [], {LIT: "calibrants"}
    is_shown = np.array([assay.calibrations[run.batch] is calibration for run in project.runs]) & (
        assay.statuses <= SATURATED
    )
    for group in project.groups:
        runs = [run for run in project.members(group) if is_shown[run]]
        curves.append(Curve(assay.in_vials[runs], assay.responses[runs], project.group_number(group), False, "●"))
        legend[project.group_number(group)] = group
    reach = 1.03 * max(float(x.max(initial=0)) for x in (calibration.concentrations, *(each.x for each in curves)))
    if curve := calibration.curve:
        y = np.linspace(
            float(curve.response(0.0)),
            float(max(curve.response(curve.high), *(each.y.max(initial=0) for each in curves), 0)),
            _POINTS,
        )
        curves.insert(0, Curve(curve.back_calculated(y), y, MUTED))
    return Figure(
        describe_curve(calibration),
        curves + _calibrants(calibration, calibration.concentrations, calibration.responses),
        legend,
        (0.0, reach),
        limits_marked=tuple(each for each in (calibration.loq, calibration.top) if each < reach),
        axis_titles=(
            f"Concentration ({unit})" if unit else "Concentration",
            "Ratio to the standard" if assay.targets.divisor(assay.index).name else "Area",
        ),
    )


def residual_figure(calibration: Calibration, unit: str) -> Figure:
    """Each calibrant's back-calculated error, with the levels evenly spaced."""
    levels, place = np.unique(calibration.concentrations, return_inverse=True)
    limits = (-0.5, len(levels) - 0.5)
    bounds = [Curve(np.array(limits), np.full(2, 100 * side * ALLOWED_ERROR), MUTED) for side in (-1, 1)]
    labelled = (0, (len(levels) - 1) // 2, len(levels) - 1)
    errors = 100 * calibration.errors.clip(-_LARGEST_ERROR_SHOWN, _LARGEST_ERROR_SHOWN)
    return Figure(
        "errors, %",
        bounds + _calibrants(calibration, place.astype(float), errors),
        x_limits=limits,
        x_labels={float(index): f"{level:.3g}" for index, level in enumerate(levels) if index in labelled},
        axis_titles=(f"Concentration ({unit})" if unit else "Concentration", "Back-calculated error (%)"),
    )

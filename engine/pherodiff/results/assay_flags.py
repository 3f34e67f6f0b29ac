"""What may make a concentration wrong although its status is fine."""

from itertools import pairwise
from typing import Any

import numpy as np

from pherodiff.arrays import Bools, Floats, row_medians
from pherodiff.chemistry.tolerances import PPM
from pherodiff.quantify.curves import ALLOWED_ERROR
from pherodiff.results import segments
from pherodiff.results.assays import NOT_DETECTED, SATURATED, Assay
from pherodiff.results.target_areas import neighbours

MEANINGS = {
    "calibrant off": "a calibrant of its curve is more than 15 % off",
    "one level": "several levels were injected, but only one is in its curve",
    "another batch's curve": "its batch has no calibrants",
    "carry-over": "what is left of the run before may be over 15 % of it",
    "suppressed": "the background under it is dimmed otherwise than in the calibrants, so the value may be off as much",
    "standard saturated": "the detector clipped its standard, so the value is too high",
    "off its time": "the peak lies far from where the library or the calibrants have it, and may be another compound",
    "another peak": "another sizeable peak at its m/z could be this compound",
    "shared peak": "another compound of the library has the same peak",
    "overlap": "the tail of a neighbouring peak may be over 15 % of it",
    "wide": "its peak is wider than in any calibrant, as if it held an isomer too",
    "other mass": "its m/z is not the calibrants', as if another ion lay under it",
    "not in the calibrants": "they do not show it either, so nothing says how much would have been seen",
    "peak nearby": "it was not detected, but a peak that the calibrants lack lies near. If that is it, merge the two",
    "blend": "it includes an ion that the instrument cannot part from it",
    "edited": "the analyst changed its limits, its family or its name",
    "repeats differ": "its repeat injections are over 30 % apart, or only some have it",
    "modes differ": "another mode, or another row of the library, gives a value over 30 % away",
    **segments.MEANINGS,
}
_SUPPRESSED_LOG2 = 0.23
"""15 % less."""
_OFF_WIDTHS, _OFF_SDS = 2.0, 4.0
_ALL_OFF_WIDTHS = 1.0
"""For the samples' median, which chance moves less."""
_WIDER, _CLEAR_OVER_NOISE = 1.15, 20.0
_OTHER_MASS_PPM, _WEAK_MASS_PPM, _SUREST_CALIBRANTS = 4.0, 20.0, 3
_MOST_CARRIED_OVER = 0.2
"""Of the lowest calibrant's response, as ICH M10 has it."""


def run_flags(assay: Assay) -> dict[str, Bools]:
    """For each of the mode's runs; only those flags that any has."""
    analysis, target, runs = assay.analysis, assay.target, assay.analysis.project.runs
    by_run = [assay.calibrations.get(run.batch) for run in runs]
    flags: dict[str, Any] = {
        "calibrant off": [bool(each and each.is_off.any()) for each in by_run],
        "one level": [
            bool(each and each.curve and each.curve.low == each.curve.high and np.ptp(each.concentrations))
            for each in by_run
        ],
        "another batch's curve": [
            bool(each and all(runs[own].batch not in ("", run.batch) for own in each.runs))
            for each, run in zip(by_run, runs, strict=True)
        ],
        "carry-over": carried_over(assay) > ALLOWED_ERROR * assay.responses,
        "standard saturated": assay.targets.divisor(assay.index).is_saturated,
        "another peak": target.has_rival,
        "not in the calibrants": bool(by_run[0] and not any(each and each.curve for each in by_run)),
    }
    if (feature := target.feature) >= 0:
        flags |= {
            "suppressed": _is_suppressed(assay),
            "off its time": _is_off_its_time(assay),
            "shared peak": len(set(assay.targets.sharers[feature])) > 1,
            "overlap": assay.targets.measured(assay.index).is_crowded,
            "wide": _is_wide(assay),
            "other mass": _has_other_mass(assay),
            "peak nearby": _has_peak_nearby(assay),
            "blend": analysis.features.blended[feature],
            "edited": analysis.edited.marks.is_edited[feature],
            **{name: raised[feature] for name, raised in segments.value_doubts(analysis).items()},
        }
    return {name: np.broadcast_to(np.asarray(raised), len(runs)) for name, raised in flags.items() if np.any(raised)}


def _calibrants(assay: Assay) -> list[int]:
    return [run for run in assay.analysis.project.with_role("calibrant") if assay.has_peak[run]]


def _is_suppressed(assay: Assay) -> Bools:
    """Against its standard, and against the calibrants, where nothing but the mix competes for the charge."""
    if not (calibrants := _calibrants(assay)):
        return np.zeros(len(assay.responses), bool)
    logs = assay.targets.log2_dimming(assay.index)
    return np.asarray(np.abs(logs - np.median(logs[calibrants])) > _SUPPRESSED_LOG2)


def _is_wide(assay: Assay) -> Bools:
    measured = assay.targets.measured(assay.index)
    clear = [run for run in _calibrants(assay) if measured.areas[run] > _CLEAR_OVER_NOISE * measured.noise[run]]
    return np.asarray(measured.widths_min > _WIDER * np.fmax.reduce(measured.widths_min[clear], initial=np.nan))


def _has_other_mass(assay: Assay) -> Bools:
    identified, measured = assay.analysis.identified, assay.targets.measured(assay.index)
    calibrants = [run for run in _calibrants(assay) if not measured.is_saturated[run]]
    if (
        not (identified.mz_in_runs.size and calibrants)
        or identified.targets[assay.index].feature != assay.target.feature
    ):
        return np.zeros(len(measured.areas), bool)
    mz = identified.mz_in_runs[assay.index]
    # A weak peak's m/z is less sure, as the root of its area.
    unsure_ppm = _WEAK_MASS_PPM * np.sqrt(measured.noise / np.maximum(measured.areas, measured.noise))
    surest = sorted(calibrants, key=lambda run: unsure_ppm[run])[:_SUREST_CALIBRANTS]
    misses_ppm = np.abs(mz / row_medians(mz[None, surest])[0] - 1) / PPM
    return np.asarray(misses_ppm > _OTHER_MASS_PPM + np.hypot(unsure_ppm, unsure_ppm[surest[0]]))


def _has_peak_nearby(assay: Assay) -> Bools:
    features, feature, calibrants = assay.analysis.features, assay.target.feature, _calibrants(assay)
    others, _ = neighbours(assay.analysis, assay.target.channel, features.time_min[feature], feature)
    is_missed = assay.statuses == NOT_DETECTED
    areas = features.areas[[each for each in others if calibrants and each not in assay.targets.sharers]]
    return np.asarray(is_missed & (areas > _CLEAR_OVER_NOISE * assay.targets.measured(assay.index).noise).any(axis=0))


def _is_off_its_time(assay: Assay) -> Bools:
    analysis, feature = assay.analysis, assay.target.feature
    fwhm_min, shifts = analysis.features.fwhm_min[feature], assay.targets.measured(assay.index).shifts
    if analysis.edited.marks.names[feature]:
        return np.zeros(len(shifts), bool)
    is_far = abs(assay.targets.time_error_min(assay.index)) > max(
        _OFF_WIDTHS * fwhm_min, _OFF_SDS * assay.targets.time_scatter_min
    )
    own = shifts[_calibrants(assay)]
    if not np.isfinite(own).any():
        return np.full(len(shifts), is_far)
    usual, of_samples = (row_medians(each[None])[0] for each in (own, shifts[analysis.has_matrix]))
    scatter = max(np.nanstd(own), np.nan_to_num(analysis.quantified.scatter_min) / fwhm_min)
    is_far |= abs(of_samples - usual) > max(_ALL_OFF_WIDTHS, _OFF_SDS / 2 * scatter)
    return np.asarray(is_far | (np.abs(shifts - usual) > max(_OFF_WIDTHS, _OFF_SDS * scatter)))


def _run_before(assay: Assay) -> dict[int, int]:
    """For each run that has an order: the one before it in its batch."""
    runs = assay.analysis.project.runs
    batches = [run.batch for run in runs] if _restarts(assay) else [""] * len(runs)
    ordered = sorted((batches[index], run.order, index) for index, run in enumerate(runs) if run.order is not None)
    return {now[2]: before[2] for before, now in pairwise(ordered) if before[0] == now[0]}


def _restarts(assay: Assay) -> bool:
    orders = [run.order for run in assay.analysis.project.runs if run.order is not None]
    return len(set(orders)) < len(orders)


def dirty_blanks(assay: Assay) -> list[int]:
    """Those that hold too much of the compound for its lowest calibrant."""
    lowest = [float(each.curve.response(each.curve.low)) for each in assay.used_calibrations if each.curve]
    too_much = _MOST_CARRIED_OVER * min(lowest, default=np.inf)
    return [int(run) for run in assay.blanks if assay.has_peak[run] and assay.responses[run] > too_much]


def carried_over(assay: Assay) -> Floats:
    """For each run: the response that the run before left in it, by the share that blanks show."""
    before, responses, left = _run_before(assay), assay.responses, np.zeros(len(assay.responses))
    followers = [
        run
        for run in assay.blanks.tolist()
        if run in before and assay.has_peak[run] and assay.statuses[before[run]] <= SATURATED
    ]
    if shares := [responses[run] / responses[before[run]] for run in followers]:
        left[list(before)] = min(shares) * responses[list(before.values())]
    return left

"""Second thoughts about regions, from how their parts vary between runs. Positions are in scans.

All of one compound's peak rises and falls together, however jagged or lopsided it is. A second compound varies
on its own, even where no valley shows it. Groups play no part.
"""

import math
from dataclasses import dataclass

import numpy as np

from pherodiff.arrays import Bools, Floats
from pherodiff.kernels import kernel
from pherodiff.quantify.wander import misfit_of_one_peak
from pherodiff.traces.smoothing import smooth_like_peaks

MIN_RUNS = 4
_SAME_COMPOUND = 0.9
_OWN_COMPOUND = 0.85
"""Correlations of log areas across runs."""
_NO_SPREAD = 1e-9
_DEEPEST_IN_LINE, _DEEPEST_OUT_OF_LINE = 0.65, 0.4
"""A valley under this share of the lower top parts two compounds, however alike they vary."""
_JAGS, _OVERLOADED_HEIGHT_RATIO = 1.5, 0.4
_FLANKS_IN_WIDTHS = (0.9, 1.25, 1.6)
"""How far from the apex a flank may begin."""
_MIN_FLANK_SHARE = 0.03
_TELLING_QUANTILE, _BEND_WIDTHS, _LEAST_BEND = 0.6, (-0.2, 0.25, 0.7), -0.2
"""At these distances outward from its centre, a Gaussian's logarithm has a second difference of −1.1."""
_THRESHOLDED_FLOORS = 4
"""The detection limit cuts a faint tail short, which would pass for a bend."""
_MAX_WIDTH = 1.7
"""In typical widths. Halves of an overloaded peak are wider."""


@dataclass(frozen=True)
class Part:
    start: int
    end: int
    centre: float
    fwhm: float
    sums: Floats
    """Each run's signal."""


@kernel
def _correlation(values: Floats, ascending: Floats, first: int, second: int) -> float:
    """Of two rows or, with enough runs, of their ranks: whichever is higher. 1 if either does not vary."""
    runs, best = values.shape[1], -1.0
    pair = np.empty((2, runs))
    for by_rank in range(2 if runs >= 2 * MIN_RUNS else 1):
        for side, row in enumerate((first, second)):
            total = 0.0
            for run in range(runs):
                pair[side, run] = _rank_of(values[row, run], ascending[row]) if by_rank else values[row, run]
                total += pair[side, run]
            for run in range(runs):
                pair[side, run] -= total / runs
        first_squares = second_squares = products = 0.0
        for run in range(runs):
            first_squares += pair[0, run] ** 2
            second_squares += pair[1, run] ** 2
            products += pair[0, run] * pair[1, run]
        spread = math.sqrt(first_squares * second_squares)
        best = max(best, products / spread if spread > _NO_SPREAD else 1.0)
    return best


@kernel
def _rank_of(value: float, ascending: Floats) -> float:
    low, high = 0, len(ascending)
    while low < high:
        middle = (low + high) // 2
        low, high = (middle + 1, high) if ascending[middle] < value else (low, middle)
    return float(low)


def _likeness(first: Floats, second: Floats, floor: float, may_overload: bool = True) -> float:
    """How well one amount explains two parts of a region: from −1 to 1.

    Either the parts keep their ratio, or the peak is overloaded, and its amount decides the ratio too.
    """
    first, second = np.maximum(first, floor), np.maximum(second, floor)
    share = first / (first + second)
    values = np.array([np.log(first), np.log(second), np.log(first + second), share, -share], float)
    ascending = np.sort(values)
    overloading = max(_correlation(values, ascending, 2, 3), _correlation(values, ascending, 2, 4))
    return max(
        _correlation(values, ascending, 0, 1), overloading if may_overload and overloading > _SAME_COMPOUND else -1
    )


def are_one_peak(
    signal: Floats, valley: int, heights: Floats, valley_height: float, floor: float, are_in_line: bool
) -> bool:
    """Whether two touching regions of these heights are one. `signal` is runs by the scans of both.

    Unless the runs' peaks `are_in_line`, one peak that lies elsewhere in each run can make a deep valley in their mean.
    """
    lower_height = heights.min()
    if are_in_line and len(signal) < MIN_RUNS and lower_height < _MIN_FLANK_SHARE * heights.max():
        return bool(
            valley_height >= _DEEPEST_OUT_OF_LINE * lower_height
        )  # so few runs cannot tell it from an uneven tail
    if valley_height < (_DEEPEST_IN_LINE if are_in_line else _DEEPEST_OUT_OF_LINE) * lower_height:
        return False
    pooled = signal.mean(axis=0)
    tall = pooled[1:-1] > valley_height / 2
    if tall.any() and lower_height - valley_height < _JAGS * np.median(np.abs(np.diff(pooled, 2))[tall]):
        return True  # no deeper than the jags of an unsteady spray
    sums = signal[:, :valley].sum(axis=1), signal[:, valley:].sum(axis=1)
    # Beside a far larger peak, any small one's share falls as their sum rises.
    may_overload = not are_in_line or lower_height > _OVERLOADED_HEIGHT_RATIO * heights.max()
    return len(signal) >= MIN_RUNS and _likeness(*sums, floor, may_overload) > _SAME_COMPOUND


def may_have_shoulder(left_of_flank: Floats, right_of_flank: Floats, total: Floats, floor: Floats) -> np.ndarray:
    """A quick look at all regions, by their mean sums beyond `flank_reach` of the apex."""
    return np.asarray(np.maximum(left_of_flank, right_of_flank) >= np.maximum(_MIN_FLANK_SHARE * total, floor))


def flank_reach(typical_fwhm: Floats) -> Floats:
    """How far from a peak's centre its flanks begin, in the unit of the width."""
    return _FLANKS_IN_WIDTHS[0] * typical_fwhm


def split_shoulder(
    every_run: Floats, apex: int, typical_fwhm: float, floor: float, judged: Bools | slice = slice(None)
) -> tuple[Part, Part] | None:
    """The two compounds in a region (runs by scans), earlier first; None if there is only one.

    The far flank holds mostly the shoulder, and the half on the apex's other side mostly the main peak. Regressing
    every scan on those two amounts gives each compound's shape, whatever that is. Only the `judged` runs decide.
    """
    signal = every_run[judged]
    positions, totals = np.arange(signal.shape[1]), signal.sum(axis=1)
    options, least = [], max(_MIN_FLANK_SHARE * totals.mean(), floor)
    for side in (-1, 1):
        near = signal[:, side * (positions - apex) <= 0].sum(axis=1)
        overloaded = _OVERLOADED_HEIGHT_RATIO * near.mean()
        for reach in _FLANKS_IN_WIDTHS:
            flank = every_run[:, side * (positions - apex) > reach * typical_fwhm].sum(axis=1)
            far = flank[judged]
            if (far_mean := far.mean()) >= least:
                options.append((_likeness(near, far, floor / 4, far_mean > overloaded), side, near, flank))
    for likeness, side, near, flank in sorted(options, key=lambda option: option[0]):
        if likeness > _OWN_COMPOUND:
            break
        far = flank[judged]
        amounts = np.stack([near, far], axis=1)
        shapes = np.linalg.lstsq(amounts, signal)[0] * amounts.mean(axis=0)[:, None]
        smooth = smooth_like_peaks(shapes.astype(np.float32), np.full(len(positions), typical_fwhm))
        (centre, fwhm), (own_centre, own_fwhm) = (_centre_and_fwhm(shape) for shape in smooth)
        is_plausible = (
            (smooth.min(axis=1) > -0.35 * smooth.max(axis=1)).all()
            and 0.5 * typical_fwhm < min(fwhm, own_fwhm) <= max(fwhm, own_fwhm) < _MAX_WIDTH * typical_fwhm
            and side * (own_centre - centre) > 0.75 * max(fwhm, own_fwhm)
        )
        if is_plausible and 0 < (share := shapes[1].sum() / far.mean()) * far.mean() < totals.mean():
            if _is_tail(signal, far / np.maximum(near, floor), own_centre, side, typical_fwhm, floor):
                continue
            if misfit_of_one_peak(signal, typical_fwhm) < 1:
                return None
            between = positions[(positions > min(centre, own_centre)) & (positions <= max(centre, own_centre))]
            border = int(between[np.argmin(np.abs(smooth[0] - smooth[1])[between])]) if len(between) else apex
            main, shoulder = (
                (centre, fwhm, every_run.sum(axis=1) - share * flank),
                (own_centre, own_fwhm, share * flank),
            )
            first, second = (main, shoulder)[::side]
            return Part(0, border, *first), Part(border, len(positions), *second)
    return None


def _is_tail(signal: Floats, shares: Floats, centre: float, side: int, fwhm: float, floor: float) -> bool:
    """A tail that varies between runs varies apart from its peak too. But its logarithm falls in a straight line, and
    a second compound's bends down. That is judged in the runs whose flank has the largest share."""
    trace = signal[shares >= np.quantile(shares, _TELLING_QUANTILE)].mean(axis=0, keepdims=True)
    trace = smooth_like_peaks(trace.astype(np.float32), np.full(trace.shape[1], fwhm))[0]
    heights = np.interp(centre + side * fwhm * np.array(_BEND_WIDTHS), np.arange(len(trace)), trace)
    return bool(np.diff(np.log(np.maximum(heights, 0) + _THRESHOLDED_FLOORS * floor / fwhm), 2)[0] > _LEAST_BEND)


def _centre_and_fwhm(shape: Floats) -> tuple[float, float]:
    top = np.maximum(shape - shape.max() / 2, 0)
    if not top.any():
        return 0.0, 0.0
    return float(top @ np.arange(len(shape)) / top.sum()), float(np.count_nonzero(top))

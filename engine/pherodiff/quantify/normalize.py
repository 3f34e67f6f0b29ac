"""Making runs comparable: how much of each sample was injected, by internal standards or by all features."""

from collections.abc import Callable, Sequence

import numpy as np

from pherodiff.alignment.warp import Warp
from pherodiff.arrays import Bools, Floats, ratios, robust_sd, row_means, row_medians
from pherodiff.chemistry.tolerances import EXACT_STANDARD_PPM, PPM, SAME_BIN_DA, STANDARD_LEAST_DA, STANDARD_PPM
from pherodiff.quantify.features import Features

_ROUNDING = 1e-9
_TIME_SLACK_MIN = 0.25
_WEAK_OVER_NOISE = 5.0
_WEAK_SHARE_OF_MEDIAN = 0.05
_OUTVOTED_LOG, _OUTVOTED_SDS, _FEWEST_MISSES = 0.25, 4.0, 3
"""A standard is outvoted if it is off by a quarter, and by this many times the standards' usual disagreement."""
DISAGREEING_SD = 0.12
"""Of the log ratio of two standards between runs. Pipetting and integration stay under half of it."""
_FURTHER_OFF = 2.0


def locate_standard(
    features: Features,
    mz: float,
    time_min: float | None,
    warps: list[Warp],
    binned: bool,
    time_range: Sequence[float] = (),
) -> int | None:
    """The feature that the user means, or None.

    The reference is often chosen automatically, so a time read from any of the runs is accepted.
    """
    tolerance_da = SAME_BIN_DA if binned else max(STANDARD_LEAST_DA, STANDARD_PPM * PPM * mz)
    start, end = time_range or (-np.inf, np.inf)
    in_range = (features.time_min >= start) & (features.time_min <= end)
    candidates = np.flatnonzero((np.abs(features.mz - mz) <= tolerance_da) & in_range)
    times = features.time_min[candidates]
    if time_min is not None:
        in_runs = np.array([warp.inverse(times) for warp in warps])
        slack = np.maximum(_TIME_SLACK_MIN, 2 * features.fwhm_min[candidates])
        near = (in_runs.min(axis=0) - slack <= time_min) & (time_min <= in_runs.max(axis=0) + slack)
        candidates, times = candidates[near], times[near]
    if not len(candidates):
        return None
    sizes = features.mean_areas()[candidates]
    exact = (np.abs(features.mz[candidates] - mz) <= EXACT_STANDARD_PPM * PPM * mz) & (
        sizes > _WEAK_OVER_NOISE * features.noise_area[candidates]
    )
    if exact.any() and mz != round(mz, 2):  # the wider tolerance is for a rounded m/z, or a poor calibration
        candidates, times, sizes = candidates[exact], times[exact], sizes[exact]
    if time_min is None:
        return int(candidates[np.argmax(sizes)])
    return int(candidates[np.argmin(np.where(sizes >= 0.1 * sizes.max(), np.abs(times - time_min), np.inf))])


def trapezoid_areas(
    traces: Floats, times_min: Floats, limits_min: Sequence[float], baseline_min: Sequence[float]
) -> Floats:
    """Of each trace between the limits, above its mean over the baseline's times if they hold any scan."""

    def between(start: float, end: float) -> Bools:
        return (times_min >= start) & (times_min <= end)

    if baseline_min and between(*baseline_min).any():
        traces = traces - traces[:, between(*baseline_min)].mean(axis=1, keepdims=True)
    return np.asarray(np.trapezoid(traces[:, between(*limits_min)], times_min[between(*limits_min)]))


def is_usable(areas: Floats, noise_areas: Floats, file_scales: Floats, signals: Floats) -> Bools:
    """In which runs a standard is strong enough to divide by. Each run is judged by its own noise, scale and signal.

    A standard far under its usual size was left out or mis-pipetted, unless the rest of the run is as weak: then little
    was injected, which is what a standard is there to correct.
    """
    areas = np.nan_to_num(areas)
    is_usual = [each > _WEAK_SHARE_OF_MEDIAN * np.median(each) for each in (areas / file_scales, areas / signals)]
    return np.asarray((areas > _WEAK_OVER_NOISE * noise_areas) & np.any(is_usual, axis=0))


def by_standards(areas: Floats, usable: Bools) -> Floats:
    """How much each run injected, from its usable standards. Both arguments are standards by runs.

    Log areas are fitted as a term for the standard plus one for the run, so a standard that some runs lack is not
    judged by the other runs' size. The result's geometric mean is 1, which a run with no standard gets too.
    """
    logs = np.log(np.where(usable, areas, np.nan))
    logs -= row_means(logs)[:, None]
    shares = usable / np.maximum(usable.sum(axis=0), 1)
    normal_matrix = np.diag(usable.sum(axis=1)) - shares @ usable.T
    deviations = np.nansum(logs - row_means(logs.T), axis=1)
    offsets = np.linalg.lstsq(normal_matrix, deviations, rcond=_ROUNDING)[0]
    injected = row_means((logs - offsets[:, None]).T)
    return np.asarray(np.exp(np.nan_to_num(injected - row_means(injected[None]))))


def outvoted(areas: Floats, usable: Bools, signals: Floats) -> Bools:
    """Which standards' values are far from what the run's other standards say. Arguments are as for `by_standards`.

    Two that disagree cannot outvote each other. Then the one nearer to the run's `signals`, its other peaks, wins.
    """
    logs = np.log(np.where(usable, areas, np.nan))
    logs -= row_medians(logs - np.log(by_standards(areas, usable)))[:, None]
    by_signal = np.log(signals) + np.nan_to_num(row_medians((logs - np.log(signals)).reshape(1, -1)))
    is_even = usable.sum(axis=0) % 2 == 0
    # With an odd number of votes, the median is one of them.
    verdict = row_medians(np.vstack([logs, np.where(is_even, by_signal, np.nan)]).T)
    nearest = np.take_along_axis(logs, np.argmin(np.nan_to_num(np.abs(logs - verdict), nan=np.inf), axis=0)[None], 0)
    misses = np.abs(logs - nearest)
    usual = robust_sd(misses[misses > 0]) if np.count_nonzero(misses > 0) >= _FEWEST_MISSES else 0.0
    return np.asarray(misses > max(_OUTVOTED_LOG, _OUTVOTED_SDS * usual))


def disagreements(areas: Floats, usable: Bools) -> Floats:
    """Standards by standards: the SD of their log ratio between runs. NaN if they share too few."""
    logs = np.log(np.where(usable, areas, np.nan))
    log_ratios = (logs[:, None] - logs).reshape(-1, logs.shape[1])
    variances = row_means((log_ratios - row_means(log_ratios)[:, None]) ** 2)
    is_judged = np.isfinite(log_ratios).sum(axis=1) >= _FEWEST_MISSES
    return np.where(is_judged, np.sqrt(variances), np.nan).reshape(len(logs), len(logs))


def unreliable(areas: Floats, usable: Bools, signals: Floats) -> Bools:
    """Which standard, if any, is off in too many runs to be outvoted run by run, as in a whole group.

    It is far from every other, while those agree. Of two, it is much the further from the runs' `signals`.
    """
    sds = disagreements(np.vstack([areas, signals]), np.vstack([usable, np.ones(len(signals), bool)]))
    np.fill_diagonal(sds, np.nan)
    is_unreliable = np.zeros(len(areas), bool)
    for own in range(len(areas)):
        others = np.delete(np.arange(len(areas)), own)
        nearest = np.fmin.reduce(sds[own, others])
        if len(others) == 1:
            is_further = sds[own, -1] > _FURTHER_OFF * sds[others[0], -1]
        else:
            is_further = nearest > _FURTHER_OFF * np.fmax.reduce(sds[np.ix_(others, others)], axis=None)
        is_unreliable[own] = nearest > DISAGREEING_SD and is_further
    return is_unreliable


def by_quotient(areas: Floats) -> Floats:
    """Probabilistic quotient (Dieterle et al. 2006): each run's median ratio to the median run."""
    return np.asarray(row_medians((areas / row_medians(areas)[:, None]).T))


def by_total_area(areas: Floats) -> Floats:
    """Each run's sum, over the usual sum of the features that it measured. `areas` are features by runs."""
    usual = row_medians(areas)
    return ratios(np.nansum(areas, axis=0) * usual.sum(), usual @ np.isfinite(areas))


def from_features(measure: Callable[[Floats], Floats], areas: Floats, noise_areas: Floats, has_sample: Bools) -> Floats:
    """On the clear features that each run measured. A blank, or a run with none, counts as a typical injection."""
    injected, areas = np.ones(len(has_sample)), areas[:, has_sample]
    if has_sample.any() and (clear := row_medians(areas) > _WEAK_OVER_NOISE * noise_areas).any():
        measured = measure(np.maximum(areas[clear], noise_areas[clear, None]))
        injected[has_sample] = np.nan_to_num(measured / np.nanmedian(measured), nan=1.0)
    return injected

"""Reasons to doubt a difference, which an analyst would otherwise have to see in its traces."""

import numpy as np

from pherodiff.arrays import Bools, Floats, Ints, ratios, row_means
from pherodiff.compare.noise import PRESENT_OVER_NOISE

_MISALIGNED_WIDTHS, _MISALIGNED_ERRORS, _FAR_WIDTHS = 0.25, 3.0, 1.5
_ONE_RUN_SHARE = 0.6
_SMALL_LOG2_CHANGE = 0.3
_BLANK_SHARE = 1 / 3
_LEFT_OUT_SHARE = 0.3
"""One sample of three. In a cohort, a tenth or a fifth of the people often lack a compound."""


def flag_features(
    areas: Floats,
    noise_areas: Floats,
    shifts: Floats,
    groups: list[Ints],
    blank_areas: Floats,
    are_followed: bool = True,
) -> dict[str, Bools]:
    """`areas` and `shifts` are features by samples, and `groups` list their columns."""
    means = np.array([row_means(areas[:, group]) for group in groups])
    return {
        "misaligned": _lie_apart(shifts, groups) if are_followed else _leave_a_doublet(shifts, groups),
        "one run": _rests_on_one_run(np.maximum(areas, noise_areas[:, None]), groups),
        "in blanks": row_means(blank_areas)
        > np.maximum(_BLANK_SHARE * np.fmax.reduce(means), PRESENT_OVER_NOISE * noise_areas),
    }


def _leave_a_doublet(shifts: Floats, groups: list[Ints]) -> Bools:
    """In one window for all runs, subtracting a peak from its displaced twin leaves two lobes of opposite signs."""
    means = np.array([row_means(shifts[:, group]) for group in groups])
    return np.asarray(np.fmax.reduce(means) - np.fmin.reduce(means) > _MISALIGNED_WIDTHS)


def _lie_apart(shifts: Floats, groups: list[Ints]) -> Bools:
    """Whether the groups' peaks do, by more than their scatter explains. A group must mostly have the peak."""
    counts = np.array([np.isfinite(shifts[:, group]).sum(axis=1) for group in groups])
    means = np.array([row_means(shifts[:, group]) for group in groups])
    squares = sum(
        np.nansum((shifts[:, group] - mean[:, None]) ** 2, axis=1) for group, mean in zip(groups, means, strict=True)
    )
    has_peak = 2 * counts > np.array([len(group) for group in groups])[:, None]
    means[~has_peak] = np.nan
    variance = ratios(np.asarray(squares), np.maximum(counts - 1, 0).sum(axis=0), 0.0)
    error = np.sqrt(2 * variance / np.where(has_peak, counts, counts.max(initial=0) + 1).min(axis=0))
    apart = np.fmax.reduce(means) - np.fmin.reduce(means)
    return np.asarray((apart > _MISALIGNED_WIDTHS) & ((apart > _MISALIGNED_ERRORS * error) | (apart > _FAR_WIDTHS)))


def rests_on_few(left_out: Ints, groups: list[Ints]) -> Bools:
    """Whether the fold change leaves out much of some group. `left_out` is features by groups."""
    return np.asarray((left_out > _LEFT_OUT_SHARE * np.array([len(group) for group in groups])).any(axis=1))


def has_part_at_noise(areas: Floats, noise_areas: Floats, parts: list[Ints]) -> Bools:
    """Whether much of some part lies at the noise, so that its fold change against another is only a bound."""
    is_at_noise = areas <= PRESENT_OVER_NOISE * noise_areas[:, None]
    return np.asarray(np.any([is_at_noise[:, part].mean(axis=1) > _LEFT_OUT_SHARE for part in parts], axis=0))


def _rests_on_one_run(areas: Floats, groups: list[Ints]) -> Bools:
    """Whether leaving out a single run would remove most of the difference between the groups' means."""
    raised = np.zeros(len(areas), bool)
    if len(groups) < 2:
        return raised
    means = np.log2([row_means(areas[:, group]) for group in groups])
    spread = np.ptp(means, axis=0)
    for index, group in enumerate(groups):
        if len(group) >= 2:
            ascending = np.sort(areas[:, group], axis=1)
            tallest = np.fmax.reduce(ascending, axis=1, keepdims=True)
            without_tallest = np.where(np.cumsum(ascending == tallest, axis=1) == 1, np.nan, ascending)
            for rest in (ascending[:, 1:], without_tallest):
                without = means.copy()
                without[index] = np.log2(row_means(rest))
                raised |= np.ptp(without, axis=0) < (1 - _ONE_RUN_SHARE) * spread
    return np.asarray(raised & (spread > _SMALL_LOG2_CHANGE))

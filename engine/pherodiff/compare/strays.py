"""Strays: values far from a feature's others, because the compound is absent from a sample or the sample is odd.

They are found without looking at the term that is tested, so the tests that follow stay valid.
"""

from dataclasses import dataclass

import numpy as np
from scipy import special

from pherodiff.arrays import MEDIAN_TO_SD, Bools, Floats, Ints, ratios, row_medians
from pherodiff.compare.design import Design, means_by, orthonormal_basis
from pherodiff.compare.noise import PRESENT_OVER_NOISE

ABSENT, LOW, HIGH = 1, 2, 3
_CLEAR_OVER_NOISE = 8.0
"""A compound that is either above this or absent did not get to the noise by scatter."""
_NOISE_SD_LOG2 = 0.8
"""Of an area that is as small as the noise."""
_STRAY_CHANCE = 1e-3
"""That a normal value is taken for a stray: 3.3 SD off in a large study, and more where the SD is uncertain."""
_LEAST_SD_LOG2 = 0.1
"""However well the samples agree, a value within a quarter of the others is not odd."""
_TYPICAL_SD_DF = 6.0
"""How many degrees of freedom the study's typical SD is worth beside a feature's own, given many features."""
_FEATURES_FOR_HALF_WORTH = 20
_MEDIAN_EFFICIENCY = 0.4
"""A median deviation is as precise as an SD from this share of the values."""
_HUBER_SD, _HUBER_ROUNDS = 2.0, 12
_PULLED_SHARE = 0.1
_UNITS_FOR_PULLING = 20


@dataclass(frozen=True)
class Logs:
    """Features by samples, NaN where missing."""

    values: Floats
    """log₂ of the area over the noise. Areas below the noise count as the noise, so none is under 0."""

    @classmethod
    def of(cls, areas: Floats, noise_areas: Floats) -> "Logs":
        return cls(np.log2(np.maximum(areas / noise_areas[:, None], 1)))

    @property
    def present(self) -> Bools:
        return np.asarray(self.values > np.log2(PRESENT_OVER_NOISE))

    @property
    def absent(self) -> Bools:
        return np.asarray(self.values <= np.log2(PRESENT_OVER_NOISE))

    @property
    def noise_sd(self) -> Floats:
        """How much each value scatters from noise alone."""
        return np.asarray(_NOISE_SD_LOG2 / 2**self.values)


@dataclass(frozen=True)
class Habits:
    """What is usual in a study."""

    sd_between: float
    sd_within: float
    """The median feature's, among all samples and among a subject's. Any change with the tested term is part of it."""
    sd_df: float
    """How many degrees of freedom those are worth."""
    absence_rate: float
    """How often a clear compound is absent from a sample, for no reason that the design gives."""


@dataclass(frozen=True)
class Screened:
    kind: Ints
    """Features by samples: ABSENT, LOW or HIGH for a stray, else 0."""
    core: Floats
    """The values, with NaN for the strays."""
    pulled_in: Floats
    """The same, with the tails pulled in where a feature is not plainly normal."""


def study_habits(logs: Logs, design: Design) -> Habits:
    """From a sample of the study's tested features."""
    residuals = np.where(logs.present, _residuals(logs, design), np.nan)
    own_sds = np.array([_sd_between(residuals, design)[0], _sd_within(_within(residuals, design), design)[0]])
    sd_between, sd_within = np.nan_to_num(row_medians(own_sds)).tolist()
    is_clear = ~(logs.present & (logs.values < np.log2(_CLEAR_OVER_NOISE))).any(axis=1)
    is_in_every_part = np.all([logs.present[:, part].any(axis=1) for part in design.parts()], axis=0)
    absent = logs.absent[is_clear & is_in_every_part]
    surely_absent = absent.sum() - 2 * np.sqrt(absent.sum())  # a lower bound, since clear compounds may be few
    sd_df = _TYPICAL_SD_DF * max(len(residuals), 1) / (len(residuals) + _FEATURES_FOR_HALF_WORTH)
    return Habits(sd_between, sd_within, sd_df, max(float(surely_absent / max(absent.size, 1)), _STRAY_CHANCE))


def screen(logs: Logs, design: Design, habits: Habits) -> Screened:
    """Find each feature's strays. Every matrix of the result has the shape of `logs`."""
    residuals = _residuals(logs, design)
    fitted, of_present = logs.values - residuals, np.where(logs.present, residuals, np.nan)
    noise_sd = row_medians(np.where(logs.present, logs.noise_sd, np.nan))

    sd, reach = _sd_and_reach(*_sd_between(of_present, design), habits.sd_between, habits.sd_df, noise_sd)
    kind = _outliers(of_present, reach)
    # A value at or near the noise is a stray if compounds are more often absent than this one would scatter so low.
    is_too_low = (
        special.ndtr((np.maximum(logs.values, np.log2(PRESENT_OVER_NOISE)) - fitted) / sd) < habits.absence_rate
    )
    is_trace = (logs.values < fitted / 2) & logs.absent.any(axis=1, keepdims=True)
    kind[(logs.absent | is_trace) & is_too_low & logs.present.any(axis=1, keepdims=True)] = ABSENT
    if design.is_paired:  # a subject's own samples show what the differences between subjects hide
        within = _within(np.where(kind == 0, of_present, np.nan), design)
        _, reach = _sd_and_reach(*_sd_within(within, design), habits.sd_within, habits.sd_df, noise_sd)
        kind += _outliers(within, reach)

    kept = np.where(kind == 0, residuals, np.nan)
    is_rough = (kind != 0).any(axis=1) | logs.absent.any(axis=1)
    if design.unit.max() + 1 >= _UNITS_FOR_PULLING and not design.is_paired:
        kept[is_rough] = np.where(design.pivotal(), kept[is_rough], _pulled_in(kept[is_rough], design))
    return Screened(kind, np.where(kind == 0, logs.values, np.nan), fitted + kept)


def _outliers(deviations: Floats, reach: Floats) -> Ints:
    return np.select([deviations < -reach, deviations > reach], [LOW, HIGH], 0).astype(np.int8)


def _residuals(logs: Logs, design: Design) -> Floats:
    """About a robust fit of the terms allowed for to the values that are present (Huber's modified residuals)."""
    present, basis = logs.present, orthonormal_basis(design.allowed_for)
    residuals = logs.values - np.nan_to_num(row_medians(np.where(present, logs.values, np.nan)))[:, None]
    farthest = np.abs(np.where(present, residuals, 0)).max(axis=1)
    for done in range(_HUBER_ROUNDS if basis.shape[1] > 1 else 0):  # a constant alone is fitted by the median
        counted = np.where(present, residuals, np.nan)
        # The reach narrows round by round. Narrow from the start, it would never get to a batch that is far off.
        reach = np.maximum(_HUBER_SD * MEDIAN_TO_SD * row_medians(np.abs(counted)), farthest / 2**done)[:, None]
        residuals -= np.nan_to_num(counted.clip(-reach, reach)) @ basis @ basis.T
    return np.asarray(residuals)


def _within(residuals: Floats, design: Design) -> Floats:
    """Deviations from each subject's mean, scaled to the SD of a single value. NaN for a subject's only value."""
    deviations = residuals - means_by(design.subject, residuals.T)[design.subject].T
    counts = (means_by(design.subject, np.isfinite(residuals.T) * 1.0).T * np.bincount(design.subject)).round()
    scales = np.sqrt(ratios(counts, counts - 1))
    return np.asarray(deviations * scales[:, design.subject])


def _sd_between(residuals: Floats, design: Design) -> tuple[Floats, Floats]:
    """Each feature's robust SD, and the degrees of freedom that it is worth. NaN and 0 with too few values."""
    count = np.isfinite(residuals).sum(axis=1)
    df = np.maximum(count - orthonormal_basis(design.allowed_for).shape[1], 0)
    widening = np.sqrt(ratios(count, df))
    worth = _MEDIAN_EFFICIENCY * np.minimum(df, _subjects_seen(residuals, design))
    return MEDIAN_TO_SD * row_medians(np.abs(residuals)) * widening, worth


def _sd_within(deviations: Floats, design: Design) -> tuple[Floats, Floats]:
    df = np.isfinite(deviations).sum(axis=1) - _subjects_seen(deviations, design)
    return MEDIAN_TO_SD * row_medians(np.abs(deviations)), _MEDIAN_EFFICIENCY * df


def _subjects_seen(values: Floats, design: Design) -> Ints:
    return np.asarray(np.isfinite(means_by(design.subject, values.T)).sum(axis=0))


def _sd_and_reach(
    own_sd: Floats, own_df: Floats, typical_sd: float, typical_df: float, noise_sd: Floats
) -> tuple[Floats, Floats]:
    """Columns of each feature's SD, shrunk toward the typical one, and of how far off a stray lies."""
    df = typical_df + own_df
    shrunk = np.sqrt((typical_df * typical_sd**2 + own_df * np.nan_to_num(own_sd) ** 2) / df)
    sd = np.fmax(np.maximum(shrunk, _LEAST_SD_LOG2), noise_sd)
    return sd[:, None], (sd * special.stdtrit(df, 1 - _STRAY_CHANCE / 2))[:, None]


def _pulled_in(residuals: Floats, design: Design) -> Floats:
    """Winsorised, which matches a rank test on heavy tails; never so far that a small group would be swallowed.

    They are then stretched, so that a small difference keeps its size (Huber's pseudo-observations).
    """
    count = np.isfinite(residuals).sum(axis=1, keepdims=True)
    pulled = np.minimum((_PULLED_SHARE * count).astype(int), np.bincount(design.part).min() // 2)
    ascending = np.sort(residuals, axis=1)
    lowest, highest = (np.take_along_axis(ascending, place, axis=1) for place in (pulled, count - 1 - pulled))
    return np.asarray(residuals.clip(lowest, highest) * count / np.maximum(count - 2 * pulled, 1))

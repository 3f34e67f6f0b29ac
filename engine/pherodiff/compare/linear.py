"""A linear model for each feature, fitted to the values that it has.

Subjects split the data into two independent strata: how a subject's samples differ from each other, and how the
subjects' means differ. A paired study has its evidence in the first, an unpaired or nested one in the second, and a
partly paired one in both (Yates 1940, recovery of inter-block information).
"""

from dataclasses import dataclass

import numpy as np

from pherodiff.arrays import Bools, Floats, Ints, offsets_of, ratios, row_means
from pherodiff.compare.design import Design
from pherodiff.kernels import kernel

ROUNDING = 1e-8
"""A design column whose sum of squares, after the columns before it, is below this only repeats them."""
_UNKNOWN_CORRELATION = 0.5


@dataclass(frozen=True)
class Stratum:
    """One regression for each feature, after the terms allowed for are taken out."""

    information: Floats
    """Features by effects by effects: XᵀX of the tested columns."""
    projection: Floats
    """Features by effects: Xᵀy."""
    residual_squares: Floats
    residual_df: Floats

    def variance(self) -> Floats:
        """NaN without a degree of freedom."""
        return ratios(self.residual_squares, self.residual_df)


@dataclass(frozen=True)
class Fit:
    within: Stratum
    between: Stratum
    """Its variance is that of a single sample of an unknown subject."""
    level: Floats
    """Each feature's mean."""

    def is_estimable(self) -> Bools:
        """Whether a feature's values can tell all the tested effects apart."""
        return np.asarray(np.linalg.eigvalsh(self.within.information + self.between.information)[:, 0] > ROUNDING)


def fit_linear(values: Floats, design: Design) -> Fit:
    """`values` are features by samples, NaN where missing. The work grows in line with the samples."""
    level = row_means(values)
    centred = values - level[:, None]
    within, between = _strata(centred, design, np.ones(len(values)))
    if design.is_paired:  # the mean of several samples is steadier than one sample, unless the subject rules both
        within, between = _strata(centred, design, _correlation(within, between, design))
    return Fit(within, between, level)


def _correlation(within: Stratum, unweighted: Stratum, design: Design) -> Floats:
    """Of two samples of one subject."""
    units_of_subject = np.bincount(design.subject[np.unique(design.unit, return_index=True)[1]])
    of_subjects = np.maximum(unweighted.variance() - within.variance() * np.mean(1 / units_of_subject), 0)
    return ratios(of_subjects, of_subjects + within.variance(), _UNKNOWN_CORRELATION)


def _strata(values: Floats, design: Design, correlation: Floats) -> tuple[Stratum, Stratum]:
    order = np.lexsort((design.unit, design.subject))
    unit_starts = np.append(np.flatnonzero(np.diff(design.unit[order], prepend=-1)), len(order))
    subject_starts = offsets_of(np.bincount(design.subject[order][unit_starts[:-1]]))
    columns = np.ascontiguousarray(np.hstack([design.allowed_for, design.tested])[order], float)
    size = design.tested.shape[1] + 1
    products, dfs = np.zeros((2, len(values), size, size)), np.zeros((2, len(values)))
    ordered = np.ascontiguousarray(values[:, order], float)
    _cross_products(ordered, columns, unit_starts, subject_starts, correlation, products, dfs)
    return _stratum(products[0], dfs[0]), _stratum(products[1], dfs[1])


def _stratum(products: Floats, df: Floats) -> Stratum:
    """`products` are those of the tested columns and, last, of the values."""
    sizes, directions = np.linalg.eigh(products[:, :-1, :-1])
    is_real = sizes > ROUNDING
    along = np.where(is_real, np.einsum("fij,fi->fj", directions, products[:, :-1, -1]), 0)
    explained = (along**2 / np.maximum(sizes, ROUNDING)).sum(axis=1)
    return Stratum(
        information=np.einsum("fij,fj,fkj->fik", directions, np.where(is_real, sizes, 0), directions),
        projection=np.einsum("fij,fj->fi", directions, along),
        residual_squares=np.maximum(products[:, -1, -1] - explained, 0),
        residual_df=df - is_real.sum(axis=1),
    )


@kernel
def _cross_products(
    values: Floats,
    columns: Floats,
    unit_starts: Ints,
    subject_starts: Ints,
    correlation: Floats,
    products: Floats,
    dfs: Floats,
) -> None:
    """Samples are in order of subject, then of unit. A row holds the design's columns and, last, the value."""
    width, kept = columns.shape[1] + 1, products.shape[2]
    sums = np.empty((2, width, width))
    unit_row, subject_row = np.empty(width), np.empty(width)
    for feature in range(len(values)):
        sums[:] = 0.0
        for subject in range(len(subject_starts) - 1):
            subject_row[:] = 0.0
            units = 0
            for unit in range(subject_starts[subject], subject_starts[subject + 1]):
                if _mean_row(values[feature], columns, unit_starts[unit], unit_starts[unit + 1], unit_row):
                    units += 1
                    # Welford's update, which keeps the products of the deviations free of cancellation.
                    for column in range(width):
                        unit_row[column] -= subject_row[column]
                        subject_row[column] += unit_row[column] / units
                    if units > 1:
                        _add_products(sums[0], unit_row, (units - 1) / units)
                        dfs[0, feature] += 1
            if units:
                _add_products(sums[1], subject_row, 1 / (correlation[feature] + (1 - correlation[feature]) / units))
                dfs[1, feature] += 1
        for stratum in range(2):
            dfs[stratum, feature] -= _eliminate(sums[stratum], width - kept)
            for row in range(kept):
                for column in range(row, kept):
                    product = sums[stratum, width - kept + row, width - kept + column]
                    products[stratum, feature, row, column] = products[stratum, feature, column, row] = product


@kernel
def _mean_row(values: Floats, columns: Floats, first: int, stop: int, row: Floats) -> bool:
    """Over the samples that have a value; False if none has."""
    row[:] = 0.0
    seen = 0
    for sample in range(first, stop):
        if not np.isnan(values[sample]):
            seen += 1
            row[-1] += values[sample]
            for column in range(columns.shape[1]):
                row[column] += columns[sample, column]
    for column in range(len(row) if seen > 1 else 0):
        row[column] /= seen
    return seen > 0


@kernel
def _add_products(sums: Floats, row: Floats, weight: float) -> None:
    """To the upper triangle. Most of a row of batches is 0."""
    for first in range(len(row)):
        if row[first] != 0:
            for second in range(first, len(row)):
                sums[first, second] += weight * row[first] * row[second]


@kernel
def _eliminate(sums: Floats, count: int) -> int:
    """Take the first columns out of the later ones. Returns how many of them were no repeat of others."""
    rank = 0
    for pivot in range(count):
        if sums[pivot, pivot] > ROUNDING:
            rank += 1
            for row in range(pivot + 1, len(sums)):
                share = sums[pivot, row] / sums[pivot, pivot]
                for column in range(row, len(sums)):
                    sums[row, column] -= share * sums[pivot, column]
    return rank

"""Pooled QC runs: how each feature drifts along the injection sequence and steps between batches, and how steady it is.

The method is that of Dunn et al. 2011 (Nature Protocols 6:1060), with a shrunken polynomial in place of their LOESS.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from pherodiff.arrays import Bools, Floats, Ints, ratios, row_means

MIN_QC_RUNS = 4
_MAX_DEGREE = 3
_QC_RUNS_PER_DEGREE = 3
_FAILED_SD, _FAILED_LOG_RATIO = 5.0, float(np.log(1.5))
"""A QC value that is further than both from what the batch's others predict is a failed injection."""
_NO_VARIANCE = 1e-12


@dataclass(frozen=True)
class QcCorrection:
    factors: Floats
    """Features by runs: what to multiply each area by. A single 1 where nothing is corrected."""
    detrended: Bools
    levelled: Bools
    """Features by batches: whether the QC values sufficed to fit a drift, and to level the batch with others."""
    batch: Ints
    """Each run's, numbered from 0."""

    @classmethod
    def none(cls, features: int, runs: int) -> "QcCorrection":
        return cls(np.ones((1, 1)), np.zeros((features, 1), bool), np.zeros((features, 1), bool), np.zeros(runs, int))


@dataclass(frozen=True)
class _BatchFit:
    """A row for each feature; NaN and 0 for one that has no QC value in the batch."""

    level: Floats
    trend: Floats
    """At each of the batch's runs."""
    detrended: Bools
    count: Floats
    residual_squares: Floats
    residual_df: Floats


def qc_correction(logs: Floats, is_qc: Bools, order: Floats, batches: Sequence[str]) -> QcCorrection:
    """`logs` are natural logarithms of areas, features by runs; NaN where a run has none. So is an unknown `order`.

    Within each batch a polynomial in the order is fitted to the QC values, and then the batches are brought to one
    level. Each correction is shrunk by how little it explains, so that a steady feature does not inherit their noise.
    """
    batch = np.unique(batches, return_inverse=True)[1]
    members = [np.flatnonzero(batch == each) for each in range(batch.max() + 1)]
    fits = [_fit_batch(logs[:, runs], is_qc[runs], order[runs]) for runs in members]
    steps, errors = _steps(fits), np.zeros(logs.shape)
    for runs, fit, step in zip(members, fits, steps.T, strict=True):
        errors[:, runs] = fit.trend + np.nan_to_num(step)[:, None]
    return QcCorrection(np.exp(-errors), np.column_stack([fit.detrended for fit in fits]), np.isfinite(steps), batch)


def _fit_batch(logs: Floats, is_qc: Bools, order: Floats) -> _BatchFit:
    values = np.where(is_qc, logs, np.nan)
    values[_failed(values, order)] = np.nan
    trend, degrees = np.zeros(logs.shape), np.zeros(len(logs))
    for rows, seen in _alike_rows(np.isfinite(values) & np.isfinite(order)):
        basis = _trend_basis(order, seen)
        if degree := basis.shape[1]:
            centred = values[rows][:, seen] - values[rows][:, seen].mean(axis=1, keepdims=True)
            fitted = (basis @ np.linalg.lstsq(basis[seen], centred.T)[0]).T
            explained = (fitted[:, seen] ** 2).sum(axis=1) / degree
            noise = ((centred - fitted[:, seen]) ** 2).sum(axis=1) / (seen.sum() - degree - 1)
            trend[rows], degrees[rows] = _trust(noise, explained)[:, None] * fitted, degree
    level, count = row_means(values - trend), np.isfinite(values).sum(axis=1)
    squares = np.nansum((values - trend - level[:, None]) ** 2, axis=1)
    return _BatchFit(
        level=level,
        trend=trend,
        detrended=degrees > 0,
        count=count,
        residual_squares=squares,
        residual_df=np.maximum(count - degrees - 1, 0),
    )


def _alike_rows(seen: Bools) -> list[tuple[Ints, Bools]]:
    """The features that have values in the same runs, and those runs."""
    columns = np.flatnonzero(seen.any(axis=0))
    if not len(columns):
        return []
    _, firsts, kind = np.unique(seen[:, columns], axis=0, return_index=True, return_inverse=True)
    rows = np.split(np.argsort(kind.ravel(), kind="stable"), np.cumsum(np.bincount(kind.ravel()))[:-1])
    return list(zip(rows, seen[firsts], strict=True))


def _trend_basis(order: Floats, seen: Bools) -> Floats:
    """Powers of the order, centred on the QC runs and level beyond them. No column if those are too few."""
    places = len(np.unique(order[seen]))
    if places < MIN_QC_RUNS:
        return np.zeros((len(order), 0))
    position = (order.clip(order[seen].min(), order[seen].max()) - order[seen].mean()) / np.ptp(order[seen])
    basis = np.vander(position, 1 + min(_MAX_DEGREE, (places - 1) // _QC_RUNS_PER_DEGREE))[:, :-1]
    return np.asarray(np.nan_to_num(basis - basis[seen].mean(axis=0)))


def _failed(values: Floats, order: Floats) -> Bools:
    """Each feature's worst QC value, if it is a failed one. `values` are NaN for all other runs."""
    failed = np.zeros(values.shape, bool)
    for rows, seen in _alike_rows(np.isfinite(values)):
        design = np.column_stack([np.ones(len(order)), _trend_basis(order, seen & np.isfinite(order))])[seen]
        if (df := len(design) - design.shape[1] - 1) < 1:
            continue
        basis = np.linalg.qr(design)[0]
        residuals = values[rows][:, seen] - values[rows][:, seen] @ basis @ basis.T
        freedom = np.maximum(1 - (basis**2).sum(axis=1), _NO_VARIANCE)
        worst = np.argmax(residuals**2 / freedom, axis=1)
        miss = residuals[np.arange(len(rows)), worst] / freedom[worst]  # against the fit to the others alone
        own_squares = miss**2 * freedom[worst]
        others_variance = ((residuals**2).sum(axis=1) - own_squares) / df
        is_failed = (np.abs(miss) > _FAILED_LOG_RATIO) & (own_squares > _FAILED_SD**2 * others_variance)
        failed[rows[is_failed], np.flatnonzero(seen)[worst[is_failed]]] = True
    return failed


def _steps(fits: list[_BatchFit]) -> Floats:
    """Features by batches: how far each batch lies above the common level. NaN where that is not known."""
    levels, counts = np.column_stack([fit.level for fit in fits]), np.column_stack([fit.count for fit in fits])
    steps, compared = levels - row_means(levels)[:, None], np.isfinite(levels).sum(axis=1)
    explained = np.nansum(counts * steps**2, axis=1) / np.maximum(compared - 1, 1)
    squares, df = np.sum([(fit.residual_squares, fit.residual_df) for fit in fits], axis=0)
    return np.where(compared[:, None] > 1, _trust(squares / np.maximum(df, 1), explained)[:, None] * steps, np.nan)


def _trust(noise: Floats, explained: Floats) -> Floats:
    """The share of a fitted effect that is not noise, from the mean squares of both (James and Stein)."""
    return np.asarray(np.maximum(1 - noise / np.maximum(explained, _NO_VARIANCE), 0))


def standard_deviations(areas: Floats) -> Floats:
    """Of each row; NaN with under two values."""
    df = np.isfinite(areas).sum(axis=1) - 1
    squares = np.nansum((areas - row_means(areas)[:, None]) ** 2, axis=1)
    return np.sqrt(ratios(squares, df))


def coefficients_of_variation(areas: Floats) -> Floats:
    """SD ÷ mean of each row; NaN with under two values, or no positive mean."""
    return ratios(standard_deviations(areas), row_means(areas))


def dispersion_ratios(qc_areas: Floats, sample_areas: Floats) -> Floats:
    """The D-ratio (Broadhurst et al. 2018): the QC runs' SD over the samples'."""
    return ratios(standard_deviations(qc_areas), standard_deviations(sample_areas))

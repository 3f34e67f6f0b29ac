"""Pooled QC runs: how steady each feature is, and how it drifts along the injection sequence."""

from collections.abc import Sequence

import numpy as np

from pherodiff.arrays import Bools, Floats

MIN_QC_RUNS = 4


def drift_corrections(logs: Floats, is_qc: Bools, order: Floats, batches: Sequence[str]) -> Floats:
    """What to multiply each area by. `logs` are the areas' natural logarithms, features by runs; NaN if missing.

    Within each batch a polynomial in the order is fitted to the QC runs. It is shrunk by how little it explains,
    so that a feature without drift does not inherit the QC runs' noise. `order` is NaN where it is not known.
    """
    corrections = np.zeros(logs.shape)
    for batch in set(batches):
        runs = np.array([each == batch for each in batches]) & np.isfinite(order)
        qc = runs & is_qc
        if len(np.unique(order[qc])) < MIN_QC_RUNS:
            continue
        degree = min(3, (len(np.unique(order[qc])) - 1) // 3)
        position = (order.clip(order[qc].min(), order[qc].max()) - order[qc].mean()) / np.ptp(order[qc])
        basis = np.vander(position, degree + 1)[:, :-1]
        basis -= basis[qc].mean(axis=0)
        values = np.nan_to_num(logs[:, qc] - logs[:, qc].mean(axis=1, keepdims=True))
        trend = (basis @ np.linalg.lstsq(basis[qc], values.T)[0]).T
        explained = (trend[:, qc] ** 2).sum(axis=1) / degree
        noise = ((values - trend[:, qc]) ** 2).sum(axis=1) / (qc.sum() - degree - 1)
        trust = np.maximum(1 - noise / np.maximum(explained, 1e-12), 0)
        corrections[:, runs] = -trust[:, None] * trend[:, runs]
    return np.exp(corrections)


def coefficients_of_variation(areas: Floats) -> Floats:
    """SD ÷ mean of each row; NaN with under two values, or no positive mean."""
    usable = (np.isfinite(areas).sum(axis=1) >= 2) & (np.nansum(areas, axis=1) > 0)
    cv = np.full(len(areas), np.nan)
    if usable.any():
        cv[usable] = np.nanstd(areas[usable], axis=1, ddof=1) / np.nanmean(areas[usable], axis=1)
    return cv

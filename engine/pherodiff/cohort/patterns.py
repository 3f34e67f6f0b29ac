"""Patterns across runs: principal components and clusters. Matrices are log areas, features by runs."""

from dataclasses import dataclass

import numpy as np
from scipy.cluster import hierarchy

from pherodiff.arrays import Bools, Floats, Ints, row_means

_COMPONENTS = 5
_NO_SD, _NO_VARIANCE = 1e-9, 1e-30
_SCALING_POWERS = {"unit": 1.0, "pareto": 0.5, "none": 0.0}


@dataclass(frozen=True)
class Pca:
    scores: Floats
    """Runs by components."""
    loadings: Floats
    """Features by components."""
    explained: Floats
    """Each component's share of the variance."""


def scaled(logs: Floats, scaling: str = "unit", by: Bools | None = None) -> Floats:
    """Centred on each feature's mean, which also stands in for what is missing. Only the runs `by` set mean and SD."""
    columns = slice(None) if by is None else by
    centred = np.nan_to_num(logs - row_means(logs[:, columns])[:, None])
    sd = centred[:, columns].std(axis=1, ddof=1, keepdims=True)
    return np.asarray(centred / np.where(sd > _NO_SD, sd, 1) ** _SCALING_POWERS[scaling])


def principal_components(logs: Floats, scaling: str, fitted: Bools | None = None) -> Pca:
    """The first five components, or as many as there are.

    Args:
        logs: Features by runs, NaN where missing.
        scaling: What each feature is divided by: "unit", its SD; "pareto", the root of that; or "none".
        fitted: The runs that define the components; by default all. The others are placed by least squares on
            the values that they have, since means for all that they lack would draw them to the centre.
    """
    fitted = np.ones(logs.shape[1], bool) if fitted is None else fitted
    values = scaled(logs, scaling, fitted)
    loadings, sizes, _ = np.linalg.svd(values[:, fitted], full_matrices=False)
    loadings = loadings[:, :_COMPONENTS]
    loadings *= np.sign(np.take_along_axis(loadings, np.abs(loadings).argmax(axis=0)[None], axis=0))  # else arbitrary
    scores, shares = values.T @ loadings, sizes[:_COMPONENTS] ** 2 / max(float((sizes**2).sum()), _NO_VARIANCE)
    for run in np.flatnonzero(~fitted):
        seen = np.isfinite(logs[:, run])
        scores[run] = np.linalg.lstsq((loadings * (shares > _NO_SD))[seen], values[seen, run])[0]
    return Pca(scores, loadings, shares)


def cluster_order(values: Floats) -> Ints:
    """Of the rows, by Ward's method."""
    return np.asarray(
        hierarchy.leaves_list(hierarchy.linkage(values, "ward")) if len(values) > 1 else np.arange(len(values))
    )

"""Warnings about a study's design: what else, besides the group, could explain a difference."""

import numpy as np

from pherodiff.compare.linear import fit_groups, usable_blocks
from pherodiff.project.project import Project
from pherodiff.project.settings import Comparison
from pherodiff.quantify.drift import MIN_QC_RUNS

_ORDER_EXPLAINED = 0.6
"""Two equal groups that are injected one after the other explain about 0.75 of the order's variance."""
_MIN_ORDERED_RUNS = 4


def design_warnings(project: Project) -> list[str]:
    if not project.comparisons:
        return ["All samples are in one group, so nothing is compared. Give the runs their groups."]
    warnings = [warning for comparison in project.comparisons for warning in _confounding(project, comparison)]
    qc_runs = [project.runs[run] for run in project.with_role("qc")]
    if qc_runs and project.settings.normalize.correct_drift:
        ordered = [run.batch for run in qc_runs if run.order is not None]
        if max(map(ordered.count, ordered), default=0) < MIN_QC_RUNS:
            warnings.append(
                f"Drift is not corrected: that takes {MIN_QC_RUNS} QC runs in a batch, and each run's order."
            )
    return warnings


def _confounding(project: Project, comparison: Comparison) -> list[str]:
    members = [
        (index, project.runs[run]) for index, group in enumerate(comparison.groups) for run in project.members(group)
    ]
    if len(comparison.groups) < 2:
        return []
    groups, warnings = [group for group, _ in members], []
    factors = {key: [getattr(run, key) for _, run in members] for key in ("batch", "subject")}
    for (key, labels), usable in zip(factors.items(), usable_blocks(groups, list(factors.values())), strict=True):
        if not usable and len(set(labels)) > 1 and (key == "batch" or len(set(labels)) < len(labels)):
            outcome = "a difference may be the batch's" if key == "batch" else "one subject's runs count as independent"
            warnings.append(f"{comparison.name}: group is confounded with {key}, so {outcome}.")
    orders = np.array([[np.nan if run.order is None else run.order for _, run in members]], float)
    if np.isfinite(orders).sum() >= _MIN_ORDERED_RUNS:
        fit = fit_groups(orders, groups)
        if fit.group_squares[0] > _ORDER_EXPLAINED * (fit.group_squares[0] + fit.residual_squares[0]):
            warnings.append(f"{comparison.name}: group is confounded with run order, so a difference may be drift.")
    return warnings

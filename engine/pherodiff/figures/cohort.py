"""The plots of a cohort. Where they show features, `row` marks one."""

from typing import TYPE_CHECKING

import numpy as np

from pherodiff.arrays import Floats
from pherodiff.figures.figure import MUTED, Curve, Figure, Note
from pherodiff.figures.traces import mz_text

if TYPE_CHECKING:
    from pherodiff.pipeline.cohort import Cohort


def feature_label(cohort: "Cohort", row: int) -> str:
    analysis, feature = cohort.analysis, cohort.features[row]
    place = f"{mz_text(analysis, analysis.features.mz[feature])} at {analysis.features.time_min[feature]:.2f}"
    return analysis.feature_names[feature] or place


def run_series(cohort: "Cohort") -> dict[int, int]:
    """By run: its group's number, or MUTED for a QC run."""
    project = cohort.analysis.project
    runs = {run: project.runs[run] for run in cohort.runs.tolist()}
    return {run: project.groups.index(each.group) if each.role == "sample" else MUTED for run, each in runs.items()}


def group_legend(cohort: "Cohort") -> dict[int, str]:
    project = cohort.analysis.project
    return dict(enumerate(project.groups)) | ({MUTED: "QC"} if project.with_role("qc") else {})


def _component_titles(cohort: "Cohort") -> tuple[str, str]:
    first, second = (f"PC{number} ({share:.0%})" for number, share in enumerate(cohort.pca.explained[:2], 1))
    return first, second


def _limits(x: Floats) -> tuple[float, float]:
    reach = 1.08 * float(np.abs(np.nan_to_num(x)).max()) or 1.0
    return -reach, reach


def _mark(x: Floats, y: Floats, row: int | None) -> list[Note]:
    return [] if row is None else [Note(float(x[row]), float(y[row]), "◆")]


def scores_figure(cohort: "Cohort") -> Figure:
    series, legend, titles = np.array([*run_series(cohort).values()]), group_legend(cohort), _component_titles(cohort)
    x, y = cohort.pca.scores[:, 0], cohort.pca.scores[:, 1]
    curves = [Curve(x[series == each], y[series == each], each, False, "●") for each in legend]
    limits = _limits(x)
    return Figure(f"PCA · {titles[1]} by {titles[0]}", curves, legend, limits, axis_titles=titles)


def loadings_figure(cohort: "Cohort", row: int | None = None) -> Figure:
    x, y = cohort.pca.loadings[:, 0], cohort.pca.loadings[:, 1]
    curves, titles = [Curve(x, y, 0, False)], _component_titles(cohort)
    return Figure("loadings · PC2 by PC1", curves, x_limits=_limits(x), notes=_mark(x, y, row), axis_titles=titles)


def volcano_figure(cohort: "Cohort", case: str, row: int | None = None) -> Figure:
    contrast = cohort.contrasts[case]
    x, y, passes = contrast.log2_fold_change, -np.log10(np.maximum(contrast.p_value, 1e-300)), contrast.q_value <= 0.05
    kinds = {MUTED: ~passes, 0: passes & (x < 0), 1: passes & (x >= 0)}
    return Figure(
        f"volcano · {case} vs {cohort.control}",
        [Curve(x[rows], y[rows], series, False, None if series == MUTED else "●") for series, rows in kinds.items()],
        {0: "lower", 1: "higher", MUTED: "q > 0.05"},
        _limits(x),
        limits_marked=(0.0,),
        notes=_mark(x, y, row),
        axis_titles=("log₂ fold change", "−log₁₀ p (Mann-Whitney)"),
    )


def roc_figure(cohort: "Cohort") -> Figure:
    curves, legend = [Curve(np.arange(2.0), np.arange(2.0), MUTED)], {}
    for case, trained in cohort.classifiers.items():
        if not isinstance(trained, str):
            series, roc = cohort.analysis.project.groups.index(case), trained.validated
            curves.append(Curve(roc.false_positive_rate, roc.true_positive_rate, series))
            legend[series] = f"{case} {roc.auc:.2f}"
    titles = ("False positive rate", "True positive rate")
    return Figure(f"ROC against {cohort.control}, cross-validated", curves, legend, (-0.01, 1.01), axis_titles=titles)

"""The plots of a cohort. Where they show features, `row` marks one."""

from typing import TYPE_CHECKING

import numpy as np

from pherodiff.arrays import Floats
from pherodiff.compare.discoveries import HIT_Q
from pherodiff.figures.colouring import Class, classes_of
from pherodiff.figures.figure import LIT, MUTED, Curve, Figure, Note
from pherodiff.figures.traces import mz_text
from pherodiff.project.samples import Sample

if TYPE_CHECKING:
    from pherodiff.results.cohort import Cohort, Contrast, Projection


def feature_label(cohort: "Cohort", row: int) -> str:
    """What to call a row of the cohort."""
    analysis, feature = cohort.study.split(cohort.features[row])
    place = f"{mz_text(analysis, analysis.mz[feature])} at {analysis.features.time_min[feature]:.2f}"
    return " ".join(filter(None, (analysis.feature_names[feature] or place, analysis.project.mode_note)))


def sample_colours(cohort: "Cohort", samples: list[Sample], by: str) -> tuple[list[int], dict[int, str]]:
    """Each sample's series, and the legend."""
    classes = classes_of(cohort.study.project, samples, by)
    series = {sample: each.series for each in classes for sample in each.samples}
    return [series[sample] for sample in samples], {
        each.series: each.label for each in sorted(classes, key=_legend_order)
    }


def _legend_order(each: Class) -> tuple[bool, int]:
    return each.series == MUTED, each.series


def _component_titles(projection: "Projection") -> tuple[str, str]:
    first, second = (f"PC{number} ({share:.0%})" for number, share in enumerate(projection.pca.explained[:2], 1))
    return first, second


def _limits(x: Floats) -> tuple[float, float]:
    reach = 1.08 * float(np.abs(np.nan_to_num(x)).max()) or 1.0
    return -reach, reach


def _mark(x: Floats, y: Floats, row: int | None) -> list[Note]:
    return [] if row is None or np.isnan(x[row] + y[row]) else [Note(float(x[row]), float(y[row]), "◆")]


def scores_figure(cohort: "Cohort", projection: "Projection", by: str = "", lit: int | None = None) -> Figure:
    """The samples on the first two components, coloured by group or `by` a covariate. The run `lit` is named."""
    series, legend = sample_colours(cohort, projection.samples, by)
    (x, y), titles = projection.pca.scores[:, :2].T, _component_titles(projection)
    curves = [Curve(x[np.equal(series, each)], y[np.equal(series, each)], each, False, "●") for each in legend]
    for index, sample in enumerate(projection.samples):
        if lit in sample.runs:
            curves.append(Curve(x[[index]], y[[index]], LIT, False, "◆"))
            legend = {LIT: sample.name} | legend
    title = " · ".join(filter(None, ("PCA", projection.about, f"{titles[1]} by {titles[0]}")))
    return Figure(title, curves, legend, _limits(x), axis_titles=titles)


def loadings_figure(projection: "Projection", row: int | None = None) -> Figure:
    """The features on the first two components, with one `row` marked."""
    x, y = projection.pca.loadings[:, :2].T
    curves, titles = [Curve(x, y, 0, False)], _component_titles(projection)
    return Figure("loadings · PC2 by PC1", curves, x_limits=_limits(x), notes=_mark(x, y, row), axis_titles=titles)


def volcano_figure(contrast: "Contrast", row: int | None = None) -> Figure:
    """Each feature's p-value against its fold change, with one `row` marked."""
    x, y, passes = contrast.log2_fold_change, -np.log10(np.maximum(contrast.p_value, 1e-300)), contrast.q_value <= HIT_Q
    kinds = {MUTED: ~passes, 0: passes & (x < 0), 1: passes & (x >= 0)}
    return Figure(
        f"volcano · {contrast.title}",
        [Curve(x[rows], y[rows], series, False, None if series == MUTED else "●") for series, rows in kinds.items()],
        {0: "lower", 1: "higher", MUTED: f"q > {HIT_Q}"},
        _limits(x),
        limits_marked=(0.0,),
        notes=_mark(x, y, row),
        axis_titles=("log₂ fold change", "−log₁₀ p"),
    )


def roc_figure(cohort: "Cohort") -> Figure:
    """The classifiers' ROC curves."""
    curves, legend = [Curve(np.arange(2.0), np.arange(2.0), MUTED)], {}
    for case, trained in cohort.classifiers.items():
        if not isinstance(trained, str):
            series, roc = cohort.study.project.groups.index(case), trained.validated
            curves.append(Curve(roc.false_positive_rate, roc.true_positive_rate, series))
            legend[series] = f"{case} {roc.auc:.2f}"
    titles = ("False positive rate", "True positive rate")
    return Figure(f"ROC against {cohort.control}, cross-validated", curves, legend, (-0.01, 1.01), axis_titles=titles)

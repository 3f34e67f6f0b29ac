"""One feature's area in each sample, as the test sees it: normalised, and with repeats averaged."""

import numpy as np

from pherodiff.arrays import Floats
from pherodiff.figures.colouring import MOST_CLASSES, classes_of, value_of
from pherodiff.figures.figure import MUTED, Curve, Figure
from pherodiff.project.samples import Sample
from pherodiff.results.analysis import Analysis, by_sample

_MOST_LARGE_DOTS = 30
_AREA = "Normalised area"


def areas_figure(analysis: Analysis, groups: tuple[str, ...], feature: int, by: str = "") -> Figure:
    """Dots in their groups' colours: in a column for each group, or laid out by the covariate `by`."""
    project, areas = analysis.project, analysis.areas_of(feature)
    samples = [sample for group in groups for sample in project.samples_in(group)]
    values = {sample: value_of(project, sample, by) for sample in samples}
    numbers = {sample: value for sample, value in values.items() if isinstance(value, int | float)}
    legend = {project.groups.index(group): group for group in groups} if by and len(groups) > 1 else {}
    if len(set(numbers.values())) > MOST_CLASSES:
        curves = [
            _dots(
                np.array([numbers[sample] for sample in own.samples], float), by_sample(areas, own.samples), own.series
            )
            for own in classes_of(project, list(numbers))
        ]
        return Figure(f"areas by {by}", curves, legend, axis_titles=(by, _AREA))
    columns, curves = classes_of(project, samples, by), []
    for position, column in enumerate(columns):
        curves += _column(analysis, areas, column.samples, position, groups if by else ())
    labels = {float(position): column.label.removeprefix(f"{by} ") for position, column in enumerate(columns)}
    title = f"areas by {by}" if by else "areas"
    return Figure(title, curves, legend, (-0.5, len(columns) - 0.5), x_labels=labels, axis_titles=(by, _AREA))


def _column(
    analysis: Analysis, areas: Floats, samples: list[Sample], position: int, lanes: tuple[str, ...]
) -> list[Curve]:
    """Each group's dots and their mean; side by side, if there are `lanes`."""
    curves, width = [], 1 / max(len(lanes), 1)
    for own in classes_of(analysis.project, samples):
        centre = position + (width * (lanes.index(own.label) + 0.5) - 0.5) * 0.8 if lanes else position
        values = by_sample(areas, own.samples)
        if len(values := values[np.isfinite(values)]):
            spread = 0.5 * ((np.arange(len(values)) + 0.5) / len(values) - 0.5)
            curves.append(Curve(centre + width * np.array([-0.35, 0.35]), np.full(2, values.mean()), MUTED))
            curves.append(_dots(centre + width * spread, values, own.series))
    return curves


def _dots(x: Floats, areas: Floats, series: int) -> Curve:
    return Curve(x, areas, series, joined=False, symbol="●" if len(areas) < _MOST_LARGE_DOTS else None)

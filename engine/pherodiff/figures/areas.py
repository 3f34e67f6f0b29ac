"""One feature's area in each sample, as the test sees it: normalised, and with repeats averaged."""

import numpy as np

from pherodiff.arrays import Floats
from pherodiff.figures.colouring import MOST_CLASSES, classes_of, value_of
from pherodiff.figures.figure import LIT, MUTED, Curve, Figure
from pherodiff.project.samples import Sample
from pherodiff.results.analysis import Analysis, by_sample

_MOST_LARGE_DOTS, _FEWEST_FOR_A_BOX = 30, 20
_WHISKER_RANGES = 1.5
"""Interquartile ranges, as Tukey has them."""


def area_title(analysis: Analysis) -> str:
    """For an axis."""
    is_scaled = (analysis.normalized.factors != 1).any() or (np.asarray(analysis.normalized.qc.factors) != 1).any()
    return "Normalised area" if is_scaled else "Area"


def areas_figure(
    analysis: Analysis, groups: tuple[str, ...], feature: int, by: str = "", lit: int | None = None
) -> Figure:
    """Dots in their groups' colours: in a column for each group, or laid out by the covariate `by`.

    A large group is a box. The sample of the run `lit` is marked and named.
    """
    project, areas = analysis.project, analysis.areas_of(feature)
    samples = [sample for group in groups for sample in project.samples_in(group)]
    values = {sample: value_of(project, sample, by) for sample in samples}
    numbers = {sample: value for sample, value in values.items() if isinstance(value, int | float)}
    legend = {project.group_number(group): group for group in groups} if by and len(groups) > 1 else {}
    title, axis_titles = f"areas by {by}" if by else "areas", (by, area_title(analysis))
    places: dict[Sample, float] = {}
    curves: list[Curve] = []
    if len(set(numbers.values())) > MOST_CLASSES:
        places |= numbers
        for own in classes_of(project, list(numbers)):
            x = np.array([numbers[sample] for sample in own.samples], float)
            curves.append(_dots(x, by_sample(areas, own.samples), own.series))
        figure = Figure(title, curves, legend, axis_titles=axis_titles)
    else:
        columns = classes_of(project, samples, by)
        for position, column in enumerate(columns):
            curves += _column(analysis, areas, column.samples, position, groups if by else (), places)
        labels = {float(position): column.label.removeprefix(f"{by} ") for position, column in enumerate(columns)}
        figure = Figure(title, curves, legend, (-0.5, len(columns) - 0.5), x_labels=labels, axis_titles=axis_titles)
    for sample in (sample for sample in places if lit in sample.runs):
        curves.append(Curve(np.array([places[sample]], float), by_sample(areas, [sample]), LIT, False, "◆"))
        legend[LIT] = sample.name
    return figure


def _column(
    analysis: Analysis,
    areas: Floats,
    samples: list[Sample],
    position: int,
    lanes: tuple[str, ...],
    places: dict[Sample, float],
) -> list[Curve]:
    """Each group's dots and their mean; side by side, if there are `lanes`. Each sample's x goes into `places`."""
    curves, width = [], 1 / max(len(lanes), 1)
    for own in classes_of(analysis.project, samples):
        centre = position + (width * (lanes.index(own.label) + 0.5) - 0.5) * 0.8 if lanes else position
        values = by_sample(areas, own.samples)
        x = centre + width * 0.8 * ((np.arange(len(values)) + 0.5) / len(values) - 0.5)
        places |= dict(zip(own.samples, x.tolist(), strict=True))
        x, values = x[np.isfinite(values)], values[np.isfinite(values)]
        if len(values) >= _FEWEST_FOR_A_BOX:
            curves += _box(centre, 0.3 * width, x, values, own.series)
        elif len(values):
            curves.append(Curve(centre + width * np.array([-0.35, 0.35]), np.full(2, values.mean()), MUTED))
            curves.append(_dots(x, values, own.series))
    return curves


def _box(centre: float, reach: float, x: Floats, areas: Floats, series: int) -> list[Curve]:
    """Quartiles, median and whiskers, with a dot for each area beyond them."""
    low, median, high = np.quantile(areas, [0.25, 0.5, 0.75])
    is_inside = np.abs(areas - areas.clip(low, high)) <= _WHISKER_RANGES * (high - low)
    lines = (
        ([-1, 1, 1, -1, -1], [low, low, high, high, low]),
        ([-1, 1], [median, median]),
        ([0, 0], [areas[is_inside].min(), low]),
        ([0, 0], [high, areas[is_inside].max()]),
    )
    box = [Curve(centre + reach * np.array(across), np.array(y), series) for across, y in lines]
    return [*box, Curve(x[~is_inside], areas[~is_inside], series, joined=False, symbol="●")]


def _dots(x: Floats, areas: Floats, series: int) -> Curve:
    return Curve(x, areas, series, joined=False, symbol="●" if len(areas) < _MOST_LARGE_DOTS else None)

"""The figures that can be exported, each as a page."""

import math
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import CenteredNorm, LinearSegmentedColormap, ListedColormap, SymLogNorm
from matplotlib.figure import Figure as Page
from matplotlib.patches import Patch

from pherodiff.compare.discoveries import HIT_Q
from pherodiff.compare.reduce import extremes_in_cells
from pherodiff.errors import PherodiffError
from pherodiff.export.drawing import colour_of, draw, legend_of, legible, name_points, new_page, render
from pherodiff.export.formats import FIGURES
from pherodiff.export.subject import Subject, featured_rows
from pherodiff.figures import cohort as plots
from pherodiff.figures.areas import areas_figure
from pherodiff.figures.calibration import curve_figure, residual_figure
from pherodiff.figures.figure import Figure, Note
from pherodiff.figures.quality import all_warps_figure
from pherodiff.figures.traces import Place, TraceStyle, mz_text, traces_figure
from pherodiff.files import replacing
from pherodiff.results.analysis import Analysis
from pherodiff.results.hits import Hits
from pherodiff.results.maps import ScoreMap, whole_map

if TYPE_CHECKING:
    from pherodiff.results.cohort import Contrast

_WIDTH_IN = 7.2
"""Two columns of a journal."""
_HITS, _MAX_HITS = 12, 120
_MAP_CELLS = (150, 280)
_MOST_RUNS_DRAWN, _NAMED_POINTS = 20, 14
_DIVERGING = LinearSegmentedColormap.from_list("", ["#053061", "#3f8fe0", "white", "#ee7a1c", "#7a1a00"], 255)


def write_pdf(subject: Subject, path: Path) -> None:
    """The subject's figure."""
    _write(subject, path, "pdf")


def write_svg(subject: Subject, path: Path) -> None:
    """The subject's figure, with its text kept as text."""
    _write(subject, path, "svg")


def write_png(subject: Subject, path: Path) -> None:
    """The subject's figure, at a resolution for print."""
    _write(subject, path, "png")


def _write(subject: Subject, path: Path, file_format: str) -> None:
    data = render(lambda: FIGURES[subject.figure].page(subject), file_format)
    with replacing(path) as temporary:
        temporary.write_bytes(data)


def panels(
    figures: list[Figure],
    columns: int,
    one_legend: bool = False,
    height_in: float = 2.0,
    alone_in: tuple[float, float] = (_WIDTH_IN / 1.7, 3.3),
) -> Page:
    """Figures in a grid, on one page. `height_in` is that of a row, and `alone_in` the size of a single figure."""
    columns = min(columns, len(figures))
    rows = math.ceil(len(figures) / columns)
    page = new_page(_WIDTH_IN, rows * height_in + 0.4) if columns > 1 else new_page(*alone_in)
    for index, figure in enumerate(figures, 1):
        draw(page.add_subplot(rows, columns, index), figure, not one_legend)
    if one_legend:
        page.legend(*legend_of(figures[0]), loc="outside upper left", ncols=6)
    return page


def hit_traces(hits: Hits, row: int, by: str) -> Figure:
    """The electropherograms around a row of the list; group means, if the runs are many."""
    analysis, groups = hits.analysis_of(row), hits.comparison.groups
    means = sum(len(analysis.project.members(group)) for group in groups) > _MOST_RUNS_DRAWN
    return traces_figure(analysis, groups, Place.of_hit(hits, row), TraceStyle(means=means, by=by), _MOST_RUNS_DRAWN)


def _chosen_rows(subject: Subject) -> list[int]:
    hits = subject.hits
    rows = [rank - 1 for rank in subject.ranks] or featured_rows(hits, _HITS)
    if not 0 < len(rows) <= _MAX_HITS or not 0 <= min(rows) <= max(rows) < len(hits):
        raise PherodiffError(f"choose up to {_MAX_HITS} of the {len(hits)} hits of '{hits.comparison.name}'")
    return rows


def _titled(figure: Figure, hits: Hits, row: int) -> Figure:
    analysis = hits.analysis_of(row)
    place, mark = Place.of_hit(hits, row), {"accepted": " ✓", "rejected": " ✗", "": ""}[hits.verdict(row)]
    titles = (figure.axis_titles[0], "Mean intensity") if figure.title.endswith("means") else figure.axis_titles
    name = " ".join(filter(None, (analysis.project.mode_note, place.name)))
    return replace(
        figure,
        axis_titles=titles,
        title=legible(
            f"{row + 1}{mark}  {mz_text(analysis, place.mz)} {name}",
            32,
        ),
    )


def traces_page(subject: Subject) -> Page:
    """A panel for each chosen hit."""
    hits, by = subject.hits, subject.plots_by(subject.hits.comparison)
    return panels([_titled(hit_traces(hits, row, by), hits, row) for row in _chosen_rows(subject)], 3, True)


def dots_page(subject: Subject) -> Page:
    """A panel for each chosen hit, with the areas of all the study's groups."""
    hits, groups = subject.hits, tuple(subject.study.project.groups)
    rows = [row for row in _chosen_rows(subject) if hits.ranking.feature[row] >= 0]
    if not rows:
        raise PherodiffError("those hits lie in no region, so they have no areas")
    by = subject.plots_by(hits.comparison)
    figures = [
        _titled(areas_figure(hits.analysis_of(row), groups, hits.feature_of(row), by), hits, row) for row in rows
    ]
    return panels(figures, 3, one_legend=bool(figures[0].legend))


def map_page(subject: Subject, hits: Hits | None = None) -> Page:
    """The score of `hits`, or else of the subject's comparison, with the best hits numbered. A map for each mode."""
    hits = subject.hits if hits is None else hits
    modes = [each for each in hits.study.modes if each.project.can_compare(hits.comparison)]
    page = new_page(_WIDTH_IN, 4.4 if len(modes) == 1 else 3.4 * len(modes))
    for number, analysis in enumerate(modes, 1):
        _draw_map(page, page.add_subplot(len(modes), 1, number), subject, hits, analysis)
    return page


def _draw_map(page: Page, axes: Axes, subject: Subject, hits: Hits, analysis: Analysis) -> None:
    score = hits.comparison.score or ""
    mz, axis_min = analysis.traced.channels.mz, analysis.aligned.axis_min
    low, high = mz[0] - 0.5, mz[-1] + 0.5
    row_edges = np.searchsorted(mz, np.linspace(low, high, min(_MAP_CELLS[0], 10 * len(mz)) + 1))
    column_edges = np.linspace(0, len(axis_min), min(_MAP_CELLS[1], len(axis_min)) + 1).astype(int)
    cells = extremes_in_cells(
        whole_map(ScoreMap(analysis, hits.comparison), subject.workers).fine, row_edges, column_edges
    )
    cells[np.diff(row_edges) == 0] = 0
    top = float(np.abs(cells).max()) or 1.0
    norm = (
        SymLogNorm(top / 100, vmin=-top, vmax=top)
        if hits.comparison.ranked_by.in_counts
        else CenteredNorm(halfrange=0.6 * top)
    )
    extent = (axis_min[0], axis_min[-1], low, high)
    image = axes.imshow(cells, _DIVERGING, norm, aspect="auto", interpolation="nearest", origin="lower", extent=extent)
    page.colorbar(image, label=f"score: {score}", shrink=0.7, extend="both", format="{x:.3g}")
    for zone in analysis.aligned.zones:
        axes.axvspan(zone.start_min, zone.end_min, color="black", alpha=0.07, linewidth=0)
    axes.set(
        title=legible(analysis.project.about_mode(hits.comparison.title)),
        xlabel="Aligned time (min)",
        ylabel="m/z",
        xlim=extent[:2],
    )
    times_min, hit_mz = hits.ranking.time_min.tolist(), hits.ranking.mz.tolist()
    name_points(
        axes,
        [
            Note(times_min[row], hit_mz[row], f"{row + 1} {hits.names[row]}")
            for row in featured_rows(hits, _HITS)
            if hits.analysis_of(row) is analysis
        ],
    )


def heat_map_page(subject: Subject) -> Page:
    """Features by samples, both clustered, under a band of the samples' groups."""
    cohort, heat = subject.cohort, subject.cohort.heat_map
    series, legend = plots.sample_colours(cohort, heat.samples, subject.plots_by())
    page = new_page(_WIDTH_IN, 1.4 + 0.11 * len(heat.rows))
    band, axes = page.subplots(2, height_ratios=(1.5, len(heat.rows)), sharex=True)
    colours = ListedColormap([colour_of(each) for each in series])
    band.imshow(np.arange(len(series))[None], colours, aspect="auto", interpolation="nearest")
    band.set_axis_off()
    image = axes.imshow(heat.values, _DIVERGING, CenteredNorm(halfrange=3), aspect="auto", interpolation="nearest")
    axes.set_yticks(
        range(len(heat.rows)), [legible(plots.feature_label(cohort, row), 30) for row in heat.rows], fontsize=6
    )
    names = [legible(sample.name, 20) for sample in heat.samples] if len(series) <= 50 else []
    axes.set_xticks(range(len(names)), names, rotation=90, fontsize=6)
    page.colorbar(image, ax=axes, label="log area, in SD from its mean", shrink=0.6)
    handles = [Patch(color=colour_of(each)) for each in legend]
    page.legend(handles, [legible(name, 30) for name in legend.values()], loc="outside upper center", ncols=6)
    return page


def pca_page(subject: Subject) -> Page:
    """The first two components: scores beside loadings."""
    cohort, projection = subject.cohort, subject.cohort.projection
    scores, loadings = projection.pca.scores[:, :2].tolist(), projection.pca.loadings[:, :2]
    # Of many samples, only the outermost are named.
    outermost = np.argsort(-np.linalg.norm(scores, axis=1))[:_NAMED_POINTS]
    samples = [Note(scores[each][0], scores[each][1], projection.samples[each].name) for each in outermost]
    heaviest = np.argsort(-np.linalg.norm(np.nan_to_num(loadings), axis=1))[: _NAMED_POINTS // 3]
    features = [Note(loadings[row, 0], loadings[row, 1], plots.feature_label(cohort, int(row))) for row in heaviest]
    figures = [
        replace(plots.scores_figure(cohort, projection, subject.plots_by()), point_names=samples),
        replace(plots.loadings_figure(projection), point_names=features),
    ]
    return panels(figures, 2, height_in=2.8)


def warps_page(subject: Subject) -> Page:
    """Each run's shift in time, in its group's colour."""
    return panels([all_warps_figure(each) for each in subject.study.modes], 2, height_in=2.8)


def _named_volcano(subject: Subject, contrast: "Contrast") -> Figure:
    rows = [int(row) for row in np.argsort(contrast.p_value)[:_NAMED_POINTS] if contrast.q_value[row] <= HIT_Q]
    x, y = contrast.log2_fold_change, -np.log10(np.maximum(contrast.p_value, 1e-300))
    notes = [Note(float(x[row]), float(y[row]), plots.feature_label(subject.cohort, row)) for row in rows]
    return replace(plots.volcano_figure(contrast), point_names=notes)


def volcano_page(subject: Subject) -> Page:
    """A panel for each comparison."""
    figures = [_named_volcano(subject, contrast) for contrast in subject.cohort.contrasts]
    return panels(figures, 2, one_legend=True, height_in=2.6, alone_in=(_WIDTH_IN, 4.0))


def roc_page(subject: Subject) -> Page:
    """Every group's cross-validated classifier."""
    return panels([plots.roc_figure(subject.cohort)], 1)


def curves_page(subject: Subject, most: int = _MAX_HITS) -> Page:
    """Each curve with the samples on it, beside its errors. Those with a calibrant that is off come first."""
    concentrations, figures = subject.study.concentrations, []
    curves = [(each.assay, own) for each in concentrations.reported for own in each.assay.used_calibrations]
    if not curves:
        raise PherodiffError("there are no curves: they take calibrant runs, and a library with concentrations")
    for assay, calibration in sorted(curves, key=lambda each: not each[1].is_off.any())[:most]:
        figure, errors = (
            curve_figure(assay, calibration, concentrations.vial_unit),
            residual_figure(calibration, concentrations.vial_unit),
        )
        figures.append(
            replace(figure, title=legible(assay.target.name, 22), axis_titles=(figure.axis_titles[0], "Response"))
        )
        figures.append(
            replace(errors, title=legible(figure.title, 30), axis_titles=(errors.axis_titles[0], "Error (%)"))
        )
    return panels(figures, 4, one_legend=True, height_in=1.7)

"""The layers that the Map view offers for a study, and loading the chosen one."""

from dataclasses import dataclass

import numpy as np

from pherodiff.compare.reduce import TAGS
from pherodiff.jobs.workers import Workers
from pherodiff.project.project import Project
from pherodiff.project.settings import Comparison
from pherodiff.results.analysis import Analysis
from pherodiff.results.hits import Hits
from pherodiff.results.maps import HueMap, MarkerMap, MeanMap, ScoreMap, whole_map
from pherodiff.results.markers import has_markers, markers_of
from pherodiff.results.study import Study
from pherodiff_tui.views.map.layers import Layer, MatrixLayer, ParallelLayer, group_hues
from pherodiff_tui.views.map.picture import Mark

_SCORE, _HUES, _PARALLEL, _GROUP, _RUN = "score", "which group stands out", "parallel map", "mean of", "run"
_MARKERS, _MARKERS_OF = "markers", "markers of"
_ABOUT = {
    _SCORE: "of the comparison; s changes it",
    _PARALLEL: "every run's row, for each m/z",
    _MARKERS: "what sets one group apart from every other",
}


@dataclass(frozen=True)
class LayerChoice:
    kind: str = _SCORE
    name: str = ""
    """Of a group or a run."""

    @property
    def title(self) -> str:
        return f"{self.kind} {self.name}".strip()

    @property
    def about(self) -> str:
        return _ABOUT.get(self.kind, "")

    def marked_groups(self, project: Project) -> tuple[str, ...]:
        """The groups whose markers it shows."""
        is_of_markers = self.kind in (_MARKERS, _MARKERS_OF) and has_markers(project)
        return tuple(group for group in project.groups if is_of_markers and self.name in ("", group))[:TAGS]


def layer_choices(project: Project, comparison: Comparison | None) -> list[LayerChoice]:
    choices = [LayerChoice(_SCORE)]
    if comparison and len(comparison.groups) > 2:
        choices.append(LayerChoice(_HUES))
    if has_markers(project):
        choices += [LayerChoice(_MARKERS)] if len(project.groups) <= TAGS else []
        choices += [LayerChoice(_MARKERS_OF, group) for group in project.groups]
    choices += [LayerChoice(_PARALLEL), *(LayerChoice(_GROUP, group) for group in project.groups)]
    return choices + [LayerChoice(_RUN, run.name) for run in project.runs]


def load_layer(
    study: Study, analysis: Analysis, comparison: Comparison | None, choice: LayerChoice, workers: Workers
) -> Layer:
    """A choice that the study no longer has gives the score."""
    project = analysis.project
    if choice.kind == _PARALLEL:
        heights = analysis.features.mean_areas() / analysis.features.fwhm_min
        groups = comparison.groups if comparison else tuple(project.groups)
        return ParallelLayer(analysis, groups, float(np.quantile(heights, 0.95)) if len(heights) else 1.0)
    if comparison and (groups := choice.marked_groups(project)):
        markers = markers_of(study, comparison).of_rows(np.arange(len(study.mz))[study.features_of(analysis)])
        matrix = whole_map(MarkerMap(analysis, comparison, groups, markers), workers)
        return MatrixLayer.of(f"{choice.title} · −log q", matrix, False, False, group_hues(analysis, groups))
    if comparison and choice.kind == _HUES and len(comparison.groups) > 2:
        matrix, hues = whole_map(HueMap(analysis, comparison), workers), group_hues(analysis, comparison.groups)
        return MatrixLayer.of(f"{comparison.score} · who stands out", matrix, False, False, hues)
    named = [run for run, name in enumerate(analysis.run_names) if choice == LayerChoice(_RUN, name)]
    runs = project.members(choice.name) if choice.kind == _GROUP else named
    if comparison and not runs:
        matrix = whole_map(ScoreMap(analysis, comparison), workers)
        return MatrixLayer.of(comparison.title, matrix, True, comparison.ranked_by.in_counts)
    source = MeanMap(analysis, tuple(runs or range(len(analysis.runs))))
    return MatrixLayer.of(choice.title if runs else "mean of all runs", whole_map(source, workers), False, True)


def hit_marks(hits: Hits, analysis: Analysis, choice: LayerChoice) -> tuple[Mark, ...]:
    """The hits, by their ranks; on a map of markers, the markers, by their groups. The best come first."""
    ranking, is_own = hits.ranking, hits.rows_in(analysis)
    if groups := choice.marked_groups(analysis.project):
        rows = [row for row in np.argsort(hits.markers.q_value).tolist() if hits.marker_of(row) in groups]
        labels = {row: hits.marker_of(row) + ("↑" if hits.markers.direction[row] > 0 else "↓") for row in rows}
    else:
        labels = {row: str(row + 1) for row in range(len(hits))}
    channels, times_min = ranking.channel.tolist(), ranking.time_min.tolist()
    return tuple(
        Mark(channels[row], times_min[row], f"◂{text} {hits.names[row]}".strip())
        for row, text in labels.items()
        if is_own[row]
    )

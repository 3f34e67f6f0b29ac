"""A comparison's scores: of its regions, and as a matrix of channels by aligned times."""

from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import TYPE_CHECKING

import numpy as np

from pherodiff.arrays import Bools, Floats, Ints
from pherodiff.compare import points, regions
from pherodiff.compare.scores import SCORES, Score
from pherodiff.jobs.workers import Task, Workers
from pherodiff.project.settings import Comparison
from pherodiff.project.study_design import StudyDesign, study_design
from pherodiff.quantify.relations import BY_HAND
from pherodiff.results.analysis import Analysis, by_sample
from pherodiff.store.records import load_record, save_record

if TYPE_CHECKING:
    from pherodiff.compare.evidence import Evidence


@dataclass(frozen=True, eq=False)
class Scorer:
    analysis: Analysis
    comparison: Comparison

    @property
    def score(self) -> Score:
        return self.comparison.ranked_by

    @property
    def _scores(self) -> list[Score]:
        return [self.score, SCORES[self.comparison.mask]] if self.comparison.mask else [self.score]

    @property
    def is_filtered(self) -> bool:
        return bool(self.comparison.mask or self.comparison.trend)

    @cached_property
    def members(self) -> list[Ints]:
        return [np.array(self.analysis.project.members(group)) for group in self.comparison.groups]

    @cached_property
    def runs(self) -> tuple[int, ...]:
        return tuple(np.concatenate(self.members).tolist())

    @property
    def blocks(self) -> list[range]:
        return self.analysis.blocks(len(self.runs))

    @cached_property
    def noise_areas(self) -> Floats:
        """On the scale of the normalised areas."""
        return self.analysis.noise_areas(self.comparison.groups)

    @cached_property
    def study(self) -> StudyDesign:
        return study_design(self.analysis.project, self.comparison)

    @cached_property
    def sample_areas(self) -> Floats:
        """Features by the samples of `study`."""
        return by_sample(self.analysis.areas, self.study.samples)

    @cached_property
    def parent(self) -> Ints:
        """Each feature's main ion in this comparison."""
        from pherodiff.compare.unfolding import differs_from_parent, unfolded  # scipy is slow to import

        analysis, features = self.analysis, self.analysis.features
        parent = analysis.quantified.families.parent
        judged = ~analysis.is_set_aside & ~analysis.is_excluded(features.time_min)
        judged &= ~np.isin(parent, parent[np.array(analysis.quantified.families.relation) == BY_HAND])
        differs = differs_from_parent(self.sample_areas, self.noise_areas, parent, self.study.design, judged)
        return unfolded(parent, differs, features.mz, features.mean_areas())

    @cached_property
    def is_unfolded(self) -> Bools:
        """For each feature: whether it is a main ion only in this comparison."""
        return np.asarray(
            (self.parent == np.arange(len(self.parent))) & (self.parent != self.analysis.quantified.families.parent)
        )

    @cached_property
    def is_tested(self) -> Bools:
        return self.analysis.is_tested | self.is_unfolded

    @cached_property
    def evidence(self) -> "Evidence":
        from pherodiff.compare.evidence import weigh_evidence  # scipy is slow to import

        return weigh_evidence(self.sample_areas, self.noise_areas, self.study.design, self.is_tested)

    def of_regions(self, score: Score) -> Floats:
        """One value for each feature; NaN where there is none."""
        table = regions.Table(
            areas=self.sample_areas,
            noise_areas=self.noise_areas,
            groups=self.study.design.parts(),
            main_ion=self.parent,
            evidence=self.evidence,
        )
        values: Floats = score.function(table)
        return values

    def groups(self, channels: range) -> list[points.Group]:
        analysis = self.analysis
        if not self.comparison.is_tested:  # an outlier is a run
            return [analysis.group(list(self.runs), channels)]
        return [
            analysis.group_of_samples(analysis.project.samples_in(group), channels) for group in self.comparison.groups
        ]

    @cached_property
    def options(self) -> points.Options:
        return self.find_options(Workers(1))

    def find_options(self, workers: Workers) -> points.Options:
        """The Gaussian score is scaled by the largest values of the whole map, which takes a pass of its own."""
        analysis, settings = self.analysis, self.analysis.project.settings.compare
        names = [analysis.run_names[run] for run in self.runs]
        # Where noise was not zeroed, runs can agree to within nothing by chance.
        keeps_noise = analysis.project.settings.clean.noise == "keep"
        options = points.Options(
            smoothing_points=settings.smoothing_points,
            relative_threshold=analysis.relative_threshold,
            values_dropped=settings.values_dropped,
            run=names.index(self.comparison.run) if self.comparison.run else None,
            least_spread=analysis.traced.detection_limit if keeps_noise else 0.0,
        )
        if not any(score.needs_largest_values for score in self._scores):
            return options
        if not (path := analysis.plan.compared(self.comparison) / "options.record").exists():
            tasks = [Task(partial(_largest_in, self, block, options)) for block in self.blocks]
            absrel, t = np.max(workers.run("compare", "Finding the largest scores", tasks), axis=0).tolist()
            save_record(path, replace(options, largest_absrel=absrel, largest_t=t))
        return load_record(path, points.Options)

    def block(self, channels: range, groups: list[points.Group] | None = None) -> Floats:
        """The score, where it passes the mask and the trend filter and lies in no excluded window."""
        comparison = self.comparison
        if groups is None and (self.is_filtered or not self.score.of_regions):
            groups = self.groups(channels)
        scores = self._unfiltered(self.score, channels, groups or [])
        if comparison.mask:
            scores *= np.abs(self._unfiltered(SCORES[comparison.mask], channels, groups or [])) >= comparison.mask_level
        if comparison.trend:
            scores *= points.follows_trend(groups or [], comparison.trend)
        scores[:, self.analysis.is_excluded(self.analysis.aligned.axis_min)] = 0
        return scores

    def _unfiltered(self, score: Score, channels: range, groups: list[points.Group]) -> Floats:
        if not score.of_regions:
            return points.point_score(score, groups, self.options)
        return self.paint(self._painted[score], channels, whole_regions=self.is_filtered)

    def paint(self, values: Floats, channels: range, whole_regions: bool) -> Floats:
        """A matrix with each feature's value on its peak."""
        features, axis_min = self.analysis.features, self.analysis.aligned.axis_min
        inside = features.of_channels(channels)
        starts, ends = features.start_min[inside], features.end_min[inside]
        if not whole_regions:  # for the eye, the top half of a peak says more than its whole region
            starts, ends = features.time_min[inside] + features.fwhm_min[inside] * np.array([[-0.5], [0.5]])
        matrix = np.zeros((len(channels), len(axis_min)), np.float32)
        spans = zip(*np.searchsorted(axis_min, [starts, ends]).tolist(), strict=True)
        for channel, (start, end), value in zip(features.channel[inside], spans, values[inside], strict=True):
            matrix[channel - channels.start, start : max(end, start + 1)] = value
        return matrix

    @cached_property
    def _painted(self) -> dict[Score, Floats]:
        return {score: np.nan_to_num(self.of_regions(score)) for score in self._scores if score.of_regions}


def _largest_in(scorer: Scorer, channels: range, options: points.Options) -> tuple[float, ...]:
    return points.largest_absrel_and_t(scorer.groups(channels), options)

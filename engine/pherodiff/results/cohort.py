"""A study's statistics over all groups, computed as they are asked for."""

from collections import defaultdict
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import combinations

import numpy as np

from pherodiff.arrays import Bools, Floats, Ints
from pherodiff.cohort import patterns, rank_tests
from pherodiff.cohort.classifier import Classifier, train_classifier
from pherodiff.compare.discoveries import benjamini_hochberg
from pherodiff.compare.markers import DIRECTIONS
from pherodiff.errors import PherodiffError
from pherodiff.project.samples import Sample, subjects_of
from pherodiff.project.settings import CohortSettings, Comparison
from pherodiff.results.analysis import by_sample
from pherodiff.results.columns import Columns, mode_column, place_columns
from pherodiff.results.hits import accepted_features
from pherodiff.results.markers import markers_of
from pherodiff.results.scoring import Scorer
from pherodiff.results.study import Study
from pherodiff.wording import listing

_MIN_SAMPLES, _MIN_FEATURES = 3, 2
_MOST_LEFT_OUT = 0.25
"""Of a group."""


@dataclass(frozen=True)
class Contrast:
    """A comparison's test, as its list of differences has it: a value for each of the cohort's rows."""

    comparison: Comparison
    log2_fold_change: Floats
    p_value: Floats
    q_value: Floats

    @property
    def title(self) -> str:
        """Without the score, which plays no part here."""
        return replace(self.comparison, score=None, mask="").title


@dataclass(frozen=True)
class RankTest:
    """One group against another, by Mann and Whitney."""

    auc: Floats
    p_value: Floats
    q_value: Floats


@dataclass(frozen=True, eq=False)
class Projection:
    """A PCA of some of the cohort's samples and rows. The other rows' loadings are NaN."""

    pca: patterns.Pca
    samples: list[Sample]
    about: str
    """What was chosen; empty for everything."""


@dataclass(frozen=True)
class HeatMap:
    rows: Ints
    samples: list[Sample]
    values: Floats
    """In SD from each row's mean. Rows and samples are in the order of their clusters."""


class Cohort:
    """Its rows are the tested features. Its columns are the samples, and each QC run as a sample without a group."""

    def __init__(self, study: Study, settings: CohortSettings | None = None) -> None:
        project = study.project
        self.study, self.settings = study, settings or project.settings.cohort
        self.features = np.flatnonzero(study.joined(lambda each: each.is_tested & bool(each.project.groups)))
        self.samples = project.samples_and_qc
        is_compared = len(project.groups) > 1 or any(each.is_tested for each in project.comparisons)
        if len(self.samples) < _MIN_SAMPLES or len(self.features) < _MIN_FEATURES or not is_compared:
            raise PherodiffError(f"cohort statistics need two groups, {_MIN_SAMPLES} samples and two features")
        self.control = project.comparisons[0].groups[0]
        self.cases = [group for group in project.groups if group != self.control]
        # Rounded, or the rank tests would rank the last bits of an internal standard's equal areas.
        self._areas = study.areas[self.features].astype(np.float32).astype(float)
        self._floors = study.joined(lambda each: each.noise_areas(each.project.groups))[self.features, None]
        self._groups = {
            group: by_sample(self._areas, self._subjects_in(group)) for group in (self.control, *self.cases)
        }

    def _subjects_in(self, group: str) -> list[Sample]:
        """With a subject's samples taken as one, since the rank tests count each column as independent."""
        samples, runs = self.study.project.samples, defaultdict[str, list[int]](list)
        for sample, subject in zip(samples, subjects_of(samples), strict=True):
            if sample.group == group:
                runs[subject] += sample.runs
        return [Sample(subject, group, subject, tuple(own)) for subject, own in runs.items()]

    def _logs(self, samples: list[Sample]) -> Floats:
        return np.asarray(np.log2(np.maximum(by_sample(self._areas, samples), self._floors)))

    @cached_property
    def kruskal_wallis_p(self) -> Floats:
        return rank_tests.kruskal_wallis_p(*self._groups.values())

    @cached_property
    def kruskal_wallis_q(self) -> Floats:
        return benjamini_hochberg(self.kruskal_wallis_p)

    @cached_property
    def rank_tests(self) -> dict[tuple[str, ...], RankTest]:
        """By the pair of groups, for each contrast that has one."""
        pairs = dict.fromkeys(each.comparison.pair for each in self.contrasts if each.comparison.pair)
        return {pair: self._rank_test(*pair) for pair in pairs}

    def _rank_test(self, control: str, case: str) -> RankTest:
        p_value = rank_tests.mann_whitney_p(self._groups[control], self._groups[case])
        return RankTest(rank_tests.auc(self._groups[control], self._groups[case]), p_value, benjamini_hochberg(p_value))

    @cached_property
    def contrasts(self) -> list[Contrast]:
        """The project's comparisons; then each group against the controls, where the project has no such one."""
        project = self.study.project
        comparisons = [each for each in project.comparisons if each.is_tested]
        plain = {each.pair for each in comparisons}
        contrasts = [self._contrast(comparison) for comparison in comparisons]
        for case in (case for case in self.cases if (self.control, case) not in plain):
            implied = Comparison((self.control, case), case, adjust_for=project.comparisons[0].adjust_for)
            try:
                contrasts.append(self._contrast(implied))
            except PherodiffError:  # a covariate mirrors these two groups
                unknown = np.full(len(self.features), np.nan)
                contrasts.append(Contrast(implied, unknown, unknown, unknown))
        return contrasts

    def _contrast(self, comparison: Comparison) -> Contrast:
        changes, p_values = np.full((2, len(self.study.mz)), np.nan)
        for analysis in (each for each in self.study.modes if each.project.can_compare(comparison)):
            evidence, own = Scorer(analysis, comparison).evidence, self.study.features_of(analysis)
            changes[own], p_values[own] = evidence.log2_fold_change, evidence.p_value
        rows = self.features
        return Contrast(comparison, changes[rows], p_values[rows], benjamini_hochberg(p_values)[rows])

    def _in_every_mode(self, samples: list[Sample]) -> Bools:
        """For each sample: whether it has a run in each mode that any of them has."""
        modes = [{self.study.project.runs[run].mode for run in sample.runs} for sample in samples]
        return np.array([own == set().union(*modes) for own in modes])

    def against_control(self, case: str) -> Contrast:
        return next(each for each in self.contrasts if each.comparison.pair == (self.control, case))

    @cached_property
    def projection(self) -> Projection:
        return self.project(self.settings)

    def project(self, settings: CohortSettings) -> Projection:
        """A choice that leaves too little for a PCA is passed over, and `about` says so."""
        samples, rows, about = self.samples, np.arange(len(self.features)), []
        if settings.pca_groups:
            chosen = [sample for sample in samples if sample.group in settings.pca_groups]
            is_enough = len(chosen) >= _MIN_SAMPLES
            samples = chosen if is_enough else samples
            about.append(", ".join(settings.pca_groups) if is_enough else "all groups, as too few samples are chosen")
        if settings.pca_features == "accepted":
            accepted = np.flatnonzero(np.isin(self.features, accepted_features(self.study)))
            is_enough = len(accepted) >= _MIN_FEATURES
            rows = accepted if is_enough else rows
            about.append(f"{len(rows)} accepted hits" if is_enough else "all features, as too few hits are accepted")
        is_whole = self._in_every_mode(samples)
        if not is_whole.all():
            about.append(f"{np.count_nonzero(~is_whole)} lacking a mode")
        fitted = is_whole if is_whole.sum() >= max(_MIN_SAMPLES, len(samples) / 2) else None
        pca = patterns.principal_components(self._logs(samples)[rows], settings.scaling, fitted)
        loadings = np.full((len(self.features), pca.loadings.shape[1]), np.nan)
        loadings[rows] = pca.loadings
        return Projection(replace(pca, loadings=loadings), samples, " · ".join(about))

    @cached_property
    def heat_map(self) -> HeatMap:
        """Of the rows with the smallest p in any comparison."""
        largest_change = np.fmax.reduce([np.abs(each.log2_fold_change) for each in self.contrasts])
        smallest_p = np.fmin.reduce([each.p_value for each in self.contrasts])
        rows = np.lexsort((-largest_change, smallest_p))[: self.settings.heat_map_features]
        values = patterns.scaled(self._logs(self.samples)[rows])
        by_row, by_column = patterns.cluster_order(values), patterns.cluster_order(values.T)
        return HeatMap(rows[by_row], [self.samples[column] for column in by_column], values[by_row][:, by_column])

    @cached_property
    def classifiers(self) -> dict[str, Classifier | str]:
        """For each group, its classifier, whose features are rows of the cohort; or why there is none."""
        return {case: self._classifier(case) for case in self.cases}

    def _left_out(self, case: str) -> list[Sample]:
        """A model needs every value. It does without a few samples that lack a mode, or else without that mode."""
        left_out = []
        samples = self.study.project.samples_in(self.control) + self.study.project.samples_in(case)
        is_whole = dict(zip(samples, self._in_every_mode(samples), strict=True))
        for own in map(self.study.project.samples_in, (self.control, case)):
            left_out += (lacking := [sample for sample in own if not is_whole[sample]])
            if len(lacking) > _MOST_LEFT_OUT * len(own):
                return []
        return left_out

    def _classifier(self, case: str) -> Classifier | str:
        project, settings, left_out = self.study.project, self.settings, self._left_out(case)
        samples = [each for each in project.samples_in(self.control) + project.samples_in(case) if each not in left_out]
        logs, is_case = self._logs(samples), np.array([sample.group == case for sample in samples])
        rows = np.flatnonzero(np.isfinite(logs).all(axis=1))
        try:
            trained = train_classifier(
                logs[rows], is_case, subjects_of(samples), settings.folds, settings.max_features, settings.elimination_p
            )
        except PherodiffError as error:
            return str(error)
        return replace(trained, model=replace(trained.model, features=rows[trained.model.features]))

    def _described(self, rows: Ints) -> Columns:
        features, columns = (
            self.features[rows].tolist(),
            [*place_columns(self.study), ("name", self.study.feature_names)],
        )
        return [(name, [values[each] for each in features]) for name, values in columns]

    def _mode_column(self, rows: Ints) -> Columns:
        return mode_column(self.study, [self.study.feature_modes[each] for each in self.features[rows].tolist()])

    def statistics_columns(self) -> Columns:
        columns = {
            "kruskal_wallis_p": self.kruskal_wallis_p,
            "kruskal_wallis_q": self.kruskal_wallis_q,
        }
        for case in self.cases:
            ranks = self.rank_tests[self.control, case]
            columns[f"log2_fold_change: {case}"] = self.against_control(case).log2_fold_change
            columns[f"auc: {case}"] = ranks.auc
            columns[f"mann_whitney_p: {case}"] = ranks.p_value
            columns[f"mann_whitney_q: {case}"] = ranks.q_value
        for (first, low), (second, high) in combinations(self._groups.items(), 2):
            columns[f"steel_dwass_p: {second} vs {first}"] = rank_tests.steel_dwass_p(low, high, len(self._groups))
        columns |= {f"loading_pc{number}": values for number, values in enumerate(self.projection.pca.loadings.T, 1)}
        return self._described(np.arange(len(self.features))) + [
            (name, values.tolist()) for name, values in columns.items()
        ]

    def test_columns(self) -> Columns:
        """Those that follow the rank tests' and the review's: the default test, and the markers."""
        columns: Columns = []
        for case in self.cases:
            contrast = self.against_control(case)
            columns += [
                (f"p_value: {case}", contrast.p_value.tolist()),
                (f"q_value: {case}", contrast.q_value.tolist()),
            ]
        project = self.study.project
        markers = markers_of(self.study, project.comparisons[0]).of_rows(self.features)
        return [
            *columns,
            ("marker_of", [project.groups[group] if group >= 0 else "" for group in markers.group.tolist()]),
            ("marker_is", [DIRECTIONS[direction] for direction in markers.direction.tolist()]),
            ("marker_q", markers.q_value.tolist()),
            *self._other_test_columns(),
            *self._mode_column(np.arange(len(self.features))),
        ]

    def _other_test_columns(self) -> Columns:
        """Of the comparisons that are not simply a group against the controls, under their titles."""
        listed = {self.against_control(case).title for case in self.cases}
        others = {each.title: each for each in self.contrasts if each.title not in listed}
        return [
            (f"{column}: {title}", getattr(contrast, column).tolist())
            for title, contrast in others.items()
            for column in ("log2_fold_change", "p_value", "q_value")
        ]

    def score_columns(self) -> Columns:
        samples, scores = self.projection.samples, self.projection.pca.scores
        runs = [self.study.project.runs[sample.runs[0]] for sample in samples]
        return [
            ("name", [sample.name for sample in samples]),
            ("group", [run.group for run in runs]),
            ("role", [run.role for run in runs]),
            *((f"pc{number}", values.tolist()) for number, values in enumerate(scores.T, 1)),
        ]

    def classifier_columns(self) -> Columns:
        """A row for each feature of each model."""
        trained = {case: each for case, each in self.classifiers.items() if isinstance(each, Classifier)}
        terms = [(case, each, term) for case, each in trained.items() for term in range(len(each.model.features))]
        rows = np.array([each.model.features[term] for _, each, term in terms], int)
        return [
            ("group", [case for case, _, _ in terms]),
            *self._described(rows),
            ("coefficient", [float(each.model.coefficients[term]) for _, each, term in terms]),
            ("p_value", [float(each.model.p_values[term]) for _, each, term in terms]),
            ("intercept", [each.model.intercept for _, each, _ in terms]),
            ("auc_fitted", [each.fitted.auc for _, each, _ in terms]),
            ("auc_cross_validated", [each.validated.auc for _, each, _ in terms]),
            ("folds", [each.folds for _, each, _ in terms]),
            ("separated", [each.model.separated for _, each, _ in terms]),
            *self._mode_column(rows),
        ]

    def verdict_on(self, case: str) -> str:
        """The classifier in a sentence or two."""
        if isinstance(trained := self.classifiers[case], str):
            return f"No classifier: {trained}."
        separation = "Perfect separation: penalised. " if trained.model.separated else ""
        validated = f"AUC {trained.validated.auc:.2f} in {trained.folds}-fold cross-validation"
        left_out = [sample.name for sample in self._left_out(case)]
        without = f" Without {listing(left_out)}, for lack of a mode." if left_out else ""
        return f"{separation}{validated}, {trained.fitted.auc:.2f} as fitted.{without}"

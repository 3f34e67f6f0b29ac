"""A study's statistics over all groups, computed as they are asked for."""

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import combinations

import numpy as np

from pherodiff.arrays import Floats, Ints, row_means
from pherodiff.cohort import patterns, rank_tests
from pherodiff.cohort.classifier import Classifier, train_classifier
from pherodiff.compare.moderated import benjamini_hochberg
from pherodiff.errors import PherodiffError
from pherodiff.pipeline.analysis import Analysis
from pherodiff.pipeline.result_tables import Columns, feature_columns

_MIN_RUNS = 3


@dataclass(frozen=True)
class Contrast:
    """One group against the controls: a value for each of the cohort's rows."""

    log2_fold_change: Floats
    auc: Floats
    p_value: Floats
    q_value: Floats


@dataclass(frozen=True)
class HeatMap:
    rows: Ints
    runs: Ints
    values: Floats
    """In SD from each row's mean. Rows and runs are in the order of their clusters."""


class Cohort:
    """Its rows are the main ions that are neither set aside nor excluded."""

    def __init__(self, analysis: Analysis) -> None:
        project, features, main_ions = analysis.project, analysis.features, analysis.quantified.families.main_ions()
        self.analysis, self.settings = analysis, project.settings.cohort
        self.features = main_ions[~(analysis.is_set_aside | analysis.is_excluded(features.time_min))[main_ions]]
        self.runs = np.array([index for index, run in enumerate(project.runs) if run.role != "blank"], int)
        if len(self.runs) < _MIN_RUNS or len(self.features) < 2 or len(project.groups) < 2:
            raise PherodiffError(f"cohort statistics need two groups, {_MIN_RUNS} runs and two features")
        self.control = project.comparisons[0].groups[0]
        self.cases = [group for group in project.groups if group != self.control]
        # Rounded, or the rank tests would rank the last bits of an internal standard's equal areas.
        self._areas = analysis.areas[self.features].astype(np.float32).astype(float)
        floors = features.noise_area[self.features, None] * np.median(analysis.normalized.factors)
        self._logs = np.log2(np.maximum(self._areas, floors))
        self._groups = {group: self._areas[:, project.members(group)] for group in (self.control, *self.cases)}

    @cached_property
    def kruskal_wallis_p(self) -> Floats:
        return rank_tests.kruskal_wallis_p(*self._groups.values())

    @cached_property
    def kruskal_wallis_q(self) -> Floats:
        return benjamini_hochberg(self.kruskal_wallis_p)

    @cached_property
    def contrasts(self) -> dict[str, Contrast]:
        members, control, contrasts = self.analysis.project.members, self._groups[self.control], {}
        for case in self.cases:
            change = row_means(self._logs[:, members(case)]) - row_means(self._logs[:, members(self.control)])
            p_value = rank_tests.mann_whitney_p(control, self._groups[case])
            contrasts[case] = Contrast(
                change, rank_tests.auc(control, self._groups[case]), p_value, benjamini_hochberg(p_value)
            )
        return contrasts

    @cached_property
    def pca(self) -> patterns.Pca:
        """Of `runs`: the samples and the QC runs."""
        return patterns.principal_components(self._logs[:, self.runs], self.settings.scaling)

    @cached_property
    def heat_map(self) -> HeatMap:
        """Of the rows that differ most between the groups."""
        largest_change = np.fmax.reduce([np.abs(each.log2_fold_change) for each in self.contrasts.values()])
        rows = np.lexsort((-largest_change, self.kruskal_wallis_p))[: self.settings.heat_map_features]
        values = patterns.scaled(self._logs[rows][:, self.runs])
        by_row, by_run = patterns.cluster_order(values), patterns.cluster_order(values.T)
        return HeatMap(rows[by_row], self.runs[by_run], values[by_row][:, by_run])

    @cached_property
    def classifiers(self) -> dict[str, Classifier | str]:
        """For each group, its classifier, whose features are rows of the cohort; or why there is none."""
        return {case: self._classifier(case) for case in self.cases}

    def _classifier(self, case: str) -> Classifier | str:
        project, settings = self.analysis.project, self.settings
        runs = project.members(self.control) + project.members(case)
        rows = np.flatnonzero(np.isfinite(self._logs[:, runs]).all(axis=1))
        is_case, subjects = np.isin(runs, project.members(case)), [project.runs[run].subject for run in runs]
        try:
            trained = train_classifier(
                self._logs[rows][:, runs],
                is_case,
                subjects,
                settings.folds,
                settings.max_features,
                settings.elimination_p,
            )
        except PherodiffError as error:
            return str(error)
        return replace(trained, model=replace(trained.model, features=rows[trained.model.features]))

    def _described(self, rows: Ints) -> Columns:
        features, columns = self.features[rows].tolist(), feature_columns(self.analysis)[:5]
        return [(name, [values[each] for each in features]) for name, values in columns if name != "family"]

    def statistics_columns(self) -> Columns:
        columns = {
            "kruskal_wallis_p": self.kruskal_wallis_p,
            "kruskal_wallis_q": self.kruskal_wallis_q,
        }
        for case, contrast in self.contrasts.items():
            keys = ("log2_fold_change", "auc", "mann_whitney_p", "mann_whitney_q")
            columns |= {f"{key}: {case}": values for key, values in zip(keys, vars(contrast).values(), strict=True)}
        for (first, low), (second, high) in combinations(self._groups.items(), 2):
            columns[f"steel_dwass_p: {second} vs {first}"] = rank_tests.steel_dwass_p(low, high, len(self._groups))
        columns |= {f"loading_pc{number}": values for number, values in enumerate(self.pca.loadings.T, 1)}
        return self._described(np.arange(len(self.features))) + [
            (name, values.tolist()) for name, values in columns.items()
        ]

    def score_columns(self) -> Columns:
        runs = [self.analysis.project.runs[run] for run in self.runs]
        named: Columns = [(key, [getattr(run, key) for run in runs]) for key in ("name", "group", "role")]
        return named + [(f"pc{number}", scores.tolist()) for number, scores in enumerate(self.pca.scores.T, 1)]

    def classifier_columns(self) -> Columns:
        """A row for each feature of each model."""
        trained = {case: each for case, each in self.classifiers.items() if isinstance(each, Classifier)}
        terms = [(case, each, term) for case, each in trained.items() for term in range(len(each.model.features))]
        return [
            ("group", [case for case, _, _ in terms]),
            *self._described(np.array([each.model.features[term] for _, each, term in terms], int)),
            ("coefficient", [float(each.model.coefficients[term]) for _, each, term in terms]),
            ("p_value", [float(each.model.p_values[term]) for _, each, term in terms]),
            ("intercept", [each.model.intercept for _, each, _ in terms]),
            ("auc_fitted", [each.fitted.auc for _, each, _ in terms]),
            ("auc_cross_validated", [each.validated.auc for _, each, _ in terms]),
            ("folds", [each.folds for _, each, _ in terms]),
            ("separated", [each.model.separated for _, each, _ in terms]),
        ]

    def verdict_on(self, case: str) -> str:
        """The classifier in a sentence or two."""
        if isinstance(trained := self.classifiers[case], str):
            return f"No classifier: {trained}."
        separation = "Perfect separation: penalised. " * trained.model.separated
        validated = f"AUC {trained.validated.auc:.2f} in {trained.folds}-fold cross-validation"
        return f"{separation}{validated}, {trained.fitted.auc:.2f} as fitted."

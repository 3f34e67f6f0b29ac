"""A study's markers: the default test on every pair of its groups."""

from itertools import combinations

from pherodiff.arrays import joined
from pherodiff.compare.markers import Markers, MarkerTests, weigh_markers
from pherodiff.errors import FileError
from pherodiff.project.project import Project
from pherodiff.project.settings import Comparison
from pherodiff.results.analysis import Analysis
from pherodiff.results.scoring import Scorer
from pherodiff.results.study import Study
from pherodiff.store.entries import RECORD, is_whole
from pherodiff.store.records import load_record, save_record

FEWEST_GROUPS, MOST_GROUPS = 3, 20
"""With two groups every hit is a marker. The pairs, and so the time, grow with the square of the groups."""


def has_markers(project: Project) -> bool:
    """Whether the study has enough groups for markers, and not too many pairs of them."""
    return FEWEST_GROUPS <= len(project.groups) <= MOST_GROUPS


def markers_of(study: Study, comparison: Comparison) -> Markers:
    """Among all groups of the study, adjusted as the comparison is, with one set of q-values for all modes."""
    return joined([marker_tests(each, comparison) for each in study.modes]).markers()


def marker_tests(analysis: Analysis, comparison: Comparison) -> MarkerTests:
    """From the cache, or computed and cached. A mode that lacks a group cannot set any apart from it."""
    project = analysis.project
    if not has_markers(project) or project.groups != (project.whole or project).groups:
        return MarkerTests.none(len(analysis.features))
    entry = analysis.plan.markers(comparison)
    if not is_whole(entry):
        save_record(entry / RECORD, _find(analysis, comparison.adjust_for))
    return load_record(entry / RECORD, MarkerTests)


def _find(analysis: Analysis, adjust_for: tuple[str, ...]) -> MarkerTests:
    groups, untested = analysis.project.groups, MarkerTests.none(len(analysis.features)).p_value
    pairs = {}
    for first, second in combinations(range(len(groups)), 2):
        try:
            evidence = Scorer(analysis, Comparison((groups[first], groups[second]), adjust_for=adjust_for)).evidence
            pairs[first, second] = evidence.log2_fold_change, evidence.p_value
        except FileError:  # a covariate mirrors these two, so neither can be set apart from the other
            pairs[first, second] = untested, untested
    return weigh_markers(pairs, len(groups))

"""Ranking a comparison's differences by any score."""

from functools import partial

import numpy as np

from pherodiff.arrays import Floats, Ints
from pherodiff.compare.evidence import Evidence, weigh_evidence
from pherodiff.compare.points import Options, point_score
from pherodiff.compare.ranking import Ranking, best_of_each_family, extremes_in_regions
from pherodiff.pipeline.analysis import Analysis
from pherodiff.pipeline.plan import RECORD, is_whole
from pherodiff.pipeline.workers import Task, Workers
from pherodiff.project.settings import Comparison
from pherodiff.store.records import save_record
from pherodiff.traces.tracks import STRONG_OVER_LIMIT


def ranking_of(analysis: Analysis, comparison: Comparison, workers: Workers) -> Ranking:
    """From the cache, or computed and cached. The interface also asks for scores that the project does not name."""
    entry = analysis.plan.compared(comparison)
    if not is_whole(entry):
        save_record(entry / RECORD, _rank(analysis, comparison, workers))
    return analysis.ranking(comparison)


def evidence_of(analysis: Analysis, comparison: Comparison) -> Evidence:
    features, main_ions = analysis.features, analysis.quantified.families.main_ions()
    groups: list[Ints] = [np.array(analysis.project.members(group)) for group in comparison.groups]
    noise_areas = features.noise_area * np.median(analysis.normalized.scaling.factors[np.concatenate(groups)])
    tested = main_ions[~analysis.is_excluded(features.time_min[main_ions])]
    return weigh_evidence(analysis.areas, noise_areas, groups, tested)


def score_block(analysis: Analysis, comparison: Comparison, channels: range) -> Floats:
    """A point-by-point score: channels by aligned times."""
    groups = [analysis.group(analysis.project.members(group), channels) for group in comparison.groups]
    noise_ceiling = analysis.traced.detection_limit * np.median(analysis.normalized.scaling.factors)
    scores = point_score(
        comparison.score or "", groups, Options(relative_threshold=STRONG_OVER_LIMIT * noise_ceiling)
    )
    scores[:, analysis.is_excluded(analysis.aligned.axis_min)] = 0
    return scores


def _rank(analysis: Analysis, comparison: Comparison, workers: Workers) -> Ranking:
    features, parent = analysis.features, analysis.quantified.families.parent
    step = f"Comparing {comparison.name}"
    (evidence,) = workers.run("compare", step, [Task(partial(evidence_of, analysis, comparison))])
    if comparison.score == "evidence":
        scores, times_min = evidence.statistic, features.time_min
        strength = -np.log(np.maximum(evidence.p_value, np.finfo(float).tiny))
    else:
        runs = sum(len(analysis.project.members(group)) for group in comparison.groups)
        tasks = [Task(partial(_extremes, analysis, comparison, block)) for block in analysis.blocks(runs)]
        times_min, scores = np.concatenate(workers.run("compare", f"{step} point by point", tasks), axis=1)
        strength = np.where(scores != 0, np.abs(scores), np.nan)
    rows = best_of_each_family(strength, parent)
    return Ranking(
        rows,
        features.channel[rows],
        features.mz[rows],
        times_min[rows],
        features.start_min[rows],
        features.end_min[rows],
        scores[rows],
        evidence.log2_fold_change[rows],
        evidence.p_value[parent[rows]],
        evidence.q_value[parent[rows]],
    )


def _extremes(analysis: Analysis, comparison: Comparison, channels: range) -> Floats:
    """The time and value of the most extreme score in each of the block's regions."""
    features, axis_min = analysis.features, analysis.aligned.axis_min
    inside = slice(*np.searchsorted(features.channel, [channels.start, channels.stop]))
    start, end = np.searchsorted(axis_min, [features.start_min[inside], features.end_min[inside]])
    scores = score_block(analysis, comparison, channels)
    position, values = extremes_in_regions(scores, features.channel[inside] - channels.start, start, end)
    return np.stack([axis_min[position], values])

"""Ranking a comparison's differences by any score."""

from functools import partial

import numpy as np

from pherodiff.arrays import Floats, Ints
from pherodiff.compare import points
from pherodiff.compare.flags import flag_features, rests_on_few
from pherodiff.compare.ranking import Ranking, best_of_each_family, extremes_in_regions, largest_points
from pherodiff.pipeline.analysis import Analysis, by_sample
from pherodiff.pipeline.group_markers import markers_of
from pherodiff.pipeline.plan import RECORD, is_whole
from pherodiff.pipeline.qc_report import is_left_unlevelled
from pherodiff.pipeline.scoring import Scorer
from pherodiff.pipeline.workers import Task, Workers
from pherodiff.project.scores import SCORES
from pherodiff.project.settings import Comparison
from pherodiff.store.records import save_record

_FILLINGS_WORTH_A_WARNING = 0.1


def ranking_of(analysis: Analysis, comparison: Comparison, workers: Workers) -> Ranking:
    """From the cache, or computed and cached. The interface also asks for scores that the project does not name."""
    entry = analysis.plan.compared(comparison)
    if not is_whole(entry):
        save_record(entry / RECORD, _rank(Scorer(analysis, comparison), workers))
    return analysis.ranking(comparison)


def _rank(scorer: Scorer, workers: Workers) -> Ranking:
    analysis, step = scorer.analysis, f"Comparing {scorer.comparison.name}"
    features, parent = analysis.features, analysis.quantified.families.parent
    scorer.find_options(workers)
    (evidence,) = workers.local.run("compare", step, [Task(partial(getattr, scorer, "evidence"))])  # it stays cached

    of_regions = SCORES[scorer.score].of_regions
    by_points = analysis.project.settings.compare.ranking == "points" and not of_regions
    if of_regions and not scorer.is_filtered:
        feature, channel, time_min = np.arange(len(features)), features.channel, features.time_min
        score, run = scorer.of_regions(scorer.score), np.full(len(features), -1)
    else:
        tasks = [Task(partial(_candidates, scorer, block, by_points)) for block in scorer.blocks]
        table = np.concatenate(workers.run("compare", f"{step} point by point", tasks), axis=1)
        (feature, channel, run), (time_min, score) = table[:3].astype(np.int64), table[3:]
        time_min = time_min if by_points else features.time_min[feature]  # an extreme may lie at the peak's foot

    def of_feature(values: Floats | Ints, otherwise: float | Floats) -> Floats:
        return np.asarray(np.where(feature >= 0, np.append(values, 0)[feature], otherwise))

    family = of_feature(parent, -1).astype(np.int64)
    aside = np.where(feature >= 0, of_feature(analysis.is_set_aside * 1, 0) > 0, analysis.in_zone(time_min))
    change, p_value = of_feature(evidence.log2_fold_change, np.nan), of_feature(evidence.p_value[parent], np.nan)
    strength = np.where(score != 0, np.abs(score), np.nan)
    if scorer.score == "evidence":
        strength = _strength_by_p(p_value, strength, change, lists_untested=not scorer.is_filtered)
    if not by_points:
        strength[family != feature] = np.nan
    strength[analysis.is_excluded(time_min)] = np.nan
    folded = analysis.project.settings.quantify.fold_families
    rows = best_of_each_family(strength, np.where((family >= 0) & folded, family, -1 - np.arange(len(family))))
    rows = rows[np.argsort(aside[rows], kind="stable")]
    rows = rows[: analysis.project.settings.compare.max_points] if by_points else rows

    reach_min = analysis.project.settings.compare.blanking_min
    return Ranking(
        feature=feature[rows],
        channel=channel[rows],
        mz=of_feature(features.mz, analysis.traced.channels.mz[channel])[rows],
        time_min=time_min[rows],
        start_min=of_feature(features.start_min, time_min - reach_min)[rows],
        end_min=of_feature(features.end_min, time_min + reach_min)[rows],
        score=score[rows],
        log2_fold_change=change[rows],
        p_value=p_value[rows],
        q_value=of_feature(evidence.q_value[parent], np.nan)[rows],
        outlying_run=run[rows],
        set_aside=aside[rows],
        flags=_flags(scorer, feature[rows], time_min[rows], aside[rows]),
        by_presence=np.append(evidence.by_presence, False)[feature[rows]],
        left_out=np.append(evidence.left_out.sum(axis=1), 0)[feature[rows]],
        markers=markers_of(analysis, scorer.comparison).of_rows(family[rows]),
        warnings=_warnings(scorer),
    )


def _strength_by_p(p_value: Floats, size_of_score: Floats, change: Floats, lists_untested: bool) -> Floats:
    """By p, since features with missing runs have fewer degrees of freedom; then by score, where p has run out.

    Features without a test come last, by their fold change.
    """
    keys = (np.nan_to_num(np.abs(change)), np.nan_to_num(size_of_score), np.nan_to_num(-p_value, nan=-2))
    strength = np.argsort(np.lexsort(keys)).astype(float)
    return strength if lists_untested else np.where(np.isfinite(size_of_score), strength, np.nan)


def _warnings(scorer: Scorer) -> list[str]:
    if not scorer.study.design.can_test() or scorer.evidence.chance_fillings < _FILLINGS_WORTH_A_WARNING:
        return []
    return [
        "outliers are common in this study, and a group has so few samples that outliers in all of them can pass for "
        "a change. Expect more false rows than q says."
    ]


def _flags(scorer: Scorer, feature: Ints, time_min: Floats, aside: np.ndarray) -> list[str]:
    analysis, features, evidence = scorer.analysis, scorer.analysis.features, scorer.evidence
    parts, shifts = scorer.study.design.parts(), by_sample(features.shifts, scorer.study.samples)
    blank_areas = analysis.areas[:, analysis.project.with_role("blank")]
    flags = flag_features(scorer.sample_areas, scorer.noise_areas, shifts, parts, blank_areas)
    flags |= features.flags()
    flags["strays left out"] = rests_on_few(evidence.left_out, parts)
    flags["too few values"] = analysis.is_tested & np.isnan(evidence.p_value) & scorer.study.design.can_test()
    flags["batch step"] = is_left_unlevelled(analysis) & (not scorer.study.blocked_by_batch)
    standards = [standard.feature for standard in analysis.normalized.standards]
    flags["internal standard"] = np.isin(np.arange(len(features)), standards)
    zones = [
        (f"{zone.kind} zone" if zone.kind != "own" else "zone", zone.holds(time_min)) for zone in analysis.aligned.zones
    ]
    return [
        "; ".join(
            [f"{'set aside:' if aside[row] else 'in the'} {name}" for name, inside in zones if inside[row]][:1]
            + ["set aside: a run's own zone"] * bool(aside[row] and not any(inside[row] for _, inside in zones))
            + [name for name, raised in flags.items() if index >= 0 and raised[index]]
        )
        for row, index in enumerate(feature.tolist())
    ]


def _candidates(scorer: Scorer, channels: range, by_points: bool) -> Floats:
    """Rows of feature, channel, outlying run, time and score: one column for each candidate in the block."""
    analysis, groups = scorer.analysis, scorer.groups(channels)
    features, axis_min, settings = analysis.features, analysis.aligned.axis_min, analysis.project.settings.compare
    scores, feature = scorer.block(channels, groups), features.of_channels(channels)
    rows = features.channel[feature] - channels.start
    start, end = np.searchsorted(axis_min, [features.start_min[feature], features.end_min[feature]])
    if by_points:
        region = np.full(scores.shape, -1)
        for index, row, first, stop in zip(feature, rows, start, end, strict=True):
            region[row, first:stop] = index
        rows, position = largest_points(scores, axis_min, settings.blanking_min, settings.max_points)
        feature = region[rows, position]
    else:
        position = extremes_in_regions(scores, rows, start, end)
    run = np.full(len(rows), -1)
    if not scorer.comparison.is_tested:
        run = scorer.members[0][points.outlying_runs(scorer.score, groups[0], scorer.options)[rows, position]]
    return np.stack([feature, channels.start + rows, run, axis_min[position], scores[rows, position]])

"""Ranking a comparison's differences by any score."""

from collections.abc import Iterator
from dataclasses import dataclass, fields
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pherodiff.arrays import Bools, Floats, Ints, joined, where
from pherodiff.compare import points
from pherodiff.compare.discoveries import HIT_Q, benjamini_hochberg
from pherodiff.compare.ranking import Ranking, best_of_each_family, extremes_in_regions, largest_points, strength_by_p
from pherodiff.errors import PherodiffError
from pherodiff.jobs.workers import Task, Workers
from pherodiff.project.settings import Comparison
from pherodiff.results.analysis import Analysis
from pherodiff.results.flags import row_flags
from pherodiff.results.markers import marker_tests
from pherodiff.results.scoring import Scorer
from pherodiff.results.study import Study
from pherodiff.store.entries import RECORD, is_whole
from pherodiff.store.records import save_record

_FILLINGS_WORTH_A_WARNING = 0.1
"""False rows that are expected from outliers alone."""
_ONE_WAY_SHARE, _FEWEST_ONE_WAY = 0.5, 15


def ranking_of(analysis: Analysis, comparison: Comparison, workers: Workers) -> Ranking:
    """From the cache, or computed and cached. The interface also asks for scores that the project does not name."""
    entry = analysis.plan.compared(comparison)
    if not is_whole(entry):
        marker_tests(analysis, comparison)  # so that no list has to wait for them
        save_record(entry / RECORD, _rank(Scorer(analysis, comparison), workers))
    return analysis.ranking(comparison)


def joined_ranking(study: Study, comparison: Comparison, workers: Workers) -> tuple[Ranking, Ints]:
    """One list and one set of q-values for all modes, and each row's mode. Features and runs are the study's."""
    if len(study.modes) == 1:
        ranking = ranking_of(study.modes[0], comparison, workers)
        return ranking, np.zeros(len(ranking), np.int64)
    main_ion, feature_p = study.parent.copy(), np.full(len(study.parent), np.nan)
    parts = {}
    for mode, analysis in enumerate(study.modes):
        if analysis.project.can_compare(comparison):
            own, features = ranking_of(analysis, comparison, workers), study.features_of(analysis)
            main_ion[features], feature_p[features] = own.main_ion + features.start, own.feature_p
            parts[mode] = vars(own) | {
                "feature": np.where(own.feature >= 0, own.feature + features.start, -1),
                "outlying_run": np.append(study.runs_of(analysis), -1)[own.outlying_run],
                "mode": np.full(len(own), mode),
            }
    if not parts:
        raise PherodiffError(f"no mode has the runs for {comparison.title}")
    keys = {each.name for each in fields(Ranking)} - {"main_ion", "feature_p", "warnings"} | {"mode"}
    rows = {key: np.concatenate([part[key] for part in parts.values()]) for key in keys}
    strength = np.abs(rows["score"])
    if comparison.ranked_by.is_test:
        # Backwards, so that ties stay in their mode's order.
        strength = strength_by_p(rows["p_value"][::-1], strength[::-1], rows["log2_fold_change"][::-1])[::-1]
    order = np.lexsort((-strength, rows["set_aside"]))
    ordered: dict[str, Any] = {key: values[order] for key, values in rows.items()}
    ordered["q_value"] = np.append(benjamini_hochberg(feature_p)[main_ion], np.nan)[ordered["feature"]]
    ordered["flags"], modes = ordered["flags"].tolist(), ordered.pop("mode")
    return Ranking(**ordered, main_ion=main_ion, feature_p=feature_p, warnings=[]), modes


@dataclass(frozen=True)
class _Candidates:
    """What may become rows: the features, or points of a score's matrix."""

    feature: Ints
    """−1 for a point that lies in no region."""
    channel: Ints
    time_min: Floats
    score: Floats
    outlying_run: Ints
    """−1, unless the score is one of outliers."""

    def of_features(self, values: NDArray[Any], otherwise: Any) -> NDArray[Any]:
        """From one value for each feature, to one for each candidate."""
        padded = np.append(values, np.zeros(1, values.dtype))  # −1 must index something, even without features
        return np.where(self.feature >= 0, padded[self.feature], otherwise)


def _rank(scorer: Scorer, workers: Workers) -> Ranking:
    analysis, step = scorer.analysis, f"Comparing {scorer.comparison.name}"
    features = analysis.features
    scorer.find_options(workers)
    # In this process, so that the scorer keeps it.
    (evidence,) = workers.local.run("compare", step, [Task(partial(getattr, scorer, "evidence"))])
    parent = scorer.parent
    everything = _find_candidates(scorer, workers, step)
    rows = where(everything, _best_rows(scorer, everything))
    reach_min, is_set_aside = analysis.project.settings.compare.blanking_min, _is_set_aside(analysis, rows)
    return Ranking(
        feature=rows.feature,
        channel=rows.channel,
        mz=rows.of_features(features.mz, analysis.traced.channels.mz[rows.channel]),
        time_min=rows.time_min,
        start_min=rows.of_features(features.start_min, rows.time_min - reach_min),
        end_min=rows.of_features(features.end_min, rows.time_min + reach_min),
        score=rows.score,
        log2_fold_change=rows.of_features(evidence.log2_fold_change, np.nan),
        p_value=rows.of_features(evidence.p_value[parent], np.nan),
        q_value=rows.of_features(evidence.q_value[parent], np.nan),
        outlying_run=rows.outlying_run,
        set_aside=is_set_aside,
        flags=row_flags(scorer, rows.feature, rows.time_min, is_set_aside),
        by_presence=rows.of_features(evidence.by_presence, False),
        left_out=rows.of_features(evidence.left_out.sum(axis=1), 0),
        main_ion=parent,
        feature_p=evidence.p_value,
        warnings=list(_warnings(scorer)),
    )


def _lists_points(scorer: Scorer) -> bool:
    return scorer.analysis.project.settings.compare.ranking == "points" and not scorer.score.of_regions


def _find_candidates(scorer: Scorer, workers: Workers, step: str) -> _Candidates:
    features = scorer.analysis.features
    if scorer.score.of_regions and not scorer.is_filtered:
        return _Candidates(
            feature=np.arange(len(features)),
            channel=features.channel,
            time_min=features.time_min,
            score=scorer.of_regions(scorer.score),
            outlying_run=np.full(len(features), -1),
        )
    tasks = [Task(partial(_candidates_in, scorer, block)) for block in scorer.blocks]
    return joined(workers.run("compare", f"{step} point by point", tasks))


def _candidates_in(scorer: Scorer, channels: range) -> _Candidates:
    """Of one block: its largest points, or each region with the score at its extreme."""
    analysis, groups = scorer.analysis, scorer.groups(channels)
    features, axis_min, settings = analysis.features, analysis.aligned.axis_min, analysis.project.settings.compare
    scores, feature = scorer.block(channels, groups), features.of_channels(channels)
    rows = features.channel[feature] - channels.start
    start, end = np.searchsorted(axis_min, [features.start_min[feature], features.end_min[feature]])
    if _lists_points(scorer):
        region = np.full(scores.shape, -1)
        for index, row, first, stop in zip(feature, rows, start, end, strict=True):
            region[row, first:stop] = index
        rows, position = largest_points(scores, axis_min, settings.blanking_min, settings.max_points)
        feature, time_min = region[rows, position], axis_min[position]
    else:
        position = extremes_in_regions(scores, rows, start, end)
        time_min = features.time_min[feature]  # an extreme may lie at the peak's foot
    run = np.full(len(rows), -1)
    if scorer.score.of_runs:
        run = scorer.members[0][points.outlying_runs(scorer.score, groups[0], scorer.options)[rows, position]]
    return _Candidates(
        feature=feature,
        channel=channels.start + rows,
        time_min=time_min,
        score=scores[rows, position].astype(float),
        outlying_run=run,
    )


def _is_set_aside(analysis: Analysis, candidates: _Candidates) -> Bools:
    return candidates.of_features(analysis.is_set_aside, analysis.in_zone(candidates.time_min))


def _best_rows(scorer: Scorer, candidates: _Candidates) -> Ints:
    """Which candidates are listed, in order: one for each family, and those that are set aside last."""
    analysis, settings = scorer.analysis, scorer.analysis.project.settings
    family = candidates.of_features(scorer.parent, -1)
    strength = _strength(scorer, candidates)
    if not _lists_points(scorer):
        strength[family != candidates.feature] = np.nan
    strength[analysis.is_excluded(candidates.time_min)] = np.nan
    is_alone = (family < 0) | (not settings.quantify.fold_families)
    rows = best_of_each_family(strength, np.where(is_alone, -1 - np.arange(len(family)), family))
    rows = rows[np.argsort(_is_set_aside(analysis, candidates)[rows], kind="stable")]
    return rows[: settings.compare.max_points] if _lists_points(scorer) else rows


def _strength(scorer: Scorer, candidates: _Candidates) -> Floats:
    """The larger, the earlier in the list; NaN for a candidate that is not listed."""
    size = np.where(candidates.score != 0, np.abs(candidates.score), np.nan)
    if not scorer.score.is_test:
        return size
    evidence, parent = scorer.evidence, scorer.parent
    p_value, change = (
        candidates.of_features(each, np.nan) for each in (evidence.p_value[parent], evidence.log2_fold_change)
    )
    strength = strength_by_p(p_value, size, change)
    return np.where(np.isfinite(size), strength, np.nan) if scorer.is_filtered else strength


def _warnings(scorer: Scorer) -> Iterator[str]:
    if not scorer.study.design.can_test():
        return
    evidence = scorer.evidence
    if evidence.chance_fillings >= _FILLINGS_WORTH_A_WARNING:
        yield (
            "a group has so few samples that, with as many outliers as this study has, some can pass for a change. "
            "Expect more false rows than q says."
        )
    changes = evidence.log2_fold_change[evidence.q_value <= HIT_Q]
    one_way = max(np.count_nonzero(changes > 0), np.count_nonzero(changes < 0))
    if one_way >= max(_FEWEST_ONE_WAY, _ONE_WAY_SHARE * np.isfinite(evidence.q_value).sum()):
        yield (
            f"{one_way} of {np.isfinite(evidence.q_value).sum()} compounds change in the same direction. Unless the "
            "samples really differ in strength, check the internal standard and the runs' factors."
        )

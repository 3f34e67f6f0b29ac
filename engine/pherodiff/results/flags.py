"""The flags of a ranking's rows, as text."""

import numpy as np

from pherodiff.arrays import Bools, Floats, Ints
from pherodiff.compare.flags import flag_features, has_part_at_noise, rests_on_few
from pherodiff.quantify.counterparts import has_counterpart
from pherodiff.results.analysis import Analysis, by_sample
from pherodiff.results.qc import is_left_unlevelled
from pherodiff.results.scoring import Scorer
from pherodiff.results.segments import value_doubts
from pherodiff.results.suppression import is_suppressed

_DOUBTFUL_SHARE = 0.2
"""Of a row's values. Some plug's zone touches nearly every compound of a multisegment file."""


def row_flags(scorer: Scorer, feature: Ints, time_min: Floats, is_set_aside: Bools) -> list[str]:
    """Each argument but the first has a value for each row; `feature` is −1 for a point outside any region."""
    raised = _feature_flags(scorer)
    texts = []
    for zone_flag, index in zip(
        _zone_flags(scorer.analysis, feature, time_min, is_set_aside), feature.tolist(), strict=True
    ):
        own = [name for name, is_raised in raised.items() if index >= 0 and is_raised[index]]
        texts.append("; ".join([zone_flag, *own] if zone_flag else own))
    return texts


def _feature_flags(scorer: Scorer) -> dict[str, Bools]:
    analysis, features, evidence = scorer.analysis, scorer.analysis.features, scorer.evidence
    parts, shifts = scorer.study.design.parts(), by_sample(features.shifts, scorer.study.samples)
    blank_areas = analysis.areas[:, analysis.project.with_role("blank")]
    standards = [standard.feature for standard in analysis.normalized.standards]
    are_followed = analysis.project.settings.quantify.follow_peaks
    compared = [run for sample in scorer.study.samples for run in sample.runs]
    at_noise = np.zeros(len(features), bool)
    # A fold change that is only a bound has the right sign. A difference of two such has not.
    if scorer.comparison.interaction:
        at_noise = has_part_at_noise(scorer.sample_areas, scorer.noise_areas, parts)
    return {
        **flag_features(scorer.sample_areas, scorer.noise_areas, shifts, parts, blank_areas, are_followed),
        **features.flags(),
        "strays left out": rests_on_few(evidence.left_out, parts),
        "two directions": evidence.has_two_directions,
        "at the noise": at_noise,
        "too few values": scorer.is_tested & np.isnan(evidence.p_value) & scorer.study.design.can_test(),
        "batch step": is_left_unlevelled(analysis) & (not scorer.study.blocked_by_batch),
        "may have moved": has_counterpart(features) & are_followed,
        "suppressed": is_suppressed(scorer),
        "unlike its family": scorer.is_unfolded,
        **{
            name: np.asarray(raised[:, compared].mean(axis=1) > _DOUBTFUL_SHARE)
            for name, raised in value_doubts(analysis).items()
        },
        "edited": analysis.edited.marks.is_edited,
        "internal standard": np.isin(np.arange(len(features)), standards),
    }


def _zone_flags(analysis: Analysis, feature: Ints, time_min: Floats, is_set_aside: Bools) -> list[str]:
    flags = ["set aside: a run's own zone" if is_aside else "" for is_aside in is_set_aside.tolist()]
    for row in np.flatnonzero(np.append(analysis.features.is_ripple, False)[feature]).tolist():
        flags[row] = "set aside: background"
    for zone in reversed(analysis.aligned.zones):  # where zones overlap, the first names the row
        name = "zone" if zone.kind == "own" else f"{zone.kind} zone"
        for row in np.flatnonzero(zone.holds(time_min)).tolist():
            flags[row] = f"set aside: {name}" if is_set_aside[row] else f"in the {name}"
    return flags

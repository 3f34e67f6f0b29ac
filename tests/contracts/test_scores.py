"""What every member of SCORES must do."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from builders import analyse, differences, gaussian, study_of, with_comparisons
from made_studies import MZ, made_study
from pherodiff.compare.design import Design
from pherodiff.compare.evidence import weigh_evidence
from pherodiff.compare.points import Group, Options, point_score
from pherodiff.compare.regions import Table
from pherodiff.compare.scores import SCORES
from pherodiff.export.methods_text import methods_paragraph

CHANNELS, CHANGED, SCANS = 30, 7, np.arange(60.0)
TWO_GROUP_SCORES = [name for name, score in SCORES.items() if score.groups == (2, 2)]


def runs(changed_by, count=4, seed=0):
    """A peak in each channel, on a pedestal. One channel's is `changed_by` times as high."""
    rng = np.random.default_rng(seed)
    heights = 1000 * rng.normal(1, 0.02, (count, CHANNELS, 1))
    heights[:, CHANGED] *= changed_by
    return (heights * gaussian(SCANS, 30, 4) + rng.normal(200, 5, (count, CHANNELS, len(SCANS)))).astype(np.float32)


def groups_for(score):
    control, sample = runs(1), runs(3, seed=1)
    return [np.concatenate([control, sample[:1]])] if score.groups == (1, 1) else [control, sample]


def by_channel(score, groups):
    """The score at each channel's apex."""
    if not score.of_regions:
        stacked = [Group(each, np.ones((len(each), len(SCANS)), bool)) for each in groups]
        values = point_score(score, stacked, Options())
        assert (values.shape, np.isfinite(values).all()) == ((CHANNELS, len(SCANS)), True)
        return values[:, 30]
    areas, noise = np.concatenate(groups).sum(axis=2).T.astype(float), np.ones(CHANNELS)
    design = Design.of_groups([number for number, group in enumerate(groups) for _ in group])
    evidence = weigh_evidence(areas, noise, design, np.ones(CHANNELS, bool))
    return score.function(Table(areas, noise, design.parts(), np.arange(CHANNELS), evidence))


@pytest.mark.parametrize("name", SCORES)
def test_a_rise_scores_highest_and_above_zero(name):
    values = by_channel(SCORES[name], groups_for(SCORES[name]))
    assert values[CHANGED] > 3 * np.abs(np.delete(values, CHANGED)).max()


@pytest.mark.parametrize("name", SCORES)
def test_the_order_of_runs_plays_no_part_and_the_runs_are_left_as_they_were(name):
    score = SCORES[name]
    groups = groups_for(score)
    values = by_channel(score, groups)
    np.testing.assert_array_equal(groups, groups_for(score))
    np.testing.assert_allclose(by_channel(score, [each[::-1] for each in groups]), values, rtol=1e-3, atol=1e-3)


@pytest.mark.parametrize("name", TWO_GROUP_SCORES)
def test_swapping_two_groups_flips_the_sign(name):
    score = SCORES[name]
    groups = groups_for(score)
    np.testing.assert_allclose(by_channel(score, groups[::-1]), -by_channel(score, groups), rtol=1e-4)


@pytest.mark.parametrize("name", [name for name, score in SCORES.items() if not score.of_regions])
def test_time_that_a_group_did_not_record_scores_zero(name):
    score, covered = SCORES[name], SCANS < 40
    *whole, short = groups_for(score)
    groups = [Group(each, np.ones((len(each), len(SCANS)), bool)) for each in whole]
    values = point_score(score, [*groups, Group(short * covered, np.tile(covered, (len(short), 1)))], Options())
    assert (values[:, 40:].any(), values[CHANGED, 30] > 0) == (False, True)


@pytest.fixture(scope="module")
def one_compound_rises(tmp_path_factory):
    """Fourfold, in the treated. The group `mixed` has one such run among six."""
    groups = ["control"] * 4 + ["treated"] * 4 + ["mixed"] * 6
    listed = [{"group": group, "name": f"run{number}"} for number, group in enumerate(groups)]
    return made_study(
        tmp_path_factory.mktemp("scores"),
        listed,
        lambda run: {CHANGED: 2 * (run["group"] == "treated" or run["name"] == "run13")},
    )


@pytest.mark.parametrize("name", SCORES)
def test_a_project_lists_the_change_first_without_a_mask(one_compound_rises, name):
    groups = ["mixed"] if SCORES[name].groups == (1, 1) else ["control", "treated"]
    project = with_comparisons(one_compound_rises, {"groups": groups, "score": name})
    analysis = analyse(project)
    first = differences(project)[0]
    assert (float(first["mz"]), float(first["score"]) > 0) == (pytest.approx(MZ[CHANGED], abs=0.01), True)
    assert SCORES[name].is_test or name in methods_paragraph(study_of(analysis), has_cohort=False)


def test_a_score_is_known_by_its_object_and_not_by_its_name(monkeypatch):
    monkeypatch.setitem(SCORES, "smoothed_fizz", replace(SCORES["absolute"], help="Another name for it."))
    groups = groups_for(SCORES["absolute"])
    expected = groups[1].mean(axis=0)[:, 30] - groups[0].mean(axis=0)[:, 30]
    np.testing.assert_allclose(by_channel(SCORES["smoothed_fizz"], groups), expected, atol=0.01)


@pytest.mark.parametrize("name", SCORES)
def test_it_is_in_the_manual(name):
    assert f"`{name}`" in (Path(__file__).parents[2] / "docs" / "methods.md").read_text(encoding="utf-8")

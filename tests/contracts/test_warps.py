"""What every member of WARPS must do."""

import numpy as np
import pytest

from builders import analyse, landmarks_at, study_of, with_setting
from pherodiff.alignment.fit import align
from pherodiff.alignment.models import Matches, WarpModel
from pherodiff.alignment.warp import Warp
from pherodiff.alignment.warp_kinds import WARPS
from pherodiff.export.methods_text import methods_paragraph
from pherodiff.project.schema import settings_of
from pherodiff.project.settings import Align

IDENTITY, TIMES_MIN = Warp.identity(0, 35), np.linspace(5, 30, 40)
pytestmark = pytest.mark.parametrize("name", WARPS)


def fitted(name, times_min, targets_min, weights=None):
    weights = np.full(len(times_min), 1e4) if weights is None else weights
    return WarpModel(name).fit(Matches(times_min, targets_min, weights), IDENTITY)[0]


@pytest.mark.parametrize("stretch", [1, 1.08, 0.9])
def test_it_follows_a_plain_stretch(name, stretch):
    np.testing.assert_allclose(fitted(name, TIMES_MIN, stretch * TIMES_MIN)(TIMES_MIN), stretch * TIMES_MIN, atol=0.002)


def test_a_match_counts_by_its_weight(name):
    is_wrong = np.arange(40) == 20
    warp = fitted(name, TIMES_MIN, TIMES_MIN + 2 * is_wrong, np.where(is_wrong, 1e-3, 1e4))
    np.testing.assert_allclose(warp(TIMES_MIN), TIMES_MIN, atol=1e-4)


@pytest.mark.parametrize("count", [1, 2, 3, 4, 40])
def test_it_rises_and_can_be_undone_whatever_the_matches(name, count):
    rng = np.random.default_rng(count)
    warp = fitted(name, np.sort(rng.uniform(2, 33, count)), rng.uniform(2, 33, count))
    beyond = np.linspace(-5, 45, 500)
    assert (np.diff(warp(beyond)) > 0).all()
    np.testing.assert_allclose(warp.inverse(warp(beyond)), beyond, atol=1e-6)


def test_it_moves_a_run_only_if_it_says_so(name):
    run, reference = landmarks_at(range(40), TIMES_MIN), landmarks_at(range(40), 1.05 * TIMES_MIN)
    alignment = align(run, reference, IDENTITY, WarpModel(name), 0.4)
    expected = 1.05 * TIMES_MIN if WARPS[name].moves_runs else TIMES_MIN
    np.testing.assert_allclose(alignment.warp(TIMES_MIN), expected, atol=0.002)
    assert (alignment.model, len(alignment.matched_min)) == (name, 40)


def test_the_setting_describes_it(name):
    (setting,) = [each for each in settings_of(Align) if each.name == "warp"]
    assert name in setting.help


def test_a_project_uses_it_and_its_report_names_it(name, study):
    analysis = analyse(with_setting(study, "align", warp=name))
    assert name in {run.model for run in analysis.aligned.runs}
    assert WARPS[name].methods_text.format(degree=2) in methods_paragraph(study_of(analysis), has_cohort=False)

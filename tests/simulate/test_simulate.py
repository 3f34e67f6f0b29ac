import numpy as np
import pytest

from pherodiff.simulate.designs import DESIGNS
from pherodiff.simulate.marking import Marks
from pherodiff.simulate.study import Study


def test_ordinary_is_as_described():
    study = Study(DESIGNS["ordinary"], 1)
    metabolites = [each for each in study.compounds if each.kind == "metabolite"]
    changed = [each for each in metabolites if each.fold_change != 1]
    assert (len(metabolites), len(changed)) == (600, 40)
    assert all(1 <= abs(np.log2(each.fold_change)) <= 2 for each in changed)
    overshadowed = [
        each
        for each in changed
        for other in metabolites
        if abs(abs(other.mz - each.mz) - 0.036) < 1e-9 and other.height == 30 * each.height
    ]
    assert len(overshadowed) == 8


def test_times_drift_as_described():
    studies = [Study(DESIGNS["ordinary"], seed) for seed in range(6)]
    spreads = [np.std([s.apexes_min(run)[:600] for run, _ in s.design.runs()], axis=0, ddof=1).mean() for s in studies]
    assert np.mean(spreads) == pytest.approx(0.45, rel=0.15)


def test_nothing_changes_in_null():
    assert {each.fold_change for each in Study(DESIGNS["null"], 1).compounds} == {1}


def test_a_seed_gives_the_same_run():
    first, again, other = (Study(DESIGNS["small"], seed).record("treated_2").mz for seed in (1, 1, 2))
    assert np.array_equal(first, again)
    assert not np.array_equal(first, other)


def test_marks():
    marks = Marks(4, [0, None, 1, None, 2], [0.01, 0.01, 0.02, 0.2, 0.3], 0, 0)
    assert [marks.found_before_false_row(nth) for nth in (1, 2, 3)] == [1, 2, 3]
    assert marks.false_share() == pytest.approx(1 / 3)

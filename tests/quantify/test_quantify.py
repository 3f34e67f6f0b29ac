import numpy as np
import pytest

from pherodiff.alignment.warp import Warp
from pherodiff.quantify.families import find_families
from pherodiff.quantify.features import Features
from pherodiff.quantify.normalize import locate_standard, scale_runs

AMOUNTS = np.array([1.0, 1.4, 0.7, 2.1, 0.9, 1.6])


def features_of(*rows):
    """Each row is m/z, time and areas."""
    mz, times, areas = (np.array(column, float) for column in zip(*rows, strict=True))
    count = len(rows)
    return Features(
        np.arange(count), mz, times, times - 0.1, times + 0.1, np.full(count, 0.08), np.ones(count), areas
    )


def test_ions_of_one_compound_fold_and_others_do_not():
    features = features_of(
        (200.1000, 10.0, 1e5 * AMOUNTS),
        (201.1034, 10.0, 1e4 * AMOUNTS),  # isotope
        (222.0819, 10.0, 2e4 * AMOUNTS),  # sodium adduct
        (223.0853, 10.0, 2e3 * AMOUNTS),  # its isotope
        (182.0894, 10.0, 5e3 * AMOUNTS),  # water loss
        (183.0735, 10.0, 5e3 * AMOUNTS[::-1]),  # the mass of an ammonia loss, but varying on its own
        (201.1034, 10.3, 1e4 * AMOUNTS),  # the mass of the isotope, but later
        (201.1500, 10.0, 1e4 * AMOUNTS),  # the isotope's nominal mass only
    )
    assert find_families(features, 20.0).parent.tolist() == [0, 0, 0, 0, 0, 5, 6, 7]


def test_standards_and_factors():
    scaling = scale_runs(
        np.array([[100.0, 200, 50], [1000, 8000, 500]]), np.ones(2), 0, np.array([1, 1, 3.0])
    )
    np.testing.assert_allclose(scaling.factors, [1, 1 / 4, 6])


@pytest.mark.parametrize("weak", [np.nan, 0.0, -3.0, 2.0])
def test_a_weak_standard_is_never_divided_by(weak):
    scaling = scale_runs(np.array([[100.0, 400, weak]]), np.ones(1), 0, np.ones(3))
    np.testing.assert_allclose(scaling.factors, [1, 1 / 4, 1 / 2])  # as a typical injection, of 200
    assert scaling.usable.tolist() == [[True, True, False]]


def test_standard_is_found_by_its_time_in_any_run():
    features = features_of((182.0482, 11.0, AMOUNTS * 1e4), (182.0483, 15.0, AMOUNTS * 1e5))
    identity = Warp.identity(0, 30)
    warps = [identity, identity.through(identity.time_min - 1)]
    assert [locate_standard(features, 182.05, time, warps, False) for time in (11, 12, None, 13.5)] == [
        0,
        0,
        1,
        None,
    ]

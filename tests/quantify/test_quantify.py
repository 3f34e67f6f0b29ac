import numpy as np
import pytest

from builders import families_of, features_of
from pherodiff.alignment.warp import Warp
from pherodiff.quantify import normalize
from pherodiff.quantify.blends import merge_blends
from pherodiff.quantify.normalize import locate_standard

AMOUNTS = np.array([1.0, 1.4, 0.7, 2.1, 0.9, 1.6])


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
    assert families_of(features, 20.0).parent.tolist() == [0, 0, 0, 0, 0, 5, 6, 7]


@pytest.mark.parametrize(
    ("mz", "relation"),
    [
        (401.2034, "isotope"),
        (400.7017, "isotope"),  # of a doubly charged ion
        (400.5345, "isotope"),  # of a triply charged one
        (402.1958, "isotope"),  # ³⁴S
        (422.1819, "+Na"),
        (411.1910, "+Na"),  # on a doubly charged ion
        (438.1559, "+K"),
        (417.2265, "+NH3"),
        (382.1894, "−H2O"),
        (354.1945, "−HCOOH"),
        (468.1874, "+HCOONa"),
        (436.1767, "+HCl"),
        (460.2211, "+CH3COOH"),
        (356.2102, "−CO2"),
        (799.3927, "dimer, or singly charged"),
        (801.4073, "dimer, or singly charged"),  # of an anion
        (200.6036, "monomer, or doubly charged"),
    ],
)
def test_each_relation_is_known_by_its_mass(mz, relation):
    def relation_at(other_mz):
        return families_of(features_of((400.2, 10.0, 1e5 * AMOUNTS), (other_mz, 10.0, 1.5e4 * AMOUNTS)), 20.0).relation

    assert (relation_at(mz), relation_at(mz - 0.02)) == (["", relation], ["", ""])


@pytest.mark.parametrize(
    ("time_min", "size", "is_isotope"), [(10.01, 3e4, True), (10.014, 3e4, False), (10.0, 4e4, False)]
)
def test_an_isotope_peaks_with_its_ion_and_is_no_larger_than_its_carbons_allow(time_min, size, is_isotope):
    """Within 0.15 widths; and at most 0.1 + 1.5 × 1.08 % × 200 ÷ 12 = 0.37 of its size."""
    features = features_of((200.1, 10.0, 1e5 * AMOUNTS), (201.1034, time_min, size * AMOUNTS))
    assert (families_of(features, 20.0).relation[1] == "isotope") == is_isotope


def test_a_saturated_ion_keeps_its_family():
    features = features_of(
        (200.1000, 10.0, 1e5 * AMOUNTS**0.3),
        (201.1034, 10.0, 5e4 * AMOUNTS),  # far too large for the isotope of an ion that is not clipped
        (222.0819, 10.0, 2e4 * AMOUNTS**1.45),
        (183.0735, 10.0, 5e3 * np.roll(AMOUNTS, 1)),
    )
    assert families_of(features, 20.0).parent[1] == 1
    features.saturated[0] = True
    assert families_of(features, 20.0).parent.tolist() == [0, 0, 0, 3]


def test_ringing_folds():
    features = features_of(
        (200.1, 10.0, 1e5 * AMOUNTS), (200.47, 10.0, 500 * AMOUNTS), (200.6, 10.0, 5e4 * AMOUNTS[::-1])
    )
    assert families_of(features, 20.0).relation == ["", "ringing", ""]


def test_an_unknown_fragment_folds_and_a_comigrating_compound_does_not():
    rng = np.random.default_rng(0)
    areas = 1e4 * rng.lognormal(0, 0.2, (40, 12))
    areas[:2, 6:] *= 3  # both change alike
    rows = [(100 + 7.3 * index, 5.0 + max(index, 1), row) for index, row in enumerate(areas)]
    families = families_of(features_of(*rows, (70.123, 6.0, 0.2 * areas[0])), 20.0)
    assert families.parent.tolist() == [*range(40), 0]


def test_a_centroid_that_wanders_between_channels_is_one_feature():
    features = features_of((200.100, 10.0, [9, 9, 0, 9]), (200.108, 10.0, [0, 0, 9, 0]), (200.108, 11.0, [1, 1, 1, 1]))
    assert merge_blends(features, 60)[0].areas.tolist() == [[9, 9, 9, 9], [1, 1, 1, 1]]
    assert len(merge_blends(features, 10)[0]) == 3


def test_several_standards():
    injected = normalize.by_standards(np.array([[100.0, 200, 50], [1000, 8000, 500]]), np.ones((2, 3), bool))
    np.testing.assert_allclose(injected / injected[0], [1, 4, 1 / 2])


@pytest.mark.parametrize("weak", [np.nan, 0.0, -3.0, 2.0])
def test_a_weak_standard_is_never_divided_by(weak):
    areas = np.array([100.0, 400, weak])
    usable = normalize.is_usable(areas, np.ones(3), np.ones(3), np.ones(3))
    assert usable.tolist() == [True, True, False]
    np.testing.assert_allclose(normalize.by_standards(areas[None], usable[None]), [0.5, 2, 1])  # typical is 200


@pytest.mark.parametrize(
    ("area", "noise", "file_scale", "signal", "is_usable"),
    [
        (10, 0.01, 0.01, 0.01, True),  # the file is on another scale
        (30, 1, 1, 0.03, True),  # little was injected
        (30, 1, 1, 1, False),  # mis-pipetted
        (1000, 100, 100, 100, False),  # mis-pipetted, in a file on another scale
        (1000, 1, 1, 50, True),  # a concentrated sample
        (1000, 1, 50, 1, True),  # a higher threshold
        (1000, 300, 1, 1, False),  # in the noise
    ],
)
def test_a_standard_is_judged_within_its_own_run(area, noise, file_scale, signal, is_usable):
    usual = np.array([[1000.0] * 3, [1] * 3, [1] * 3, [1] * 3])
    usable = normalize.is_usable(*np.column_stack([usual, [area, noise, file_scale, signal]]))
    assert usable.tolist() == [True, True, True, is_usable]


def test_trapezoids_above_a_baseline():
    trace = np.array([[1.0, 3, 2, 12, 6, 2]])
    assert normalize.trapezoid_areas(trace, np.arange(6.0), (2, 5), ()) == [20]
    assert normalize.trapezoid_areas(trace, np.arange(6.0), (2, 5), (0, 1)) == [14]


def test_the_quotient_ignores_a_large_change_and_the_total_does_not():
    areas = np.array([[10.0, 20], [20, 40], [100, 2000]])
    for measure, ratio in ((normalize.by_quotient, 2), (normalize.by_total_area, 2060 / 130)):
        assert measure(areas)[1] / measure(areas)[0] == pytest.approx(ratio)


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


def test_a_standard_that_some_runs_lack_leaves_the_scales_true():
    areas = np.array([[100.0, 100, 400, 400], [30, 30, 0, 0]])
    np.testing.assert_allclose(normalize.by_standards(areas, areas > 0), [0.5, 0.5, 2, 2])


def test_three_standards_that_overlap_in_turn_give_the_true_scales():
    injected, usable = (
        np.array([1, 2, 4, 0.5, 0.25]),
        np.array([[1, 1, 1, 0, 0], [0, 1, 1, 1, 0], [0, 0, 1, 1, 1]], bool),
    )
    np.testing.assert_allclose(normalize.by_standards(np.outer([100, 7, 3000], injected), usable), injected)

"""Naming a few hand-made features."""

from dataclasses import replace
from unittest.mock import patch

import numpy as np
import pytest

from pherodiff.alignment.mobility import MobilityScale
from pherodiff.chemistry.formulas import Ion, parse_formula
from pherodiff.identify import naming
from pherodiff.identify.candidates import Compound
from pherodiff.identify.entries import plain_mz
from pherodiff.identify.isotopes import Pattern
from pherodiff.identify.matching import place_library
from pherodiff.identify.methods import METHODS
from pherodiff.identify.naming import Search, by_feature, identify, name_from
from pherodiff.identify.observed import Observed
from pherodiff.identify.published import position_in
from pherodiff.identify.starter import known_as, starter_list
from pherodiff.identify.suggestions import suggest_formulas
from pherodiff.identify.time_model import TimeModel, fit_time_model, net_charge
from pherodiff.identify.unknowns import suggested_formulas
from pherodiff.traces.channels import Channels

VALINE_MZ, UNSEEN = 118.08626, Pattern(dict.fromkeys((1, 2), (np.nan, np.nan)), 0)


def observed(*rows, top_mz=1000.0, **others):
    """Each row is m/z, time and area, in order of m/z. Peaks are 0.1 min wide, and the noise area is 2."""
    mz, time_min, area = np.array(rows, float).T
    count, listed = len(mz), np.append(mz, top_mz)
    usual = Observed(
        channel=np.arange(count),
        mz=mz,
        time_min=time_min,
        fwhm_min=np.full(count, 0.1),
        mean_area=area,
        noise_area=np.full(count, 2.0),
        saturated=np.zeros(count, bool),
        is_satellite=np.zeros(count, bool),
        channels=Channels(listed - 0.001, listed + 0.001, listed, False, 30.0),
        axis_min=np.linspace(0, 30, 301),
        sign=1,
        is_targeted=False,
    )
    return replace(usual, **others)


def compound(name, mz=0.0, time_min=0.0, **others):
    return Compound(name, name, mz, time_min, **others)


def identified(seen, library=(), starter=(), **others):
    usual = Search([("own.csv", list(library))], True, ("[M+H]+", "[M+Na]+"), 10.0, 2.0, 0.4, None)
    with patch.object(naming, "starter_list", lambda: starter):
        return identify(seen, replace(usual, **others))


def names(*arguments, **others):
    return {feature: name_from(own) for feature, own in by_feature(identified(*arguments, **others).candidates).items()}


def test_an_isotope_pattern_adds_up_the_peaks_in_its_place():
    """The slack is 0.008 Da plus a third of 30 ppm, and half a width in time."""
    rows = [
        (200, 5, 1000),
        (200.5012, 5, 30),
        (200.993, 5.04, 60),
        (201.012, 5, 40),
        (201.013, 5, 7),
        (202, 5.06, 9),
        (202.002, 5, 20),
    ]
    pattern = observed(*rows).isotope_pattern(0)
    assert (pattern.shares, pattern.noise_share) == ({1: (0.1, 0.02), 2: (0.03, 0.06)}, 0.002)
    for unmeasured in ({"saturated": np.ones(7, bool)}, {"is_targeted": True}):
        assert np.isnan(observed(*rows, **unmeasured).isotope_pattern(0).shares[1]).all()
    assert np.isnan(observed(*rows[:4], top_mz=201.5).isotope_pattern(0).shares[1]).tolist() == [False, True]


@pytest.mark.parametrize(
    ("shares", "noise_share", "misfit"),
    [
        ((0.17, 0.02), 0.01, 1),
        ((0.05, 0), 0.003, 0.05 / 0.049),
        ((0.1, 0), 0.003, 0),  # a missing M+2 may have been cropped
        ((0.03, 0), 0.01, None),  # a small M+1 may have been trimmed
        ((0, 0), 0.001, None),
    ],
)
def test_the_misfit_is_in_units_of_what_measuring_explains(shares, noise_share, misfit):
    """That is a quarter of the expected share, plus 0.015, plus three times the noise."""
    assert Pattern({1: shares}, noise_share).misfit(Ion("", -1, 200, (0.1, 0.02))) == pytest.approx(misfit)


VALINE, BETAINE = compound("Valine", formula="C5H11NO2"), compound("Betaine", formula="C5H11NO2")
SEEN = observed((VALINE_MZ * (1 + 4e-6), 10, 1000), (VALINE_MZ + 1.003, 10, 60))


@pytest.mark.parametrize(
    ("library", "starter", "others", "expected"),
    [
        ([], [VALINE, BETAINE], {}, {0: "Valine? / Betaine?"}),
        ([], [VALINE], {"names_from_starter_list": False}, {}),
        ([], [VALINE], {"tolerance_ppm": 3}, {}),
        ([BETAINE], [VALINE], {}, {0: "Betaine?"}),  # the user's list comes first
        ([compound("Sodiated", formula="C6H9N")], [VALINE], {"tolerance_ppm": 250}, {0: "Valine?"}),
        ([compound("Timed", VALINE_MZ, 10.2), BETAINE], [], {}, {0: "Timed"}),
        ([compound("Timed", VALINE_MZ, 10.3), BETAINE], [], {}, {0: "Betaine?"}),
        ([compound("Valine", VALINE_MZ, 12)], [VALINE], {}, {}),  # its time is known, and is another
        ([compound("Neutral", 117.079, formula="C5H11NO2")], [], {}, {0: "Neutral?"}),
        ([compound("Sulfur", VALINE_MZ, formula="C5H11NS")], [], {}, {0: "Sulfur?"}),  # a missing M+2 says nothing
        ([compound(name, VALINE_MZ) for name in "abcde"], [], {}, {0: "a? / b? / c? / d? / …"}),
    ],
)
def test_which_candidates_give_the_name(library, starter, others, expected):
    assert names(SEEN, library, starter, **others) == expected


def test_a_candidates_errors_and_what_the_starter_list_lends():
    result = identified(SEEN, [Compound("Val", "L-Valine", VALINE_MZ, 9.9)], [VALINE], names_from_starter_list=False)
    (found,) = result.candidates
    assert (found.formula, found.adduct, found.isotopes) == ("C5H11NO2", "[M+H]+", "fits")
    assert (found.error_ppm, found.time_error_min) == pytest.approx((4, 0.1))
    assert ["too few of its compounds" in each for each in result.warnings] == [True]
    assert names(replace(SEEN, is_satellite=np.ones(2, bool)), [VALINE]) == {}


def test_mobilities_need_markers():
    mobile = compound("Mobile", VALINE_MZ, mobility=50)
    assert names(SEEN, [mobile], mobility=MobilityScale(-50, 1000, 0)) == {0: "Mobile"}
    assert [len(identified(SEEN, [each]).warnings) for each in (mobile, VALINE)] == [1, 0]


def test_a_library_is_aligned_and_takes_the_larger_of_two_near_peaks():
    mz, times = 100.0123 + 10 * np.arange(10), np.linspace(5, 23, 10)
    rows = [(*each, 100) for each in zip(mz, 1.1 * times, strict=True)]
    rows += [
        (mz[3], 1.1 * times[3] + 0.09, 1000),
        (mz[5], 1.1 * times[5] - 0.09, 700),
        (mz[7], 1.1 * times[7] + 0.11, 1e6),
    ]
    placed = place_library(mz, times, observed(*rows), 0.4)
    np.testing.assert_allclose(placed.time_min, 1.1 * times, atol=1e-3)
    assert (placed.is_aligned, placed.feature.tolist(), len(placed.pairs)) == (True, [0, 1, 2, 10, *range(4, 10)], 12)


def test_net_charge_by_hand():
    assert net_charge([3.0, 2.0], [1.0, 4.0], 2.0) == pytest.approx(1 / 11 + 100 / 101 - 1 / 11 - 1 / 2)


def test_a_few_wrong_standards_do_not_tilt_the_time_model():
    charges, masses = np.linspace(0.3, 2, 12), np.tile([90.0, 150, 220], 4)
    times = 1 / (0.04 + 1.5 * charges / masses ** (2 / 3))
    model = fit_time_model(charges, masses, times * np.array([3, *[1] * 10, 2.5]))
    assert model.predict(1, 125) == pytest.approx(10, rel=0.01)


def test_the_time_models_errors_are_those_of_leaving_one_out():
    """All six have one charge and mass, so each is predicted by the others' median."""
    model = fit_time_model(np.ones(6), np.full(6, 100.0), np.arange(8.0, 14))
    misses_min = np.abs(np.array([11, 11, 11, 10, 10, 10]) - np.arange(8, 14))
    assert model.error_min == pytest.approx(1.4826 * np.median(misses_min), rel=0.1)
    assert TimeModel(0.01, 1, 1).predict(-2, 100) == np.inf


@pytest.mark.parametrize(
    ("mz", "adduct", "formula", "is_listed"),
    [
        (61.03964, "[M+H]+", "CH4N2O", True),  # urea: two N for one C
        (505.98847, "[M-H]-", "C10H16N5O13P3", True),
        (307.08325, "[M+2H]2+", "C20H32N6O12S2", True),
        (126.02194, "[M+H]+", "C2H7NO3S", True),
        (32.04948, "[M+H]+", "CH5N", True),
        (34.06513, "[M+H]+", "CH7N", False),  # more hydrogen than can be bound
        (31.04165, "[M+H]+", "CH4N", False),  # a radical
        (123.02293, "[M+H]+", "C10H2", False),
        (75.04136, "[M+H]+", "H2N5", False),
        (81.01001, "[M+H]+", "CH5O2P", False),  # too little oxygen for a phosphate
        (80.98272, "[M+H]+", "CH4S2", False),
        (96.99732, "[M+H]+", "CH4O5", False),
    ],
)
def test_which_formulas_are_plausible(mz, adduct, formula, is_listed):
    assert (formula in dict(suggest_formulas(mz, adduct, 0.5, UNSEEN, 40))) == is_listed


def test_suggestions_lie_within_the_tolerance_and_are_ranked_by_their_cost():
    def cost(formula, ion):
        atoms = dict.fromkeys("NPS", 0) | parse_formula(formula)[0]
        rings = atoms["C"] + 1 + (atoms["N"] + atoms["P"] - atoms["H"]) / 2
        errors = (ion.mz / 250.1234 - 1) / 20e-6
        assert abs(errors) <= 1
        return (2 * errors) ** 2 + 0.7 * (atoms["P"] + atoms["S"]) + (atoms["N"] + rings) / atoms["C"]

    costs = [cost(*each) for each in suggest_formulas(250.1234, "[M+2H]2+", 20, UNSEEN, 30)]
    assert (len(costs), costs) == (30, sorted(costs))


def test_an_unknown_is_doubly_charged_if_its_isotope_lies_half_a_da_above():
    def best(half_step_area):
        seen = observed((307.0836, 5, 1000), (307.585, 5, half_step_area), (308.084, 5, 130))
        return suggested_formulas(seen, 0, 3)

    assert [best(area)[0].adduct for area in (29, 31)] == ["[M+H]+", "[M+2H]2+"]
    (found,) = [each for each in best(260) if each.formula == "C20H32N6O12S2"]
    assert (found.error_ppm, found.isotopes) == (pytest.approx(1.1, abs=0.1), "fits")


@pytest.mark.parametrize(("agreeing", "is_aligned"), [(5, False), (7, True)])
def test_a_library_is_not_aligned_on_under_15_percent_of_its_compounds(agreeing, is_aligned):
    """The others of the 40 have a peak at their m/z too, but far from any time that they could have."""
    mz, times = 100.0123 + 10 * np.arange(40), np.tile(np.linspace(5, 12, 8), 5)
    rows = [(mz[n], 1.1 * times[n] if n < agreeing else 29, 100) for n in range(40)]
    assert place_library(mz, times, observed(*rows), 0.4).is_aligned == is_aligned


USUAL_CATIONS = [
    *("Spermidine", "Ornithine", "Lysine", "Arginine", "Histidine", "β-Alanine", "Glycine", "Creatine", "Alanine"),
    *("Sarcosine", "Serine", "Valine", "Isoleucine", "Leucine", "Asparagine", "Threonine", "Methionine", "Glutamine"),
    *("Glutamate", "Phenylalanine", "Tyrosine", "Aspartate", "Hydroxyproline"),
]


def cations(time_of, without=()):
    """By name: each one's feature, and the features. Times are `time_of` the built-in position."""
    rows = {}
    for name in (name for name in USUAL_CATIONS if name not in without):
        known = known_as(name)
        rows[known.name] = (plain_mz([known], 1)[0], time_of(position_in(known, "formic acid").place), 50)
    order = sorted(rows, key=rows.get)
    return order, observed(*(rows[name] for name in order))


def named_by_published_times(seen):
    result = identified(seen, starter=starter_list(), methods=tuple(METHODS))
    return result, [name_from(by_feature(result.candidates)[feature]) for feature in range(len(seen.mz))]


def test_the_built_in_order_is_the_known_one():
    for order in (
        ("β-Alanine", "Alanine", "Sarcosine"),
        ("Isoleucine", "Leucine"),
        ("ADMA", "SDMA"),
        ("Valine", "Betaine"),
    ):
        places = [position_in(known_as(name), "formic acid").place for name in order]
        assert places == sorted(places, reverse=True)


@pytest.mark.parametrize(
    "time_of",
    [lambda place: 1 / (0.045 + 0.2 * place), lambda place: 1 / (0.16 - 0.1 * place)],
    ids=["usual", "reversed"],
)
@pytest.mark.parametrize("without", [(), ("Alanine", "β-Alanine")])
def test_isomers_are_named_by_published_times(time_of, without):
    truth, seen = cations(time_of, without)
    result, found = named_by_published_times(seen)
    assert (result.recognised.method, found) == ("formic acid", [f"{name}?" for name in truth])
    assert {each.match for each in result.candidates if each.gives_name} == {"published time"}


@pytest.mark.parametrize("seed", range(5))
def test_times_in_any_order_fit_no_method(seed):
    rng = np.random.default_rng(seed)
    truth, seen = cations(lambda _: rng.uniform(2, 25))
    result, found = named_by_published_times(seen)
    assert (result.recognised, "fit no CE method" in result.note) == (None, True)
    assert {"Leucine?", "Isoleucine?"} <= set(found[truth.index("Leucine")].split(" / "))


def test_a_library_is_carried_across_a_reversed_order():
    mz, times = 100.0123 + 10 * np.arange(12), np.linspace(5, 16, 12)
    today = 1 / (0.22 - 0.85 / times)
    placed = place_library(mz, times, observed(*zip(mz, today, np.full(12, 100), strict=True)), 0.4)
    assert placed.feature.tolist() == list(range(12))

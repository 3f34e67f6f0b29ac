"""What is folded, what keeps its own row, and which ion names a family."""

import numpy as np
import pytest

from builders import families_of, features_of, with_setting
from pherodiff.compare.unfolding import unfolded
from small_studies import CARBON_13_DA, Outcome, Substance, change_of, changed, mixture, recordings

RNG = np.random.default_rng(0)
INJECTED = np.array([1.0, 0.6, 1.6, 0.7, 1.5, 0.9, 1.2, 0.8])
TREATED = np.arange(8) >= 4
OTHERS = [(100 + 7.3 * n, 1.0 + n / 4, 1e4 * INJECTED * RNG.lognormal(0, 0.05, 8)) for n in range(20)]
AMOUNTS = INJECTED * np.array([1.0, 1.4, 0.7, 2.1, 0.9, 1.6, 0.6, 1.1])


def parents(*rows, **options):
    """Of these features, among themselves, in a study with unequal injections."""
    families = families_of(features_of(*((mz, 10.0, areas) for mz, areas in rows), *OTHERS), **options)
    return families.parent[: len(rows)].tolist()


@pytest.mark.parametrize("other_mz", [518.0106, 500.65, 502.0067, 537.9559])
def test_the_amount_injected_is_no_kinship(other_mz):
    level = 1e6 * INJECTED
    assert parents((500, level), (other_mz, 0.03 * level)) == [0, 0]
    assert parents((500, level), (other_mz, 0.03 * level * np.where(TREATED, 1.6, 1))) == [0, 1]


def test_a_labelled_standard_keeps_its_row():
    assert parents((200.1, 1e5 * AMOUNTS), (202.1067, 2e4 * INJECTED)) == [0, 1]


@pytest.mark.parametrize(
    ("step", "shares"),
    [(1.998, [0.34, 1, 0.97, 0.32]), (CARBON_13_DA / 5, [0.4, 0.9, 1, 0.8, 0.5, 0.2]), (-0.03, [1, 0.004, 0.002])],
)
def test_a_compound_that_one_group_lacks_is_one_family(step, shares):
    rows = [(800 + step * index, 1e6 * share * AMOUNTS * TREATED) for index, share in enumerate(shares)]
    assert parents(*rows) == [0] * len(shares)


@pytest.mark.parametrize(("scatter", "runs", "is_folded"), [(0.03, 8, True), (0.2, 8, False), (0.0, 3, False)])
def test_a_nominal_mass_needs_a_steadier_ratio(scatter, runs, is_folded):
    adduct = 2e4 * AMOUNTS * np.exp(scatter * np.array([1, -1, -1, 1, 1, -1, 1, -1]))
    rows = (300.2, 10.0, 1e5 * AMOUNTS[:runs]), (338.16, 10.0, adduct[:runs])
    assert families_of(features_of(*rows), 0).parent.tolist() == [0, 0 if is_folded else 1]
    assert families_of(features_of(rows[0], (338.1559, *rows[1][1:]))).parent.tolist() == [0, 0]


def test_tracer_forms_too_large_for_isotopes_keep_their_rows():
    rows = [(149.0831 + n * CARBON_13_DA, 1e6 * share * AMOUNTS * TREATED) for n, share in enumerate([1, 0.4, 0.6])]
    assert parents(*rows) == [0, 1, 2]


@pytest.mark.parametrize(("scatter", "is_folded"), [(0.02, True), (0.15, False)])
@pytest.mark.parametrize(("known_mz", "fold"), [([104.0706, 148.0604], 2), ([], 4)])
def test_two_compounds_that_both_change_and_differ_by_co2(scatter, is_folded, known_mz, fold):
    level = 1e5 * INJECTED * np.where(TREATED, 4, 1)
    other = 0.3 * level * np.exp(scatter * np.array([1, -1, -1, 1, 1, -1, 1, -1]))
    other *= np.where(TREATED & (not is_folded), fold / 4, 1)
    found = parents((104.0706, level), (148.0604, other), known_mz=np.array(known_mz))
    assert (found[0] == found[1]) == is_folded


def test_ions_that_meet_in_every_run_that_has_them_are_one_family():
    features = features_of((500, 10.0, 1e5 * AMOUNTS * TREATED), (521.9819, 10.12, 2e4 * AMOUNTS * TREATED))
    features.shifts[:] = np.where(TREATED, [[1.5], [0]], np.nan)
    assert families_of(features).parent.tolist() == [0, 0]
    features.shifts[0] -= 1.5
    assert families_of(features).parent.tolist() == [0, 1]


def test_only_transitions_of_one_precursor_fold():
    rows = (167.0, 1e5 * AMOUNTS), (167.001, 2e4 * AMOUNTS), (168.0, 5e3 * AMOUNTS), (742.0, 1e6 * AMOUNTS)
    assert parents(*rows, tolerance_ppm=0, is_targeted=True) == [0, 0, 2, 3]


@pytest.mark.parametrize(
    ("others", "options", "main"),
    [
        ([(205.0972, 0.3)], {}, 0),  # as likely an ammonium adduct
        ([(205.0972, 0.3), (227.0791, 0.1)], {}, 1),  # it takes sodium
        ([(205.0972, 0.3), (118.0651, 0.3)], {"known_mz": np.array([118.0651, 205.0972])}, 1),
        ([(205.0972, 0.02)], {"known_mz": np.array([205.0972])}, 0),  # too faint to test
        ([(206.0812, 0.3)], {}, 1),  # the tallest has lost water
        ([(189.0740, 0.12), (210.0655, 0.1)], {}, 0),  # half of CO₂ heavier, but its isotope shows one charge
        ([(166.0887, 0.5)], {}, 1),  # the tallest has taken sodium
        ([(234.0761, 0.5)], {"sign": 1}, 1),
        ([(234.0761, 0.5)], {"sign": -1}, 0),  # a formate adduct
    ],
)
def test_the_molecular_ion_heads_its_family(others, options, main):
    rows = [(mz, 1e6 * share * AMOUNTS) for mz, share in [(188.0706, 1), *others]]
    assert parents(*rows, **options) == [main] * len(rows)


def test_ions_that_leave_a_family_take_their_isotopes_along():
    mz, size = np.array([200, 201, 205, 206, 222.0]), np.array([100, 10, 20, 2, 5.0])
    assert unfolded(np.zeros(5, int), mz > 202, mz, size).tolist() == [0, 0, 2, 2, 4]


def test_a_tracer_form_that_hides_in_its_familys_scatter_gets_its_own_test(tmp_path):
    class Tracer(Substance):
        def amount(self, run):
            return [1, 0.4, 2.5, 1.5, 1, 0.4, 2.5, 1.5][run.number] * super().amount(run)

    main, form = Tracer(600.3, 4.5, 1e5, cv=0), Tracer(600.3 + 2 * CARBON_13_DA, 4.5, 1e4, 1.5, cv=0)
    outcome = Outcome.of(tmp_path, [*mixture(), main, form], changed(recordings(), [1, 6], injected=1.4))
    (row,) = outcome.rows_at(form)
    assert (change_of(row), "unlike its family" in row["flags"]) == (pytest.approx(np.log2(1.5), abs=0.1), True)
    assert row["p_value"] != outcome.rows_at(main)[0]["p_value"]


def test_a_library_that_lists_a_fragment_names_the_row(tmp_path):
    compound = Substance(600.3, 4.5, ions=[(600.3, 1), (582.2894, 0.4)], cv=0.3)
    project = Outcome.of(tmp_path, [*mixture(), compound]).project
    (tmp_path / "library.csv").write_text("name,mz,time\nGlycoside,582.2894,4.5\n")
    assert (
        Outcome(with_setting(project, "identify", libraries=["library.csv"])).rows_at(compound)[0]["name"]
        == "Glycoside"
    )

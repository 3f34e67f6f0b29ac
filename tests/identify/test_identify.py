import json

import numpy as np
import pytest

from builders import analyse, differences, read_csv, truth, with_setting
from pherodiff.alignment.mobility import MobilityScale
from pherodiff.chemistry.formulas import ions_of, parse_formula
from pherodiff.errors import PherodiffError
from pherodiff.identify.candidates import Compound
from pherodiff.identify.entries import plain_mz
from pherodiff.identify.isotopes import Pattern
from pherodiff.identify.starter import known_as, starter_list
from pherodiff.identify.suggestions import suggest_formulas
from pherodiff.identify.time_model import fit_time_model, net_charge
from pherodiff.project.creating import create_project
from pherodiff.tables.library import read_library
from pherodiff.tables.writing import write_table

UNSEEN = Pattern(dict.fromkeys((1, 2), (np.nan, np.nan)), 0)


def ion(formula, adduct):
    (found,) = ions_of(*parse_formula(formula), [adduct], 1 if adduct.endswith("+") else -1)
    return found


def pattern(first, second):
    return Pattern({1: (first, second), 2: (0, 0)}, 0.001)


def test_the_starter_list_has_sound_formulas_and_no_times():
    compounds = starter_list()
    assert len({each.name for each in compounds}) == len(compounds) >= 150
    for compound in compounds:
        atoms, charge = parse_formula(compound.formula)
        assert (compound.mz, compound.time_min) == (0, 0)
        assert (sum(atoms.get(each, 0) for each in ("H", "N", "P", "F", "Cl", "I")) + charge) % 2 == 0, compound.name


def test_isotope_patterns():
    methionine = ion("C5H11NO2S", "[M+H]+")
    assert methionine.isotope_shares == pytest.approx((0.067, 0.050), abs=0.002)
    assert [each.verdict(methionine) for each in (pattern(0.07, 0.048), pattern(0.07, 0.006), UNSEEN)] == [
        "fits",
        "differs",
        "",
    ]


def test_suggested_formulas():
    assert suggest_formulas(147.1130, "[M+H]+", 10, UNSEEN, 5)[0][0] == "C6H14N2O2"
    assert suggest_formulas(308.0911, "[M+H]+", 10, pattern(0.132, 0.065), 5)[0][0] == "C10H17N3O6S"
    assert "S" not in suggest_formulas(308.0911, "[M+H]+", 10, pattern(0.132, 0.02), 5)[0][0]


def test_charge_and_time_model():
    assert net_charge([2.0], [9.0], 2.0) == pytest.approx(0.5)
    charges, masses = np.array([0.5, 0.8, 1, 1.7, 2, 0.6]), np.array([75.0, 130, 104, 146, 88, 300])
    times = 1 / (0.03 + 1.2 * charges / masses ** (2 / 3))
    model = fit_time_model(charges, masses, times)
    assert (model.predict(1, 1000), model.error_min) == pytest.approx((1 / 0.042, 0), abs=1e-6)
    noisy = times + np.array([0.3, -0.3] * 3)
    model = fit_time_model(charges, masses, noisy)
    assert model.error_min > np.sqrt(np.mean((list(map(model.predict, charges, masses)) - noisy) ** 2))
    assert fit_time_model(charges[:4], masses[:4], times[:4]) is None


def test_mobility():
    scale = MobilityScale.of_markers(np.array([20.0, 80]), np.array([0.0, 2000]), 0)
    assert scale.mobility(np.array([10.0, 30])) == pytest.approx([-2666.667, 888.889], abs=1e-3)
    assert scale.time_min(888.889) == pytest.approx(30)
    ramped = MobilityScale.of_markers(np.array([20.0, 80]), np.array([0.0, 2000]), 2)
    assert ramped.mobility(np.array([30.0])) == pytest.approx(2000 * 10 * 78 / (60 * 28))
    one = MobilityScale.of_one_marker(14, 100, 0.5, 800, 30)
    assert one.mobility(np.array([7.0])) == pytest.approx(100 + 800**2 / 30 * (1 / 6.5 - 1 / 13.5))


def test_lysine_is_named_from_the_starter_list(real_data, tmp_path):
    runs = [{"file": str(real_data / f"ce-ms/CEMS_{name}.mzML"), "group": name} for name in ("10ppm", "25ppm")]
    analyse(project := create_project(tmp_path, runs, [{"mz": 152.0706}]))
    first = differences(project)[0]
    assert (first["name"], first["match"], first["formula"]) == ("Lysine?", "tentative", "C6H14N2O2")
    (candidate,) = (row for row in read_csv(tmp_path / "results/candidates.csv") if row["feature"] == first["feature"])
    assert candidate["isotopes"] == "fits"
    analyse(with_setting(project, "identify", starter_list=False))
    suggested = (row for row in read_csv(tmp_path / "results/candidates.csv") if row["feature"] == first["feature"])
    assert next(suggested)["formula"] == "C6H14N2O2"


def with_library(project, header, rows):
    write_table(project.folder / "library.csv", header, rows)
    return with_setting(project, "identify", libraries=["library.csv"], starter_list=False)


def strong(project, count):
    return [each for each in truth(project)["compounds"][8:70] if each["height"] > 5000][:count]


def test_every_candidate_is_shown_with_both_errors(study):
    compounds = strong(study, 12)
    rows = [(f"c{n}", each["mz"], 1.1 * each["time_min"]) for n, each in enumerate(compounds)]
    analyse(
        with_library(study, ["name", "mz", "time"], [*rows, ("isomer", rows[0][1] * (1 + 10e-6), rows[0][2] + 0.02)])
    )
    found = {row["name"]: row for row in read_csv(study.results_folder / "candidates.csv") if row["name"]}
    assert {row["match"] for row in found.values()} == {"mass and time"}
    assert (len(found), found["c0"]["feature"]) == (13, found["isomer"]["feature"])
    for key, expected in (("error_ppm", 10), ("time_error_min", 0.018)):
        assert float(found["c0"][key]) - float(found["isomer"][key]) == pytest.approx(expected, rel=0.2)


def test_predicted_times_choose_between_isomers(study):
    """Each compound is given the pKa that would make it arrive when it does."""

    def pka(compound):
        charge = (1 / compound["time_min"] - 0.05) * compound["mz"] ** (1 / 3) / 1.2
        return 1.8 + np.log10(charge / (1 - charge))

    *standards, unknown = strong(study, 9)
    write_table(
        study.folder / "masses.csv",
        ["name", "mz", "base pKa"],
        [("right", unknown["mz"], pka(unknown)), ("wrong", unknown["mz"], 9)],
    )
    rows = [(f"c{n}", each["mz"], each["time_min"], pka(each)) for n, each in enumerate(standards)]
    project = with_library(study, ["name", "mz", "time", "base pKa"], rows)
    analysis = analyse(with_setting(project, "identify", libraries=["library.csv", "masses.csv"]))
    model = json.loads((study.results_folder / "provenance.json").read_text())["time_model"]
    assert (model["standards"], model["error_min"] < 0.2) == (8, True)
    assert [name for name in analysis.feature_names if name.endswith("?")] == ["right?"]
    assert {"right", "wrong"} <= {row["name"] for row in read_csv(study.results_folder / "candidates.csv")}


def test_a_compound_table_is_searched_by_formula_and_adduct(study):
    """With ammonium, C5H8O4S has the m/z of the simulated standard."""
    analyse(with_library(study, ["Compound", "Formula"], [("Thiodiacid", "C5H8O4S")]))
    (row,) = (row for row in read_csv(study.results_folder / "candidates.csv") if row["name"])
    assert (row["adduct"], row["match"], row["isotopes"]) == ("[M+NH4]+", "tentative", "differs")  # it has no ³⁴S peak


def test_a_library_of_mobilities_from_another_capillary(study):
    compounds = strong(study, 8)

    def mobility(compound):
        return 20_000 / compound["time_min"] - 1000

    markers = [
        {"mz": each["mz"], "mobility": mobility(each)}
        for each in (min(compounds, key=mobility), max(compounds, key=mobility))
    ]
    project = with_library(
        study,
        ["name", "mz", "time", "mobility"],
        [(f"c{n}", each["mz"], 3 * each["time_min"], mobility(each)) for n, each in enumerate(compounds)],
    )
    with pytest.raises(PherodiffError, match="one marker needs length_mm"):
        analyse(with_setting(project, "mobility", markers=markers[:1]))
    analyse(with_setting(project, "mobility", markers=markers))
    found = {row["name"]: float(row["mobility"]) for row in differences(study)}
    assert [found[f"c{n}"] for n in range(8)] == pytest.approx(list(map(mobility, compounds)), abs=25)


def test_a_library_as_people_head_it(tmp_path):
    text = "Name,Theoretical m/z,Migration time (sec),RT RSD,KEGG ID,CAS No.\n"
    text += "Gly,76.0393,480,2,C00037,56-40-6\nX,90.05,,,,\n"
    (tmp_path / "library.csv").write_text(text, encoding="utf-8")
    assert [(each.mz, each.time_min, each.identifiers) for each in read_library(tmp_path / "library.csv")] == [
        (76.0393, 8, ("KEGG:C00037", "CAS:56-40-6")),
        (90.05, 0, ()),
    ]


@pytest.mark.parametrize(("formula", "mz"), [("C5H14NO", 104.1070), ("C₁₂H₁₄N₂²⁺", 93.0573), ("C5H5N5", 136.0618)])
def test_formulas_as_databases_print_them(formula, mz):
    assert plain_mz([Compound("x", "x", 0, 0, formula=formula)], 1)[0] == pytest.approx(mz, abs=1e-4)


def test_the_formula_search_reaches_the_purines():
    for mz, formula in ((136.0618, "C5H5N5"), (152.0567, "C5H5N5O")):
        assert formula in dict(suggest_formulas(mz, "[M+H]+", 3, UNSEEN, 10))


def test_no_two_compounds_share_an_identifier_and_tryptophan_has_not_another():
    identifiers = [each for compound in starter_list() for each in compound.identifiers]
    assert len(identifiers) == len(set(identifiers))
    assert "HMDB:HMDB0000128" not in known_as("Tryptophan").identifiers  # one table gives it guanidinoacetate's

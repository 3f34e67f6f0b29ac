"""Concentrations from simulated runs whose truth each test sets."""

import json
import shutil
from dataclasses import replace

import numpy as np
import openpyxl
import pytest

import pherodiff
from builders import read_csv, steps_run, with_runs_changed, with_setting
from calibrated_studies import COMPOUNDS, STANDARD, Quantified, mix, mixes, sample, vial, write_study
from pherodiff.errors import FileError
from pherodiff.pipeline.job import run_project
from pherodiff.project.creating import create_project, create_simulated_project
from pherodiff.project.review import NAME, Change, Edit, change_review, review_path
from pherodiff.results.anchoring import anchor_of
from pherodiff.results.concentration_tables import group_statistics
from small_studies import FWHM_MIN, Substance


def near(value):
    return pytest.approx(value, rel=0.06)


def test_values_and_statuses(tmp_path):
    own = {"c0": 0, "c1": 1, "c2": 300, "c3": 7}
    result = Quantified.of(tmp_path, [*mixes(), sample("s", 30, own), sample("thin", 10, factor=4)])
    assert [result.status(f"c{number}", "s") for number in range(5)] == [
        "not detected",
        "below LOQ",
        "above range",
        "ok",
        "ok",
    ]
    assert result.rows["c0", "s"]["concentration"] == ""
    assert [result.value(name, "s") for name in ("c2", "c3", "c4")] == near([300, 7, 30])
    assert [result.value(name, "thin") for name in COMPOUNDS] == near([40] * 12)
    assert list(result.rows["c0", "s"])[:5] == ["compound", "sample", "concentration", "unit", "status"]
    assert list(curve := result.curves["c3", ""])[:5] == ["compound", "model", "r2", "lod", "loq"]
    assert (float(curve["r2"]) > 0.99, 0 < float(curve["lod"]) < 1, float(curve["loq"])) == (True, True, 2)


def test_one_level_is_a_response_factor_that_is_trusted_tenfold(tmp_path):
    result = Quantified.of(tmp_path, [mix(1), sample("s", 50, {"c0": 3, "c1": 400})])
    assert {row["model"] for row in result.curves.values()} == {"factor"}
    assert [(result.value(name, "s"), result.status(name, "s")) for name in ("c0", "c1", "c2")] == [
        (near(3), "ok"),
        (near(400), "above range"),
        (near(50), "ok"),
    ]


def test_the_calibrants_settle_which_isomer_is_which(tmp_path):
    """The library's times are off by more than the two lie apart, and the samples have only the later one."""
    compounds = COMPOUNDS | {"Ile": (132.1019, 4.4), "Leu": (132.1019, 4.7)}
    vials = [*mixes(), *(sample(f"s{number}", own={"Ile": 0, "Leu": 60}) for number in range(3))]
    result = Quantified.of(tmp_path, vials, compounds=compounds, columns={"time": {"Ile": 4.85, "Leu": 5.1}})
    assert (result.status("Ile", "s0"), result.value("Leu", "s0")) == ("not detected", near(60))


def test_an_isomer_that_only_the_samples_have_is_not_taken_for_an_absent_compound(tmp_path):
    mz, time_min = COMPOUNDS["c5"]
    isomer = Substance(mz, time_min + 3.5 * FWHM_MIN, 2e4)
    result = Quantified.of(tmp_path, [*mixes(), *(sample(f"s{n}", own={"c5": 0}, extra=[isomer]) for n in range(4))])
    assert {(result.status("c5", f"s{n}"), result.flags("c5", f"s{n}")) for n in range(4)} == {
        ("not detected", "peak nearby")
    }
    assert "Check the peaks of c5" in result.warnings


def test_isomers_in_one_peak_get_no_number_until_the_analyst_names_it(tmp_path):
    compounds = COMPOUNDS | {"Ile": (132.1019, 4.40), "Leu": (132.1019, 4.42)}
    result = Quantified.of(tmp_path, [*mixes(), sample("s")], compounds=compounds)
    assert [result.status(name, "s") for name in ("Ile", "Leu")] == ["not resolved"] * 2
    assert "isomers apart, so they have no concentration: Ile, Leu" in result.warnings
    (analysis,) = result.study.modes
    peak = anchor_of(analysis, analysis.identified.targets[-1].feature)
    change_review(review_path(result.project.path), Change(None, Edit(NAME, peak, name="Leu")))
    assert Quantified(result.project).value("Leu", "s") == near(20)


def test_another_ion_under_the_peak_is_flagged(tmp_path):
    mz, time_min = COMPOUNDS["c5"]
    shoulder = Substance(mz, time_min + 0.8 * FWHM_MIN, 1.5e4, cv=0)
    result = Quantified.of(tmp_path, [*mixes(), sample("s", extra=[shoulder]), sample("clean")])
    assert ("wide" in result.flags("c5", "s"), result.flags("c5", "clean")) == (True, "")


def test_a_calibrant_that_is_off_is_marked_and_can_be_left_out(tmp_path):
    vials = [*mixes((0.1, 0.3, 0.5, 2, 5)), mix(1, {"c4": 30}), sample("s")]
    result = Quantified.of(tmp_path, vials)
    assert (result.curves["c4", ""]["off"][:6], result.flags("c4", "s")) == ("mix1 +", "calibrant off")
    assert "Calibrants are over 15 % off: mix1 (c4)" in result.warnings
    project = with_setting(result.project, "calibration", left_out=[{"run": "mix1", "compound": "c4"}])
    assert list(steps_run(project)) == ["Writing results"]
    mended = Quantified(project)
    assert (mended.value("c4", "s"), mended.flags("c4", "s"), mended.curves["c4", ""]["unused"]) == (
        near(20),
        "",
        "mix1: left out",
    )


def test_levels_that_were_never_given_yield_no_numbers(tmp_path):
    project = write_study(tmp_path, [*mixes(), sample("s")])
    result = Quantified(with_runs_changed(project, {run: {"level": None} for run in range(5)}))
    assert {row["status"] for row in result.rows.values()} == {"not calibrated"}
    assert "over half of its calibrants are off" in result.warnings


def test_the_user_may_choose_the_curve(tmp_path):
    chosen = {
        "model": "factor",
        "curves": [{"compound": "C1", "model": "quadratic", "weight": "1/x"}, {"compound": "c99"}],
    }
    result = Quantified.of(tmp_path, [*mixes(), sample("s")], calibration=chosen)
    assert [(result.curves[name, ""]["model"], result.value(name, "s")) for name in ("c0", "c1")] == [
        ("factor", near(20)),
        ("quadratic", near(20)),
    ]
    assert "calibration names 'c99', which is in no library" in result.warnings


def test_each_batch_uses_its_own_calibrants(tmp_path):
    """In the second batch the standard responds half as well."""
    weak = {"standard": replace(STANDARD, height=STANDARD.height / 2), "batch": "2"}
    vials = [mix(1, batch="1"), sample("s1", 30, batch="1"), mix(1, name="again", **weak), sample("s2", 30, **weak)]
    result = Quantified.of(tmp_path, vials)
    assert [result.value("c3", name) for name in ("s1", "s2")] == near([30, 30])
    assert float(result.curves["c3", "2"]["slope"]) == near(2 * float(result.curves["c3", "1"]["slope"]))
    borrowed = Quantified(with_runs_changed(result.project, {2: {"exclude": True}}))
    assert [borrowed.flags("c3", name) for name in ("s1", "s2")] == ["", "another batch's curve"]


@pytest.mark.parametrize("standard", ["c5 d3", "218.1238"])
def test_a_labelled_standard_makes_up_for_suppression(tmp_path, standard):
    mz, time_min = COMPOUNDS["c5"]
    heavy = Substance(mz + 3.0188, time_min - 0.02, 3e4, cv=0)
    vials = [*mixes(extra=[heavy]), sample("s", own={"c5": 10}, extra=[replace(heavy, height=1.5e4)]), sample("forgot")]
    columns = {"standard": {"c5": standard}, "mz": {"c5 d3": round(heavy.mz, 4)}, "time": {"c5 d3": 1.04 * time_min}}
    result = Quantified.of(tmp_path, vials, columns=columns)
    assert (result.value("c5", "s"), result.status("c5", "forgot")) == (near(20), "no standard")
    assert ("c5 d3", "s") not in result.rows


def test_a_run_without_the_standard_or_the_peak_has_no_number(tmp_path):
    short = {"times_min": np.arange(1, 440) / 80}
    result = Quantified.of(
        tmp_path, [*mixes(), sample("s"), sample("forgot", standard=None), sample("short", recording=short)]
    )
    assert {result.status(name, "forgot") for name in COMPOUNDS} == {"no standard"}
    assert (result.value("c1", "short"), result.status("c11", "short")) == (near(20), "not measured")


def test_a_saturated_peak_says_so_and_is_no_calibrant(tmp_path):
    clipped = {"recording": {"detector": lambda intensity, rng: np.minimum(intensity, 4e5)}}
    levels = [mix(level, {"c2": 200 * level}, **clipped) for level in (0.1, 0.3, 0.6, 5)]
    vials = [*levels, sample("high", own={"c2": 900}, **clipped), sample("low", own={"c2": 80}, **clipped)]
    others = [Substance(500.2, 2.5, 9e5, cv=0)]
    result = Quantified.of(
        tmp_path, [each | {"extra": each["extra"] + others} for each in vials], columns={"concentration": {"c2": 200}}
    )
    assert (result.status("c2", "high"), result.value("c2", "low"), result.curves["c2", ""]["unused"]) == (
        "saturated",
        near(80),
        "mix5: saturated",
    )


def test_carry_over_is_warned_of_and_flagged(tmp_path):
    vials = [*mixes(), vial("blank", 3, role="blank"), sample("high", 95), sample("next", 17), sample("last", 60)]
    result = Quantified.of(
        tmp_path, [each | {"keys": each["keys"] | {"order": order}} for order, each in enumerate(vials)]
    )
    assert "Carry-over: the blank blank holds over a fifth" in result.warnings
    assert [result.flags("c3", name) for name in ("next", "last")] == ["carry-over", ""]
    assert float(result.curves["c3", ""]["loq"]) == pytest.approx(15, rel=0.15)  # five times the blank


def test_of_repeats_the_dilution_that_is_in_range_counts(tmp_path):
    vials = [
        *mixes(),
        sample("neat", 20, {"c0": 500}, sample="s"),
        sample("tenth", 2.5, {"c0": 50}, sample="s", factor=10),
    ]
    result = Quantified.of(tmp_path, vials)
    assert (result.value("c0", "s"), result.status("c0", "s")) == (near(500), "ok")


@pytest.mark.parametrize("method", ["quotient", "none"])
def test_calibration_rests_on_the_standard_however_the_areas_are_normalised(tmp_path, method):
    normalize = {"method": method, "internal_standards": [{"mz": STANDARD.mz}]}
    result = Quantified.of(tmp_path, [*mixes(), sample("s", 10), sample("t", 70)], normalize=normalize)
    assert [result.value("c4", name) for name in "st"] == near([10, 70])


def test_the_handed_over_table_is_per_gram(tmp_path):
    """20 µM in 500 µL from 50 mg is 200 nmol/g."""
    weighed = [("a1", 20, 50), ("a2", 44, 100), ("a3", 9, 25), ("b1", 60, 50), ("b2", 33, 25), ("b3", 54, 50)]
    samples = [
        sample(name, um, {"c0": 0} if name < "b" else {}, group=name[0], volume_ul=500, amount=mg)
        for name, um, mg in weighed
    ]
    result = Quantified.of(tmp_path, [*mixes(), *samples])
    assert {row["unit"] for row in result.rows.values()} == {"nmol/g"}
    results = pherodiff.open_project(tmp_path).results()
    results.export(tmp_path / "all.xlsx")
    header, *rows = openpyxl.load_workbook(tmp_path / "all.xlsx")["concentrations"].values
    absent, usual = (dict(zip(header, row, strict=True)) for row in rows[:2])
    assert [usual[name] for name, _, _ in weighed] == near([200, 220, 180, 600, 660, 540])
    assert [usual[key] for key in ("mean: a", "mean: b", "ratio: b")] == near([200, 600, 3])
    assert (usual["SD: b"], usual["q: b"] < 0.01) == (pytest.approx(60, rel=0.3), True)
    assert (absent["a1"], absent["mean: a"], absent["ratio: b"], absent["q: b"] < 0.01) == ("N.D.", "N.D.", None, True)
    changes = [row["log2_fold_change"] for row in results.differences() if row["name"] == "c1"]
    assert changes == near([np.log2(3)])


def test_a_compound_that_no_run_has_is_still_a_target(tmp_path):
    listed = {
        "mz": {"ghost": 333.1111},
        "time": {"ghost": 3.0},
        "concentration": {"ghost": 20},
        "unit": {"ghost": "uM"},
    }
    result = Quantified.of(tmp_path, [*mixes(), sample("s")], columns=listed)
    assert (result.status("ghost", "s"), result.flags("ghost", "s")) == ("not detected", "not in the calibrants")
    ghost = pherodiff.open_project(tmp_path).results().targets()[-1]
    assert (ghost["compound"], ghost["area: s"], ghost["time_min"]) == ("ghost", 0, pytest.approx(3 / 1.04, abs=0.1))


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        (
            {"concentration": dict.fromkeys(COMPOUNDS, "")},
            r"toml: line 2: run 'mix1' is a calibrant, but no compound has",
        ),
        ({"unit": {"c2": "mM"}}, "library.csv: line 4: mixed units: c2 is in mM, but c0 in µM"),
        ({"unit": {"c2": ""}}, "line 4: mixed units: c2 is in no unit"),
        ({"concentration": {"c1": "lots"}}, "line 3: concentration must be a number"),
        ({"concentration": {"c1": "1,000"}}, "line 3: the concentration '1,000' could be"),
        ({"standard": {"c1": "c22"}}, "line 3: the standard 'c22' is no m/z, and no compound: did you mean 'c2'"),
    ],
)
def test_bad_input_names_its_row_before_anything_is_computed(tmp_path, columns, message):
    with pytest.raises(FileError, match=message):
        run_project(write_study(tmp_path, [mix(1), sample("s")], columns=columns))
    assert not (tmp_path / ".pherodiff" / "import").exists()


def test_without_calibrants_there_are_no_such_files(tmp_path):
    project = Quantified.of(tmp_path, [mix(1), sample("s"), sample("t")]).project
    run_project(with_runs_changed(project, {0: {"exclude": True}}))
    assert not {"concentrations.csv", "calibration.csv"} & {path.name for path in project.results_folder.iterdir()}


@pytest.mark.slow
def test_the_calibrated_study(tmp_path):
    result = Quantified(create_simulated_project(tmp_path, "calibrated", seed=1))
    truth = json.loads((tmp_path / "raw" / "truth.json").read_text())["concentrations"]
    in_range = [(key, truth[key[1]][key[0]]) for key, row in result.rows.items() if row["status"] == "ok"]
    assert len(in_range) > 0.7 * len(result.rows)
    assert np.mean([abs(result.value(*key) - true) <= 0.15 * true for key, true in in_range]) >= 0.9
    assert {row["concentration"] for (compound, name), row in result.rows.items() if not truth[name][compound]} == {""}


def test_lysine_by_one_calibrant(real_data, tmp_path):
    """The ratio of the areas, relative to paracetamol, is 1.99."""
    (tmp_path / "library.csv").write_text("name,mz,time,concentration,unit\nLysine,147.1128,6.9,10,ppm\n")
    runs = [
        {"file": str(real_data / "ce-ms" / "CEMS_10ppm.mzML"), "role": "calibrant"},
        {"file": str(real_data / "ce-ms" / "CEMS_25ppm.mzML"), "group": "unknown"},
    ]
    result = Quantified(create_project(tmp_path, runs, [{"mz": 152.0706}], libraries=["library.csv"]))
    assert (result.value("Lysine", "CEMS_25ppm"), result.rows["Lysine", "CEMS_25ppm"]["unit"]) == (near(19.9), "ppm")


def test_light_to_heavy_ratios_of_yeast(real_data, tmp_path):
    folder = shutil.copytree(real_data / "studies" / "yeast-mrm", tmp_path / "yeast", copy_function=shutil.copyfile)
    folder.chmod(0o755)
    project = with_setting(pherodiff.open_project(folder), "identify", libraries=["traML.csv"])
    result, run = Quantified(project), project.runs[0]
    listed = {(row["transition_name"]): row for row in read_csv(folder / "traML.csv")}
    raw = {each.name: each for each in result.study.modes[0].traced.transitions}
    scans = pherodiff.read_run(project.file_of(run))
    for name in ("glu-L", "nad", "pep"):
        light, heavy = (listed[f"{name}.{name}_1.{label}"] for label in ("Light", "Heavy"))
        names = (f"{float(each['PrecursorMz'])} > {float(each['ProductMz'])}" for each in (light, heavy))
        traces = [scans.trace(raw[each].mz, tolerance_da=0.0004) for each in names]
        is_top = traces[1] > 0.3 * traces[1].max()
        assert result.value(name, run.name) == pytest.approx(traces[0][is_top].sum() / traces[1][is_top].sum(), rel=0.1)
    assert {row["unit"] for row in result.rows.values()} == {"ratio"}


def test_a_standard_that_was_diluted_with_the_samples_is_warned_of(tmp_path):
    thin = replace(STANDARD, height=STANDARD.height / 4)
    vials = [mix(1), mix(0.5, factor=2), *(sample(f"s{number}", 10, standard=thin, factor=4) for number in range(2))]
    warnings = Quantified.of(tmp_path, vials).warnings
    assert "times as large in the samples as in the calibrants" in warnings
    assert "mix0.5 have both a level and a dilution" in warnings


def test_the_ratio_counts_what_was_not_detected(tmp_path):
    treated = [sample(f"b{number}", own={"c0": um}, group="b") for number, um in enumerate((0, 0, 30))]
    result = Quantified.of(tmp_path, [mix(1), *(sample(f"a{number}") for number in range(3)), *treated])
    assert next(own for name, own in group_statistics(result.study) if name.startswith("ratio"))[0] == near(0.5)

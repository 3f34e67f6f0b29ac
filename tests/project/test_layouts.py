"""Modes, calibrants and amounts, as project files, sheets and folders give them."""

from pathlib import Path

import pytest
import tomlkit

from pherodiff.errors import FileError
from pherodiff.project import layouts
from pherodiff.project.calibrating import set_curve
from pherodiff.project.creating import create_project
from pherodiff.project.discovery import joined_to, propose_runs
from pherodiff.project.editing import set_key
from pherodiff.project.project import parse_project
from pherodiff.project.sample_sheet import read_sample_sheet
from pherodiff.project.sheet_export import write_sample_sheet
from pherodiff.tables.library import read_library

SAMPLES = ("ctrl_1", "ctrl_2", "ko_1", "ko_2")
BOTH = [
    {"file": f"{mode}/{name}.mzML", "group": name[:-2], "mode": mode}
    for mode in ("cation", "anion")
    for name in SAMPLES
]


def parsed(runs=BOTH, **sections):
    return parse_project(Path("pherodiff.toml"), tomlkit.dumps({"runs": runs, **sections}))


def proposed(monkeypatch, tmp_path, patterns, polarities=("positive", "negative"), more=(), **options):
    of_files = {
        tmp_path / f"{pattern.format(name=name, group=name[:-2], n=name[-1], i=10 * mode + at + 1)}.mzML": polarity
        for mode, (pattern, polarity) in enumerate(zip(patterns, polarities, strict=False))
        for at, name in enumerate(SAMPLES)
    } | {tmp_path / name: polarities[0] for name in more}
    monkeypatch.setattr(layouts, "polarities_of", lambda file: {of_files[file]} - {""})
    return parsed(propose_runs(list(of_files), tmp_path, **options))


@pytest.mark.parametrize(
    ("patterns", "polarities", "modes"),
    [
        (("cation/{name}", "anion/{name}"), ("positive", "positive"), ["cation", "anion"]),
        (("Cations/{group}/{n}", "Anions/{group}/{n}"), ("", ""), ["cation", "anion"]),
        (("{group}/pos/{name}", "{group}/neg/{name}"), ("positive", "negative"), ["positive", "negative"]),
        (("{name}_pos", "{name}_neg"), ("", ""), ["positive", "negative"]),
        (("{name}POS", "{name}NEG"), ("positive", "negative"), ["positive", "negative"]),
        (("{name}_C", "{name}_A"), ("positive", "negative"), ["positive", "negative"]),
        (("20240105/{name}", "20240219/{name}"), ("positive", "negative"), ["positive", "negative"]),
        (("cat/{i:03}_{name}", "an/{i:03}_{name}"), ("positive", "negative"), ["cation", "anion"]),
    ],
)
def test_the_usual_layouts_are_paired(monkeypatch, tmp_path, patterns, polarities, modes):
    project = proposed(monkeypatch, tmp_path, patterns, polarities)
    assert (list(project.mode_settings), project.groups) == (modes, ["ctrl", "ko"])
    for sample in project.samples:
        first, second = (project.runs[run].file for run in sample.runs)
        at = next(
            at
            for at, name in enumerate(SAMPLES)
            if first == f"{patterns[0].format(name=name, group=name[:-2], n=name[-1], i=at + 1)}.mzML"
        )
        assert (
            second
            == f"{patterns[1].format(name=SAMPLES[at], group=SAMPLES[at][:-2], n=SAMPLES[at][-1], i=at + 11)}.mzML"
        )


def test_positive_and_negative_patients_are_groups(monkeypatch, tmp_path):
    project = proposed(monkeypatch, tmp_path, ("her2_pos/p{i}", "her2_neg/p{i}"), ("positive", "positive"))
    assert (project.has_modes, project.groups) == (False, ["her2_neg", "her2_pos"])


@pytest.mark.parametrize(
    ("names", "levels"),
    [
        (("mix_0.5", "mix_1", "mix_10"), [0.5, 1, 10]),
        (("std_2x_a", "std_x5", "STD 0p1x"), [2, 1, 0.1]),
        (("mix_0_2x", "mix_05x", "mixA_2x"), [0.2, 0.5, 2]),
        (("mix_01x", "mix_05x", "mix_10x"), [1, 5, 10]),
        (("mix_0x", "mix_4x_dil", "mix_.5x"), [0, 0.25, 0.5]),
        (("std_2.5", "std_10", "std_50"), [1, 1, 1]),
        (("std_2024.03.11", "std_2024.03.12", "std_1"), [1, 1, 1]),
        (("cal1", "cal2", "cal3"), [1, 1, 1]),
        (("standards/a", "standards/b", "standards/c"), [1, 1, 1]),
    ],
)
def test_levels_are_read_only_from_names_that_leave_no_doubt(monkeypatch, tmp_path, names, levels):
    more = [f"{name}.mzML" for name in names]
    project = proposed(monkeypatch, tmp_path, ("{name}",), more=more, has_calibrants=True)
    assert ([run.level for run in project.runs if run.role == "calibrant"], project.groups) == (levels, ["ctrl", "ko"])
    assert not proposed(monkeypatch, tmp_path, ("{name}",), more=more).with_role("calibrant")


@pytest.mark.parametrize("name", ["blank_after_mix", "QC_mix_1", "ko_1_plus_std", "calf_1", "mixed_1"])
def test_other_runs_that_mention_the_mix_are_no_calibrants(monkeypatch, tmp_path, name):
    assert not proposed(monkeypatch, tmp_path, ("{name}",), more=[f"{name}.mzML"], has_calibrants=True).with_role(
        "calibrant"
    )


def test_groups_called_pos_and_neg_are_paired_by_their_own_names():
    files = [f"{mode}/ER_{sign}_1.mzML" for mode in ("cation", "anion") for sign in ("pos", "neg")]
    assert layouts.paired_samples(files, ["cation", "cation", "anion", "anion"]) == ["ER_pos_1", "ER_neg_1"] * 2


def test_a_curve_is_chosen_for_one_mode():
    project = parse_project(Path("pherodiff.toml"), set_curve(parsed(), "anion", "Glu", "factor", None))
    assert [len(part.settings.calibration.curves) for part in project.modes] == [0, 1]


def test_a_second_folder_joins_a_project_as_another_mode(monkeypatch):
    monkeypatch.setattr(layouts, "polarities_of", lambda file: set())
    project = parsed([{"file": run["file"], "group": run["group"].upper()} for run in BOTH[:4]])
    changes, added = joined_to(project, [{"file": run["file"], "group": "?"} for run in BOTH[4:]])
    assert (changes[2], added[2]) == tuple(
        {"mode": mode, "sample": "ko_1", "group": "KO"} | more
        for mode, more in (("cation", {}), ("anion", {"file": "anion/ko_1.mzML"}))
    )


def test_a_mode_overrides_single_keys_and_has_its_own_standards():
    standards = [{"mz": 182.05, "mode": "Cation"}, {"mz": 231.07, "mode": "anion"}, {"mz": 100.0}]
    own = {"anion": {"align": {"degree": 5}}}
    cation, anion = parsed(
        normalize={"internal_standards": standards}, align={"warp": "polynomial", "reference": "ko_1 anion"}, modes=own
    ).modes
    assert [
        (each.settings.align.warp, each.settings.align.degree, each.settings.align.reference)
        for each in (cation, anion)
    ] == [("polynomial", 2, None), ("polynomial", 5, "ko_1 anion")]
    assert [[each.mz for each in part.settings.normalize.internal_standards] for part in (cation, anion)] == [
        [182.05, 100],
        [231.07, 100],
    ]


def test_what_one_run_says_of_its_sample_holds_in_every_mode():
    runs = [run | {"subject": "p", "covariates": {"age": 40}} if index == 0 else run for index, run in enumerate(BOTH)]
    assert [(part.samples[0].subject, part.runs[0].covariates) for part in parsed(runs).modes] == [
        ("p", {"age": 40})
    ] * 2


@pytest.mark.parametrize(
    "text",
    [
        "",
        "[modes.anion.clean]\nspikes = 'none'\n",
        "modes = { anion = {} }\n",
        "[modes.cation.align]\ndegree = 3\n[clean]\n",
    ],
)
def test_a_modes_key_can_be_set_however_the_file_is_written(text):
    document = tomlkit.parse(set_key(text, ("modes", "anion", "align"), "degree", 4))
    assert document["modes"]["anion"]["align"]["degree"] == 4


@pytest.mark.parametrize(
    ("change", "sections", "message"),
    [
        (
            {"group": "ko"},
            {},
            r"line \d+: the runs of sample 'ctrl_1' differ in group: 'ko' and 'ctrl' \(runs 'ctrl_1 cation'",
        ),
        ({"mode": ""}, {}, r"line 2: run 'ctrl_1' has no mode"),
        ({"mode": "Cation"}, {}, "differs from 'Cation' only in case"),
        ({"level": 2}, {}, "line 2: run 'ctrl_1 cation' has a level, but not the role calibrant"),
        ({"amount": 50, "volume_ul": 100}, {}, "run 'ctrl_2 cation' has no volume_ul or amount"),
        (
            {},
            {"normalize": {"internal_standards": [{"mz": 231.07, "mode": "anions"}]}},
            r"line \d+: internal standard 1 \(m/z 231.07\) is for the mode 'anions', which no run has",
        ),
        ({}, {"modes": {"neg": {"align": {"degree": 2}}}}, "settings for the mode 'neg', which no run has"),
        ({}, {"modes": {"anion": {"align": {"degre": 2}}}}, "modes.anion: unknown key 'degre' in align"),
        ({}, {"modes": {"anion": {"cohort": {"folds": 2}}}}, "'cohort' is of the whole study"),
    ],
)
def test_bad_project_files(change, sections, message):
    with pytest.raises(FileError, match=message):
        parsed([BOTH[0] | change, *BOTH[1:]], **sections)


def test_mode_and_level_stay_free_as_covariates():
    project = parsed([{"file": "a", "group": "g", "covariates": {"mode": "fed", "level": 2, "amount": 3}}])
    assert (project.has_modes, project.runs[0].covariates["mode"]) == (False, "fed")


def sheet_runs(folder, text):
    for name in "abcd":
        (folder / f"{name}.mzML").touch()
    (folder / "sheet.csv").write_text(text, encoding="utf-8")
    return read_sample_sheet(folder / "sheet.csv", folder)


def test_a_sheet_with_modes_calibrants_and_weights_comes_back_the_same(tmp_path):
    text = (
        "File,Sample name,Group,Ion mode,Sample type,Level,Volume (mL),Tissue weight (mg),Body weight (g),Model\n"
        "a,m1,ko,pos,,,0.5,48.5,30,x\nb,m1,ko,neg,,,,,30,x\nc,mix,,pos,Standard,0.5,,,,\nd,mix,,neg,cal,2,,,,\n"
    )
    project = create_project(tmp_path, runs := sheet_runs(tmp_path, text))
    assert [(run.name, run.level, run.volume_ul, run.amount, run.amount_unit) for run in project.runs] == [
        ("m1 pos", 1, 500, 48.5, "mg"),
        ("m1 neg", 1, 500, 48.5, "mg"),
        ("mix pos", 0.5, None, None, "mg"),
        ("mix neg", 2, None, None, "mg"),
    ]
    assert (len(project.samples), runs[0]["covariates"]) == (1, {"Body weight (g)": 30, "Model": "x"})
    write_sample_sheet(project, tmp_path / "again.csv")
    assert read_sample_sheet(tmp_path / "again.csv", tmp_path) == runs


@pytest.mark.parametrize(
    ("heading", "cell", "expected"),
    [
        ("cell count", "2e6", (2e6, "cells")),
        ("cell count", "850.000", (850_000, "cells")),
        ("cell count", "1,250,000", (1_250_000, "cells")),
        ("cell count", "2.5x10^6", (2.5, "x10^6 cells")),
        ("Plasma volume (µL)", "50", (50, "μl")),
        ("Cells (10^6)", "2", (2, "10^6 cells")),
        ("weight", "0.05 g", (0.05, "g")),
        ("protein_mg", "0,4", (0.4, "mg protein")),
    ],
)
def test_amounts_take_their_unit_from_the_heading_or_the_cell(tmp_path, heading, cell, expected):
    (run,) = sheet_runs(tmp_path, f"file;group;volume;{heading}\na;g;200;{cell}\n")
    assert (run["volume_ul"], run["amount"], run["amount_unit"]) == (200, *expected)


def test_a_sheet_without_levels_takes_those_in_the_names(tmp_path):
    (tmp_path / "mix_5x.mzML").touch()
    assert sheet_runs(tmp_path, "file,role\nmix_5x,standard\n")[0]["level"] == 5


def test_a_body_weight_is_no_tissue(tmp_path):
    assert "amount" not in sheet_runs(tmp_path, "file,group,Volume (µL),Weight (kg)\na,g,100,75\n")[0]


def test_a_weight_without_a_volume_is_a_covariate(tmp_path):
    assert sheet_runs(tmp_path, "file,group,weight,level\na,g,30,high\n")[0]["covariates"] == {
        "weight": 30,
        "level": "high",
    }


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (
            "file,sample,group,mode\na,s,ko,pos\nb,s,wt,neg\n",
            "line 3: the runs of sample 's' differ in group: 'wt' here, but 'ko' on line 2",
        ),
        ("file,group,mode\na,ko,pos\nb,ko,\n", "line 3: the mode is missing"),
        ("file,group,volume,amount\na,ko,100,5 mg\nb,ko,100,2e6 cells\n", "line 3: mixed units"),
        ("file;group;volume;weight (mg)\na;ko;1.500;48,5\n", "line 2: the volume_ul '1.500' could be 1.5 or 1500"),
        ("file,role,level\na,cal,2\nb,cal,\n", "line 3: the calibrant's level is missing"),
        ("file,group,volume,weight\na,ko,100,5\n", "line 2: 'weight' has no unit"),
    ],
)
def test_bad_sheets_name_their_line(tmp_path, text, message):
    with pytest.raises(FileError, match=message):
        sheet_runs(tmp_path, text)


@pytest.mark.parametrize(
    ("heading", "cells"),
    [
        ("concentration,unit", "20,µM"),
        ("Conc. (µM),note", "20,x"),
        ("concentration_µM,model", "20,x"),
        ("Concentration,ID", "20 µM,x"),
        ("Conc. in mix (µM),note", "20,x"),
        ("conc,Conc unit", "20,µM"),
    ],
)
def test_a_library_gives_its_concentrations_in_many_ways(tmp_path, heading, cells):
    (tmp_path / "library.csv").write_text(
        f"name,mz,{heading},ISTD,Polarity\nLys,147.1,{cells},Lys d4,pos\n", encoding="utf-8"
    )
    (each,) = read_library(tmp_path / "library.csv")
    assert (each.concentration, each.unit, each.standard, each.mode) == ("20", "µM", "Lys d4", "pos")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("name,mz,Conc. (mg/L),Conc. (µM)\nGly,76.04,1.5,20", "both give a concentration"),
        ("name,mz,Conc. (µM),unit\nGly,76.04,0.02,mM", "line 2: mixed units"),
        ("name,mz,conc\nAla,90.05,20\nGly,,20", "line 3: Gly has a concentration, but no m/z"),
    ],
)
def test_a_concentration_in_doubt_is_refused(tmp_path, text, message):
    (tmp_path / "library.csv").write_text(text, encoding="utf-8")
    with pytest.raises(FileError, match=message):
        read_library(tmp_path / "library.csv")

import json
import re
import shutil

import openpyxl
import pytest

import pherodiff
from builders import read_csv, with_runs_changed, with_setting
from driving import opened
from pherodiff import open_project
from pherodiff.compare.scores import SCORES
from pherodiff.pipeline.job import run_project
from pherodiff.project.project import load_project
from pherodiff.project.review import read_review, review_path


def mz_of(row):
    return f"{row['mz']:.4f}"


def differences(project):
    return pherodiff.open_project(project.path).results().differences()


async def test_from_a_folder_of_files_to_a_reviewed_list(study, tmp_path, monkeypatch):
    shutil.copytree(study.folder / "raw", tmp_path / "work" / "liver")
    monkeypatch.chdir(tmp_path / "work")
    async with opened(None) as user:
        assert "Press n" in user.screen
        await user.press("n", "enter", "a")
        assert "6 runs in 2 groups: control, treated" in user.screen
        await user.press("enter", "4")
        assert "Press r" in user.screen
        await user.go_to_setting("normalize.internal_standards", "add")
        await user.press("enter")
        await user.enter("182.0482")
        await user.press("4", "r")
        await user.wait_for("log2FC")
        await user.press("a", "x", "a", "k", "n")
        await user.enter("=look again")
        await user.press("slash")
        await user.enter("accepted")
        await user.press("e", "enter")
        await user.press("O")
        assert "liver" in user.screen
        assert "up to date" in user.screen
    rows = read_csv(tmp_path / "work/liver/results/treated/reviewed.csv")
    assert [(row["rank"], row["verdict"], row["note"]) for row in rows] == [
        ("1", "accepted", ""),
        ("3", "accepted", "'=look again"),
    ]


async def test_a_project_from_a_sample_sheet(study, tmp_path, monkeypatch):
    (tmp_path / "sheet.csv").write_text("file,group\nstudy/raw/control_1.mzML,x\nstudy/raw/treated_1.mzML,y\n")
    monkeypatch.chdir(tmp_path)
    async with opened(None) as user:
        await user.press("n", "G", "enter", "enter")
        await user.enter("new")
        assert "x is the control" in user.screen
    assert load_project(tmp_path / "new").groups == ["x", "y"]


async def test_a_sheets_columns_are_shown_and_changed(study, tmp_path, monkeypatch):
    rows = "".join(f"study/raw/control_{n}.mzML,{group},{n}\n" for n, group in enumerate("xy", 1))
    (tmp_path / "sheet.csv").write_text(f"file,Stamm,Verd\n{rows}")
    monkeypatch.chdir(tmp_path)
    async with opened(None) as user:
        await user.press("n", "G", "enter")
        assert "Columns of sheet.csv" in user.screen
        await user.press("j", "c")
        await user.choose("group")
        await user.press("j", "c")
        await user.choose("factor")
        await user.press("enter")
        await user.enter("new")
    assert [(run.group, run.factor) for run in load_project(tmp_path / "new").runs] == [("x", 1), ("y", 2)]


async def test_a_librarys_columns_are_changed_in_the_settings(study):
    (study.folder / "own.csv").write_text("name,Masse\nLysine,147.1128\n")
    project = with_setting(study, "identify", libraries=["own.csv"])
    async with opened(project) as user:
        await user.go_to_setting("identify.libraries")
        await user.press("C", "j", "c")
        await user.choose("mz")
        await user.press("enter")
    (reading,) = load_project(study.path).settings.identify.reading
    assert (reading.file, dict(reading.columns)) == ("own.csv", {"Masse": "mz"})


async def test_one_key_adds_the_files_that_have_appeared(study):
    shutil.copy(study.folder / "raw/treated_1.mzML", study.folder / "raw/treated_4.mzML")
    async with opened(study) as user:
        await user.press("1")
        await user.wait_for("A adds 1 raw file that the project lacks: treated_4.mzML")
        await user.press("A")
    added = load_project(study.path).runs[-1]
    assert (added.name, added.group) == ("treated_4", "treated")


async def test_editing_the_runs(study):
    study.path.write_text(study.text.replace("[[runs]]", "# keep me\n[[runs]]"))
    async with opened(load_project(study.path)) as user:
        await user.press("1", "space", "space", "c")
        await user.enter("early")
        await user.press("R", "j", "x", "j", "f")
        await user.enter("-1")
        assert "factor must be from" in user.screen
        await user.enter("2,5")
        await user.press("j", "o")
        await user.choose("qc")
        await user.press("d")
        assert len(load_project(study.path).all_runs) == 5
        await user.press("u")
        assert "stale" in user.screen
        project = load_project(study.path)
        await user.press("G", "d", "a", "enter", "G", "enter")
        assert load_project(study.path).all_runs[-1].file == "raw/treated_3.mzML"
    assert [(run.group, run.exclude, run.factor, run.role) for run in project.all_runs] == [
        ("early", False, 1, "sample"),
        ("early", False, 1, "sample"),
        ("control", False, 1, "sample"),
        ("treated", True, 1, "sample"),
        ("treated", False, 2.5, "sample"),
        ("treated", False, 1, "qc"),
    ]
    assert project.settings.align.reference == "control_3"
    assert project.text.count("# keep me") == 6


async def test_settings(study):
    async with opened(study, (120, 40)) as user:
        await user.go_to_setting("clean.baseline_window_min")
        assert "auto → " in user.screen
        await user.press("enter")
        before = user.screen
        await user.press("0", "full_stop", "1")
        assert [line[60:] for line in user.screen.splitlines()] != [line[60:] for line in before.splitlines()]
        assert study.path.read_text() == study.text  # a preview, so far
        await user.enter("1e9")
        assert "must be from" in user.screen
        await user.enter("1.5")
        assert "Stale: quantify, normalize, identify, compare" in user.screen
        await user.go_to_setting("comparisons", "add")
        await user.press("enter")
        await user.enter("treated, contrl")
        assert "did you mean" in user.screen
        await user.enter("treated, control")
        await user.go_to_setting("compare.excluded_windows", "add")
        await user.press("enter", "4", "down", "5", "enter")
        project = load_project(study.path)
        assert project.settings.clean.baseline_window_min == 1.5
        assert [each.name for each in project.comparisons] == ["treated", "control"]
        assert project.settings.compare.excluded_windows[0].end == 5
        await user.press("u", "u", "u")
        assert study.path.read_text() == study.text

        with_setting(study, "align", max_shift_percent=33)
        await user.wait_for("edited outside")
        await user.go_to_setting("align.max_shift_percent")
        assert "33 %" in user.screen


async def test_quality_shows_what_concerns_the_whole_study(study):
    project = with_runs_changed(study, {index: {"order": index} for index in range(6)})
    run_project(project)
    async with opened(project, (160, 40)) as user:
        await user.press("3")
        await user.wait_for("Whole study")
        assert "Nothing to do" not in user.screen


async def test_verdicts_follow_their_peaks_through_other_settings(study):
    first, second, third = differences(study)[:3]
    async with opened(study) as user:
        await user.press("a", "x", "x", "u")
        assert [remark.verdict for remark in read_review(review_path(study.path)).remarks] == ["accepted", "rejected"]
    reference = json.loads((study.results_folder / "provenance.json").read_text())["settings"]["align"]["reference"]
    furthest = max(read_csv(study.results_folder / "quality.csv"), key=lambda row: float(row["time_error_before_min"]))
    assert furthest["run"] != reference
    project = with_setting(with_setting(study, "align", reference=furthest["run"]), "channels", tolerance_ppm=25)
    run_project(project)
    async with opened(project, (120, 40)) as user:
        await user.press("s")
        await user.choose("smoothed_t")
        await user.press("slash")
        await user.enter("!unreviewed")
        await user.press("e")
        await user.enter("kept.xlsx")
    header, *rows = openpyxl.load_workbook(study.folder / "kept.xlsx").active.values
    kept = {row[header.index("verdict")]: row[header.index("mz")] for row in rows}
    assert kept == pytest.approx({"accepted": float(first["mz"]), "rejected": float(second["mz"])}, abs=0.002)
    assert mz_of(third) not in map("{:.4f}".format, kept.values())


async def test_a_damaged_review_is_never_overwritten(study):
    review_path(study.path).write_text("{ half")
    async with opened(study, (140, 24)) as user:
        await user.press("a")
        assert "the review is damaged" in user.screen
    assert review_path(study.path).read_text() == "{ half"


async def test_sort_filter_copy_and_traces(study):
    rows = differences(study)
    async with opened(study, (120, 40)) as user:
        await user.press("j", "y")
        copied = dict(zip(*(line.split("\t") for line in user.app.clipboard.splitlines()), strict=True))
        assert (copied["rank"], float(copied["mz"])) == ("2", pytest.approx(rows[1]["mz"], rel=1e-7))
        assert float(copied["mean: treated"]) == pytest.approx(
            sum(float(copied[f"area: treated_{n}"]) for n in "123") / 3
        )
        await user.press("t", "v")
        assert f"m/z {mz_of(rows[1])} · {float(rows[1]['time_min']):.2f} min · raw · means" in user.screen
        await user.press("w")
        assert f"13 {float(rows[12]['mz']):.3f}" in user.screen
        await user.press("escape", "o")
        await user.choose("m/z")
        assert f"m/z {mz_of(min(rows, key=lambda row: float(row['mz'])))}" in user.screen
        for query, keep in {
            "q<0.05 up": lambda row: (row["q_value"] or 1) < 0.05 and float(row["log2_fold_change"]) > 0,
            "mz:100-200 t>9": lambda row: 100 <= float(row["mz"]) <= 200 and float(row["time_min"]) > 9,
            "fc > 2": lambda row: abs(float(row["log2_fold_change"])) > 1,
            "sulfone": lambda row: row["name"] == "Methionine sulfone",
            mz_of(rows[4])[:-1]: lambda row: row is rows[4],
        }.items():
            await user.press("slash")
            await user.enter(query)
            assert f"1 of {sum(map(keep, rows))} " in user.screen


async def test_the_map_is_linked_to_the_list(study):
    rows = differences(study)
    async with opened(study, (120, 40)) as user:
        await user.press("j", "j", "m", *["plus"] * 10)
        assert f"m/z {float(rows[2]['mz']):.2f}" in user.screen
        await user.press("slash")
        await user.enter("sulfone")
        await user.press("v")
        await user.choose("run control_2")
        assert "run control_2 ── m/z 182.04" in user.screen
        await user.press("enter")
        assert "Methionine sulfone · m/z 182.04" in user.screen
        await user.press("escape", "v")
        await user.choose("parallel map")
        assert "parallel map ── treated_1 · m/z 182.04" in user.screen
        await user.press("s")
        await user.choose("evidence")
        await user.press("slash")
        await user.enter(mz_of(rows[5]))
        await user.press("escape")
        assert f"m/z {mz_of(rows[5])} ·" in user.screen


async def test_cancelling_keeps_the_earlier_results_browsable(study):
    first = mz_of(differences(study)[0])
    async with opened(with_setting(study, "import", polarity="positive")) as user:
        await user.press("r")
        assert "running" in user.screen
        await user.press("X")
        await user.wait_for("Cancelled")
        assert first in user.screen
        assert "STALE" in user.screen


async def test_a_failed_run_shows_its_reason(study):
    (study.folder / "raw/control_1.mzML").write_text("oops")
    async with opened(study, (140, 40)) as user:
        await user.press("1", "r")
        await user.wait_for("✗ failed ")
        await user.wait_for("control_1.mzML: not an MS run")
        await user.press("at")
        assert "import: Reading raw files" in user.screen


async def test_unfolding_pinning_and_a_library_from_the_accepted_hits(study):
    first, second = differences(study)[:2]
    async with opened(study, (160, 40)) as user:
        await user.press("l")
        assert len(re.findall(r"└ +\d", user.screen)) == first["ions"] - 1
        await user.press("j")
        assert "isotope" in user.screen or "−H2O" in user.screen
        assert f"m/z {mz_of(first)}" not in user.screen
        await user.press("h", "p", "a")
        assert "2 m/z" in user.screen
        await user.press("a", "k", "n")
        await user.enter("Mystery")
        await user.press("b", "enter")
        await user.go_to_setting("identify.libraries")
        await user.press("enter")
        await user.enter("library.csv")
    run_project(load_project(study.path))
    assert [row["name"] for row in differences(study)[:3]] == [f"m/z {mz_of(first)}", "Mystery", None]
    assert second["name"] is None


async def test_presets_and_zones_from_the_forms(study):
    async with opened(study, (120, 40)) as user:
        await user.go_to_setting("zones.find")
        assert "→ salt" in user.screen
        await user.press("Z")
        zones = load_project(study.path).settings.zones
        assert (zones.find, len(zones.windows)) == (False, 2)
        await user.go_to_setting("preset")
        await user.press("enter")
        await user.choose("jdamp")
        await user.go_to_setting("clean.noise_window")
        assert "2, 3 min" in user.screen
        await user.press("enter")
        await user.enter("3, 1")
        assert "must be a start" in user.screen
        await user.enter("1.5, 2.5")
        await user.go_to_setting("channels.mode")
        await user.press("enter")
        await user.choose("auto")
    settings = load_project(study.path).settings
    assert (settings.clean.noise_window, settings.channels.mode, settings.align.method) == ((1.5, 2.5), None, "dynamic")


@pytest.mark.slow
async def test_every_score_has_a_map_and_can_be_exported(study):
    comparisons = [
        {"groups": groups} for groups in (["control", "treated"], ["control", "third", "treated"], ["treated"])
    ]
    comparisons[2]["name"] = "outliers"
    project = with_setting(with_runs_changed(study, {2: {"group": "third"}}), "", comparisons=comparisons)
    run_project(project)
    seen = set()
    async with opened(project, (160, 30)) as user:
        await user.press("5")
        for comparison in project.comparisons:
            await user.press("c")
            await user.choose(comparison.name)
            for score in set(project.scores_for(comparison)) - seen:
                await user.press("s")
                await user.choose(score)
                assert f"· {score} ── m/z" in user.screen
                assert "▀" in "".join(user.screen.splitlines()[2:-6])
                seen.add(score)
            if len(comparison.groups) == 3:
                await user.press("v")
                await user.choose("which group stands out")
                assert "who stands out" in user.screen
        await user.press("e", "enter")
        await user.enter("map.bdt")
    assert seen == set(SCORES)
    assert (study.folder / "map.bdt").stat().st_size > 1e6


async def test_the_cohort_view_candidates_and_exports(study):
    async with opened(study, (120, 40)) as user:
        await user.press("/")
        await user.enter("257.104")
        await user.press("i")
        await user.wait_for("C13H12N4O2 [M+H]+  formula only")  # 257.1033
        await user.press("escape", "6")
        for plot in ("volcano · ", "PCA · PC2", "loadings", "heat map", "ROC against control"):
            assert plot in user.screen
            mz = re.search(r"│ *(\d+\.\d{4}) ", user.screen)[1]
            await user.press("enter")
            assert f"m/z {mz} ·" in user.screen
            await user.press("escape", "l")
        for choice in ("mztab", "figure: this hit", "samples"):
            await user.press("E")
            await user.choose(choice)
            await user.press("enter")
            await user.wait_for("Wrote")
    assert {"mztab.mztab", "hit.pdf", "samples.csv"} <= {path.name for path in study.results_folder.iterdir()}


async def test_keys_that_arrive_together_act_in_order(study):
    async with opened(study) as user:
        await user.burst("n", *"exz", "backspace", *"act", "enter", "j", "x", "j", "n", *"quax", "enter", "2", "4", "a")
    remarks = [(row["verdict"], row["note"]) for row in open_project(study.folder).results().differences()[:4]]
    assert remarks == [(None, "exact"), ("rejected", None), (None, None), ("accepted", "quax")]


async def test_only_a_choice_in_the_cohort_view_moves_the_cursor_among_the_differences(study):
    async with opened(study, (120, 40)) as user:
        await user.press("j", "j", "6")
        await user.wait_for("AUC")
        await user.press("l", "4")
        assert " 3 of " in user.screen
        await user.press("6", "G", "4")
        assert " 3 of " not in user.screen


async def test_another_group_becomes_the_control(study):
    async with opened(study) as user:
        await user.press("1", "G", "C")
        assert "treated is the control" in user.screen
    assert load_project(study.path).comparisons[0].groups == ("treated", "control")


async def test_undo_says_what_it_undid(study):
    async with opened(study) as user:
        await user.press("a", "u")
        assert f"Undid the verdict on m/z {mz_of(differences(study)[0])}" in user.screen

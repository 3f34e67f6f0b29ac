"""Studies of several modes."""

import json
import re
import shutil

import numpy as np
import openpyxl
import pytest
from statsmodels.stats.multitest import multipletests

import pherodiff
from builders import differences, read_csv, steps_run, with_runs_changed, with_setting
from pherodiff.cohort.patterns import principal_components
from pherodiff.errors import FileError, PherodiffError
from pherodiff.pipeline.current import current_study
from pherodiff.pipeline.job import run_project
from pherodiff.project import editing
from pherodiff.project.creating import create_project
from pherodiff.project.project import load_project
from pherodiff.project.review import NAME, Change, Edit, change_review, review_path
from pherodiff.results.anchoring import anchor_of
from pherodiff.results.cohort import Cohort
from pherodiff.results.hits import reviewed_hits, unattached_remarks
from pherodiff.simulate.marking import mark
from pherodiff_tui.cli import run_command

MODES = ("cation", "anion")


def without(project, is_left_out):
    return with_runs_changed(
        project, {row: {"exclude": True} for row, run in enumerate(project.all_runs) if is_left_out(run)}
    )


def warnings_of(project):
    return "\n".join(pherodiff.open_project(project.path).run().warnings)


def test_one_list_has_one_set_of_q_values(quantitative):
    rows = [row for row in differences(quantitative) if row["p_value"]]
    p_values = [float(row["p_value"]) for row in rows]
    assert p_values == sorted(p_values)
    assert [float(row["q_value"]) for row in rows] == pytest.approx(
        multipletests(p_values, method="fdr_bh")[1], rel=1e-5
    )
    for mode in MODES:
        marks = mark(
            quantitative.folder / "raw" / mode / "truth.json", quantitative.results_folder, "treated", mode=mode
        )
        assert marks.found_in_first(marks.changed) == marks.changed


def test_the_feature_table_is_by_sample(quantitative):
    features = read_csv(quantitative.results_folder / "features.csv")
    samples = [f"{group}_{number}" for group in ("control", "treated") for number in range(1, 5)]
    assert list(features[0])[:14] == ["id", "mz", "time_min", "family", "name", "mode", *samples]
    for row in differences(quantitative):
        feature = features[int(row["feature"]) - 1]
        assert (feature["mz"], feature["mode"], features[int(feature["family"]) - 1]["mode"]) == (
            row["mz"],
            row["mode"],
            row["mode"],
        )


def test_a_mode_gives_what_it_gives_alone(quantitative):
    keys = ("mz", "time_min", "log2_fold_change", "p_value")
    together = [[row[key] for key in keys] for row in differences(quantitative) if row["mode"] == "anion"]
    run_project(alone := without(quantitative, lambda run: run.mode == "cation"))
    assert [[row[key] for key in keys] for row in differences(alone)] == together
    assert "mode" not in differences(alone)[0]


def test_changing_one_mode_computes_only_that_mode(quantitative):
    text = editing.set_key(quantitative.text, ("modes", "anion", "quantify"), "signal_to_noise", 8)
    steps = steps_run(project := editing.save(quantitative, text))
    assert {step.partition(":")[0] for step in steps} == {"anion", "Writing results"}
    provenance = json.loads((project.results_folder / "provenance.json").read_text())["modes"]
    assert [provenance[mode]["settings"]["quantify"]["signal_to_noise"] for mode in MODES] == [5, 8]
    assert {
        step.partition(":")[0] for step in steps_run(with_setting(project, "align", reference="control_2 cation"))
    } == {"cation", "Writing results"}


def test_a_sample_may_lack_a_mode(quantitative):
    project = without(quantitative, lambda run: run.name == "treated_2 anion")
    assert "anion: no run is of treated_2" in warnings_of(project)
    features = read_csv(project.results_folder / "features.csv")
    assert {(row["mode"], bool(row["treated_2"])) for row in features} == {("cation", True), ("anion", False)}
    values = read_csv(project.results_folder / "concentrations.csv")
    assert {row["status"] for row in values if (row["sample"], row["mode"]) == ("treated_2", "anion")} == {
        "not measured"
    }
    projection = Cohort(current_study(project)).projection
    scores = dict(zip((each.name for each in projection.samples), projection.pca.scores[:, 0], strict=True))
    assert scores["treated_2"] * scores["treated_1"] > 0 > scores["treated_2"] * scores["control_1"]


def test_pca_places_a_sample_by_the_values_that_it_has():
    rng = np.random.default_rng(0)
    logs = rng.normal(size=(40, 2)) @ rng.normal(size=(2, 9))
    logs[:, -1], is_whole = logs[:, 0], np.arange(9) < 8
    logs[20:, -1] = np.nan
    scores = principal_components(logs, "unit", is_whole).scores
    assert scores[-1, :2] == pytest.approx(scores[0, :2])


def test_a_mode_may_lack_a_group(quantitative):
    project = without(quantitative, lambda run: (run.group, run.mode) == ("treated", "anion"))
    assert "anion: treated has no rows from this mode: there is no sample of 'treated'" in warnings_of(project)
    assert {row["mode"] for row in differences(project)} == {"cation"}
    for name in ("report.html", "all.xlsx", "all.mztab"):
        assert run_command(["export", str(project.path), "--out", str(project.folder / name)]) == 0


def twin_modes(study):
    """The same files under two modes, so that every m/z and time is in both."""
    shutil.copytree(study.folder / "raw", study.folder / "copy")
    for file in (study.folder / "copy").glob("*.mzML"):
        file.write_bytes(file.read_bytes() + b"\n")
    runs = [
        {"file": run.file.replace("raw", folder), "group": run.group, "mode": folder}
        for folder in ("raw", "copy")
        for run in study.runs
    ]
    study.path.unlink()
    return create_project(study.folder, runs, [{"mz": 182.0482}])


def test_the_review_keeps_to_its_mode(study):
    run_project(project := twin_modes(study))
    (hits,) = reviewed_hits(before := current_study(project))
    row = next(row for row in range(len(hits)) if hits.modes[row] == 1)
    change_review(review_path(project.path), Change(None, hits.remark_on(row, "accepted", "")))
    change_review(
        review_path(project.path),
        Change(None, Edit(NAME, anchor_of(before.modes[1], hits.feature_of(row)), name="mine")),
    )
    assert {step.partition(":")[0] for step in steps_run(project)} == {"copy", "Writing results"}

    def reviewed(project):
        rows = pherodiff.open_project(project.path).run().differences()
        return [
            (row.get("mode"), row["name"], row["verdict"]) for row in rows if row["verdict"] or row["name"] == "mine"
        ]

    assert reviewed(project) == [("copy", "mine", "accepted")]
    renamed = with_runs_changed(project, {row: {"mode": "second"} for row in range(6, 12)})
    assert reviewed(renamed) == [("second", "mine", "accepted")]
    assert reviewed(alone := without(renamed, lambda run: run.mode == "second")) == []
    assert len(unattached_remarks(current_study(alone))) == 1


def test_a_file_that_switches_polarity_serves_two_modes(quantitative, tmp_path, capsys):
    (folder := tmp_path / "switching").mkdir()
    for name in ("control_1", "control_2", "treated_1", "treated_2"):
        texts = [(quantitative.folder / "raw" / mode / f"{name}.mzML").read_text() for mode in MODES]
        pairs = zip(*(re.findall(r"<spectrum .*?</spectrum>", text, re.DOTALL) for text in texts), strict=True)
        head, tail = texts[0].split("<spectrum ", 1)[0], texts[0].rsplit("</spectrum>", 1)[1]
        (folder / f"{name}.mzML").write_text(head + "\n".join(each for pair in pairs for each in pair) + tail)
    assert run_command(["init", str(folder), "--standard", "positive:182.0482", "--standard", "negative:231.0697"]) == 0
    assert "Modes: positive (4 runs), negative (4 runs)" in capsys.readouterr().out
    run_project(project := load_project(folder))
    assert [len(sample.runs) for sample in project.samples] == [2] * 4
    for mode, polarity in zip(MODES, ("positive", "negative"), strict=True):
        best, rows = next(row for row in differences(quantitative) if row["mode"] == mode), differences(project)[:20]
        assert [row["mode"] for row in rows if abs(float(row["mz"]) - float(best["mz"])) < 0.003] == [polarity]


def test_an_error_names_its_mode(quantitative):
    project = with_setting(quantitative, "normalize", internal_standards=[{"mz": 182.0482}])
    assert "scales runs of both polarities" in warnings_of(project)  # an anion happens to be near
    project = with_setting(quantitative, "normalize", internal_standards=[{"mz": 999.9, "mode": "anion"}])
    with pytest.raises(FileError, match=r"toml: anion: .*no peak for the internal standard"):
        run_project(project)


def test_exports_carry_both_modes_and_the_concentrations(quantitative):
    results, folder = pherodiff.open_project(quantitative.path).results(), quantitative.folder
    for name in ("all.mztab", "all.xlsx", "report.html"):
        results.export(folder / name)
    lines = [line.split("\t") for line in (folder / "all.mztab").read_text(encoding="utf-8").splitlines() if line]
    metadata, header = (
        {line[1]: line[2] for line in lines if line[0] == "MTD"},
        next(line for line in lines if line[0] == "SMH"),
    )
    molecules = [dict(zip(header, line, strict=True)) for line in lines if line[0] == "SML"]
    assays = {name: key.removeprefix("assay") for key, name in metadata.items() if re.fullmatch(r"assay\[\d+\]", key)}
    assert "negative scan" in metadata[f"ms_run{assays['control_1 anion']}-scan_polarity[1]"]
    assert {
        (each["opt_global_mode"], each[f"abundance_assay{assays['control_1 anion']}"] == "null") for each in molecules
    } == {("cation", True), ("anion", False)}
    by_target = {each["opt_global_target"]: each for each in molecules}
    for row in (row for row in results.concentrations() if row["sample"] == "control_1"):
        assay = assays[f"control_1 {row['mode']}"]
        assert by_target[row["compound"]][f"opt_assay{assay}_status"] == row["status"]
        written = by_target[row["compound"]][f"opt_assay{assay}_concentration"]
        assert (None if written == "null" else float(written)) == pytest.approx(row["concentration"])
    assert {"concentrations", "statuses", "calibration", "targets"} <= set(
        openpyxl.load_workbook(folder / "all.xlsx").sheetnames
    )
    report = (folder / "report.html").read_text(encoding="utf-8")
    assert all(text in report for text in ("Concentrations (µM)", "Anion 3", "N.D.", "one set of q-values"))
    assert {row["mode"] for row in results.peaks()} == {row["mode"] for row in results.statistics()} == set(MODES)


def test_a_matrix_is_of_one_mode(quantitative):
    results = pherodiff.open_project(quantitative.path).results()
    assert (
        results.matrix("mean:control", mode="anion").mz.tolist()
        == results.matrix("aligned:control_1 anion").mz.tolist()
    )
    with pytest.raises(PherodiffError, match="give the mode: choose from cation, anion"):
        results.matrix("score")


def test_both_polarities_in_one_mode_are_refused(quantitative):
    project = with_runs_changed(quantitative, {0: {"mode": "anion", "name": "stray"}})
    with pytest.raises(PherodiffError, match=r"'stray' is a positive run .* a mode of their own"):
        run_project(project)

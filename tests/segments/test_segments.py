"""Multisegment injection, from the layout to the results."""

import csv
from collections import Counter

import numpy as np
import pytest

from builders import analyse, differences, read_csv, steps_run, study_of, with_runs_changed, with_setting
from driving import opened
from pherodiff.errors import FileError, PherodiffError
from pherodiff.export.formats import export
from pherodiff.export.subject import Subject
from pherodiff.project.creating import create_project, create_simulated_project
from pherodiff.project.design_checks import design_warnings
from pherodiff.project.project import load_project
from pherodiff.project.sample_sheet import read_sample_sheet
from pherodiff.project.sheet_export import write_sample_sheet
from pherodiff.project.study_design import study_design
from pherodiff.results.segments import value_doubts
from pherodiff.results.warnings import shared_warnings
from pherodiff.segments import geometry
from pherodiff.simulate.marking import mark
from segmented_studies import HEIGHT, VIALS, entries, segment_project, time_of, write_file
from small_studies import FWHM_MIN

MZ, AREA = 555.3, HEIGHT * FWHM_MIN * 1.0645
SAMPLES = [vial for vial in VIALS if vial != "blank"]


def shares_at(analysis, mz=MZ):
    """For each feature of that m/z, in order of time: its area in each run over the usual one."""
    own = np.flatnonzero(np.abs(analysis.mz - mz) < 0.01)
    return analysis.features.areas[own[np.argsort(analysis.features.time_min[own])]] / AREA


def in_runs(shares, *orders):
    return pytest.approx([shares.get(vial, 0) for vials in orders or [VIALS] for vial in vials], rel=0.1, abs=0.05)


def doubts_at(analysis, flag):
    return value_doubts(analysis)[flag][np.abs(analysis.mz - MZ) < 0.01]


@pytest.mark.parametrize(
    ("vials", "standard"), [(VIALS, True), (("blank", *SAMPLES), False), ((*SAMPLES, "blank"), False)]
)
def test_each_peak_goes_to_its_segment(tmp_path, vials, standard):
    shares = {"a1": 1, "b1": 4, "a2": 1.2, "b2": 5, "a3": 0.9, "b3": 4.5}
    analysis = analyse(project := segment_project(tmp_path, [vials], {(MZ, 3.3): shares}, standard))
    assert shares_at(analysis).tolist() == [in_runs(shares, vials)]
    first = differences(project)[0]
    assert (float(first["mz"]), float(first["log2_fold_change"])) == pytest.approx((MZ, 2.13), abs=0.15)
    assert (first["flags"], shared_warnings(study_of(analysis))) == ("", [])
    assert len(read_csv(project.results_folder / "quality.csv")) == 7


def test_times_are_exported_on_the_files_own_clock(tmp_path):
    analysis = analyse(segment_project(tmp_path, extra={(MZ, 3.3): dict.fromkeys(SAMPLES, 1)}))
    export(Subject(study_of(analysis)), tmp_path / "peaks.csv", "peaks")
    apexes = {row["run"]: row["apex_min"] for row in read_csv(tmp_path / "peaks.csv") if row["mz"].startswith("555.")}
    assert [float(apexes[f"f0#{plug}"]) for plug in (1, 7)] == pytest.approx([3.3, time_of(3.3, 6)], rel=0.025)


def test_interleaved_isomers_are_parted(tmp_path):
    first, second = dict.fromkeys(SAMPLES, 1), {vial: 3 if vial[0] == "b" else 0.5 for vial in SAMPLES}
    analysis = analyse(segment_project(tmp_path, extra={(MZ, 3.3): first, (MZ, 4.6): second}))
    assert shares_at(analysis).tolist() == [in_runs(first), in_runs(second)]
    assert not doubts_at(analysis, "trains overlap").any()


def test_trains_a_whole_spacing_apart_are_flagged(tmp_path):
    every = dict.fromkeys(SAMPLES, 1)
    analysis = analyse(segment_project(tmp_path, extra={(MZ, 3.3): every, (MZ, time_of(3.3, 1)): every}))
    assert doubts_at(analysis, "trains overlap").sum(axis=1).min() >= 3
    assert len(shares_at(analysis)) == 2


def test_a_train_without_its_ends_is_flagged_until_another_file_or_the_analyst_places_it(tmp_path):
    shares, folders = {"b2": 1, "a3": 2}, [tmp_path / name for name in "ab"]
    for folder in folders:
        folder.mkdir()
    other = ("b2", "a1", "b1", "a2", "blank", "b3", "a3")
    analysis = analyse(segment_project(folders[0], [VIALS, other], {(MZ, 3.3): shares}))
    assert shares_at(analysis).tolist() == [in_runs(shares, VIALS, other)]
    assert not doubts_at(analysis, "position unsure").any()

    analysis = analyse(project := segment_project(folders[1], extra={(MZ, 3.3): shares}))
    assert doubts_at(analysis, "position unsure").all()
    placed = [{"file": "f0.cdf", "mz": MZ, "time": time_of(3.3, 5), "segment": 6}]
    project = with_setting(project, "segments", placed=placed)
    assert "Reading raw files" not in steps_run(project)
    assert shares_at(analysis := analyse(project)).tolist() == [in_runs(shares)]
    assert not doubts_at(analysis, "position unsure").any()


@pytest.mark.parametrize("listed", [VIALS[:6], (*VIALS, "a4")])
def test_a_layout_of_another_count_is_refused(tmp_path, listed):
    with pytest.raises(
        PherodiffError, match=rf"f0.cdf: the layout gives it {len(listed)} segments, but its trains have 7"
    ):
        analyse(segment_project(tmp_path, listed=[listed]))


def test_a_layout_with_the_blank_elsewhere_is_warned_of(tmp_path):
    analysis = analyse(segment_project(tmp_path, listed=[("a1", "blank", "a2", "b1", "b2", "a3", "b3")]))
    assert "segment 4 is nearly empty, while the blank in segment 2 is full" in shared_warnings(study_of(analysis))[0]


def test_an_excluded_segment_still_counts_as_a_plug(tmp_path):
    project = segment_project(tmp_path, extra={(MZ, 3.3): {vial: 1 + at for at, vial in enumerate(SAMPLES)}})
    analysis = analyse(with_runs_changed(project, {6: {"exclude": True}}))
    assert shares_at(analysis)[0] == pytest.approx([1, 2, 3, 0, 4, 5], rel=0.1, abs=0.05)


def test_a_multisegment_file_in_a_plain_project_is_warned_of(tmp_path):
    runs = [{"file": write_file(tmp_path, number, VIALS), "group": "ab"[number]} for number in range(2)]
    assert (
        "f0, f1: its ions come in trains of 7 peaks"
        in shared_warnings(study_of(analyse(create_project(tmp_path, runs))))[0]
    )


def test_the_test_allows_for_position_and_file_where_it_can(tmp_path):
    (tmp_path / "halves").mkdir()
    second = [vial.replace("1", "4").replace("2", "5").replace("3", "6") for vial in VIALS[::-1]]
    project = create_project(tmp_path, entries("f.cdf", VIALS) + entries("g.cdf", second))
    assert study_design(project, project.comparisons[0]).design.allowed_for.shape == (12, 3)
    halves = create_project(tmp_path / "halves", entries("f.cdf", sorted(SAMPLES)))
    assert "confounded with the position in the file" in design_warnings(halves)[0]


@pytest.mark.parametrize(
    "text",
    [
        "file,segment,sample,group\nf,1,ko_1,ko\nf,2,,blank\nf,3,wt_1,wt\ng,1,wt_1,wt\ng,2,ko_2,ko\ng,3,QC,\n",
        "File;Plug;Sample name;Group\nf;1;ko_1;ko\n;2;Blank;\n;3;wt_1;wt\ng;1;wt_1;wt\n;2;ko_2;ko\n;3;pool;\n",
        "file,1,2,3\nf,ko_1,blank,wt_1\ng,wt_1,ko_2,QC\n",
        "File,Segment 1,Segment 2,Segment 3,Segment 4\nf.mzML,ko_1,Blank 1,wt_1,\ng,wt_1,ko_2,Pooled QC,\n",
    ],
)
def test_long_and_wide_sheets(tmp_path, text):
    for name in "fg":
        (tmp_path / f"{name}.mzML").touch()
    (tmp_path / "layout.csv").write_text(text, encoding="utf-8")
    project = create_project(tmp_path, runs := read_sample_sheet(tmp_path / "layout.csv", tmp_path))
    assert {run.name: (run.role, run.sample, run.group) for run in project.runs if run.role == "sample"} == {
        "f#1": ("sample", "ko_1", "ko"),
        "f#3": ("sample", "wt_1", "wt"),
        "g#1": ("sample", "wt_1", "wt"),
        "g#2": ("sample", "ko_2", "ko"),
    }
    assert {run.name: run.role for run in project.runs if run.role != "sample"} == {"f#2": "blank", "g#3": "qc"}
    assert project.groups == ["wt", "ko"]
    write_sample_sheet(project, tmp_path / "again.csv")
    assert read_sample_sheet(tmp_path / "again.csv", tmp_path) == runs


def test_gut_segments_stay_a_covariate_and_a_segment_is_listed_once(tmp_path):
    for name in "fg":
        (tmp_path / f"{name}.mzML").touch()
    (tmp_path / "sheet.csv").write_text("file,group,segment\nf,a,1\ng,a,2\n", encoding="utf-8")
    assert read_sample_sheet(tmp_path / "sheet.csv", tmp_path)[1]["covariates"] == {"segment": 2}
    with pytest.raises(FileError, match=r"segment 1 of f\.mzML is listed twice"):
        create_project(tmp_path, entries("f.mzML", VIALS) + entries("f.mzML", ["a9"]))


async def test_the_train_is_shown_and_moved_and_the_grid_edits_the_layout(tmp_path):
    shares = {vial: 4 if vial[0] == "b" else 1 for vial in SAMPLES}
    analyse(project := segment_project(tmp_path, extra={(MZ, 3.3): shares}))
    async with opened(project, (140, 40)) as user:
        await user.press("W")
        assert all(text in user.screen for text in ("m/z 555.3", "4b", "File 1 of 1"))
        await user.press("less_than_sign", "enter", "escape", "1", "number_sign", "l", "c")
        await user.enter("QC")
        assert "f0#2 · b1 · QC · qc" in user.screen
    project = load_project(project.path)
    (placed,) = project.settings.segments.placed
    assert placed.time == pytest.approx(time_of(3.3, placed.segment), rel=0.025)
    assert project.runs[1].role == "qc"


async def test_a_plain_run_is_cut_into_segments_in_the_grid(tmp_path):
    project = create_project(tmp_path, [{"file": write_file(tmp_path, 0, VIALS), "group": "a"}])
    async with opened(project, (100, 30)) as user:
        await user.press("number_sign", "n")
        await user.enter("7")
    assert [run.segment for run in load_project(project.path).runs] == [1, 2, 3, 4, 5, 6, 7]


@pytest.mark.slow
def test_the_simulated_study(tmp_path):
    analyse(create_simulated_project(tmp_path, "segments", 1))
    marks = mark(tmp_path / "raw/truth.json", tmp_path / "results", "treated")
    assert (marks.found_before_false_row(5) >= 27, marks.share_quantified() >= 0.85) == (True, True)


@pytest.mark.slow
def test_peakmeisters_standards(real_data, tmp_path):
    source = real_data / "studies/segments"
    files = sorted(source.glob("*/*.mzML.gz"))
    runs = [{"file": str(file), "group": file.parent.name, "segment": plug} for file in files for plug in range(1, 14)]
    export(Subject(study_of(analyse(create_project(tmp_path, runs)))), tmp_path / "peaks.csv", "peaks")
    peaks = {}
    for row in (row for row in read_csv(tmp_path / "peaks.csv") if row["apex_min"] and float(row["area"] or 0) > 1000):
        peaks.setdefault((row["run"], round(float(row["mz"]))), []).append(float(row["apex_min"]))
    with (source / "truth.csv").open(encoding="utf-8") as stream:
        right = Counter(
            any(abs(each - float(row["apex_min"])) < 0.15 for each in own)
            for row in csv.DictReader(stream)
            for own in [peaks.get((f"{row['run']}#{row['segment']}", round(float(row["mz"]))), [])]
        )
    assert right[True] >= 0.995 * right.total()


def test_a_hundredfold_change_leaves_no_copy_in_the_next_plug(tmp_path):
    shares = {vial: 100 if vial[0] == "b" else 1 for vial in SAMPLES}
    assert shares_at(analyse(segment_project(tmp_path, extra={(MZ, 3.3): shares}))).tolist() == [in_runs(shares)]


def test_a_leading_blank_that_is_not_listed_is_told_by_the_standard(tmp_path):
    with pytest.raises(PherodiffError, match="6 segments, but its trains have 7 peaks"):
        analyse(segment_project(tmp_path, [("blank", *SAMPLES)], listed=[SAMPLES]))


def test_stray_peaks_in_the_blank_do_not_tilt_its_line():
    places_min = np.linspace(3, 12, 20)
    table = np.column_stack([time_of(places_min, plug) for plug in range(7)])
    table[:, 3] = np.nan
    table[[0, 1], 3] = time_of(places_min[:2], 3) + np.array([-0.1, 0.1])
    assert geometry._lines(table, 0.08).times_min(np.array(11.0))[3] == pytest.approx(time_of(11, 3), abs=0.03)

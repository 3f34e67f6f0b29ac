"""Files as each format's first release wrote them. Never rewrite these; add a folder for a new format.

The runs are simulated: 300 scans 0.02 min apart, with three Gaussian peaks of σ 0.06 min. See PEAKS.
"""

import shutil
from pathlib import Path

import numpy as np
import pytest

import pherodiff
from pherodiff.project.project import load_project
from pherodiff.project.settings import Comparison, InternalStandard, Run, TimeWindow

PEAKS = {147.1128: (2.0, 10_000), 182.0482: (3.0, 50_000), 308.0911: (4.0, 20_000)}
"""Time and height in control_1. In the treated runs the first is three times as high."""


@pytest.fixture
def folder(tmp_path):
    return shutil.copytree(Path(__file__).with_name("format_1"), tmp_path / "study")


def test_a_run_store(folder):
    run = pherodiff.read_run(folder / "control_1.pdrun")
    np.testing.assert_allclose(run.times_min, 0.02 * np.arange(300))
    for mz, (time_min, height) in PEAKS.items():
        expected = np.rint(height * np.exp(-0.5 * ((run.times_min - time_min) / 0.06) ** 2))
        np.testing.assert_array_equal(run.trace(mz, tolerance_ppm=0.1), expected)


def test_a_project_file(folder):
    project = load_project(folder)
    assert project.runs[1] == Run("control_2.pdrun", "control", "control_2", factor=2.0, batch="b1", order=3)
    assert [run.name for run in project.all_runs if run.exclude] == ["spoilt"]
    assert project.comparisons == (Comparison(("control", "treated"), "effect", "evidence"),)
    assert project.settings.normalize.internal_standards == (InternalStandard(182.0482, 3.0, "Methionine sulfone"),)
    assert project.settings.compare.excluded_windows == (TimeWindow(5.0, 6.0),)
    assert project.settings.align.reference == "control_1"


def test_a_review_finds_its_peaks(folder):
    before = (folder / "pherodiff.review.json").read_bytes()
    rows = {round(row["mz"]): row for row in pherodiff.open_project(folder).run().differences()}
    assert (rows[147]["verdict"], rows[147]["note"]) == ("accepted", "リジン, 3×")
    assert (rows[308]["verdict"], rows[182]["verdict"]) == ("rejected", None)
    # control_2's factor of 2 raises the controls' geometric mean by √2.
    assert rows[147]["log2_fold_change"] == pytest.approx(np.log2(3) - 0.5, abs=0.01)
    assert (folder / "pherodiff.review.json").read_bytes() == before


def test_a_review_of_format_2_with_an_edit_of_each_kind(folder):
    shutil.copy(Path(__file__).with_name("format_2") / "pherodiff.review.json", folder)
    results = pherodiff.open_project(folder).run()
    assert [edit["not_applied"] for edit in results.edits()] == [None] * 7
    remarks = [(round(row["mz"]), row["verdict"], row["note"]) for row in results.differences() if row["verdict"]]
    assert remarks == [(147, "accepted", "リジン, 3×")]
    assert next(each["name"] for each in results.features() if round(each["mz"]) == 308) == "GSH"
    half, _, whole, added = (row["area"] for row in results.peaks() if row["run"] == "control_1")
    per_height = 0.06 * np.sqrt(2 * np.pi)
    assert (half, whole, added) == pytest.approx((5_000 * per_height, 20_000 * per_height, 0), rel=0.02, abs=1)

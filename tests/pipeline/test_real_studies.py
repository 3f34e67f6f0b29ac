"""Other people's studies whose answers are known, with no setting but the files and the groups."""

import shutil

import numpy as np
import pytest

from builders import analyse, differences, with_runs_changed
from pherodiff.project.creating import create_project
from pherodiff.project.discovery import find_raw_files, propose_runs
from pherodiff.project.project import load_project


@pytest.fixture
def real_study(real_data, tmp_path):
    def real_study(name):
        source = real_data / "studies" / name
        shutil.copyfile(source / "pherodiff.toml", tmp_path / "pherodiff.toml")
        for path in source.iterdir():
            if not (tmp_path / path.name).exists():
                (tmp_path / path.name).symlink_to(path)
        project = load_project(tmp_path)
        analysis = analyse(project)
        assert analysis.identified.recognised is None, "a CE method was recognised in LC-MS"
        return analysis, differences(project, -1)

    return real_study


def within(rows, column, low, high):
    return [row for row in rows if row[column] and low <= float(row[column]) <= high]


def called(rows):
    return within(rows, "q_value", 0, 0.05)


def test_choline_moves_in_rams_and_does_not_change(real_study):
    analysis, rows = real_study("rams")
    (row,) = within(within(rows, "mz", 104.105, 104.109), "time_min", 11, 14)
    assert (float(row["log2_fold_change"]), row["flags"]) == (pytest.approx(-0.14, abs=0.1), "misaligned")
    areas = analysis.areas[int(row["feature"]) - 1]
    np.testing.assert_allclose(areas, [73.5e6, 74.5e6, 66.9e6], rtol=0.1)  # these take in a minute more of its tail


def test_tryptophan_is_one_named_family_in_nist_plasma(real_study):
    analysis, rows = real_study("nist-plasma")
    first, *others = within(rows[:10], "time_min", 2.05, 2.1)
    assert (float(first["mz"]), first["name"], len(others) <= 1) == (
        pytest.approx(205.097, abs=0.003),
        "Tryptophan?",
        True,
    )
    for mz in (188.070, 146.060, 130.065, 118.065, 117.057, 91.054):
        (ion,) = np.flatnonzero((np.abs(analysis.mz - mz) < 0.003) & (np.abs(analysis.features.time_min - 2.07) < 0.03))
        assert analysis.quantified.families.parent[ion] == int(first["feature"]) - 1


def test_the_tracer_form_keeps_its_row_in_hirestec_and_its_ringing_does_not(real_study):
    _, rows = real_study("hirestec")
    assert len(within(rows[:2], "mz", 561.275, 561.281)) == 1
    assert len(within(called(rows), "mz", 561.4, 564.0)) <= 1


def test_scheduled_transitions_in_yeast_mrm(real_study):
    analysis, rows = real_study("yeast-mrm")
    for row in called(rows):
        is_recorded = np.isfinite(analysis.areas[int(row["feature"]) - 1])
        assert min(is_recorded[:3].sum(), is_recorded[3:].sum()) >= 2
    assert not within([row for row in called(rows) if row["name"] == "442.0 > 79.0"], "time_min", 15.7, 17)
    channel = [each.name for each in analysis.traced.transitions].index("442.0 > 79.0")
    late = np.searchsorted(analysis.aligned.axis_min, 16.4)
    assert [run.covered(range(channel, channel + 1))[0, late] for run in analysis.runs] == [True] * 3 + [False] * 3
    assert {"167.0 > 79.0", "742.0 > 620.0"} <= {row["name"] for row in rows}


@pytest.mark.parametrize("without", [None, "ko16"])
def test_faahko_follows_a_moving_peak_and_folds_no_change_away(real_data, tmp_path, without):
    project = create_project(tmp_path, propose_runs(find_raw_files(real_data / "faahKO"), tmp_path))
    project = with_runs_changed(project, {n: {"exclude": run.name == without} for n, run in enumerate(project.runs)})
    analysis, rows = analyse(project), differences(project)
    (row,) = within(within(called(rows), "mz", 314.1, 314.3), "time_min", 58, 59)
    assert float(row["log2_fold_change"]) == pytest.approx(2, abs=0.6)
    feature, knock_outs = int(row["feature"]) - 1, project.members("KO")
    apexes_min = analysis.peaks.apex_min[feature, knock_outs]  # in two runs it hangs on a broad neighbour
    assert np.ptp(apexes_min) < 0.1
    assert (analysis.peaks.end_min[feature, knock_outs] - apexes_min).min() > 0.2
    (mover,) = within(within(called(rows), "mz", 491.1, 491.3), "time_min", 56, 57.2)
    feature = int(mover["feature"]) - 1
    assert np.ptp(analysis.peaks.apex_min[feature, knock_outs]) > 0.6
    assert (analysis.peaks.end_min - analysis.peaks.start_min)[feature, knock_outs].max() < 2.2

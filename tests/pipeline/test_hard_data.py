"""One small seeded study of each hard kind, and the designs of real studies."""

from dataclasses import replace

import numpy as np
import pytest

from builders import analyse, differences, read_csv, study_of, truth, with_runs_changed, with_setting
from pherodiff.project import editing
from pherodiff.project.creating import create_project
from pherodiff.project.project import load_project
from pherodiff.results.quality import assess_runs
from pherodiff.results.warnings import study_warnings
from pherodiff.simulate import instrument
from pherodiff.simulate.chemistry import BackgroundIon
from pherodiff.simulate.designs import DESIGNS
from pherodiff.simulate.marking import mark
from pherodiff.simulate.study import Study
from pherodiff.simulate.writers import write_netcdf

SMALL = {"compounds": 150, "duration_min": 22.0, "noise_points_per_scan": 40, "background_ions": 15}


def simulated(folder, name, **changes):
    study = Study(replace(DESIGNS[name], **SMALL | changes), seed=1)
    study.write_truth(folder / "raw")
    for run, _ in study.design.runs():
        study.write_run(run, folder / "raw" / f"{run}.cdf")
    runs = [{"file": f"raw/{run}.cdf", "group": group} for run, group in study.design.runs()]
    project = create_project(folder, runs, [{"mz": 182.0482, "time": 11.47}])
    analyse(project)
    return mark(folder / "raw/truth.json", project.results_folder, project.comparisons[0].name)


def warnings_of(analysis):
    return "\n".join(study_warnings(study_of(analysis), assess_runs(study_of(analysis))))


def with_recording(project, name, scans, **keys):
    write_netcdf(project.folder / f"{name}.cdf", scans)
    return editing.save(project, editing.add_entries(project.text, "runs", [{"file": f"{name}.cdf", **keys}]))


def test_rough(tmp_path):
    marks = simulated(tmp_path, "rough", changed=15, weak=5, shoulders=5, overloaded=5)
    assert marks.found_before_false_row(3) >= 14


def test_drift(tmp_path):
    assert simulated(tmp_path, "drift").time_sd_after_min < 0.004


def test_compounds_that_wander_on_their_own(tmp_path, monkeypatch):
    migrate = instrument.migrate

    def wander(design, compounds, rng):
        return migrate(design, compounds, rng) + rng.normal(0, [1.2 * each.sigma_min for each in compounds])

    monkeypatch.setattr(instrument, "migrate", wander)
    assert simulated(tmp_path, "ordinary", changed=15, overshadowed=0).found_before_false_row(3) >= 14
    warnings = warnings_of(analyse(load_project(tmp_path)))
    assert "Most runs' peaks are still" in warnings
    assert "its peaks are still" not in warnings


def test_spike(tmp_path):
    marks = simulated(tmp_path, "spike")
    assert max(map(marks.rank_of, range(3))) <= 5


def test_null(tmp_path):
    assert simulated(tmp_path, "null").significant_rows() == 0


def test_zones_are_found_and_their_hits_set_aside(study):
    analysis, rows = analyse(study), differences(study)
    reference = truth(study)["apexes_min"][analysis.run_names[analysis.aligned.reference]]
    kinds = [each["kind"] for each in truth(study)["compounds"]]
    assert [zone.kind for zone in analysis.aligned.zones] == ["salt", "neutral"]
    for zone in analysis.aligned.zones:
        assert zone.start_min < reference[kinds.index(zone.kind)] < zone.end_min
    aside = ["set aside" in row["flags"] for row in rows]
    assert 0 < sum(aside) < len(rows)
    assert aside == sorted(aside)
    assert not any(row["q_value"] for row, is_aside in zip(rows, aside, strict=True) if is_aside)

    time_min = float(rows[0]["time_min"])
    project = with_setting(study, "zones", find=False, windows=[{"start": time_min - 0.1, "end": time_min + 0.1}])
    analyse(project)
    assert rows[0]["mz"] in [row["mz"] for row in differences(project) if "set aside" in row["flags"]]


def test_an_lc_study_has_no_zones(real_data, tmp_path):
    runs = [
        {"file": str(real_data / f"faahKO/{group}/{group.lower()}15.CDF"), "group": group} for group in ("WT", "KO")
    ]
    assert analyse(create_project(tmp_path, runs)).aligned.zones == []


def test_runs_that_are_aligned_are_left_alone(study):
    simulation = Study(DESIGNS["small"], 1)
    design, compounds, rng = simulation.design, simulation.compounds, np.random.default_rng(5)
    apexes = simulation.apexes_min("control_1")
    again = instrument.record(design, compounds, simulation.background, apexes, np.ones(len(apexes)), False, rng)
    project = with_setting(with_recording(study, "again", again, group="control"), "align", reference="control_1")
    warp = analyse(project).aligned.runs[-1].warp
    assert np.abs(warp.aligned_min - warp.time_min)[(warp.time_min > 6) & (warp.time_min < 14)].max() < 0.001


def test_a_blank_is_aligned_safely_and_never_counts_as_a_sample(study):
    before = differences(study)
    simulation, rng = Study(DESIGNS["small"], 1), np.random.default_rng(5)
    amounts = np.zeros(len(simulation.compounds))
    amounts[[0, 80]] = 5, 1  # a contaminant, and the standard
    apexes = simulation.apexes_min("control_1")
    blank = instrument.record(
        simulation.design, simulation.compounds, simulation.background, apexes, amounts, False, rng
    )
    project = with_recording(study, "blank", blank, role="blank", group="control")
    analysis, rows = analyse(project), differences(project)
    assert analysis.aligned.runs[-1].model in ("ce", "stretch", "none")
    assert "blank: " in warnings_of(analysis)
    assert [float(row["mz"]) for row in rows[:8] if "in blanks" in row["flags"]] == pytest.approx(
        [simulation.compounds[0].mz], abs=0.005
    )
    scores = [sorted(float(row["score"]) for row in each[:8]) for each in (before, rows)]
    np.testing.assert_allclose(*scores, rtol=0.1)


def test_a_gap_and_another_scan_rate(study):
    slow = Study(replace(DESIGNS["small"], scans_per_s=1.0), 1).record("control_1")
    kept = (slow.times_min < 8) | (slow.times_min > 9)
    points = np.repeat(kept, np.diff(slow.offsets))
    offsets = np.append(0, np.cumsum(np.diff(slow.offsets)[kept]))
    gappy = instrument.SimulatedRun(slow.times_min[kept], offsets, slow.mz[points], slow.intensity[points])
    analysis = analyse(
        with_setting(with_recording(study, "gappy", gappy, group="control"), "align", reference="control_1")
    )
    times, strong = analysis.features.time_min, analysis.features.areas[:, 0] > 1000
    in_gap, clear = (times > 8.1) & (times < 8.9), strong & ((times < 7.7) | (times > 9.3)) & (times < 14)
    assert in_gap.any()
    assert np.isnan(analysis.areas[in_gap, -1]).all()
    np.testing.assert_allclose(analysis.areas[clear, -1], analysis.areas[clear, 0], rtol=0.15)


def test_anchors_rescue_a_shift_beyond_the_search(study):
    run = Study(DESIGNS["small"], 1).record("control_1")
    project = with_recording(study, "slow", replace(run, times_min=1.8 * run.times_min), group="control")
    project = with_setting(project, "align", reference="control_1")
    assert "slow: not aligned" in warnings_of(analyse(project))
    warp = analyse(with_setting(project, "align", anchors=[{"mz": 182.0482}])).aligned.runs[-1].warp
    np.testing.assert_allclose(warp(np.array([12.6, 23.4])), [7, 13], atol=0.005)


def test_saturation_is_flagged(study):
    simulation = Study(DESIGNS["small"], 1)
    for run in study.runs:
        scans = simulation.record(run.name)
        write_netcdf(study.file_of(run), replace(scans, intensity=np.minimum(scans.intensity, 200_000)))
    analysis = analyse(study)
    assert ["saturated" in row["flags"] for row in differences(study) if "sulfone" in row["name"]] == [True]
    assert "saturates the detector" in warnings_of(analysis)
    for channel in analysis.features.channel[analysis.features.saturated]:
        assert max(run.raw(range(channel, channel + 1)).max() for run in analysis.runs) >= 200_000


@pytest.mark.parametrize("key", ["batch", "subject"])
def test_blocking_removes_a_shared_effect(study, key):
    def significant(project):
        analyse(project)
        return sum(float(row["q_value"] or 1) <= 0.05 for row in differences(project))

    factors = {index: {"factor": 6.0 ** (index % 3)} for index in range(6)}
    project = with_runs_changed(study, factors)
    assert significant(project) == 0
    assert significant(with_runs_changed(project, {index: {key: f"b{index % 3}"} for index in range(6)})) >= 6


def test_confounding_and_outliers_are_pointed_out(study):
    assert warnings_of(analyse(study)) == ""
    changes = {index: {"batch": str(index // 3), "order": index} for index in range(6)}
    changes[1]["factor"] = 3
    warnings = warnings_of(analyse(with_runs_changed(study, changes)))
    assert all(
        words in warnings for words in ("confounded with batch", "confounded with run order", "control_2: an outlier")
    )


@pytest.mark.parametrize(("method", "tolerance"), [("quotient", 0.1), ("total_area", 0.25)])
def test_other_normalisations_agree_with_the_standard(study, method, tolerance):
    expected = analyse(study).normalized.factors
    ratios = analyse(with_setting(study, "normalize", method=method)).normalized.factors / expected
    np.testing.assert_allclose(ratios, ratios.mean(), rtol=tolerance)


def test_qc_runs_correct_drift_and_give_each_feature_a_cv(study):
    """The drift is put in through the factors, which the standard cannot take out."""
    before = differences(study)
    qc = [{"file": "raw/control_1.mzML", "name": f"qc{order}", "role": "qc", "order": order} for order in (0, 3, 6, 9)]
    project = editing.save(study, editing.add_entries(study.text, "runs", qc))
    orders = [1, 2, 4, 5, 7, 8, 0, 3, 6, 9]
    project = with_runs_changed(
        project, {index: {"order": order, "factor": 0.8**order} for index, order in enumerate(orders)}
    )
    analyse(project)
    changes = [sorted(float(row["log2_fold_change"]) for row in rows[:8]) for rows in (before, differences(project))]
    np.testing.assert_allclose(*changes, atol=0.1)
    assert (
        max(
            float(row["cv"] or 0)
            for row in read_csv(study.results_folder / "qc.csv")
            if row["id"] == differences(project)[0]["feature"]
        )
        < 0.001
    )
    analyse(with_setting(project, "normalize", correct_drift=False))
    expected = np.std(0.8 ** np.array([0, 3, 6, 9]), ddof=1) / np.mean(0.8 ** np.array([0, 3, 6, 9]))
    assert float(differences(project)[0]["qc_cv"]) == pytest.approx(expected, rel=0.01)


def test_a_peak_that_swallows_a_background_ion_is_no_false_hit(tmp_path):
    """The ion is 40 ppm from an unchanged compound, and higher in one group, so their centroid moves with the group."""
    study = Study(DESIGNS["small"], 1)
    victim = next(each for each in study.compounds[8:70] if 5000 < each.height < 30_000)
    study.background[0] = BackgroundIon(victim.mz * (1 - 40e-6), victim.height / 2, 3.0)
    for run, _ in study.design.runs():
        study.write_run(run, tmp_path / f"{run}.cdf")
    project = create_project(
        tmp_path, [{"file": f"{run}.cdf", "group": group} for run, group in study.design.runs()], [{"mz": 182.0482}]
    )
    analysis = analyse(project)
    features = analysis.features
    near = np.flatnonzero((abs(features.mz - victim.mz) < 0.015) & (abs(features.time_min - victim.time_min) < 0.8))
    areas = analysis.areas[near[np.argmax(features.mean_areas()[near])]]
    assert areas[3:].mean() / areas[:3].mean() == pytest.approx(1, abs=0.4)
    assert not [row for row in differences(project)[:8] if abs(float(row["mz"]) - victim.mz) < 0.015]

"""What a run did not measure, mass errors, an unsteady spray and a saturated detector: from raw files to rows."""

import re
from dataclasses import replace

import numpy as np
import pytest

from builders import analyse, differences, gaussian, read_csv, with_setting
from pherodiff.project.creating import create_project
from pherodiff.simulate.instrument import SimulatedRun
from pherodiff.simulate.writers import write_netcdf
from raw_samples import write_chromatograms
from small_studies import (
    FWHM_MIN,
    STANDARD_MZ,
    Outcome,
    Substance,
    change_of,
    changed,
    mixture,
    out_between,
    project_with,
    record,
    recordings,
)

TREATED = range(4, 8)


@pytest.mark.parametrize(("states_range", "noise_points"), [(True, 0), (False, 20)])
def test_mz_that_one_group_did_not_scan_is_missing(tmp_path, states_range, noise_points):
    runs = recordings(states_range=states_range, noise_points=noise_points)
    substances = [replace(each, fold=each.fold if each.mz > 110 else 1) for each in mixture()]
    outcome = Outcome.of(tmp_path, substances, changed(runs, TREATED, mz_range=(110, 900)))
    outcome.assert_right(substances)
    light = outcome.analysis.areas[outcome.analysis.mz < 109]
    assert len(light)
    assert (np.isnan(light) == (np.arange(8) >= 4)).all()
    assert "m/z ranges differ: treated4, treated5, treated6 and 1 more" in outcome.warnings


def test_the_lightest_ion_may_truly_be_absent(tmp_path):
    substances = [*mixture(), Substance(65.05, 3.0, fold=np.inf)]
    outcome = Outcome.of(tmp_path, substances, recordings(noise_points=0))
    outcome.assert_right(substances)
    assert outcome.warnings == ""


@pytest.mark.parametrize("level", [0.0, 0.1])
def test_an_outage_in_one_group_makes_no_hit(tmp_path, level):
    substances = [replace(each, fold=1) if 1.8 < each.time_min < 3.2 else each for each in mixture()]
    outcome = Outcome.of(tmp_path, substances, changed(recordings(), TREATED, spray=out_between(2, 3, level)))
    outcome.assert_right(substances)
    is_inside = np.abs(outcome.analysis.features.time_min - 2.5) < 0.4
    assert np.isnan(outcome.analysis.areas[is_inside, 4:]).all()
    assert "treated4: it recorded nothing, or its spray was out, at 2.0–3.0 min" in outcome.warnings


def test_the_axis_spans_what_any_run_recorded(tmp_path):
    runs = changed(recordings(), [0], times_min=np.arange(120, 400) / 80)
    project = with_setting(project_with(tmp_path, substances := mixture(), runs), "align", reference="control0")
    outcome = Outcome(project)
    outcome.assert_right(substances)
    assert outcome.analysis.aligned.axis_min[[0, -1]] == pytest.approx([0, 8], abs=0.25)
    assert all(words in outcome.warnings for words in ("control0: it starts late", "control0: it ends early"))


def test_slow_scans_in_part_of_a_run_are_no_gap(tmp_path):
    times_min = np.concatenate([np.arange(0, 3, 0.004), np.arange(3, 5, 0.028), np.arange(5, 8, 0.004)])
    outcome = Outcome.of(tmp_path, substances := mixture(), recordings(times_min=times_min, noise_points=5))
    outcome.assert_right(substances)
    assert [len(outcome.rows_at(each)) for each in substances] == [1] * len(substances)


@pytest.mark.parametrize(("step_min", "is_measured"), [(0.035, True), (0.11, False)])
def test_scans_that_slow_down_only_under_peaks(tmp_path, step_min, is_measured):
    substances, times_min = mixture(), [0.0]
    while times_min[-1] < 8:
        is_busy = any(abs(times_min[-1] - each.time_min) < 0.07 for each in substances[:8])
        times_min.append(times_min[-1] + (step_min if is_busy else 0.005))
    outcome = Outcome.of(tmp_path, substances, recordings(times_min=np.array(times_min), noise_points=5), standards=())
    assert ("too far apart" not in outcome.warnings) == is_measured
    if is_measured:
        outcome.assert_right(substances)
        assert np.isfinite([outcome.areas_of(*outcome.rows_at(each)) for each in substances]).all()


def test_a_tailing_peak_that_fills_its_scheduled_window(tmp_path):
    rng, times_min, apexes_min = np.random.default_rng(0), np.arange(0, 12, 0.01), np.arange(1, 11, 0.5)
    for run in range(6):
        traces = []
        for index, apex_min in enumerate(apexes_min):
            own_min = times_min[np.abs(times_min - apex_min + 0.2) < 0.5]
            shape = gaussian(own_min, apex_min, 0.04)
            if index < 4:
                shape = np.maximum(shape, (own_min > apex_min) * np.exp((apex_min - own_min) / 0.17))
            height = 1e6 * rng.lognormal(0, 0.05) * (3 if index < 4 and run > 2 else 1)
            traces.append((100.0 + 17 * index, 60.0, own_min, rng.poisson(height * shape + 100)))
        write_chromatograms(tmp_path / f"{run}.mzML", traces)
    project = create_project(tmp_path, [{"file": f"{run}.mzML", "group": "ab"[run > 2]} for run in range(6)])
    assert analyse(project).features.time_min == pytest.approx(apexes_min, abs=0.05)
    assert [change_of(row) for row in differences(project)[:4]] == pytest.approx([np.log2(3)] * 4, abs=0.2)


@pytest.mark.parametrize(
    "ppm",
    [
        lambda mz, time_min, intensity: 25.0 * (time_min > 4.3),
        lambda mz, time_min, intensity: 40.0 * (np.abs(time_min - 4.87) < 0.8),
        lambda mz, time_min, intensity: 5.0 * time_min - 20,
        lambda mz, time_min, intensity: (mz - 280) / 8,
        lambda mz, time_min, intensity: 6 * np.log10(np.maximum(intensity, 1e3) / 1e4),
    ],
)
def test_a_mass_error_in_one_group_is_taken_out(tmp_path, ppm):
    outcome = Outcome.of(tmp_path, substances := mixture(), changed(recordings(), TREATED, ppm=ppm))
    outcome.assert_right(substances)
    assert [len(outcome.rows_at(each, ppm=60)) for each in substances] == [1] * len(substances)


def test_a_run_that_reads_far_off_gets_a_warning(tmp_path):
    runs = changed(recordings(2), [1], ppm=lambda mz, time_min, intensity: 70.0)
    assert re.match(r"control1: it reads \+(69|70|71) ppm", Outcome.of(tmp_path, mixture(), runs).warnings)


@pytest.mark.parametrize("known", ["standard", "library", "background", "salt"])
def test_known_ions_give_the_true_mass(tmp_path, known):
    """All runs read 18 ppm high, so their median cannot show it."""
    substances = mixture()
    if known == "background":  # purine, dibutyl phthalate and a phosphazene
        substances += [Substance(mz, 4, 3000, fwhm_min=1e3, ions=[(mz, 1)]) for mz in (121.05087, 279.15909, 622.02896)]
    if known == "salt":  # sodium formate
        substances += [Substance(90.9766, 0.4, ions=[(22.98922 + 67.98742 * n, 1 / n) for n in range(1, 9)])]
    runs = recordings(2, ppm=lambda mz, time_min, intensity: 18.0)
    project = project_with(tmp_path, substances, runs, standards=[STANDARD_MZ] if known == "standard" else [])
    if known == "library":
        (tmp_path / "library.csv").write_text(
            "name,mz\n" + "".join(f"c{each.mz},{each.mz:.5f}\n" for each in substances[:6])
        )
        project = with_setting(project, "identify", libraries=["library.csv"])
    outcome = Outcome(project)
    assert [len(outcome.rows_at(each, ppm=2.5)) for each in substances[:40]] == [1] * 40
    assert min(abs(float(row["mz"]) - STANDARD_MZ) for row in read_csv(tmp_path / "results/features.csv")) < 5e-4


@pytest.mark.parametrize("seed", range(3))
def test_without_known_ions_masses_stay_as_measured(tmp_path, seed):
    outcome = Outcome.of(tmp_path, mixture(seed)[:-1], recordings(2, background=0), standards=())
    assert outcome.analysis.identified.mass_scale.ions == 0


def unsteady(number):
    def spray(times_min):
        knots = np.random.default_rng(number).lognormal(0, 0.2, 130)
        return np.interp(times_min, np.linspace(0, 8, len(knots)), knots)

    return spray


def test_an_unsteady_spray_is_evened_out(tmp_path):
    substances = [replace(each, cv=0) for each in mixture(changed=0)]
    runs = [replace(run, spray=unsteady(run.number)) for run in recordings()]
    outcome = Outcome.of(tmp_path, substances, runs, standards=())
    assert [float(row["spray_cv"]) for row in read_csv(tmp_path / "results/quality.csv")] == pytest.approx(
        [0.16] * 8, abs=0.04
    )
    uncorrected = Outcome(with_setting(outcome.project, "quantify", correct_spray=False))
    spreads = [
        np.median([np.log(each.areas_of(each.rows_at(substance)[0])).std() for substance in substances])
        for each in (outcome, uncorrected)
    ]
    assert spreads[0] < 0.05 < 0.1 < spreads[1]


def test_background_ions_that_each_go_their_own_way_correct_nothing(tmp_path):
    rng = np.random.default_rng(0)
    humps = [
        Substance(mz, time_min, rng.uniform(0, 6000), fwhm_min=0.3, ions=[(mz, 1)])
        for mz in (83.0604, 157.0835, 214.0896, 301.1410, 413.2662, 429.2401)
        for time_min in np.arange(0.5, 8, 0.7)
    ]
    outcome = Outcome.of(tmp_path, [*mixture(), *humps], recordings(2))
    assert not any(run.spray.is_corrected for run in outcome.analysis.runs)


@pytest.mark.parametrize(
    "spray", [lambda times_min: 1 - gaussian(times_min, 6.5, 0.2, 0.5), lambda times_min: 1 - 0.5 * (times_min > 6)]
)
def test_what_a_broad_dip_dims_in_one_group_is_flagged(tmp_path, spray):
    dimmed, spared = Substance(600.3, 6.5), Substance(620.3, 2.0, fold=0.5)
    outcome = Outcome.of(tmp_path, [*mixture(), dimmed, spared], changed(recordings(), TREATED, spray=spray))
    assert [row["flags"] for each in (dimmed, spared) for row in outcome.rows_at(each)] == ["suppressed", ""]


def test_noise_in_a_salt_zone_is_not_amplified(tmp_path):
    def suppressed(times_min):
        return 1 - 0.9 * np.exp(-(((times_min - 2) / 0.35) ** 2))

    run = Outcome.of(tmp_path, mixture(), recordings(2, spray=suppressed)).analysis.runs[0]
    assert run.spray.gain[np.abs(run.times_min - 2) < 0.4].max() == 1
    assert not run.spray.is_out.any()


@pytest.mark.parametrize(
    "detector",
    [
        lambda intensity, rng: np.minimum(intensity, 1e6 * rng.normal(1, 0.012, len(intensity))),
        lambda intensity, rng: intensity / np.hypot(1, intensity / 2e6),
    ],
)
def test_saturation_that_is_not_flat_is_flagged_and_keeps_one_row(tmp_path, detector):
    def ppm(mz, time_min, intensity):
        return 25.0 * (intensity > 2.5e6)

    large = Substance(600.3, 4.5, 1.5e6, 4.0)
    outcome = Outcome.of(tmp_path, [*mixture(), large], recordings(detector=detector, ppm=ppm))
    assert ["saturated" in row["flags"] for row in outcome.rows_at(large, ppm=60)] == [True]
    assert change_of(outcome.rows_at(large, ppm=60)[0]) > 0.3
    assert not any(
        "saturated" in row["flags"] for each in mixture() if each.height < 1e5 for row in outcome.rows_at(each)
    )


def test_profiles_beside_centroids_get_a_warning(tmp_path):
    outcome = Outcome.of(tmp_path, mixture(count=10), changed(recordings(2, noise_points=2), [3], is_profile=True))
    assert "Profile and centroid spectra are mixed (treated3 are profiles)" in outcome.warnings


def test_polarities_that_take_turns_unlabelled_get_a_warning(tmp_path):
    run = recordings(times_min=np.arange(1, 1281) / 160)[0]
    both = [record(replace(run, background=level), mixture(seed), seed) for seed, level in ((0, 2000), (1, 0))]
    scans = [both[index % 2].scan(index) for index in range(len(run.times_min))]
    offsets = np.cumsum([0, *(len(mz) for mz, _ in scans)])
    write_netcdf(
        tmp_path / "both.cdf", SimulatedRun(run.times_min, offsets, *map(np.concatenate, zip(*scans, strict=True)))
    )
    write_netcdf(tmp_path / "one.cdf", both[0])
    warnings = Outcome(
        create_project(tmp_path, [{"file": f"{name}.cdf", "group": name} for name in ("one", "both")])
    ).warnings
    assert [f"{name}: every other scan holds other ions" in warnings for name in ("one", "both")] == [False, True]


def test_a_peak_that_every_run_cuts_off_is_flagged(tmp_path):
    late = Substance(600.3, 7.7, fwhm_min=6 * FWHM_MIN)
    (row,) = Outcome.of(tmp_path, [*mixture(), late]).rows_at(late)
    assert "cut off" in row["flags"]

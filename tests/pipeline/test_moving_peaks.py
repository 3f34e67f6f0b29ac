"""Peaks that move, are broad, small or crowded: from raw files to rows."""

from dataclasses import replace

import numpy as np
import pytest

from builders import read_csv, with_setting
from pherodiff_tui.cli import run_command
from small_studies import FWHM_MIN, Outcome, Substance, change_of, changed, mixture, recordings

AREA_PER_HEIGHT = np.sqrt(np.pi / np.log(2)) / 2
"""Of a Gaussian whose width at half height is 1."""
DELAYS = np.array([0.9, -1.1, 0.2, -0.4, 1.3, -0.7, 0.5, -0.7])


def wandering(run):
    return FWHM_MIN * DELAYS[run.number]


def by_group(widths):
    return lambda run: FWHM_MIN * widths * run.is_treated


@pytest.mark.parametrize("widths", [1.5, 3, -6])
def test_a_peak_that_sits_elsewhere_in_one_group_is_one_flagged_row(tmp_path, widths):
    mover = Substance(600.3, 4.5, delay_min=by_group(widths))
    outcome = Outcome.of(tmp_path, substances := [*mixture(), mover])
    outcome.assert_right(substances)
    (row,) = outcome.rows_at(mover, 1.0)
    assert (change_of(row), row["flags"], row["ions"]) == (pytest.approx(0, abs=0.25), "misaligned", "2")


def test_one_that_is_too_far_to_follow_is_flagged_on_both_rows(tmp_path):
    mover = Substance(600.3, 4.5, delay_min=by_group(14))
    assert [row["flags"] for row in Outcome.of(tmp_path, [*mixture(), mover]).rows_at(mover, 2.0)] == [
        "may have moved"
    ] * 2


def test_a_peak_that_one_group_lacks_is_not_misaligned(tmp_path):
    only, neighbour = Substance(600.3, 4.5, fold=np.inf), Substance(600.3, 4.5 + 2.5 * FWHM_MIN)
    outcome = Outcome.of(tmp_path, substances := [*mixture(), only, neighbour])
    assert [(round(change_of(row)) > 3, row["flags"]) for row in outcome.rows_at(only, 0.5)] == [
        (True, ""),
        (False, ""),
    ]
    assert len(outcome.hits) == 7 == sum(each.fold != 1 for each in substances)


@pytest.mark.parametrize("fold", [3.0, np.inf])
def test_isomers_that_move_further_than_their_distance_stay_apart_and_in_order(tmp_path, fold):
    first = Substance(600.3, 4.5, 2e4, fold, cv=0, delay_min=wandering)
    second = Substance(600.3, 4.5 + 2.2 * FWHM_MIN, 2e5, cv=0, delay_min=wandering)
    outcome = Outcome.of(tmp_path, [*mixture(), first, second])
    rows = sorted(outcome.rows_at(first, 0.6), key=lambda row: float(row["time_min"]))
    expected = [
        [each.height * each.amount(run) * FWHM_MIN * AREA_PER_HEIGHT for run in recordings()]
        for each in (first, second)
    ]
    np.testing.assert_allclose([outcome.areas_of(row) for row in rows], expected, rtol=0.08, atol=60)


def test_a_peak_moves_between_two_that_stay(tmp_path):
    mover = Substance(600.3, 4.5, 1e5, 3.0, cv=0, delay_min=wandering)
    beside = [Substance(600.3, 4.5 + side * 3.6 * FWHM_MIN, 2e4, cv=0) for side in (-1, 1)]
    outcome = Outcome.of(tmp_path, [*mixture(), mover, *beside])
    rows = sorted(outcome.rows_at(mover, 0.6), key=lambda row: float(row["time_min"]))
    assert [change_of(row) for row in rows] == pytest.approx([0, np.log2(3), 0], abs=0.1)


def test_a_faint_ion_follows_its_compound_where_it_cannot_be_seen(tmp_path):
    mover = Substance(600.3, 4.5, 1e5, 4.0, ions=[(600.3, 1), (622.28194, 0.0006)], delay_min=wandering)
    outcome = Outcome.of(tmp_path, [*mixture(), mover])
    (row,) = outcome.rows_at(mover)
    main, adduct = (np.argmin(np.abs(outcome.analysis.mz - mz)) for mz, _ in mover.ions)
    peaks = outcome.analysis.peaks
    assert row["ions"] == "2"
    middles_min = (peaks.start_min + peaks.end_min)[adduct] / 2
    np.testing.assert_allclose(middles_min, peaks.apex_min[main], atol=0.35 * FWHM_MIN)


@pytest.mark.parametrize("widths", [3, 6, 10, 20])
def test_a_broad_peak_is_one_row_with_its_whole_area(tmp_path, widths):
    broad = Substance(600.3, 4.0, 1e4, 3.0, fwhm_min=widths * FWHM_MIN, cv=0)
    outcome = Outcome.of(tmp_path, [*mixture(), broad])
    (row,) = outcome.rows_at(broad, 4.0)
    expected = np.repeat([1, 3], 4) * broad.height * broad.fwhm_min * AREA_PER_HEIGHT
    np.testing.assert_allclose(outcome.areas_of(row), expected, rtol=0.06)


def test_a_sharp_peak_on_a_broad_one_keeps_it_as_its_baseline(tmp_path):
    sharp, broad = Substance(600.3, 4.3, 1e5, 3.0, cv=0), Substance(600.3, 4.0, 1e4, fwhm_min=25 * FWHM_MIN)
    (row,) = Outcome.of(tmp_path, [*mixture(), sharp, broad]).rows_at(sharp, 0.1)
    assert change_of(row) == pytest.approx(np.log2(3), abs=0.15)


@pytest.mark.parametrize("side", [-1, 1])
def test_a_small_peak_beside_a_large_one(tmp_path, side):
    small = Substance(600.3, 4.5 + side * 2.3 * FWHM_MIN, 1e4, 3.0)
    outcome = Outcome.of(tmp_path, substances := [*mixture(), Substance(600.3, 4.5, 1e6), small])
    outcome.assert_right(substances)


@pytest.mark.parametrize(("first_min", "last_min", "spacing"), [(2.5, 5.5, 2.2), (0.2, 7.8, 2.0), (0.2, 7.8, 3.0)])
def test_every_peak_of_a_crowded_channel(tmp_path, first_min, last_min, spacing):
    times_min = np.arange(first_min, last_min, spacing * FWHM_MIN)
    heights = 10 ** np.random.default_rng(0).uniform(4.3, 4.8, len(times_min))
    train = [Substance(600.3, *each, cv=0.1) for each in zip(times_min, heights, strict=True)]
    train[7].fold = 4.0
    outcome = Outcome.of(tmp_path, substances := [*mixture(), *train])
    outcome.assert_right(substances)
    rows = sorted(outcome.rows_at(train[0], 9), key=lambda row: float(row["time_min"]))
    assert len(rows) == len(train)
    np.testing.assert_allclose(
        [outcome.areas_of(row)[:4].mean() for row in rows], heights * FWHM_MIN * AREA_PER_HEIGHT, rtol=0.25
    )


def test_a_run_so_short_that_a_peak_fills_it(tmp_path):
    substances = [replace(each, cv=0) for each in mixture(count=20, changed=0, start_min=0.13, end_min=0.17)]
    outcome = Outcome.of(tmp_path, substances, recordings(times_min=np.arange(1, 61) / 200))
    for each in substances[:8]:
        (row,) = outcome.rows_at(each)
        assert outcome.areas_of(row)[0] == pytest.approx(each.height * FWHM_MIN * AREA_PER_HEIGHT, rel=0.08)


def test_a_background_ion_that_differs_between_groups_is_no_hit(tmp_path):
    """Two dips that its baseline cannot follow leave a bump between them."""

    def dips(times_min):
        return 1 - 0.8 * np.exp(-(((times_min - 3) / 0.4) ** 2)) - 0.8 * np.exp(-(((times_min - 4.6) / 0.4) ** 2))

    runs = changed(recordings(spray=dips), range(4, 8), background=8000.0)
    outcome = Outcome.of(tmp_path, substances := mixture(), runs, standards=())
    assert (
        len(outcome.hits) == len([row for each in substances for row in outcome.rows_at(each, rows=outcome.hits)]) > 0
    )


def test_the_peaks_export_has_each_runs_own_times(tmp_path):
    mover = Substance(600.3, 4.5, 1e5, cv=0, delay_min=wandering)
    runs = changed(recordings(), [7], times_min=np.arange(1, 300) / 80)
    outcome = Outcome.of(tmp_path, [*mixture(), mover], runs, standards=())
    assert run_command(["export", str(tmp_path), "--format", "peaks", "--out", str(tmp_path / "peaks.csv")]) == 0
    table = read_csv(tmp_path / "peaks.csv")
    assert list(table[0]) == ["feature", "mz", "run", "apex_min", "start_min", "end_min", "height", "area", "edited"]
    assert len(table) == 8 * len(outcome.analysis.features)
    *own, cut = [row for row in table if row["feature"] == outcome.rows_at(mover)[0]["feature"]]
    assert (cut["run"], cut["apex_min"], cut["area"]) == ("treated7", "", "")
    for run, row in zip(runs, own, strict=False):
        stretch = 1 + 0.01 * np.random.default_rng([0, 1, run.number]).standard_normal()
        apex_min, start_min, end_min, height, area = (float(row[key]) for key in list(row)[3:8])
        assert apex_min == pytest.approx(stretch * (4.5 + wandering(run)), abs=0.004)
        assert (apex_min - start_min, end_min - apex_min) == pytest.approx((1.4 * FWHM_MIN,) * 2, abs=0.03)
        assert (height, area) == pytest.approx((1e5, 1e5 * FWHM_MIN * AREA_PER_HEIGHT), rel=0.07)


def test_fixed_windows_can_be_chosen(tmp_path):
    outcome = Outcome.of(tmp_path, [*mixture(), mover := Substance(600.3, 4.5, delay_min=by_group(4))])
    fixed = Outcome(with_setting(outcome.project, "quantify", follow_peaks=False))
    assert sorted(change_of(row) > 0 for row in fixed.rows_at(mover, 1.0, rows=fixed.hits)) == [False, True]
    assert not np.ptp(fixed.analysis.peaks.start_min, axis=1).any()

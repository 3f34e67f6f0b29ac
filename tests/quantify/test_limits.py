"""Each rule of folding, blending, selecting and normalising, just inside its limit and just outside."""

import numpy as np
import pytest

from builders import families_of, features_of, gaussian
from pherodiff.alignment.warp import Warp
from pherodiff.alignment.zones import Zone
from pherodiff.quantify import selection
from pherodiff.quantify.blends import merge_blends
from pherodiff.quantify.families import Families
from pherodiff.quantify.normalize import by_quotient, from_features, locate_standard
from pherodiff.quantify.shapes import are_one_peak, may_have_shoulder, split_shoulder
from pherodiff.quantify.wander import misfit_of_one_peak

AMOUNTS = np.array([1.0, 1.4, 0.7, 2.1, 0.9, 1.6])
SIGNS = np.array([1, -1] * 3)


def relation(mz, areas=1e4 * AMOUNTS, time_min=10.0, parent=1e5 * AMOUNTS, ppm=(20.0,), **columns):
    return families_of(features_of((600.0, 10.0, parent), (mz, time_min, areas), **columns), *ppm).relation[1]


@pytest.mark.parametrize(
    ("mz", "ppm", "columns", "expected"),
    [
        (621.9819 + 0.0038, (20,), {}, "+Na"),  # a third of 20 ppm is 0.0041
        (621.9819 - 0.0044, (20,), {}, ""),
        (621.9819 + 0.0017, (1,), {}, "+Na"),
        (621.9819 + 0.0023, (1,), {}, ""),
        (601.0034 + 0.0077, (20,), {}, "isotope"),
        (601.0034 + 0.0083, (20,), {}, ""),
        (621.9819 + 0.34, (0,), {}, "+Na"),
        (621.9819 - 0.36, (0,), {}, ""),
        (621.9819 + 0.03, (20, 50), {"blended": [False, True]}, "+Na"),  # pulled by up to the resolution
        (621.9819 + 0.03, (20, 50), {"on_baseline": [False, True]}, "+Na"),
        (621.9819 - 0.033, (20, 50), {"blended": [False, True]}, ""),
        (621.9819 + 0.03, (20, 50), {"blended": [True, False]}, ""),
        (621.9819, (20,), {"fwhm_min": [0.08, 0.17]}, "+Na"),
        (621.9819, (20,), {"fwhm_min": [0.08, 0.18]}, ""),
    ],
)
def test_how_near_a_relative_must_be(mz, ppm, columns, expected):
    assert relation(mz, ppm=ppm, **columns) == expected


@pytest.mark.parametrize(("late_min", "expected"), [(0.039, "+Na"), (0.041, "")])
def test_a_weak_relative_may_peak_further_off(late_min, expected):
    """At twice its noise, by 0.15 + 0.5 ÷ 2 of the larger width."""
    columns = {"fwhm_min": [0.1, 0.08], "noise_area": [1, 10 * AMOUNTS.mean() / 2]}
    assert relation(621.9819, 10 * AMOUNTS, 10 + late_min, **columns) == expected


@pytest.mark.parametrize(
    ("parent_swing", "own_swing", "noise_area", "expected"),
    [
        (0, 0.095, 0, "+Na"),  # s² ≤ s² ÷ 4 + 2 × 0.06², up to 0.098
        (0, 0.101, 0, ""),
        (0, 0.21, 1e3, "+Na"),  # the noise adds 0.3 × a tenth, up to 0.226
        (0, 0.26, 1e3, ""),
        (1, 0.24, 0, "+Na"),  # (0.45 − s)² ≤ 3 s² ÷ 4 + 2 × 0.06², from 0.233
        (1, 0.22, 0, ""),
        (0.5, -0.5, 0, ""),
    ],
)
def test_how_steady_the_ratio_must_be(parent_swing, own_swing, noise_area, expected):
    parent, areas = 1e5 * np.exp(parent_swing * SIGNS), 1e4 * np.exp(own_swing * SIGNS)
    columns = {"noise_area": [1e-3, noise_area or 1e-3]}
    assert relation(621.9819, areas, parent=parent, **columns) == expected
    assert relation(621.9819, np.r_[areas, np.nan], parent=np.r_[parent, 1e5], **columns) == expected


@pytest.mark.parametrize(
    ("mz", "share", "late_min", "fwhm_min", "expected"),
    [
        (600.2, 0.055, 0.027, 0.115, "ringing"),
        (600.2, 0.065, 0, 0.08, ""),
        (600.2, 0.01, -0.029, 0.08, ""),
        (600.2, 0.01, 0, 0.125, ""),
        (599.9, 0.009, 0, 0.08, "ringing"),  # a side lobe
        (599.9, 0.011, 0, 0.08, ""),
        (599.4, 0.001, 0, 0.08, ""),
        (602.6, 0.004, 0, 0.08, "ringing"),
        (602.6, 0.006, 0, 0.08, ""),
        (601.9975, 3.2, 0, 0.08, "isotope"),  # as large as with three bromines
        (601.9975, 3.4, 0, 0.08, ""),
        (602.0067, 0.55, 0, 0.08, "isotope"),  # 0.25 + (1.5 × 1.08 % × 50 carbons)² ÷ 2
        (602.0067, 0.6, 0, 0.08, ""),
        (600.2007, 0.9, 0, 0.08, "isotope"),  # of charge 5
        (600.5017, 1.7, 0, 0.08, "isotope"),  # 0.1 + 1.5 × 1.08 % × 100 carbons
        (600.5017, 1.75, 0, 0.08, ""),
    ],
)
def test_how_large_an_echo_or_an_isotope_may_be(mz, share, late_min, fwhm_min, expected):
    assert relation(mz, share * 1e5 * AMOUNTS, 10 + late_min, fwhm_min=[0.08, fwhm_min]) == expected


@pytest.mark.parametrize(
    ("runs", "late_min", "swing", "size", "is_fragment"),
    [
        (6, 0.006, 0.1, 100, True),
        (4, 0, 0, 100, False),
        (6, 0.007, 0, 100, False),
        (6, -0.007, 0, 100, False),
        (6, 0, 0.2, 100, False),  # 0.16 of it is left unexplained, which is over √(8 % of 2 × 0.3²)
        (6, 0, 0, 1.1, False),
    ],
)
def test_what_it_takes_to_be_a_fragment(runs, late_min, swing, size, is_fragment):
    """Compounds swing up and down by 0.3, or not at all, on top of the amount injected."""
    signs, injected = SIGNS[:runs], AMOUNTS[:runs]
    swings = [0.3, -0.3, 0, 0, 0, *[-0.3, 0.3] * 7]
    rows = [(100 + 7.3 * n, 5.0 + n, 1e4 * injected * np.exp(own * signs)) for n, own in enumerate(swings)]
    fragment = injected * np.exp(0.3 * signs + swing * np.array([1, 1, -1, -1, 0, 0])[:runs])
    families = families_of(features_of(*rows, (70.123, 5 + late_min, size * fragment / fragment.min())), 20.0)
    assert (families.parent[-1] == 0) == is_fragment


def test_an_ion_goes_to_its_isotope_first_and_then_to_its_largest_relative():
    rows = [(200.1, 1e4), (222.0819, 1e3), (221.0785, 5e3), (240.0925, 2e4)]
    features = features_of(*((mz, 10.0, size * AMOUNTS) for mz, size in rows))
    assert families_of(features, 20.0).parent.tolist() == [0, 2, 2, 3]
    without_isotope = families_of(features.where(np.array([0, 1, 3])), 20.0)
    assert (without_isotope.parent.tolist(), without_isotope.main_ions().tolist()) == ([0, 2, 2], [0, 2])


@pytest.mark.parametrize(
    ("apart_ppm", "late_min", "columns", "merges"),
    [
        (48, 0.047, {}, True),
        (-48, -0.047, {}, True),
        (52, 0, {}, False),
        (61, 0, {"on_baseline": [True, False]}, True),
        (-64, 0, {"on_baseline": [True, False]}, False),
        (10, 0, {"channel": [0, 0]}, False),
        (10, 0.049, {}, False),
        (10, 0.155, {"fwhm_min": [0.08, 0.059]}, True),  # a sliver on the flank
        (10, 0.165, {"fwhm_min": [0.08, 0.059]}, False),
        (10, 0.1, {"fwhm_min": [0.08, 0.061]}, False),
    ],
)
def test_which_neighbours_are_one_centroid(apart_ppm, late_min, columns, merges):
    features = features_of((200, 10, [90, 90]), (200 * (1 + 1e-6 * apart_ppm), 10 + late_min, [8, np.nan]), **columns)
    assert merge_blends(features, 50)[0].areas[0].tolist() == ([98, 90] if merges else [90, 90])


@pytest.mark.parametrize(("area", "is_flagged"), [(9, False), (11, True)])
def test_a_blend_is_flagged_from_a_tenth_on(area, is_flagged):
    assert merge_blends(features_of((200, 10, [100]), (200.001, 10, [area])), 50)[0].blended.tolist() == [is_flagged]


@pytest.mark.parametrize(
    ("time_min", "width", "area", "columns", "is_aside"),
    [
        (5, 0.7, 21, {}, False),
        (5, 1.5, 21, {}, False),
        (5, 0.5, 99, {}, True),
        (5, 1.7, 99, {}, True),
        (5, 1, 19, {}, True),
        (5, 1, 99, {"spiky": [True, False]}, True),
        (5, 1, 99, {"channel": [0, 0]}, True),  # shares its channel with the band
        (7, 1, 5, {"channel": [0, 0]}, False),
        (9, 1, 99, {}, True),  # the user's own zone spares nothing
        (7, 1.7, 99, {}, True),  # where one run has the band
        (12, 1.7, 99, {}, False),  # most runs have no zone of that kind
        (14, 1.7, 99, {"shifts": [[-45, -50, np.nan], [0, 0, 0]]}, True),  # each run has it in its own band
        (14, 1, 99, {"is_ripple": [True, False]}, True),
    ],
)
def test_what_is_set_aside(time_min, width, area, columns, is_aside):
    rows = (200, time_min, [area] * 3), (300, 5, [99] * 3)
    features = features_of(*rows, fwhm_min=[0.1 * width, 0.5], noise_area=[2, 2], **columns)
    zones, of_runs = (
        [Zone("neutral", 4, 6), Zone("own", 8, 10)],
        [[Zone("neutral", 6, 7.5), Zone("salt", 11, 13)], [Zone("neutral", 4, 6)], []],
    )
    assert selection.set_aside(features, np.full(2, 0.1), zones, of_runs).tolist() == [is_aside, True]


def test_only_main_ions_outside_zones_and_excluded_windows_are_tested():
    features, families = features_of(*((200, time, [9]) for time in range(4))), Families(np.array([0, 0, 2, 3]), [])
    assert selection.tested(features, families, np.arange(4) == 2, [Zone("own", 2.5, 4)]).tolist() == [1, 0, 0, 0]


@pytest.mark.parametrize(
    ("rows", "mz", "time_min", "options", "expected"),
    [
        ([(100.009, 5, 99)], 100, None, {}, 0),
        ([(100.011, 5, 99)], 100, None, {}, None),
        ([(1000.024, 5, 99)], 1000, None, {}, 0),
        ([(999.974, 5, 99)], 1000, None, {}, None),
        ([(100.4, 5, 99)], 100, None, {"binned": True}, 0),
        ([(100, 5, 999), (100, 7, 99), (100, 9, 999)], 100, None, {"time_range": (6, 8)}, 1),
        ([(100, 5, 99)], 100, 5.24, {}, 0),
        ([(100, 5, 99)], 100, 5.26, {}, None),
        ([(100, 5, 99)], 100, 3.76, {}, 0),  # in the other run it is a minute earlier
        ([(100, 5, 99)], 100, 3.74, {}, None),
        ([(100, 5, 99), (100, 5.2, 900)], 100, 5, {}, 0),
        ([(100, 5, 89), (100, 5.2, 900)], 100, 5, {}, 1),  # under a tenth of the largest
        ([(100.0136, 5, 11), (100.0140, 6, 900)], 100.0123, None, {}, 0),  # within 15 ppm
        ([(100.0136, 5, 9), (100.0140, 6, 900)], 100.0123, None, {}, 1),
        ([(100.01, 5, 11), (100.014, 6, 900)], 100.01, None, {}, 1),  # the m/z was rounded
    ],
)
def test_which_peak_is_the_standard(rows, mz, time_min, options, expected):
    features = features_of(*((*place, [area]) for *place, area in rows), noise_area=[2] * len(rows))
    warps = [Warp.identity(0, 10), Warp(np.array([0.0, 10]), np.array([1.0, 11]))]
    assert locate_standard(features, mz, time_min, warps, **{"binned": False} | options) == expected


def test_the_quotient_goes_by_clear_features_and_passes_over_blanks():
    areas = np.array([[11.0, 22, 44, 0], [50, 100, 200, 0], *[[9, 9, 9, 9]] * 3])
    injected = from_features(by_quotient, areas, np.full(5, 2.0), np.array([True, True, True, False]))
    np.testing.assert_allclose(injected, [0.5, 1, 2, 1])


SCANS = np.arange(90)
FIRST, SECOND = gaussian(SCANS, 38, 5), gaussian(SCANS, 52, 5)


@pytest.mark.parametrize(
    ("runs", "valley", "jags", "are_alike", "expected"),
    [
        (4, 0.41, 0, True, True),
        (4, 0.39, 0, True, False),
        (3, 0.7, 0, True, False),
        (4, 0.7, 0, False, False),
        (3, 0.7, 0.055, False, True),  # jags of ±0.05 have second differences of 0.2, and 1.5 × 0.2 is the depth
        (3, 0.7, 0.045, False, False),
    ],
)
def test_when_two_regions_are_one_peak(runs, valley, jags, are_alike, expected):
    amounts = np.array([1, 1.2, 0.8, 1.05][:runs])
    signal = np.outer(amounts, FIRST) + np.outer(amounts if are_alike else [1, 0.9, 0.9, 1.2][:runs], SECOND)
    assert are_one_peak(signal + jags * (-1) ** SCANS, 45, np.ones(2), valley, 1e-3, False) == expected


def test_a_flank_must_be_a_share_of_the_peak_and_above_the_noise():
    left, right, floor = np.array([[3.1, 0, 2.9, 5], [0, 3.1, 2.9, 5], [1, 1, 1, 6]])
    assert may_have_shoulder(left, right, np.full(4, 100), floor).tolist() == [True, True, False, False]


@pytest.mark.parametrize(
    ("distance", "sigma", "height", "floor", "splits"),
    [
        (15, 5, 0.3, 1, True),
        (15, 5, 0.3, 9, False),  # in the noise
        (15, 5, 0.01, 1e-3, False),
        (7, 5, 0.3, 1e-3, False),  # under three quarters of a width away
        (18, 1, 0.9, 1e-3, False),  # too narrow for a peak
        (25, 11, 0.2, 1e-3, False),
    ],
)
def test_which_shoulders_are_split_off(distance, sigma, height, floor, splits):
    signal = np.outer(AMOUNTS, FIRST) + np.outer(np.roll(AMOUNTS, 1), gaussian(SCANS, 38 + distance, sigma, height))
    assert (split_shoulder(signal, 38, 11.8, floor) is not None) == splits


@pytest.mark.parametrize(("runs", "wander", "expected"), [(8, 0, (0.85, 1.1)), (40, 0, (0.9, 1.05)), (12, 4, (0, 0.1))])
def test_the_misfit_of_one_peak_is_about_one_for_noise_and_small_for_a_wandering_peak(runs, wander, expected):
    rng, misfits = np.random.default_rng(0), []
    for _ in range(20):
        shapes = gaussian(SCANS, rng.normal(45, wander, (runs, 1)), 6, 3000)
        misfits.append(misfit_of_one_peak(shapes + rng.normal(size=shapes.shape) * np.sqrt(shapes + 150), 14))
    assert expected[0] < np.mean(misfits) < expected[1]


def test_one_peak_may_widen_as_well_as_wander():
    rng = np.random.default_rng(0)
    shapes = gaussian(SCANS, rng.normal(45, 2, (20, 1)), rng.normal(6, 0.6, (20, 1)), 3000)
    assert misfit_of_one_peak(shapes + rng.normal(size=shapes.shape) * np.sqrt(shapes + 150), 14) < 0.2

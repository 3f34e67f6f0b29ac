"""Channels made from a few tracks, whose limits follow by hand."""

import numpy as np
import pytest

from pherodiff.traces.bins import even_bins, fine_bins_per_bin, subdivided
from pherodiff.traces.channels import accurate_channels, listed_channels, unit_channels
from pherodiff.traces.mass_error import MassError
from pherodiff.traces.precision import MassPrecision
from pherodiff.traces.survey import Survey
from pherodiff.traces.tracks import Tracks


def survey_of(mz, height=1000.0, apex_mz=None, weak_ppm=2.0, rounding_da=0.0, jumps_to_mz=np.nan):
    """The detection limit is 10. With the 1.5 ppm that runs differ by, an ion is spread by 2.5 ppm."""
    mz = np.array(mz, float)
    tracks = Tracks(*np.broadcast_arrays(mz, height, 1.0, np.array(apex_mz or mz), 5.0, 9.0, jumps_to_mz))
    precision = MassPrecision(False, 2.0, 0.0, weak_ppm, rounding_da)
    return Survey(False, precision, 10.0, 0.01, 0.1, 0.0, tracks, None, None, None, False)


def channels_of(*surveys, tolerance_ppm=None, offsets_ppm=None):
    errors = [MassError.constant(ppm) for ppm in offsets_ppm or [0] * len(surveys)]
    return accurate_channels(list(surveys), errors, tolerance_ppm)


def limits_ppm(channels, mz):
    return (np.column_stack([channels.low_mz, channels.high_mz]).ravel() / mz - 1) * 1e6


def at(*ppm):
    return [200 * (1 + 1e-6 * each) for each in ppm]


@pytest.mark.parametrize(("weak_ppm", "given", "reach"), [(2, None, 10), (6, None, 18), (2, 30, 30), (2, 1, 7.5)])
def test_a_channel_reaches_its_tolerance_beyond_its_ions(weak_ppm, given, reach):
    channels = channels_of(*(survey_of(at(ppm), weak_ppm=weak_ppm) for ppm in (-2, 0, 2)), tolerance_ppm=given)
    np.testing.assert_allclose(limits_ppm(channels, 200), [-2 - reach, 2 + reach], atol=0.01)
    assert (channels.mz[0], channels.binned) == (pytest.approx(200, rel=1e-6), False)


def test_each_runs_offset_is_taken_out():
    channels = channels_of(survey_of(at(40)), survey_of(at(-30)), offsets_ppm=[40, -30])
    np.testing.assert_allclose(limits_ppm(channels, 200), [-10, 10], atol=0.01)


@pytest.mark.parametrize(
    ("apart_ppm", "expected"), [(9, [-10, 19]), (15, [-10, 7.5, 7.5, 25]), (50, [-10, 10, 40, 60])]
)
def test_two_ions_are_parted_in_the_valley_between_them(apart_ppm, expected):
    np.testing.assert_allclose(limits_ppm(channels_of(survey_of(at(0, apart_ppm))), 200), expected, atol=0.7)


@pytest.mark.parametrize(
    ("height", "runs_with_it", "runs", "count"),
    [(100, 1, 4, 2), (99, 1, 4, 1), (99, 2, 4, 2), (99, 3, 80, 1), (99, 4, 80, 2)],
)
def test_a_weak_ion_needs_several_runs(height, runs_with_it, runs, count):
    surveys = [survey_of([200, 300], [1000, height])] * runs_with_it + [survey_of([200])] * (runs - runs_with_it)
    assert len(channels_of(*surveys)) == count


@pytest.mark.parametrize(
    ("apexes", "height", "expected"),
    [
        ((-20, 140), 1000, [-25, 10, 90, 145]),
        ((30, 70), 1000, [-10, 35, 65, 110]),
        ((200, 100), 1000, [-10, 90, 90, 110]),  # never into a neighbour
        ((-20, 140), 50, [-10, 10, 90, 110]),
    ],
)
def test_a_channel_holds_the_apex_of_a_strong_peak(apexes, height, expected):
    survey = survey_of(at(0, 100), height, at(*apexes))
    np.testing.assert_allclose(limits_ppm(channels_of(survey, survey), 200), expected, atol=0.7)


def test_a_channel_allows_for_rounded_mz():
    """Rounding spreads the ion by √(2² + 2.5² + 1.5²) = 3.54 ppm. It reaches three times that, plus 2 × 2.5 ppm."""
    channels = channels_of(survey_of([200], weak_ppm=2, rounding_da=0.0005))
    np.testing.assert_allclose(limits_ppm(channels, 200), [-15.6, 15.6], atol=0.7)


def test_an_ion_that_jumps_has_one_channel():
    survey = survey_of(at(0, 30, 100), jumps_to_mz=[*at(30), np.nan, np.nan])
    np.testing.assert_allclose(limits_ppm(channels_of(survey), 200), [-10, 40, 90, 110], atol=0.7)


@pytest.mark.parametrize("fraction", [0.11, -0.19, 0.31])
def test_unit_bins_are_centred_on_the_ions(fraction):
    channels = unit_channels([survey_of(np.array([100, 102, 105]) + fraction)])
    expected = np.arange(np.floor(100 + fraction), np.ceil(105 + fraction) + 1) + fraction
    np.testing.assert_allclose(channels.mz, expected)
    np.testing.assert_allclose([channels.low_mz, channels.high_mz], [expected - 0.485, expected + 0.515])
    assert (channels.binned, channels.tolerance_ppm) == (True, 0)


def test_unit_bins_go_by_the_near_ions_and_by_the_root_of_their_heights():
    channels = unit_channels([survey_of([100.0, 150.25], [400, 100])])
    pull = 10 * np.exp(-1)  # 50 Da away
    assert channels.mz[0] == pytest.approx(100 + np.arctan(pull / 20) / (2 * np.pi))


def test_listed_and_even_channels():
    listed = listed_channels(np.array([100.0, 120]), 0.5)
    assert (listed.low_mz.tolist(), listed.high_mz.tolist(), listed.nearest(111)) == (
        [99.75, 119.75],
        [100.25, 120.25],
        1,
    )
    bins = even_bins(100, 100.9, 0.5, 0.2)
    np.testing.assert_allclose([bins.low_mz, bins.mz], [[99.95, 100.45], [100.2, 100.7]], rtol=1e-6)
    np.testing.assert_allclose(subdivided(bins, 2).mz, [100.075, 100.325, 100.575, 100.825], rtol=1e-6)
    assert [fine_bins_per_bin(0.5, fine) for fine in (0.02, 0, 3)] == [25, 1, 1]
    assert bins.blocks(1) == [range(1), range(1, 2)]

"""What is measured of a run's points, against the truth that they were made from."""

import numpy as np
import pytest

from builders import block_of, gaussian
from pherodiff.formats.scans import Scan, ScanBlock
from pherodiff.traces.centroid import centroid, is_profile, usable
from pherodiff.traces.precision import MassPrecision, linking_floor, measure_precision, measure_resolution_ppm
from pherodiff.traces.survey import Scales
from pherodiff.traces.tracks import Tracks, find_tracks

ONE_PPM = MassPrecision(strong_ppm=1, weak_ppm=1)


def steady_ions(sd_ppm, intensities, scans=60, grid=None, noise_points=0):
    """Ions 0.37 Da apart in every scan, and so many points of noise of intensity 10 to 19 at any m/z."""
    rng, true_mz, made = np.random.default_rng(0), 100.0123 + 0.3701 * np.arange(len(intensities)), []
    for scan in range(scans):
        mz = true_mz * (1 + 1e-6 * sd_ppm * rng.normal(size=len(true_mz)))
        mz = np.append(np.round(mz / grid) * grid if grid else mz, rng.uniform(100, true_mz[-1], noise_points))
        order = np.argsort(mz)
        made.append(Scan(scan / 100, "", mz[order], np.append(intensities, rng.uniform(10, 19, noise_points))[order]))
    return ScanBlock.of(made)


def test_the_sd_of_a_point():
    precision = MassPrecision(strong_ppm=3, ppm_at_unit_intensity=40, weak_ppm=12)
    np.testing.assert_allclose(precision.sd_da(np.full(3, 500), np.array([1e12, 100, 1])), [0.0015, 0.0025, 0.006])
    assert MassPrecision(False, 3, 0, 3, 0.002).sd_da(np.array([500]), np.ones(1)) == pytest.approx(0.0025)


@pytest.mark.parametrize("noise_points", [0, 1500])
def test_precision_and_how_it_falls_with_intensity(noise_points):
    intensities = np.tile(2 ** np.array([6.5, 7.5, 8.5, 9.5, 20.5]), 100)
    sds_ppm = np.sqrt(3**2 + 150**2 / intensities)
    measured = measure_precision(steady_ions(sds_ppm, intensities, noise_points=noise_points))
    assert (measured.unit_resolution, measured.rounding_da) == (False, 0)
    assert (measured.strong_ppm, measured.ppm_at_unit_intensity, measured.weak_ppm) == pytest.approx(
        (3, 150, sds_ppm[0]), rel=0.07
    )


@pytest.mark.parametrize(("sd_ppm", "expected"), [(0, (0.3, 0, 0.6)), (4, (4, 0, 8)), (40, (40, 0, 80))])
def test_precision_that_does_not_fall(sd_ppm, expected):
    measured = measure_precision(steady_ions(sd_ppm, np.full(200, 1000.0)))
    assert (measured.strong_ppm, measured.ppm_at_unit_intensity, measured.weak_ppm) == pytest.approx(expected, rel=0.12)


@pytest.mark.parametrize(
    ("sd_ppm", "grid", "rounding_da"), [(3, 0.01, 0.005), (3, 0.001, 0.0005), (3, 0.0625, None), (120, None, None)]
)
def test_rounded_mz_and_unit_resolution(sd_ppm, grid, rounding_da):
    measured = measure_precision(steady_ions(sd_ppm, np.full(200, 1000.0), grid=grid))
    assert (measured.unit_resolution, measured.rounding_da) == (rounding_da is None, rounding_da or 0.1)


@pytest.mark.parametrize(("noise_points", "expected"), [(500, (0, 0)), (2200, (10, 19)), (30_000, (10, 19))])
def test_points_are_not_linked_where_noise_is_dense_enough_to_line_up(noise_points, expected):
    """Chance links are 6√2 × 5 ppm × the points per unit of log m/z: 0.05 with 700 points, and 0.2 with 2,400."""
    block = steady_ions(1, np.full(200, 1000.0), scans=5, noise_points=noise_points)
    floor = linking_floor(block, MassPrecision())
    assert expected[0] <= floor <= expected[1]
    assert (block.intensity >= floor).sum() / 5 / np.log(174 / 100) * 6 * np.sqrt(2) * 5e-6 < 0.09 or floor > 18.9


def test_resolution_is_nine_tenths_of_the_smallest_gaps():
    def pairs(count):
        gaps_ppm = np.linspace(50, 390, count)
        mz = np.column_stack([100.0 + np.arange(count), (100 + np.arange(count)) * (1 + 1e-6 * gaps_ppm)])
        return block_of(dict.fromkeys(mz.ravel(), 1))

    assert measure_resolution_ppm(pairs(300)) == pytest.approx(0.9 * (50 + 0.01 * 340), abs=0.2)
    assert measure_resolution_ppm(pairs(190)) == 0


def tracks_of(intensities, mz=None):
    points = zip(mz or [200.0] * len(intensities), intensities, strict=True)
    return find_tracks(block_of(*({own: each} if each else {} for own, each in points)), ONE_PPM, detection_limit=10)[0]


@pytest.mark.parametrize(
    ("intensities", "heights"),
    [
        ([20] * 6, [20]),
        ([20] * 5, []),  # too short for a weak ion
        ([50, 100, 50], [100]),
        ([50, 99, 50], []),
        ([500, 900], []),
        ([20, 20, 20, 0, 20, 30, 20], [30]),  # one scan may be missing
        ([200, 300, 200, 0, 0, 200, 400, 200], [300, 400]),
        ([100] * 3 + [2900] * 3, [2900]),
        ([100] * 3 + [3100] * 3, [100, 3100]),  # too steep for one ion
    ],
)
def test_which_points_make_a_track(intensities, heights):
    assert tracks_of(intensities).height.tolist() == heights


@pytest.mark.parametrize(("step_ppm", "count"), [(4.5, 1), (-4.5, 1), (5.3, 2), (-5.3, 2)])
def test_a_track_ends_at_a_jump_of_over_three_and_a_half_sd(step_ppm, count):
    assert len(tracks_of([500] * 6, [200.0] * 3 + [200 * (1 + 1e-6 * step_ppm)] * 3).mz) == count


@pytest.mark.parametrize(("step_ppm", "later", "has_jumped"), [(38, 500, True), (42, 500, False), (20, 2100, False)])
def test_a_strong_track_that_stops_dead_may_have_jumped(step_ppm, later, has_jumped):
    other_mz = 200 * (1 + 1e-6 * step_ppm)
    tracks = tracks_of([500] * 3 + [later] * 3, [200.0] * 3 + [other_mz] * 3)
    assert tracks.jumps_to_mz.tolist() == pytest.approx([other_mz if has_jumped else np.nan, np.nan], nan_ok=True)


def test_a_tracks_mz_and_width():
    tracks = tracks_of([10, 200, 600, 1000, 900, 400, 10 * 10], [200.0] * 3 + [200.0007] + [200.0] * 3)
    assert (tracks.mz[0], tracks.apex_mz[0]) == pytest.approx((200.0001, 200.0007), abs=2e-5)
    assert tracks.fwhm_scans.tolist() == pytest.approx([1.25 + 1.8])
    no_peaks = ([500] * 8, [100, 1000, *[450] * 8, 100], [100, 1000, 100])  # background; a step; a spike
    assert [tracks_of(each).fwhm_scans.tolist() for each in no_peaks] == [[0], [0], [0]]


def test_of_two_ions_at_nearly_one_mz_each_follows_its_own_intensity():
    block = block_of(*[{200.0: 1000, 200.0002: 100}, {200.0: 110, 200.0002: 1100}] * 3)
    assert find_tracks(block, ONE_PPM, 1)[0].height.tolist() == [1100, 110]


def test_tracks_are_joined_in_order_of_mz():
    joined = Tracks.joined(
        [Tracks(*np.array([[mz], [mz + 1], [0], [mz], [0], [9], [np.nan]], float)) for mz in (300, 100, 200)]
    )
    assert joined.between(100, 300).height.tolist() == [101, 201]


@pytest.mark.parametrize(
    ("profile", "places", "sums"),
    [
        ([0, 2, 10, 6, 0, 8, 8, 0], [2 + 1 / 6, 5.5], [18, 16]),
        ([4, 10, 6, 10, 4], [1 + 1 / 6, 3], [20, 14]),
        ([4, 10, 8, 10, 4], [2], [36]),  # the valley is too shallow
        ([2, 10, 5, 3, 4, 20], [1, 5], [20, 24]),
        ([4, 10, None, None, 10, 4], [1, 4], [14, 14]),  # the zeros were left out
        ([4, 10, None, 10, 4], [2], [28]),
    ],
)
def test_centroids_by_hand(profile, places, sums):
    spectrum = {200 + place / 64: value for place, value in enumerate(profile) if value is not None}
    centroids = centroid(block_of(spectrum, {}, spectrum))
    np.testing.assert_allclose((centroids.mz - 200) * 64, places * 2, atol=0.002)
    assert (centroids.intensity.tolist(), np.diff(centroids.offsets).tolist()) == (sums * 2, [len(sums), 0, len(sums)])


@pytest.mark.parametrize(
    ("before_da", "after_da", "neighbours", "expected"),
    [
        (0.01, 0.012, (6, 6), True),
        (0.01, 0.014, (60, 60), False),
        (0.01, 0.01, (60, 4), False),
        (0.01, 0.01, (4, 60), False),
        (0.25, 0.25, (60, 60), True),
        (0.35, 0.35, (60, 60), False),
    ],
)
def test_a_profile_has_near_even_and_like_neighbours(before_da, after_da, neighbours, expected):
    spectrum = {90: 1, 200 - before_da: neighbours[0], 200: 100, 200 + after_da: neighbours[1], 300: 1}
    assert is_profile(block_of(spectrum)) == expected


def test_points_that_no_ion_gave_are_dropped():
    assert usable(block_of({0.1: 5, 50: 0, 60: 5})).mz.tolist() == [60]


def test_the_scales_of_traces():
    times_min = np.arange(0, 8, 0.02)
    traces = np.stack(
        [gaussian(times_min, centre, 0.2 / 2.355, 1000) for centre in (2, 4, 6)] + [9e3 * (times_min == 1)] * 4
    )
    scales = Scales.of_traces(np.rint(traces + 7).astype(np.float32), times_min)
    assert (scales.interval_min, scales.peak_fwhm_min, scales.detection_limit) == pytest.approx(
        (0.02, 0.2, 7), rel=0.01
    )
    assert vars(Scales.of_traces(0 * traces.astype(np.float32), times_min)) == pytest.approx(
        {"interval_min": 0.02, "peak_fwhm_min": 0.12, "detection_limit": 1}
    )

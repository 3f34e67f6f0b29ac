"""Regions of a few hand-made traces."""

from dataclasses import replace
from itertools import count

import numpy as np
import pytest

from builders import features_of, gaussian
from pherodiff.alignment.warp import Warp
from pherodiff.quantify.aligned_run import AlignedRun
from pherodiff.quantify.blends import Exchange, find_exchanges, with_exchanges
from pherodiff.quantify.detection import Detection
from pherodiff.quantify.measuring import measure_block
from pherodiff.quantify.peaks import Peaks
from pherodiff.store.trace_file import SparseTraces, write_traces
from pherodiff.traces.channels import listed_channels
from pherodiff.traces.clean import Cleaning
from pherodiff.traces.coverage import Coverage

TIMES_MIN, FWHM_MIN = np.arange(1000) / 100, 0.1
SIGMA_MIN = FWHM_MIN / 2.3548
AREA_PER_HEIGHT = SIGMA_MIN * np.sqrt(2 * np.pi)


def peak(time_min=5.0, height=1000.0):
    return gaussian(TIMES_MIN, time_min, SIGMA_MIN, height)


@pytest.fixture
def run_of(tmp_path):
    numbers = count()

    def run_of(*traces, mz=200.0, scans=1000):
        sparse, path = SparseTraces.of(np.array(traces)[:, :scans]), tmp_path / str(next(numbers))
        sparse.points["mz"] = mz
        write_traces(path, [sparse])
        cleaning = replace(Cleaning.default(FWHM_MIN), spikes="none")
        channels = listed_channels(mz + 7.0 * np.arange(len(traces)), 0.004)
        recording = (channels, Coverage.complete(), TIMES_MIN[:scans], 0.01, cleaning)
        return AlignedRun(path, None, None, *recording, Warp.identity(0, 10), TIMES_MIN)

    return run_of


def quantified(runs, channels=1, ceiling=1e6, has_sample=None):
    """In fixed windows. With a detection limit of 20, a peak must be 10 high, and the noise area is 10 × its width."""
    has_sample, ones = np.ones(len(runs), bool) if has_sample is None else np.array(has_sample), np.ones(len(runs))
    detection = Detection(
        3.0, 20.0, ceiling, np.full(1000, 10.0), 300, has_sample, ones == 0, ones, ones, follow_peaks=False
    )
    return measure_block(runs, range(channels), detection, None).features


def test_areas_mz_and_shifts(run_of):
    features = quantified([run_of(peak(4.99), mz=200.004), run_of(peak(5.01, 3000)), run_of(peak(height=25))])
    np.testing.assert_allclose(features.areas, np.array([[1000, 3000, 25]]) * AREA_PER_HEIGHT, rtol=0.003)
    assert (features.mz[0], features.time_min[0]) == pytest.approx((200.001, 5.005), abs=3e-4)
    assert features.noise_area == pytest.approx(10 * features.fwhm_min)
    np.testing.assert_allclose(features.shifts * features.fwhm_min, [[-0.015, 0.005, np.nan]], atol=5e-4)


@pytest.mark.parametrize("runs", [1, 9])
def test_the_noise_area_is_that_of_one_run(run_of, runs):
    """The triangle that smooths the traces leaves √85 ÷ 25 of white noise; a peak of noise is 1.5 SD high."""
    noises = np.random.default_rng(0).normal(0, 200, (runs, 20, 1000))
    features = quantified([run_of(*(peak(height=1e5) + 5000 + noise)) for noise in noises], 20)
    clear = features.mean_areas() > 5000
    heights = (features.noise_area / features.fwhm_min)[clear]
    assert (clear.sum(), np.median(heights)) == (20, pytest.approx(1.5 * 200 * np.sqrt(85) / 25, rel=0.15))


@pytest.mark.parametrize(
    ("trace", "found"),
    [
        (peak(height=23), 1),
        (peak(height=19), 0),  # under twice the noise area
        (peak(0.08), 1),
        (peak(9.91), 1),
        (peak(0.0), 0),
        (peak(9.99), 0),
        (peak(0.9) + 9000, 1),
        (peak(0.6) + 9000, 0),  # a bump in the baseline, within a quarter of its window of the start
        (peak(9.4) + 9000, 0),
    ],
)
def test_what_is_no_feature(run_of, trace, found):
    assert len(quantified([run_of(trace)] * 2)) == found


@pytest.mark.parametrize(
    ("trace", "ceiling", "flags"),
    [
        (peak() + 2500, 1e6, []),  # the raw signal in the top half is 0.8 + 2.5 × 1.03 times the area
        (peak() + 3700, 1e6, ["baseline"]),
        (peak(height=100) + 9000 * (TIMES_MIN == 5), 1e6, ["spike"]),
        (peak().clip(max=700), 1390, ["saturated"]),
        (peak().clip(max=700), 1410, []),
        (peak().clip(max=980), 1000, []),  # one point is no plateau
    ],
)
def test_flags(run_of, trace, ceiling, flags):
    features = quantified([run_of(trace)] * 2, ceiling=ceiling)
    assert [name for name, raised in features.flags().items() if raised[0]] == flags


@pytest.mark.parametrize(("scans", "is_covered"), [(512, True), (504, False), (300, False)])
def test_a_run_must_cover_the_top_half(run_of, scans, is_covered):
    features = quantified([run_of(peak())] * 6 + [run_of(peak(), scans=scans)])
    assert np.isfinite(features.areas[0]).tolist() == [True] * 6 + [is_covered]


def test_a_blank_is_integrated_but_makes_no_region(run_of):
    features = quantified([run_of(peak()), run_of(peak(height=200) + peak(7))], has_sample=[True, False])
    np.testing.assert_allclose(features.areas, np.array([[1000, 200]]) * AREA_PER_HEIGHT, rtol=0.003)


AMOUNTS, OTHERS = np.array([1, 1.5, 0.7, 2, 1.2, 0.9]), np.array([1.6, 0.8, 1.1, 1.2, 0.6, 1.7])


def test_two_tops_that_vary_together_are_one_region_and_others_are_two(run_of):
    runs = [
        run_of(peak(2), one * (peak(5) + peak(5.16)), one * peak(5) + other * peak(5.16))
        for one, other in zip(AMOUNTS, OTHERS, strict=True)
    ]
    features = quantified(runs, 3)
    assert features.channel.tolist() == [0, 1, 2, 2]
    np.testing.assert_allclose(features.time_min, [2, 5.08, 5, 5.16], atol=0.004)
    # The tops span 0.16 + 0.11 min, and the valley between them dips under half height for three scans.
    assert (features.fwhm_min[1], features.start_min[1]) == pytest.approx((0.27 - 0.03, 4.86), abs=0.011)
    np.testing.assert_allclose(
        features.areas[1:] / AREA_PER_HEIGHT / 1000, [2 * AMOUNTS, AMOUNTS, OTHERS], atol=0.06
    )  # 3 % lies beyond the valley


@pytest.mark.parametrize("side", [-1, 1])
def test_a_shoulder_gets_a_region_of_its_own(run_of, side):
    runs = [
        run_of(peak(2), one * peak(5) + other * peak(5 + side * 0.12, 300), peak(8))
        for one, other in zip(AMOUNTS, OTHERS, strict=True)
    ]
    features = quantified(runs, 3)
    main, shoulder = [1, 2][::side]
    np.testing.assert_allclose(features.time_min[[0, main, shoulder, 3]], [2, 5, 5 + side * 0.12, 8], atol=0.005)
    np.testing.assert_allclose(
        features.areas[[main, shoulder]] / AREA_PER_HEIGHT, [1000 * AMOUNTS, 300 * OTHERS], rtol=0.03
    )
    assert features.end_min[1] == features.start_min[2] == pytest.approx(5 + side * 0.085, abs=0.016)


@pytest.mark.parametrize(
    ("hole", "noise_area", "apart_ppm", "is_found"),
    [
        (0.7, 1, 55, True),
        (0.7, 1, -55, True),
        (0.5, 1, 55, False),
        (0.7, 20, 55, False),
        (0.7, 15, 55, True),
        (0.7, 1, 65, False),
    ],
)
def test_a_hole_in_a_background_ion_beside_a_peak(run_of, hole, noise_area, apart_ppm, is_found):
    """In the peak's top half the hole is 0.85 of its depth, and the background's area is 400 × 0.09 min."""
    runs = [run_of(400 - peak(height=400 * share)) for share in (0, hole)]
    features = features_of(
        (200 * (1 + 1e-6 * apart_ppm), 5.0, [9, 9]), channel=[1], noise_area=[noise_area], fwhm_min=[0.085]
    )
    found = find_exchanges(
        runs, 0, features, Peaks(*np.full((4, 1, 2), [[[5]], [[4.895]], [[5.095]], [[1]]])), range(1), resolution_ppm=50
    )
    expected = [(0, 0, pytest.approx([0, -0.98 * 400 * hole * AREA_PER_HEIGHT], abs=0.2))] if is_found else []
    assert [(each.feature, each.channel, each.areas.tolist()) for each in found] == expected


def test_an_exchange_is_counted_once():
    rows = [
        (200.0, 5.0, [9, 9]),
        (200.01, 5.05, [0, 4]),
        (200.01, 5.2, [1, 1]),
        (200.01, 4.8, [2, 2]),
        (300, 5.0, [3, 3]),
    ]
    features, _ = with_exchanges(features_of(*rows, channel=[0, 1, 1, 1, 2]), [Exchange(0, 1, np.array([-2.0, 4]))])
    assert (features.areas[:, 1].tolist(), features.areas[0, 0]) == ([13, 1, 2, 3], 7)
    assert features.blended.tolist() == [True, False, False, False]

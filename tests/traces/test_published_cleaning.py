from dataclasses import replace

import numpy as np
import pytest

from builders import gaussian, scans_of
from pherodiff.errors import PherodiffError
from pherodiff.store.run_store import RunStore
from pherodiff.store.store_writer import write_store
from pherodiff.traces.bins import ScanSelection, even_bins, selected
from pherodiff.traces.clean import Cleaning, clean
from pherodiff.traces.extract import Extraction
from pherodiff.traces.polynomial import polynomial_baseline

NOTHING = Cleaning(0.1, 3.0, baseline="none", spikes="none")


def cleaned(trace, **changes):
    times = np.arange(len(trace)) / 100
    return clean(np.array([trace], np.float32), times, 0.01, replace(NOTHING, **changes))[0].tolist()


@pytest.mark.parametrize("degree", [0, 1, 2])
def test_polynomial_baseline_ignores_peaks(degree):
    times = np.arange(0, 20, 0.01)
    level = np.polyval([2, -30, 500][2 - degree :], times)
    trace = level + gaussian(times, 5, 0.1, 1e5) + gaussian(times, 15, 0.1, 3e4)
    np.testing.assert_allclose(
        polynomial_baseline(trace[None].astype(np.float32), times, 0.25, degree)[0], level, atol=0.5
    )


def test_polynomial_baseline_of_nothing_is_nothing():
    assert not polynomial_baseline(np.zeros((2, 100), np.float32), np.arange(100) / 50, 0.25, 1).any()


def test_noise():
    trace = [-1, 0, 1, 5, 5.5, -4, -6]  # the SD of the first three is 1
    assert cleaned(trace, noise="window", noise_window=(0, 0.02)) == [0, 0, 0, 0, 5.5, 0, -6]
    assert cleaned(trace, noise="window", noise_window=(0, 0.02), negatives="zero") == [0, 0, 0, 0, 5.5, 0, 0]
    assert cleaned(trace, noise="fixed", noise_level=4) == [0, 0, 0, 5, 5.5, 0, -6]
    with pytest.raises(PherodiffError, match=r"1–3 min, lies outside the run.*clean\.noise_window"):
        cleaned(trace, noise="window", noise_window=(1, 3))


def test_spikes():
    trace = [7, 0, 1, 2, 0, 5, 0, 1, 2, 3]
    assert cleaned(trace, spikes="isolated") == [0, 0, 1, 2, 0, 0, 0, 1, 2, 3]
    assert cleaned(trace, spikes="short", shortest_signal_min=0.03) == [0, 0, 0, 0, 0, 0, 0, 1, 2, 3]


@pytest.fixture
def store(tmp_path):
    spectra = ({99.5: 1, 100.4: 3, 100.6: 8, 100.7: 16}, {100.0: 5}, {101.0: 2}, {})
    write_store(tmp_path / "store", scans_of(*spectra))
    return RunStore(tmp_path / "store")


@pytest.mark.parametrize(
    ("offset", "averaged", "expected"),
    [(0, True, [2, 12]), (0, False, [4, 24]), (0.2, False, [1, 11, 16])],
    ids=["MathDAMP", "summed", "JDAMP's edges"],
)
def test_bins(store, offset, averaged, expected):
    channels = even_bins(*store.mz_limits(), 1, offset)
    assert Extraction(store, ScanSelection(0, 4), averaged=averaged).read(channels).dense(4)[:, 0].tolist() == expected


def test_cropping_and_binning_in_time(store):
    scans = ScanSelection.of(store.times_min, (0.005, 1), 2)
    assert scans.times(store.times_min).tolist() == [0.015]
    assert Extraction(store, scans).read(even_bins(100, 101, 1, 0)).dense(1).tolist() == [[2.5], [1]]


def test_selecting_mz():
    channels = even_bins(100, 110, 1, 0)
    assert selected(channels, (101.6, 105), (), (103.1,)).mz.tolist() == [102, 104, 105]
    assert selected(channels, (), (100.2, 107), ()).mz.tolist() == [100, 107]
    with pytest.raises(PherodiffError, match="over the limit"):
        even_bins(50, 1000, 1e-9, 0)

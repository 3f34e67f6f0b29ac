import numpy as np
import pytest

from builders import scans_of
from pherodiff.errors import DamagedFileError
from pherodiff.formats import scans
from pherodiff.formats.scans import Scan
from pherodiff.store.run_store import RunStore
from pherodiff.store.store_writer import write_store


@pytest.fixture
def stored(tmp_path, monkeypatch):
    """Scans out of time order, with unsorted m/z, in several blocks."""
    monkeypatch.setattr(scans, "SCANS_PER_BLOCK", 7)
    rng = np.random.default_rng(1)
    given = [
        Scan(float(time), "", rng.uniform(50, 1000, size), rng.normal(0, 1e4, size).astype(np.float32))
        for time, size in zip(rng.permutation(30), rng.integers(0, 300, 30), strict=True)
    ]
    write_store(tmp_path / "store", given)
    return RunStore(tmp_path / "store"), sorted(given, key=lambda scan: scan.time_min)


@pytest.mark.parametrize(
    ("low", "high", "span"), [(0, np.inf, None), (300, 310, None), (99, 512, None), (0, np.inf, range(5, 19))]
)
def test_every_point_comes_back(stored, low, high, span):
    store, given = stored
    block = store.read_scans(np.array(span)).between_scans(span.start, span.stop) if span else store.read(low, high)
    wanted = given[span.start : span.stop] if span else given
    assert block.times_min.tolist() == [scan.time_min for scan in wanted]
    for scan, start, end in zip(wanted, block.offsets, block.offsets[1:], strict=False):
        order = np.argsort(scan.mz)
        order = order[(scan.mz[order] >= low) & (scan.mz[order] < high)]
        np.testing.assert_allclose(block.mz[start:end], scan.mz[order], rtol=1e-7)
        np.testing.assert_array_equal(block.intensity[start:end], scan.intensity[order])


def test_mz_ranges_cover_every_point_once(stored):
    store, given = stored
    ranges = store.mz_ranges(500)
    assert len(ranges) > 5
    assert sum(len(store.read(*each).mz) for each in ranges) == sum(len(scan.mz) for scan in given)


def test_invalid_points_are_counted(tmp_path):
    write_store(tmp_path / "store", scans_of({100: 1, 101: np.nan, -1: 5}, {}, {100: 2, 102: 3}))
    store = RunStore(tmp_path / "store")
    assert (store.points, store.invalid_points, store.total_intensities.tolist()) == (3, 2, [1, 0, 5])


def test_damage_is_noticed(stored):
    store, _ = stored
    data = bytearray(store.path.read_bytes())
    data[200:260] = bytes(60)
    store.path.write_bytes(data)
    with pytest.raises(DamagedFileError):
        RunStore(store.path).read()


def test_reading_only_strong_points_or_some_intervals(stored):
    store, _ = stored
    every, low = store.read(200, 400), np.arange(200.0, 400, 2)
    assert store.read(200, 400, least=5000).mz.tolist() == every.mz[every.intensity >= 5000].tolist()
    found = set(store.read(200, 400, within=(low, low + 0.5)).mz.tolist())
    assert set(every.mz[every.mz % 2 <= 0.5].tolist()) <= found <= set(every.mz[(every.mz + 0.01) % 2 < 0.52].tolist())

from dataclasses import dataclass

import numpy as np
import pytest

from pherodiff.arrays import Floats
from pherodiff.errors import DamagedFileError
from pherodiff.store.records import load_record, save_record


@dataclass
class Sample:
    arrays: list[Floats]
    names: list[str]
    level: float | None


ARRAYS = [
    np.array([True, False, True]),  # not a whole number of words
    np.arange(12.0).reshape(3, 4).T,
    np.arange(10, dtype=np.float32)[::3],
    np.empty((0, 5)),
    np.array(7),
    np.broadcast_to(1.5, (4,)),
]


def test_a_record_comes_back_as_it_was(tmp_path):
    save_record(tmp_path / "record", Sample(ARRAYS, ["グルタチオン", ""], np.float32(0.5)))
    loaded = load_record(tmp_path / "record", Sample)
    assert (loaded.names, loaded.level) == (["グルタチオン", ""], 0.5)
    for array, original in zip(loaded.arrays, ARRAYS, strict=True):
        np.testing.assert_array_equal(array, original, strict=True)
        assert array.flags.aligned


def test_any_changed_byte_or_cut_is_noticed(tmp_path):
    path = tmp_path / "record"
    save_record(path, Sample(ARRAYS[:2], ["a"], None))
    whole = path.read_bytes()
    for place in range(len(whole)):
        for damaged in (whole[:place], whole[:place] + bytes([whole[place] ^ 1]) + whole[place + 1 :]):
            path.write_bytes(damaged)
            with pytest.raises(DamagedFileError):
                load_record(path, Sample)

import numpy as np

from pherodiff.compare.flags import flag_features


def test_flags():
    areas = np.array(
        [
            [10, 11, 9, 30, 33, 28, 0],  # a sound difference
            [10, 11, 9, 10, 11, 90, 0],
            [10, 11, 9, 30, 33, 28, 15],
            [10, 11, 9, 30, 33, 28, 0],
        ],
        float,
    )
    shifts = np.zeros_like(areas)
    shifts[3, 3:6] = 0.4
    flags = flag_features(areas, np.ones(4), shifts, [np.arange(3), np.arange(3, 6)], np.array([6]))
    assert {name: np.flatnonzero(raised).tolist() for name, raised in flags.items()} == {
        "one run": [1],
        "in blanks": [2],
        "misaligned": [3],
    }

import numpy as np
import pytest

from pherodiff.compare.flags import flag_features, rests_on_few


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
    flags = flag_features(areas, np.ones(4), shifts, [np.arange(3), np.arange(3, 6)], areas[:, 6:])
    assert {name: np.flatnonzero(raised).tolist() for name, raised in flags.items()} == {
        "one run": [1],
        "in blanks": [2],
        "misaligned": [3],
    }


def test_one_run_of_two_is_flagged():
    areas = np.array([[0.0] * 8 + [500, 0], [10] * 8 + [40, 50]])
    flags = flag_features(areas, np.ones(2), np.zeros_like(areas), [np.arange(8), np.arange(8, 10)], areas[:, :0])
    assert flags["one run"].tolist() == [True, False]


def test_a_fold_change_that_leaves_out_much_of_a_group_is_flagged():
    groups = [np.arange(3), np.arange(3, 23)]
    assert rests_on_few(np.array([[0, 0], [1, 0], [0, 4], [0, 7]]), groups).tolist() == [False, True, False, True]


@pytest.mark.parametrize(
    ("areas", "blank", "shift", "expected"),
    [
        ([100] * 3 + [130, 130, 330], 0, 0, ["one run"]),  # without it, 0.38 of 0.98 is left
        ([100] * 3 + [134, 134, 330], 0, 0, []),
        ([100] * 3 + [100, 100, 165], 0, 0, []),  # too small a change to matter
        ([100] * 3 + [100, 100, 175], 0, 0, ["one run"]),
        ([100] * 3 + [100, 100, 10], 0, 0, ["one run"]),
        ([30] * 3 + [90] * 3, 31, 0.24, ["in blanks"]),
        ([30] * 3 + [90] * 3, 29, -0.26, ["misaligned"]),
        ([12] * 6, 9, 0, []),  # under twice the noise
        ([12] * 6, 11, 0, ["in blanks"]),
    ],
)
def test_each_flag_at_its_limit(areas, blank, shift, expected):
    groups, shifts = [np.arange(3), np.arange(3, 6)], np.repeat([[0.1, 0.1 + shift]], 3, axis=1)
    flags = flag_features(np.array([areas], float), np.array([5.0]), shifts, groups, np.array([[blank]], float))
    assert [name for name, raised in flags.items() if raised[0]] == expected

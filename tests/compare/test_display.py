import numpy as np

from pherodiff.compare.ranking import best_of_each_family, extremes_in_regions, strength_by_p
from pherodiff.compare.reduce import extremes_in_cells, tagged, tags_of


def test_a_cell_shows_its_value_furthest_from_zero():
    matrix = np.random.default_rng(0).normal(size=(6, 9)).astype(np.float32)
    rows, columns = [slice(0, 1), slice(0, 4), slice(4, 6)], [slice(1, 2), slice(2, 3), slice(2, 6), slice(6, 9)]
    expected = [[max(matrix[row, column].flat, key=abs) for column in columns] for row in rows]
    np.testing.assert_array_equal(
        extremes_in_cells(matrix, np.array([0, 0, 4, 6]), np.array([1, 2, 2, 6, 9])), expected
    )


def test_a_tag_rides_in_a_value():
    values = tagged(np.array([1.5, -7.3, 0]), np.array([3, 14, 5]))
    np.testing.assert_allclose(values, [1.5, -7.3, 0], rtol=1e-6)
    assert tags_of(values).tolist() == [3, 6, 0]


def test_ranking_by_hand():
    scores = np.array([[9, 1, -5, 4, 8]], np.float32)
    assert extremes_in_regions(scores, np.array([0, 0]), np.array([1, 3]), np.array([4, 5])).tolist() == [2, 4]
    p_values, sizes, changes = np.array([[0.5, 0, 0, np.nan, np.nan], [9, 2, 3, np.nan, np.nan], [0, 9, 1, -4, 3]])
    assert strength_by_p(p_values, sizes, changes).tolist() == [2, 3, 4, 1, 0]
    assert best_of_each_family(np.array([1, 5, np.nan, 3, 4]), np.array([0, 1, 2, 0, 1])).tolist() == [1, 3]

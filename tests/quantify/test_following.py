"""Linking peaks across runs, moving them into line, and integrating between any limits."""

import numpy as np
import pytest

from pherodiff.quantify.chains import chains_of, position_errors
from pherodiff.quantify.following import moves_of
from pherodiff.quantify.linking import RunPeaks, link_peaks
from pherodiff.quantify.moves import Moves
from pherodiff.quantify.peaks import integrate, move_to_own_valleys, own_apexes

WIDTH = 10.0


def peaks_of(*runs):
    """Each run is a list of positions, or of pairs of position and height. The threshold of picking is 1."""
    rows = [(run, *np.append(peak, 1000)[:2]) for run, own in enumerate(runs) for peak in own]
    run, position, height = np.array(rows, float).T
    fwhm = np.full(len(run), WIDTH)
    errors = position_errors(fwhm, height)
    return RunPeaks(np.zeros(len(run), int), run.astype(int), position, errors, fwhm, height, height, fwhm, fwhm)


def linked(*runs, scatter_widths=0.05):
    """Each run's chains, numbered in order of their time."""
    peaks = peaks_of(*runs)
    chain = link_peaks(peaks, scatter_widths, np.ones(len(runs)))
    rank = np.argsort(np.argsort(np.bincount(chain, peaks.position) / np.bincount(chain)))
    return [rank[chain[peaks.run == run]].tolist() for run in range(len(runs))]


@pytest.mark.parametrize(
    ("other", "is_one"),
    [
        ((100, 10), True),  # in its place it may have any size
        ((130, 1000), True),
        ((170, 1000), True),
        ((190, 1000), False),
        ((130, 400), True),
        ((140, 20), False),
    ],
)
def test_a_lone_peak_is_known_by_its_place_or_by_its_size(other, is_one):
    assert linked([100], [100], [other], [other]) == [[0], [0], [1 - is_one], [1 - is_one]]


def test_a_peak_at_the_threshold_is_not_followed_far():
    assert linked([(100, 1.2)], [(100, 1.2)], [(130, 1.2)]) == [[0], [0], [1]]


def test_isomers_that_move_by_their_own_distance_keep_their_order():
    assert linked([100, 120], [120, 140], [80, 100], [100, 120]) == [[0, 1]] * 4


def test_a_missing_isomer_leaves_a_hole():
    assert linked([100, 120, 140], [100, 140], [120], [100, 120, 140]) == [[0, 1, 2], [0, 2], [1], [0, 1, 2]]


def test_size_tells_which_isomer_is_left_when_both_move():
    runs = [[(100 + shift, 100), (120 + shift, 5000)] for shift in (-8, 0, 8)]
    assert linked(*runs, [(105, 5000)], scatter_widths=0.6)[-1] == [1]


def test_the_order_of_the_runs_plays_no_part():
    rng = np.random.default_rng(0)
    runs = [
        [(position + rng.normal(0, 8), rng.lognormal(5, 1)) for position in range(100, 400, 45) if rng.random() < 0.8]
        for _ in range(9)
    ]
    assert linked(*runs, scatter_widths=0.7) == linked(*runs[::-1], scatter_widths=0.7)[::-1]


def own_positions(*runs, scatter_widths=0.6):
    peaks = peaks_of(*runs)
    chains = chains_of(peaks, link_peaks(peaks, scatter_widths, np.ones(len(runs))), len(runs))
    moves = moves_of(chains, chains.shifts(scatter_widths), scatter_widths, np.ones(len(runs), bool))
    assert (np.diff(moves.position[:, None] + moves.shifts, axis=0) >= -1e-4).all()
    homes = np.mean(
        [[peak[0] if np.ndim(peak) else peak for peak in run] for run in runs if len(run) == len(chains)], axis=0
    )
    return moves.in_runs(np.zeros(len(homes), int), homes)


def test_a_peak_that_is_not_there_moves_with_its_neighbour():
    runs = [[(100 + shift, 100), (130 + shift, 5000)] for shift in (-6, 6, -2, 2)]
    np.testing.assert_allclose(
        own_positions(*runs, [(135, 5000)], [(125, 5000)])[0], [94, 106, 98, 102, 105, 95], atol=0.5
    )


def test_unless_it_has_shown_that_it_does_not():
    runs = [[(100, 100), (150 + shift, 5000)] for shift in (-6, 6, -2, 2)]
    np.testing.assert_allclose(own_positions(*runs, [(155, 5000)], [(145, 5000)])[0], 100, atol=0.5)


def test_in_a_steady_study_a_small_displacement_is_taken_for_error():
    assert own_positions([99], [101], scatter_widths=0.02).tolist() == [[100, 100]]


def test_straightening_reads_each_point_where_the_run_has_it():
    moves = Moves(np.array([4, 4, 4]), np.array([1.0, 3, 7]), np.array([[0], [2], [0]], np.float32))
    traces = np.tile(np.arange(9, dtype=np.float32), (2, 1))
    assert moves.straightened(traces, range(3, 5), 0).tolist() == [list(range(9)), [0, 1, 3, 5, 5.5, 6, 6.5, 7, 8]]
    assert moves.in_runs(np.array([3, 4, 4, 5]), np.array([3, 2, 8, 3.0])).ravel().tolist() == [3, 3, 8, 3]


def test_limits_may_lie_within_a_point_and_beyond_the_axis():
    traces = np.array([[[1, 2, 4, 8]]], np.float32)
    start, end = np.array([[-0.5], [0], [-9], [2]]), np.array([[1.5], [2.25], [9], [1]])
    assert integrate(traces, np.zeros(4, int), start, end).ravel().tolist() == [3, 0.5 + 2 + 3, 15, 0]


def test_own_apexes_and_valleys_lie_on_parabolas():
    smooth = np.array([[[0, 6, 9, 8, 3, 2, 5, 9, 5, 0]], [[0, 0, 0.2, 0, 0, 2, 5, 9, 5, 0]]], np.float32)
    row, limits = np.zeros(2, int), np.array([[[0.0, 0], [4.5, 4.5]], [[4.5, 4.5], [9, 9]]])
    apexes, is_clear = own_apexes(smooth, row, np.array([[2.5, 2.5], [7, 7]]), np.full(2, 3.0), np.ones(2))
    assert (apexes.tolist(), is_clear.tolist()) == ([[2.25, 2.5], [7, 7]], [[True, False], [True, True]])
    move_to_own_valleys(smooth, row, np.array([0]), apexes, is_clear, limits)
    assert limits[1, 0].tolist() == limits[0, 1].tolist() == [4.75, 4.5]

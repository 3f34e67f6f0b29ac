"""What a run measured, from its file to its traces."""

import numpy as np
import pytest

from pherodiff.formats.registry import read_scans
from pherodiff.store.run_store import RunStore
from pherodiff.store.sources import convert
from pherodiff.traces.coverage import failed_scans, seen_ranges, stated_coverage
from pherodiff.traces.gaps import fill_gaps, with_brief_gaps
from pherodiff.traces.transitions import Transition, all_transitions, relisting
from raw_samples import write_chromatograms
from small_studies import mixture, record, recordings, write

TIMES_MIN, MZ = np.arange(4.0), np.array([80.0, 150, 250])


def measured(windows, of_scan, mz_limits=(100, 200), targeted=False):
    coverage = stated_coverage(TIMES_MIN, windows, np.array(of_scan), mz_limits, targeted)
    return np.broadcast_to(coverage.measured(MZ - 0.1, MZ + 0.1, TIMES_MIN), (3, 4)).astype(int).tolist()


def test_windows_may_change_along_a_run():
    assert measured([((50, 200),), ((100, 160), (200, 300))], [0, 0, 1, 0]) == [[1, 1, 0, 1], [1] * 4, [0, 0, 1, 0]]


@pytest.mark.parametrize(
    ("windows", "mz_limits"),
    [
        ([((100, 200),)], (80, 200)),  # it holds points outside them
        ([((100, 200),), ()], (100, 200)),
        ([((100 + scan / 100, 200),) for scan in range(51)], (100, 200)),  # each spectrum's own first m/z
    ],
)
def test_windows_that_cannot_be_settings_are_ignored(windows, mz_limits):
    assert measured(windows, [0] * 4, mz_limits) == [[1] * 4] * 3


def test_a_pause_in_a_schedule_is_not_measured():
    assert measured([((150, 150),), ()], [0, 1, 1, 0], (150, 150), targeted=True) == [[0] * 4, [1, 0, 0, 1], [0] * 4]


def test_scan_windows_are_read_and_stored(tmp_path):
    run = recordings(states_range=True, mz_range=(70, 500), times_min=np.arange(20.0))[0]
    path = tmp_path / write(run, record(run, mixture()), tmp_path)
    head, _, tail = path.read_text().rpartition('value="70"')
    path.write_text(head + 'value="75.5"' + tail)
    convert(path, tmp_path / "run.pdrun")
    for scans in (read_scans(path), RunStore(tmp_path / "run.pdrun").scans()):
        assert [scan.windows for scan in scans] == [((70, 500),)] * 19 + [((75.5, 500),)]


def test_a_transition_has_a_window_only_while_it_is_recorded(tmp_path):
    traces = [(100, 50, [1, 2, 3], [5, 0, 5]), (121, 60, [2, 3, 4], [4, 5, 6]), (130, 60, [2], [9])]
    scans = list(read_scans(write_chromatograms(tmp_path / "srm.mzML", traces)))
    assert [[low for low, _ in scan.windows] for scan in scans] == [[100], [100, 121], [100, 121], [121]]
    assert [mz for mz, _ in scans[0].transitions] == [100, 121, 130]


def test_runs_with_other_transitions_share_one_list():
    first = [Transition(132.1, "132.1 > 86.1"), Transition(132.101, "132.1 > 90.0")]
    second = [Transition(90.0, "90.0 > 44.0"), Transition(132.1, "132.1 > 90.0")]
    study = all_transitions([first, second])
    assert study == [second[0], *first]
    assert relisting(second, study).tolist() == [[90, 132.1], [90, 132.101]]


@pytest.mark.parametrize(
    ("points", "failed"), [([9, 0, 8, 30], [0, 1, 0, 0]), ([1, 0, 2, 30], [0] * 4), ([0, 0], [0, 0])]
)
def test_an_empty_scan_has_failed_only_among_full_ones(points, failed):
    assert failed_scans(np.array(points)).tolist() == failed


def test_a_range_is_inferred_only_from_enough_evidence():
    """Lacking 1 in 102 elsewhere, three masses in a row are a chance of under one in a million, and two are not."""
    ranges = seen_ranges([np.arange(50, 155), np.arange(53, 153), np.arange(70, 150, 8), np.empty(0, int)])
    assert ranges == [(0, np.inf), (53, np.inf), (0, np.inf), (0, np.inf)]


def test_a_brief_gap_is_interpolated_and_a_long_one_mirrored():
    traces = np.array([[0, 1, 0, 0, 7, 9, 0, 0, 0, 0, 3, 5]], np.float32)
    known = with_brief_gaps(traces > 0, fwhm_scans=5)
    assert known.astype(int).tolist() == [[0, 1, 1, 1, 1, 1, 0, 0, 0, 0, 1, 1]]
    fill_gaps(traces, traces > 0, known)
    assert traces.tolist() == [[1, 1, 3, 5, 7, 9, 9, 7, 5, 3, 3, 5]]

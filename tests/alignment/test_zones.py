from dataclasses import replace

import numpy as np
import pytest

from builders import landmarks_at
from pherodiff.alignment.warp import Warp
from pherodiff.alignment.zones import Zone, find_zones, in_any, shared_zones

RNG = np.random.default_rng(0)
TIMES, MASSES = RNG.uniform(6, 25, 300), RNG.uniform(60, 900, 300)


def zones_with(mz, time_min, fwhm_min):
    peaks = landmarks_at(np.arange(300 + len(mz)), np.append(TIMES, np.full(len(mz), time_min)))
    peaks = replace(peaks, fwhm_min=np.append(np.full(300, 0.1), np.full(len(mz), fwhm_min)))
    return find_zones(peaks, np.append(MASSES, mz), binned=False)


def test_a_stack_of_broad_peaks_is_a_neutral_zone():
    (zone,) = zones_with(np.arange(100, 500, 17.3), 28, 1.0)
    assert (zone.kind, zone.start_min, zone.end_min) == ("neutral", pytest.approx(26.8), pytest.approx(29.2))


def test_a_few_formate_clusters_are_a_salt_zone():
    assert [zone.kind for zone in zones_with(22.9892 + 67.9874 * np.arange(1, 6), 5, 0.4)] == ["salt"]


def test_an_overloaded_compound_and_a_crowd_of_sharp_peaks_are_none():
    assert not zones_with([182.1, 183.1, 200.1, 201.1, 202.1, 222.1, 223.1, 238.1, 399.2], 12, 0.5)
    assert not zones_with(np.arange(100, 500, 17.3), 12, 0.1)


@pytest.mark.parametrize(
    ("mz", "time_min", "fwhm_min", "kinds"),
    [
        (100 + 3.6 * np.arange(7), 28, 0.23, ["neutral"]),
        (100 + 3.6 * np.arange(7), 28, 0.21, []),  # not broad enough
        (100 + 3.6 * np.arange(6), 28, 0.5, []),
        (100 + 3.4 * np.arange(7), 28, 0.5, []),  # they could be isotopes
        (100 + 3.6 * np.arange(7), 4, 0.5, ["salt"]),  # early
        (100 + 57.9586 * np.arange(4), 28, 0.5, ["salt"]),  # NaCl
        (100 + 57.9586 * np.arange(3), 28, 0.5, []),
        (100 + 57.9636 * np.arange(4), 28, 0.5, []),
    ],
)
def test_what_it_takes_to_be_a_zone(mz, time_min, fwhm_min, kinds):
    assert [zone.kind for zone in zones_with(mz, time_min, fwhm_min)] == kinds


def test_a_zone_is_shared_if_half_of_the_runs_have_it():
    same, later = Warp.identity(0, 30), Warp(np.array([0.0, 30]), np.array([1.0, 31]))
    zones = [
        [Zone("salt", 3, 5), Zone("neutral", 20, 22)],
        [Zone("neutral", 3.5, 4.5), Zone("neutral", 25, 26)],
        [Zone("salt", 4, 4.2), Zone("neutral", 21, 23)],
        [],
    ]
    shared = shared_zones(zones, [same, later, same, same])
    assert shared == [Zone("salt", 3, 5.5), Zone("neutral", 20, 23)]
    assert in_any(shared, np.array([2.9, 3, 5.5, 10, 23])).tolist() == [False, True, True, False, True]

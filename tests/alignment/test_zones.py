from dataclasses import replace

import numpy as np
import pytest

from builders import landmarks_at
from pherodiff.alignment.zones import find_zones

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

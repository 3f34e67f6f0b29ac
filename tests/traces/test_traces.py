import numpy as np
import pytest

from builders import block_of, gaussian
from pherodiff.formats.scans import Scan
from pherodiff.store.run_store import RunStore
from pherodiff.store.store_writer import write_store
from pherodiff.traces.baseline import local_baseline, local_noise
from pherodiff.traces.bins import ScanSelection
from pherodiff.traces.centroid import centroid, is_profile
from pherodiff.traces.channels import accurate_channels, unit_channels
from pherodiff.traces.clean import Cleaning, clean
from pherodiff.traces.extract import Extraction, extract_traces
from pherodiff.traces.mass_error import fit_mass_errors
from pherodiff.traces.peaks import split_at_valleys
from pherodiff.traces.smoothing import moving_average
from pherodiff.traces.survey import survey_run

SCANS = np.arange(600)


def surveyed(path, masses, sd_ppm=3.0, offset_ppm=0.0, grid=None):
    """Every ion peaks once, 8 scans wide at half height."""
    rng = np.random.default_rng(len(path.name))
    heights = np.array([gaussian(SCANS, 50 + 37 * i % 500, 8 / 2.355, 1e5) for i in range(len(masses))])
    scans = []
    for scan in SCANS:
        seen = heights[:, scan] > 30
        mz = np.array(masses)[seen] * (1 + 1e-6 * rng.normal(offset_ppm, sd_ppm, seen.sum()))
        scans.append(Scan(scan / 100, "", np.round(mz / grid) * grid if grid else mz, heights[seen, scan]))
    write_store(path, scans)
    return RunStore(path), survey_run(RunStore(path)), heights


MASSES = [100.0431 + 7.0037 * i for i in range(60)]


@pytest.mark.parametrize("sd_ppm", [1, 8])
def test_survey_measures_the_run(tmp_path, sd_ppm):
    _, survey, _ = surveyed(tmp_path / "a", MASSES, sd_ppm)
    assert not survey.profile
    assert not survey.precision.unit_resolution
    assert survey.precision.strong_ppm == pytest.approx(sd_ppm, rel=0.3)
    assert survey.peak_fwhm_min == pytest.approx(0.08, rel=0.05)


@pytest.mark.parametrize(("sd_ppm", "grid"), [(0, 0.1), (0, 1), (300, None)])
def test_unit_resolution_is_recognised(tmp_path, sd_ppm, grid):
    assert surveyed(tmp_path / "a", MASSES, sd_ppm, grid=grid)[1].precision.unit_resolution


def test_no_ion_is_cut_and_neighbours_stay_apart(tmp_path):
    masses = sorted([*MASSES, MASSES[10] + 0.036])
    runs = [surveyed(tmp_path / name, masses, offset_ppm=ppm) for name, ppm in (("a", -12), ("bb", 0), ("ccc", 9))]
    surveys = [survey for _, survey, _ in runs]
    errors = fit_mass_errors([survey.marks for survey in surveys])
    np.testing.assert_allclose([each.typical_ppm for each in errors], [-12, 0, 9], atol=1)
    channels = accurate_channels(surveys, errors, None)
    np.testing.assert_allclose(channels.mz, masses, rtol=3e-6)
    for (store, _, heights), error in zip(runs, errors, strict=True):
        (traces,) = extract_traces(Extraction(store, ScanSelection(0, len(SCANS)), mass_error=error), channels)
        np.testing.assert_allclose(traces.dense(len(SCANS)).sum(axis=1), heights.sum(axis=1), rtol=1e-3)


def test_unit_bins_follow_the_mass_defect(tmp_path):
    masses = np.arange(200, 900, 10) * 1.0007  # the fraction passes .5 near m/z 700
    channels = unit_channels([surveyed(tmp_path / "a", masses, 0, grid=0.1)[1]])
    for mz in masses:
        channel = channels.nearest(mz)
        assert channels.low_mz[channel] < mz - 0.3 < mz + 0.3 < channels.high_mz[channel]


def test_centroids_of_overlapping_profile_peaks():
    mz = np.arange(200, 200.2, 0.002)
    profile = gaussian(mz, 200.0507, 0.005, 1000) + gaussian(mz, 200.0801, 0.005, 400)
    block = block_of(dict(zip(mz, profile * (profile > 0.01), strict=True)))
    assert is_profile(block)
    centroids = centroid(block)
    np.testing.assert_allclose(centroids.mz, [200.0507, 200.0801], atol=2e-4)
    np.testing.assert_allclose(centroids.intensity, np.array([1000, 400]) * 0.005 * 2.5066 / 0.002, rtol=0.01)
    assert not is_profile(block_of({100 + i: 10 + i for i in range(50)}))


def test_baseline_and_noise_ignore_peaks():
    rng = np.random.default_rng(0)
    level = 1000 + 0.5 * SCANS
    peaks = sum(gaussian(SCANS, centre, 3, 50_000) for centre in (150, 300, 330))
    trace = (level + peaks + rng.normal(0, 20, 600)).astype(np.float32)[None]
    baseline = local_baseline(trace, 200)
    np.testing.assert_allclose(baseline[0, 100:500], level[100:500], atol=30)
    assert np.median(local_noise(trace - baseline, 200)) == pytest.approx(20, rel=0.25)


def test_spikes_go_and_peaks_stay():
    peak = gaussian(SCANS, 300, 2, 1000)
    spiked = peak.copy()
    spiked[[0, 100, 599]] = 9000
    np.testing.assert_allclose(clean(spiked[None], SCANS / 100, 0.01, Cleaning(0.05, 2.0))[0], peak, atol=0.01)


def test_moving_average_shrinks_at_the_ends():
    averaged = moving_average(np.array([[1, 2, 6, 4, 7]], np.float32), np.full(5, 2))
    np.testing.assert_allclose(averaged, [[1, 3, 4, 17 / 3, 7]], rtol=1e-6)


def test_peaks_split_only_at_clear_valleys():
    apart = gaussian(SCANS, 100.3, 4, 100) + gaussian(SCANS, 120, 4, 50)
    merged = gaussian(SCANS, 100, 4, 100) + gaussian(SCANS, 109, 4, 100)
    traces = np.stack([apart, merged, gaussian(SCANS, 100, 4, 4)])
    peaks = split_at_valleys(traces, np.full_like(traces, 5), 0.8, 0.01)
    assert peaks.row.tolist() == [0, 0, 1]
    assert peaks.end[0] == peaks.start[1] == 111
    np.testing.assert_allclose(peaks.centre, [100.3, 120, 104.5], atol=0.05)
    assert peaks.fwhm[0] == pytest.approx(4 * 2.355, rel=0.01)


def test_a_large_run_is_surveyed_on_stretches_from_all_along_it(tmp_path, monkeypatch):
    """Intensities rise with the scan. Stretches of 20 scans start at 96, 193, … 483, so a tenth lies under 107."""
    monkeypatch.setattr("pherodiff.traces.survey._SAMPLE_POINTS", 100 * len(MASSES))
    write_store(tmp_path / "a", [Scan(scan / 100, "", np.array(MASSES), np.full(60, scan + 1.0)) for scan in SCANS])
    assert survey_run(RunStore(tmp_path / "a")).detection_limit == pytest.approx(107, abs=1)

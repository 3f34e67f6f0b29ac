import re
from pathlib import Path

import numpy as np
import pytest
from scipy import interpolate

import pherodiff
from builders import differences, gaussian, with_setting
from pherodiff import PherodiffError, Traces

TIMES = np.arange(0, 20, 0.01)


def traces(warp=lambda time: time, height=1e4):
    centres = np.linspace(4, 16, 30)
    return Traces(np.arange(100, 130), TIMES, [gaussian(TIMES, warp(centre), 0.04, height) for centre in centres])


def test_the_manuals_examples_run(study, monkeypatch):
    manual = (Path(__file__).parents[2] / "docs" / "python.md").read_text(encoding="utf-8")
    examples = re.findall(r"```python\n(.*?)```", manual, re.DOTALL)
    study.folder.rename(study.folder.with_name("pherodiff-demo"))
    monkeypatch.chdir(study.folder.parent)
    names = {}
    for example in examples:
        exec(example, names)
    assert names["standard"].max() > 1e5
    assert names["aligned"].matched_peaks > 20
    assert len(names["top"]) == 5
    assert all(name in manual for name in pherodiff.__all__)


def test_every_public_name_is_the_api_own(study):
    assert all(getattr(pherodiff, name).__name__ == name for name in pherodiff.__all__)


def test_own_functions_are_used():
    raised = Traces(traces().mz, TIMES, traces().values + 7)
    cleaned = pherodiff.clean(raised, baseline=lambda times, trace: trace.min(), smooth=lambda times, trace: 2 * trace)
    np.testing.assert_allclose(cleaned.values, 2 * traces().values, atol=0.01)

    def shift(times, targets):
        return lambda time: time + np.median(targets - times)

    for preset in ("auto", "mathdamp"):
        aligned = pherodiff.align(traces(lambda time: time + 0.3), traces(), preset, warp=shift)
        np.testing.assert_allclose(aligned.warp(np.array([1.3, 19.3])), [1, 19], atol=0.003)

    scores = pherodiff.compare_runs(
        traces(), [traces(height=2e4), traces(height=5e4)], score=lambda a, b: b.min(0) - a[0]
    )
    np.testing.assert_allclose(scores.values, traces().values, rtol=1e-5, atol=1e-3)
    first = pherodiff.rank(scores, 1, excluded_windows=[(4.2, 20)])[0]
    assert (first.mz, first.time_min, first.score) == pytest.approx((100, 4, 1e4))


def test_mistakes_are_the_programs_own_errors():
    with pytest.raises(PherodiffError, match="did you mean 'noise_sd'"):
        pherodiff.clean(traces(), noise_std=3)
    with pytest.raises(PherodiffError, match="align them"):
        pherodiff.compare_runs(traces(), Traces(traces().mz, TIMES + 1, traces().values))
    with pytest.raises(PherodiffError, match="at least two runs"):
        pherodiff.compare_runs(traces(), traces(), score="t")
    with pytest.raises(PherodiffError, match="file not found"):
        pherodiff.read_run("nowhere.mzML")


def test_results_are_those_of_the_files_and_never_stale(study):
    project = pherodiff.open_project(study.folder)
    rows = project.results().differences()
    assert [row["mz"] for row in rows] == pytest.approx([float(row["mz"]) for row in differences(study)])
    with_setting(study, "align", warp="ce")
    with pytest.raises(PherodiffError, match="out of date"):
        project.results()


def test_a_choice_means_the_same_in_any_case():
    raised = Traces(traces().mz, TIMES, traces().values + 500)
    np.testing.assert_allclose(pherodiff.clean(raised, baseline="Local").values, traces().values, atol=1)
    aligned = pherodiff.align(traces(lambda time: 1.05 * time), traces(), warp="CE")
    np.testing.assert_allclose(aligned.warp(np.array([10.5])), 10, atol=0.002)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: pherodiff.clean(traces(), baseline="lokal"), "did you mean 'local'"),
        (lambda: pherodiff.align(traces(), traces(), warp="cubic"), "align.warp"),
        (lambda: pherodiff.compare_runs([traces()] * 3, score="z", run=9), "run must be from 0 to 2"),
        (lambda: pherodiff.compare_runs(traces(), traces(), score="evidence"), "no point-by-point score"),
        (lambda: pherodiff.compare_runs(traces(), traces(), smoothing_points=-1), "cannot be negative"),
        (lambda: pherodiff.compare_runs(traces(), pherodiff.align(traces(), traces())), "give its .traces"),
        (lambda: pherodiff.rank(traces(), excluded_windows=(0, 5.5)), "a list of pairs"),
        (lambda: pherodiff.rank(traces(), excluded_windows=[(5, 4)]), "cannot end before it starts"),
    ],
)
def test_a_wrong_argument_is_named(call, message):
    with pytest.raises(PherodiffError, match=message):
        call()


def test_time_that_a_run_did_not_cover_is_no_difference():
    whole = traces()
    short = pherodiff.align(Traces(whole.mz, TIMES[:1210], whole.values[:, :1210]), whole).traces
    for run in (short, short.scaled(1), pherodiff.clean(short, baseline="none")):
        for sample in (run, [run, whole]):
            assert np.abs(pherodiff.compare_runs(whole, sample, score="absolute").values).max() < 10
    with pytest.warns(UserWarning, match="40% of the time is not scored"):
        pherodiff.compare_runs([whole, whole, short], score="z")
    assert np.abs(pherodiff.compare_runs(whole, short, score=lambda a, b: b[0] - a[0]).values).max() < 10


def test_smoothing_averages_so_many_points():
    single = Traces([100], TIMES, [TIMES[50] == TIMES])
    smoothed = pherodiff.clean(single, baseline="none", spikes="none", smoothing_points=5)
    np.testing.assert_allclose(smoothed.values[0, 47:54], [0, 0.2, 0.2, 0.2, 0.2, 0.2, 0])
    scores = pherodiff.compare_runs([single.scaled(-1), single], [single.scaled(6)] * 2, score="smoothed_t")
    np.testing.assert_allclose(scores.values[0, 45:56], [0, *[6 / 9] * 9, 0], rtol=1e-6)  # t is 6 ÷ 1 at one point


@pytest.mark.parametrize("baseline", ["local", "polynomial", lambda times, trace: np.quantile(trace, 0.25)])
def test_an_aligned_run_is_cleaned_only_where_it_was_recording(baseline):
    whole = traces()
    short = pherodiff.align(Traces(whole.mz, TIMES[:1210], whole.values[:, :1210] + 1000), whole).traces
    cleaned = pherodiff.clean(short, baseline=baseline)
    np.testing.assert_allclose(cleaned.values, whole.values * (np.arange(2000) < 1210), atol=5)


@pytest.mark.parametrize("warp", [lambda a, b: lambda times: np.interp(times, a, b), interpolate.interp1d])
def test_a_warp_function_need_not_extrapolate(warp):
    aligned = pherodiff.align(traces(lambda time: 1.05 * time), traces(), warp=warp)
    np.testing.assert_allclose(aligned.warp(np.array([1.2, 10.5, 18.8])), [1, 10, 18], atol=0.003)


@pytest.mark.parametrize(
    ("options", "message"),
    [({"run": 1}, "run is used only"), ({"trend": 2}, "from 0 to 1"), ({"mask": "relative"}, "no point")],
)
def test_an_argument_that_cannot_do_its_work_is_pointed_out(options, message):
    with pytest.warns(UserWarning, match=message):
        pherodiff.compare_runs(traces(), traces(height=2e4), **options)


def test_a_mask_may_be_booleans_and_windows_may_be_an_iterator():
    scores = pherodiff.compare_runs(traces(), traces(height=2e4), score="absolute", mask=lambda a, b: a[0] > 9990)
    assert pherodiff.rank(scores, 1, excluded_windows=zip([0], [15.9], strict=True))[0].mz == 129


def test_a_project_stays_the_same_when_the_working_folder_changes(study, tmp_path, monkeypatch):
    monkeypatch.chdir(study.folder.parent)
    project = pherodiff.open_project(study.folder.name)
    results = project.results()
    (tmp_path / "elsewhere").mkdir()
    monkeypatch.chdir(tmp_path / "elsewhere")
    assert results.differences() == project.run().differences()
    with pytest.raises(pherodiff.PherodiffError, match="jobs must be"):
        project.run(jobs=-1)

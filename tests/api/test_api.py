import re
from pathlib import Path

import numpy as np
import pytest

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

"""Spectra, single runs, look-up and the report's sentences."""

import re
from pathlib import Path

import numpy as np
import pytest

from builders import analyse, study_of, with_comparisons, with_runs_changed
from pherodiff.errors import PherodiffError
from pherodiff.export.findings import findings
from pherodiff.figures.areas import areas_figure
from pherodiff.figures.peaks import ordered_runs
from pherodiff.figures.spectra import expected_pattern
from pherodiff.results.hits import reviewed_hits
from pherodiff.results.lookup import look_up
from pherodiff.results.meanings import flag_meanings
from pherodiff.results.spectra import spectrum_at
from reviewing import ADDUCT, LEUCINE, MAIN, feature_of, remark
from small_studies import BACKGROUND_MZ, Outcome, Substance, changed, mixture, recordings


def test_a_spectrum_has_the_familys_heights_and_no_background(project):
    analysis = analyse(project)
    features, main = analysis.features, feature_of(analysis, MAIN)
    spectrum = spectrum_at(analysis, ("control", "other", "treated"), features.channel[main], features.time_min[main])
    family = spectrum.mz > 600
    assert spectrum.groups == ("control", "treated")
    np.testing.assert_allclose(spectrum.mz[family], [mz for mz, _ in MAIN.ions], rtol=3e-6)
    # Five scans over 0.6 widths see 0.89 of a Gaussian's top.
    expected = 0.89 * MAIN.height * np.outer([1, MAIN.fold], [share for _, share in MAIN.ions])
    np.testing.assert_allclose(spectrum.heights[:, family], expected, rtol=0.06)
    is_background = np.abs(spectrum.mz[:, None] - BACKGROUND_MZ).min(axis=1) < 0.01
    assert spectrum.heights[:, is_background].max(initial=0) < 150


def test_a_spectrum_follows_a_peak_that_moves_and_a_mass_that_drifts(tmp_path):
    mover = Substance(613.1592, 4.5, 1e5, cv=0, delay_min=lambda run: 0.2 * run.is_treated)
    runs = changed(recordings(), range(4, 8), ppm=lambda mz, time_min, intensity: 30.0 * (time_min > 4))
    analysis = Outcome.of(tmp_path, [*mixture(), mover], runs).analysis
    feature = int(np.argmin(np.abs(analysis.mz - mover.mz)))
    spectrum = spectrum_at(
        analysis, ("control", "treated"), analysis.features.channel[feature], analysis.features.time_min[feature]
    )
    np.testing.assert_allclose(spectrum.heights[:, spectrum.feature == feature].ravel(), 0.89e5, rtol=0.08)
    formula, mz, shares = expected_pattern(analysis, feature)
    assert (formula, mz[0]) == ("C20H32N6O12S2 [M+H]+", pytest.approx(613.1592, abs=2e-4))
    assert shares == pytest.approx([1, 0.262, 0.147], abs=0.01)


def test_the_oddest_run_comes_first(project):
    analysis = analyse(with_runs_changed(project, {6: {"factor": 3.0}}))
    main = feature_of(analysis, MAIN)
    assert [ordered_runs(analysis, main, order)[0] for order in ("group", "area", "oddness")] == [0, 6, 6]


def test_a_large_group_is_a_box(project, monkeypatch):
    monkeypatch.setattr("pherodiff.figures.areas._FEWEST_FOR_A_BOX", 6)
    analysis = analyse(project)
    figure = areas_figure(analysis, ("treated",), main := feature_of(analysis, MAIN), lit=5)
    low, median, high = np.quantile(analysis.areas[main, 4:], [0.25, 0.5, 0.75])
    assert [sorted(set(curve.y)) for curve in figure.curves[:2]] == [[low, high], [median]]
    assert (figure.curves[-1].y, list(figure.legend.values()), figure.axis_titles[1]) == (
        analysis.areas[main, 5],
        ["vial 7"],
        "Area",
    )


@pytest.mark.parametrize(
    ("text", "substance"),
    [("600.3", MAIN), ("622.282", ADDUCT), ("622,28", ADDUCT), ("532.1", LEUCINE), ("C33H38N5O6", None)],
)
def test_looking_up(project, text, substance):
    analysis = analyse(project)
    if substance:
        feature = feature_of(analysis, substance)
        assert look_up(analysis, text)[0] == analysis.features.channel[feature]
    else:
        with pytest.raises(PherodiffError, match=r"no run has signal at m/z 601\.28\d\d or any other ion of C33"):
            look_up(analysis, text)


def test_looking_up_a_formula_a_background_ion_and_nothing(project):
    analysis = analyse(project)
    assert analysis.traced.channels.mz[look_up(analysis, "C5H11NO4S")[0]] == pytest.approx(182.0482, abs=0.001)
    assert look_up(analysis, "413.266")[1] is None
    with pytest.raises(PherodiffError, match=r"no run has signal at m/z 800\.29; the nearest is 622\.28"):
        look_up(analysis, "800.29")


def test_the_result_in_words(project):
    remark(project, LEUCINE, "rejected")
    text = " ".join(
        findings(*reviewed_hits(study_of(analyse(with_comparisons(project, {"groups": ["control", "treated"]})))))
    )
    assert text.startswith("This compares treated (6 samples) with control (2 samples). Of 4")
    assert re.search(r"Higher in treated: .*m/z 600\.\d+ at 3\.0 min \((3\.9|4\.0|4\.1) times\)", text)
    assert "532.10" not in text.partition("Lower")[2]
    assert "1 rejected by the analyst" in text


def test_every_flag_in_the_manual_has_its_own_meaning():
    table = (
        (Path(__file__).parents[2] / "docs/results.md")
        .read_text(encoding="utf-8")
        .split("### Flags")[1]
        .split("\n## ")[0]
    )
    flags = re.findall(r"^\| `(.+?)` \|", table, re.MULTILINE)
    assert len(set(flag_meanings("; ".join(flags)).values())) == len(flags) > 20

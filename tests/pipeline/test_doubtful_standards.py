"""Internal standards that are hit, wrong or mistaken."""

import numpy as np
import pytest

from builders import gaussian, with_setting
from small_studies import STANDARD_MZ, Outcome, Substance, changed, mixture, out_between, project_with, recordings


def test_a_drop_out_under_the_standard_is_mended_and_reported(tmp_path):
    substances, stretch = mixture(), 1 + 0.01 * np.random.default_rng([0, 1, 2]).standard_normal()
    apex_min = substances[-1].time_min * stretch
    runs = changed(recordings(), [2], spray=out_between(apex_min - 0.0125, apex_min + 0.0125, 0.05))
    outcome = Outcome.of(tmp_path, substances, runs)
    np.testing.assert_allclose(outcome.analysis.normalized.factors, 1, atol=0.08)
    assert "control2: the spray failed under the standard at m/z 182.04" in outcome.warnings


@pytest.mark.parametrize("standards", [2, 3])
def test_one_bad_standard_does_not_rule_a_run(tmp_path, standards):
    class Mispipetted(Substance):
        def amount(self, run):
            return 3.0 if run.number == 1 else 1.0

    extra = [Mispipetted(600.3001, 2.0, cv=0), Substance(650.3001, 6.0, cv=0)][: standards - 1]
    runs = changed(recordings(), [1], injected=0.5)
    outcome = Outcome.of(tmp_path, [*mixture(), *extra], runs, standards=[STANDARD_MZ, *(each.mz for each in extra)])
    factors = outcome.analysis.normalized.factors
    np.testing.assert_allclose(factors / factors[0], [1, 2, 1, 1, 1, 1, 1, 1], rtol=0.05)
    assert "control1: the standard at m/z 600.30" in outcome.warnings


@pytest.mark.parametrize("standards", [2, 3])
def test_a_standard_that_is_off_in_a_whole_group_is_not_used(tmp_path, standards):
    extra = [Substance(600.3001, 2.0, fold=1.8, cv=0), Substance(650.3001, 6.0, cv=0)][: standards - 1]
    outcome = Outcome.of(tmp_path, [*mixture(), *extra], standards=[STANDARD_MZ, *(each.mz for each in extra)])
    np.testing.assert_allclose(outcome.analysis.normalized.factors, 1, atol=0.07)
    assert outcome.warnings.count("disagrees") == 1
    assert "The standard at m/z 600.30" in outcome.warnings


def test_standards_that_are_equally_off_get_a_warning(tmp_path):
    extra = [Substance(600.3001, 2.0, fold=1.2, cv=0), Substance(650.3001, 6.0, fold=1 / 1.2, cv=0)]
    outcome = Outcome.of(tmp_path, [*mixture(), *extra], standards=[each.mz for each in extra])
    assert "The standards' ratios vary by" in outcome.warnings


def test_a_suppressed_standard_gets_a_warning_and_its_false_hits_a_flag(tmp_path):
    runs = changed(recordings(), range(4, 8), spray=lambda times_min: 1 - gaussian(times_min, 4, 0.2, 0.6))
    outcome = Outcome.of(tmp_path, mixture(changed=0), runs)
    assert [f"{run.name}: the standard at m/z 182.04" in outcome.warnings for run in runs] == [False] * 4 + [True] * 4
    assert "change in the same direction" in outcome.warnings
    assert len(outcome.hits) > 20
    assert all("suppressed" in row["flags"] for row in outcome.hits)


@pytest.mark.parametrize(("isomer_min", "is_doubtful"), [(4.25, True), (5.0, False)])
def test_a_time_that_fits_two_peaks_gets_a_warning(tmp_path, isomer_min, is_doubtful):
    substances = [*mixture(), Substance(STANDARD_MZ, isomer_min, 2e5)]
    for each in substances:
        each.delay_min = lambda run: -0.24 * (run.number > 0)
    project = project_with(tmp_path, substances, recordings())
    project = with_setting(project, "normalize", internal_standards=[{"mz": STANDARD_MZ, "time": 4.01}])
    assert ("has the time that you gave" in Outcome(project).warnings) == is_doubtful

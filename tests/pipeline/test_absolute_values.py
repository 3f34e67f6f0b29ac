"""A study of Gaussian peaks, whose every number is known by hand."""

import numpy as np
import pytest

from builders import analyse, differences, read_csv
from made_studies import HEIGHT, MZ, SIGMA_MIN, TIMES_MIN, made_study, row_of

AREA = HEIGHT * SIGMA_MIN * np.sqrt(2 * np.pi)
RUNS = [{"group": group} for group in ["control"] * 3 + ["treated"] * 3]


@pytest.fixture(scope="module")
def analysis(tmp_path_factory):
    """Compound 0 is four times higher in the treated. Compound 1 migrates a third of a width later in them."""
    return analyse(
        made_study(
            tmp_path_factory.mktemp("gaussians"),
            RUNS,
            lambda run: dict.fromkeys(range(2, len(MZ))) | {0: 2 * (run["group"] == "treated"), 1: None},
            delays_min=lambda run: {1: 0.035 * (run["group"] == "treated")},
        )
    )


def test_areas_are_in_counts_times_minutes(analysis):
    rows = read_csv(analysis.project.results_folder / "features.csv")
    areas = [[float(row_of(rows, compound)[name]) for name in analysis.run_names] for compound in range(1, len(MZ))]
    np.testing.assert_allclose(areas, AREA, rtol=0.01)


def test_a_peaks_place_width_and_limits(analysis):
    features = analysis.features
    assert len(features) == len(MZ)
    np.testing.assert_allclose(features.mz, MZ, rtol=1e-6)
    np.testing.assert_allclose(features.time_min[2:], TIMES_MIN[2:], atol=0.002)
    # Smoothing adds its own variance, that of two boxes three scans wide. Limits lie at a hundredth of the height.
    sigma_min = np.sqrt(SIGMA_MIN**2 + 2 * (3**2 - 1) / 12 * 0.02**2)
    np.testing.assert_allclose(features.fwhm_min[2:], 2.355 * sigma_min, rtol=0.04)
    np.testing.assert_allclose(features.start_min[2:], TIMES_MIN[2:] - 3.03 * sigma_min, atol=0.02)
    np.testing.assert_allclose(features.end_min[2:], TIMES_MIN[2:] + 3.03 * sigma_min, atol=0.02)
    assert not np.any(list(features.flags().values()))


def test_a_peak_that_moves_with_the_group_is_flagged_as_misaligned(analysis):
    shifts = analysis.features.shifts[1]
    assert shifts[3:].mean() - shifts[:3].mean() == pytest.approx(0.035 / analysis.features.fwhm_min[1], rel=0.1)
    rows = differences(analysis.project)
    assert [row for row in rows if "misaligned" in row["flags"]] == [row_of(rows, 1)]
    assert (rows[0], float(rows[0]["log2_fold_change"])) == (row_of(rows, 0), pytest.approx(2, abs=0.2))

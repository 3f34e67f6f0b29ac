"""Covariates, markers and the cohort's choices, from the keyboard."""

import pytest

from builders import analyse
from driving import opened
from made_studies import MZ, made_study
from pherodiff.errors import PherodiffError
from pherodiff.project.project import load_project
from pherodiff_tui.field_text import covariate_text, covariates_from_text


@pytest.fixture
def three_groups(tmp_path):
    """Compound 0 is high in b alone, 1 low in c alone, and 2 high in both."""
    runs = [{"group": group, "covariates": {"sex": sex}} for group in "abc" for sex in "fmfm"]
    raised = {"b": {0: 2, 2: 2}, "c": {1: -2, 2: 2}}
    project = made_study(tmp_path, runs, lambda run: raised.get(run["group"], {}))
    analyse(project)
    return project


def test_covariates_as_typed():
    typed = 'age = 43, bmi=21,5, sex = f, site = "2", "a, b" = "x = ""y""", dose ='
    expected = {"age": 43, "bmi": 21.5, "sex": "f", "site": "2", "a, b": 'x = "y"', "dose": None}
    assert covariates_from_text(typed) == expected
    assert [covariate_text(value) for value in (43, "f", "2")] == ["43", "f", '"2"']
    with pytest.raises(PherodiffError, match="'age 43' is not of the form name = value"):
        covariates_from_text("age 43")


async def test_covariates_are_set_in_the_runs_view_and_adjusted_for(study):
    async with opened(study, (120, 40)) as user:
        await user.press("1", "space", "j", "j", "space", "v")
        await user.enter("sex = f")
        await user.press("g", "j", "space", "space", "j", "space", "space", "v")
        await user.enter("sex = m")
        await user.press("g", "v")
        await user.enter("sex = f, age = 43")
        assert " age " in user.screen
        await user.go_to_setting("comparisons", "item")
        await user.press("enter", *["down"] * 7)
        await user.enter("sex")
        await user.press("r", "4")
        await user.wait_for("adjusted for sex")
    project = load_project(study.path)
    assert [run.covariates for run in project.runs] == [{"sex": "f", "age": 43}, *({"sex": sex} for sex in "mmfmm")]


async def test_markers_in_the_list_and_on_the_map(three_groups):
    async with opened(three_groups, (140, 40)) as user:
        await user.press("slash")
        await user.enter("marker:B")
        assert "1 of 1" in user.screen
        assert f"{MZ[0]:.2f}" in user.screen
        assert "marker: higher in b" in user.screen
        await user.press("5")
        await user.wait_for("◂1")
        await user.press("v")
        await user.choose("markers")
        await user.wait_for("◂b↑")
        assert all(words in user.screen for words in ("◂c↓", "◂a↓", "markers · −log q"))


async def test_plots_go_by_a_covariate_and_pca_by_what_is_chosen(three_groups):
    async with opened(three_groups, (140, 40)) as user:
        await user.press("a", "a", "B")
        await user.choose("sex")
        assert all(words in user.screen for words in ("areas by sex", "sex f (4)", "sex m (4)"))
        await user.press("6")
        await user.wait_for("AUC")
        await user.press("p")
        await user.choose("without c")
        await user.press("p")
        await user.choose("accepted hits")
        await user.wait_for("PCA · a, b · 2 accepted hits")
        assert "sex m" in user.screen

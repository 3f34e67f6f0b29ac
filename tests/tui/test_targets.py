"""Modes and concentrations in the interface."""

import openpyxl

from builders import read_csv
from driving import opened
from pherodiff.project.creating import create_project
from pherodiff.project.project import load_project
from pherodiff.project.review import read_review, review_path


def curve_of(project, compound):
    return next(row for row in read_csv(project.results_folder / "calibration.csv") if row["compound"] == compound)


async def test_a_calibrant_is_left_out_with_a_key_and_put_back(quantitative):
    async with opened(quantitative, (160, 48)) as user:
        await user.press("7", "j")
        assert all(text in user.screen for text in ("Cation 2 · m/z", "R² 0.99", "errors, %", "LOQ 2,", "not detected"))
        for unused, loq in (("mix_0.1x cation: left out", "LOQ 4,"), ("", "LOQ 2,")):
            await user.press("x")
            await user.choose("mix_0.1x cation")
            await user.wait_for(loq)
            await user.wait_for("up to date")
            assert curve_of(quantitative, "Cation 2")["unused"] == unused
        await user.press("c")
        await user.choose("quadratic 1/x")
        await user.wait_for("quadratic, 1/x ·")
        await user.press("v")
        assert "standard: Methionine sulfone" in user.screen


async def test_a_target_opens_the_same_screens_as_a_hit(quantitative):
    async with opened(quantitative, (160, 48)) as user:
        await user.press("7", "slash")
        await user.enter("anion not detected")
        assert "1 of 2" in user.screen
        await user.press("f")
        assert "mix_0.1x anion" in user.screen
        await user.press("escape", "F")
        await user.choose("limits")
        start, end = map(float, user.app.focused.value.split())
        await user.enter(f"{start + 0.01} {end}")
        await user.wait_for("up to date")
        assert [edit.peak.mode for edit in read_review(review_path(quantitative.path)).edits] == ["anion"]
        await user.press("m")
        await user.wait_for("anion: treated vs control")
        await user.press("M")
        await user.wait_for("cation: treated vs control")


async def test_the_list_follows_each_hit_into_its_mode(quantitative):
    async with opened(quantitative, (160, 48)) as user:
        for mode in ("cation", "anion"):
            await user.press("4", "slash")
            await user.enter(f"mode:{mode}")
            await user.press("full_stop", "a", "k")
            assert f"min · {mode}" in user.screen
            assert user.app.screen.workspace.analysis.project.mode == mode
        assert "control_2 anion" in user.screen  # the lit sample was kept, and stepped on from
        for view in "356":
            await user.press(view, "j")
        assert [each.mode for each in read_review(review_path(quantitative.path)).remarks] == ["cation", "anion"]


async def test_a_setting_can_be_one_modes_own(quantitative):
    async with opened(quantitative) as user:
        await user.press("2", "M", "M")
        await user.go_to_setting("quantify.signal_to_noise")
        await user.press("enter")
        await user.enter("9")
        assert [each.settings.quantify.signal_to_noise for each in load_project(quantitative.path).modes] == [5, 9]
        await user.press("d")
        assert [each.settings.quantify.signal_to_noise for each in load_project(quantitative.path).modes] == [5, 5]


async def test_modes_and_levels_are_set_in_the_runs_view(tmp_path):
    runs = [{"file": f"{day}/{name}.mzML", "group": "g"} for day in ("monday", "friday") for name in ("s1", "s2")]
    async with opened(create_project(tmp_path, runs)) as user:
        await user.press("space", "space", "m")
        await user.enter("cation")
        await user.enter("anion")
        await user.press("G", "l")
        await user.enter("0.5")
    project = load_project(tmp_path)
    assert [(run.mode, run.sample, run.level) for run in project.runs] == [
        ("cation", "s1", 1),
        ("cation", "s2", 1),
        ("anion", "s1", 1),
        ("anion", "s2", 0.5),
    ]
    assert project.runs[-1].role == "calibrant"


async def test_the_table_is_exported_from_the_interface(quantitative):
    async with opened(quantitative) as user:
        await user.press("E")
        await user.choose("concentrations")
        await user.press("enter")
        await user.wait_for("Wrote")
    assert openpyxl.load_workbook(quantitative.results_folder / "concentrations.xlsx").sheetnames[0] == "concentrations"

"""Spectra, single runs, edits and the ways out of every screen, by keys."""

import os
import re
import sys

import numpy as np
import pytest

import pherodiff
from builders import differences, with_runs_changed
from driving import opened, settle
from pherodiff.figures.figure import Curve, Figure
from pherodiff.pipeline.job import run_project
from pherodiff.project.project import load_project
from pherodiff.project.review import read_review, review_path
from pherodiff_tui.app import PherodiffApp
from pherodiff_tui.look import Look
from pherodiff_tui.paths import completed_path
from pherodiff_tui.screens.journal import JournalScreen
from pherodiff_tui.screens.peaks import PeaksScreen
from pherodiff_tui.screens.spectrum import SpectrumScreen
from pherodiff_tui.screens.traces import TracesScreen
from pherodiff_tui.widgets.plot_drawing import draw

SCREENS = {
    "spectrum": ["S"],
    "runs": ["f", "l", "right_square_bracket"],
    "edits": ["F"],
    "journal": ["f", *["left_curly_bracket"] * 8, "asterisk", "escape", "D"],
    "lit": ["full_stop", "enter"],
}


def mz_of(row):
    return f"{float(row['mz']):.4f}"


@pytest.mark.parametrize("size", [(80, 24), (160, 48)], ids=["80x24", "160x48"])
@pytest.mark.parametrize("screen", SCREENS)
def test_snapshot(snap_compare, study, screen, size):
    async def show(pilot):
        for key in SCREENS[screen]:
            await settle(pilot)
            await pilot.press(key)
        await settle(pilot)

    assert snap_compare(PherodiffApp(study), terminal_size=size, run_before=show)


async def test_a_limit_is_moved_for_one_run_undone_and_redone(study):
    first = differences(study)[0]

    def areas():
        return pherodiff.open_project(study.path).results().features()[int(first["feature"]) - 1]["areas"]

    before = areas()
    async with opened(study, (160, 48)) as user:
        await user.press("a", "k", "f", "l", *["left_curly_bracket"] * 8, "l")
        assert "First keep the moved limits" in user.screen
        await user.press("enter")
        assert re.search(r"▸✎\S+ control_2", user.screen)
        assert [name for name, area in areas().items() if area != before[name]] == ["control_2"]
        assert areas()["control_2"] < 0.8 * before["control_2"]
        await user.press("escape")
        assert re.search(rf"✓ +\d +{mz_of(first)}.*edited", user.screen)
        assert ("up to date" in user.screen, "STALE" in user.screen) == (True, False)
        await user.press("u")
        assert areas() == before
        await user.press("U", "D")
        assert re.search(r"edit .* end [\d.]+ min in control_2", user.screen)
        await user.press("d")
        assert areas() == before


async def test_keys_typed_before_an_edit_is_ready_go_where_they_were_meant(study):
    rows, nudge = differences(study), ["right_square_bracket", "enter"]
    async with opened(study) as user:
        await user.burst("f", *nudge, "l", *nudge, "l", *nudge, "escape", "j", "j")
        await user.press("x")
    saved = read_review(review_path(study.path))
    assert [edit.run for edit in saved.edits] == ["control_1", "control_2", "control_3"]
    assert [f"{each.mz:.4f}" for each in saved.remarks] == [mz_of(rows[2])]


async def test_the_map_stays_on_what_was_looked_up_whatever_shares_its_cell(study):
    async with opened(study, (40, 14)) as user:
        await user.press("5")
        for row in differences(study)[-20:-12]:
            await user.press("slash")
            await user.enter(f"{row['mz']} {row['time_min']}")
            assert user.app.screen.view.current()[1].feature == int(row["feature"]) - 1


async def test_splitting_naming_and_adding_from_the_menu(study):
    rows = differences(study)
    async with opened(study, (160, 48)) as user:
        for steps, text in (
            (["split"], None),
            (["name", "type a name"], "Mine [x]"),
            (["add"], f"{mz_of(rows[0])} 2.0"),
        ):
            await user.press("F")
            for step in steps:
                await user.choose(step)
            await (user.enter(text) if text else user.press("enter"))
        assert f"m/z {mz_of(rows[0])[:-2]}" in user.screen
        assert " · 2.0" in user.screen or " · 1.9" in user.screen
        await user.press("F")
        await user.choose("add")
        await user.enter("999.99 5")
        assert "no run has signal at m/z 999.99" in user.screen
    edited = [row["name"] for row in differences(study) if "edited" in row["flags"]]
    assert (len(edited), edited.count("Mine [x]")) == (3, 1)


async def test_the_spectrum_leads_to_an_ions_trace_also_from_the_map(study):
    first = differences(study)[0]
    async with opened(study, (160, 48)) as user:
        await user.press("S", "l")
        assert f"┊ {float(first['mz']) + 1.0034:.2f}"[:-1] in user.screen
        await user.press("plus", "enter")
        assert f"m/z {float(first['mz']) + 1.0034:.2f}"[:-1] in user.screen
        await user.press("escape", "escape", "5", "S")
        assert "spectrum at" in user.screen


async def test_a_note_after_a_verdict_is_on_that_hit_and_the_enlarged_trace_follows_the_list(study):
    rows = differences(study)
    async with opened(study) as user:
        await user.press("a", "n")
        await user.enter("first")
        await user.press("enter", "down", "x")
        assert f"m/z {mz_of(rows[3])}" in user.screen
        await user.press("up", "n")
        await user.enter("third")
        assert "rejected" in user.screen
        await user.press("question_mark")
        assert user.app.screen._text.plain.startswith("Enlarged traces")
        await user.press("escape", "ctrl+p", *"next hit")
        await user.wait_for("The next hit")
    remarks = [(f"{each.mz:.4f}", each.verdict, each.note) for each in read_review(review_path(study.path)).remarks]
    assert remarks == [(mz_of(rows[0]), "accepted", "first"), (mz_of(rows[2]), "rejected", "third")]


async def test_a_folded_ion_is_found_and_no_signal_is_said(study):
    first = differences(study)[0]
    async with opened(study, (120, 40)) as user:
        await user.press("slash")
        await user.enter(f"{float(first['mz']) + 1.0034:.3f}")
        assert (mz_of(first) in user.screen, "└" in user.screen, "1 of 1" in user.screen) == (True, True, True)
        await user.press("slash")
        await user.enter("999.29")
        assert "No run has signal at m/z 999.29" in user.screen
        await user.press("5", "slash")
        await user.enter("999.29")
        assert "no run has signal at m/z 999.29" in user.screen


async def test_a_lit_run_is_named_in_every_plot(study):
    async with opened(study, (200, 60)) as user:
        await user.press("comma")
        assert user.screen.count("◆ treated_3") == 2
        await user.press("6")
        assert user.screen.count("◆ treated_3") >= 2
        await user.press("escape")
        assert "◆ treated_3" not in user.screen


async def test_cohort_has_verdicts_and_a_filter(study):
    async with opened(study, (120, 40)) as user:
        await user.press("6", "a", "x", "slash")
        await user.enter("accepted")
        assert "/ accepted · 1 of 1" in user.screen
        await user.press("4")
        assert (user.screen.count("✓"), user.screen.count("✗")) == (1, 1)


async def test_quality_excludes_and_settings_are_searched(study):
    async with opened(study) as user:
        await user.press("3", "x")
        assert sum(run.exclude for run in load_project(study.path).all_runs) == 1
        await user.press("x", "2", "slash")
        assert not any(run.exclude for run in load_project(study.path).all_runs)
        await user.enter("spray")
        assert user.app.screen.view._row.path == "quantify.correct_spray"


async def test_one_against_one_says_why_it_has_no_q_and_a_long_error_is_whole(study):
    run_project(study := with_runs_changed(study, {index: {"exclude": True} for index in (1, 2, 4, 5)}))
    async with opened(study) as user:
        assert "No q: without replicates" in user.screen
        user.app.screen.view.complain("word " * 30 + "finis")
        await settle(user.pilot)
        assert "finis" in user.screen


@pytest.mark.slow
async def test_every_key_of_every_screen_leaves_a_way_back(study):
    async with opened(study) as user:
        for opening, screen in (
            ("enter", TracesScreen),
            ("S", SpectrumScreen),
            ("f", PeaksScreen),
            ("D", JournalScreen),
        ):
            for binding in screen.BINDINGS:
                await user.press(opening)
                assert isinstance(user.app.screen, screen)
                await user.press(binding.key.split(",")[0])
                for _ in range(3):
                    await user.press(*["escape"][: len(user.app.screen_stack) - 2])
                assert len(user.app.screen_stack) == 2


def test_tab_completes_a_path(tmp_path):
    for name in ("liver a", "liver b", "kidney", ".hidden"):
        (tmp_path / "raw" / name).mkdir(parents=True)
    assert completed_path("r", tmp_path) == ("raw/", [])
    assert completed_path("raw/l", tmp_path) == ("raw/liver ", ["liver a/", "liver b/"])
    assert completed_path("raw/", tmp_path) == ("raw/", ["kidney/", "liver a/", "liver b/"])
    assert completed_path("none/x", tmp_path) == ("none/x", [])


@pytest.mark.parametrize(("locale", "is_ascii"), [("C", True), ("de_DE.ISO-8859-1", True), ("ja_JP.UTF-8", False)])
def test_a_locale_without_unicode_gets_ascii(monkeypatch, locale, is_ascii):
    monkeypatch.setitem(os.environ, "LC_ALL", locale)
    assert Look.of_terminal().ascii_only == (is_ascii or "utf" not in sys.stdout.encoding.lower())


@pytest.mark.parametrize("seed", range(20))
def test_ticks_are_evenly_spaced(seed):
    rng = np.random.default_rng(seed)
    x, y = np.sort(rng.uniform(-5, 30, 2)), rng.uniform(-1, 9, 2) * 10.0 ** rng.integers(6)
    lines = draw(Figure("", [Curve(x, y, 0)]), int(rng.integers(40, 120)), int(rng.integers(8, 40)), Look())
    texts = ["".join(segment.text for segment in line) for line in lines]
    rows, columns = (
        [row for row, text in enumerate(texts) if "┤" in text],
        [found.start() for found in re.finditer("┬", texts[-2])],
    )
    assert [len(set(np.diff(each))) for each in (rows, columns)] == [1, 1]

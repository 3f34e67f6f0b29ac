import re

import numpy as np
import pytest
from rich.color import ColorSystem

from builders import with_runs_changed, with_setting
from driving import opened, settle
from pherodiff.compare.reduce import extremes_in_cells
from pherodiff.figures.figure import Curve, Figure, round_ticks
from pherodiff.pipeline.job import run_project
from pherodiff_tui.actions import actions_of
from pherodiff_tui.app import PherodiffApp
from pherodiff_tui.help import ActionCommands
from pherodiff_tui.look import Look
from pherodiff_tui.screens.project import VIEWS
from pherodiff_tui.widgets.plot_drawing import draw

NAMES = ["[M-H]-", "a[/x]", "グルタチオン", "e\x1b[31mx"]


@pytest.mark.parametrize("size", [(80, 24), (200, 60)], ids=["80x24", "200x60"])
@pytest.mark.parametrize("view", range(1, len(VIEWS) + 1), ids=list(VIEWS))
def test_snapshot(snap_compare, study, view, size):
    async def show(pilot):
        await settle(pilot)
        await pilot.press(str(view))
        await settle(pilot)
        pilot.app.screen._message_until_s = 0
        pilot.app.screen.sync()

    assert snap_compare(PherodiffApp(study), terminal_size=size, run_before=show)


@pytest.mark.parametrize("size", [(80, 24), (160, 48)], ids=["80x24", "160x48"])
def test_snapshot_of_a_calibration(snap_compare, quantitative, size):
    async def show(pilot):
        await settle(pilot)
        await pilot.press("7")
        await settle(pilot)

    assert snap_compare(PherodiffApp(quantitative), terminal_size=size, run_before=show)


def test_snapshot_of_the_browser(snap_compare, study, monkeypatch):
    monkeypatch.chdir(study.folder.parent)
    assert snap_compare(PherodiffApp(None), run_before=settle)


async def test_names_stay_text(study):
    changes = {index: {"name": name} for index, name in enumerate(NAMES)}
    changes = {index: changes.get(index, {}) | {"group": NAMES[index // 3]} for index in range(6)}
    project = with_setting(
        with_runs_changed(study, changes), "normalize", internal_standards=[{"mz": 182.05, "name": NAMES[3]}]
    )
    run_project(project)
    async with opened(project, (200, 60)) as user:
        assert "a[/x] vs [M-H]-" in user.screen
        for keys in (["1"], ["3"], ["5", "v"]):
            await user.press(*keys)
            assert all(name.replace("\x1b", "?") in user.screen for name in NAMES)
        for keys in (
            ["escape", "2"],
            ["4", "slash", "e", "enter"],
            ["enter"],
            ["escape", "1", "j", "enter"],
            ["escape", "at"],
        ):
            await user.press(*keys)
            assert "\x1b" not in user.screen


async def test_ascii_fallback(study, monkeypatch):
    monkeypatch.setenv("PHERODIFF_ASCII", "1")
    async with opened(study) as user:
        for keys in ("1", "2", "3", "4", "w", "5", "6", "l", "l", "l", "question_mark"):
            await user.press(keys)
            assert user.screen.isascii(), user.screen


async def test_without_colour_groups_and_signs_differ_by_character(study, monkeypatch):
    monkeypatch.setenv("NO_COLOR", "1")
    async with opened(study, (120, 40)) as user:
        assert "o control (3)  x treated (3)" in user.screen
        await user.press("5", "m")
        assert re.search(r"[#*]", user.screen)
        assert re.search(r"[%=]", user.screen)
        colours = {s.style.color for strip in user.strips for s in strip if s.style and s.style.color}
        assert all(colour.is_default for colour in colours)


@pytest.mark.parametrize("dark", [True, False])
@pytest.mark.parametrize(("colours", "system"), [(16, ColorSystem.STANDARD), (256, ColorSystem.EIGHT_BIT)])
def test_colours_survive_a_poorer_terminal(dark, colours, system):
    look = Look(dark, colours)
    paper = look.style("paper").color.downgrade(system).number
    groups = [look.group_style(group).color.downgrade(system).number for group in range(7)]
    roles = [look.style(role).color.downgrade(system).number for role in ("text", "muted", "frame", "accent", "bad")]
    assert len(set(groups)) == 7
    assert paper not in groups + roles


@pytest.mark.slow
async def test_every_key_in_every_view_at_any_size(study):
    async with opened(study) as user:
        for number, (name, view) in enumerate(VIEWS.items(), 1):
            await user.press(str(number))
            for size in ((20, 6), (200, 60), (80, 24)):
                await user.pilot.resize_terminal(*size)
                await settle(user.pilot)
            for binding in view.BINDINGS:
                await user.pilot.press(binding.key.split(",")[0])
                while len(user.app.screen_stack) > 2:
                    await user.press("escape")
                if user.app.screen.current != name:
                    await user.pilot.press(str(number))
            assert user.app.screen.current == name


async def test_help_and_palette_list_every_action(study):
    async with opened(study) as user:
        palette = [text for text, _ in ActionCommands(user.app.screen)._commands()]
        await user.press("question_mark")
        for owner in (*VIEWS.values(), PherodiffApp):
            for action in actions_of(owner):
                assert action.help in user.app.screen._text.plain
                assert any(action.help in text for text in palette)
        await user.press("escape", "ctrl+p", *"role")
        await user.wait_for("Runs: Change the role")
        await user.press("enter")
        await user.wait_for("Role of control_1")


def test_bad_numbers_never_reach_plotext():
    curve = Curve(np.array([0, 1, 2, np.nan, 1e30, 3]), np.array([1, np.nan, np.inf, 2, 1e30, 3]), 0)
    for curves in ([curve], [], [Curve(np.zeros(3), np.zeros(3), 0)]):
        assert len(draw(Figure("", curves, x_limits=(0, 3)), 40, 10, Look())) == 10


def test_a_narrow_peak_survives_zooming_out():
    matrix = np.full((100, 1000), 0.5, np.float32)
    matrix[37, 501], matrix[38, 502] = -9, 8
    cells = extremes_in_cells(matrix, np.array([0, 50, 100]), np.array([0, 500, 1000]))
    assert cells.tolist() == [[0.5, -9], [0.5, 0.5]]


@pytest.mark.parametrize(
    ("limits", "most", "ticks"),
    [((0, 10), 3, [0, 5, 10]), ((-4.5, 4.5), 3, [-4, 0, 4]), ((-0.39, 0.39), 3, [-0.2, 0, 0.2])],
)
def test_an_axis_has_enough_ticks_to_show_its_scale(limits, most, ticks):
    assert round_ticks(*limits, most) == ticks

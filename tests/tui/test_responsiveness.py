"""What keeps the interface quick must not leave anything stale on screen."""

import threading
import time

from builders import differences
from driving import opened, settle
from pherodiff.jobs import control
from pherodiff.jobs.events import EVENTS_FILE, Event, append_event
from pherodiff.pipeline import sources
from pherodiff_tui import workspace
from pherodiff_tui.views.differences import panels
from pherodiff_tui.workspace import Workspace


async def test_a_partly_redrawn_table_equals_a_fresh_one(study):
    async with opened(study) as user:
        for keys in ("jjk", "j" * 22, "a", "G", "kk", "g"):
            await user.press(*keys)
            shown = [list(strip) for strip in user.strips[:-2]]  # without the status line, which a timer changes
            user.app.screen.view._table.refresh()
            await settle(user.pilot)
            assert shown == [list(strip) for strip in user.strips[:-2]], keys


async def test_a_cursor_move_draws_no_row_again(study):
    async with opened(study) as user:
        table, drawn = user.app.screen.view._table, []
        cells_of = table._cells_of
        table._cells_of = lambda row: drawn.append(row) or cells_of(row)
        await user.press("j", "j")
        assert "3 of " in user.screen
        assert not drawn


async def test_the_next_hit_is_plotted_ahead(study, monkeypatch):
    plotted, traces_figure = [], panels.traces_figure
    monkeypatch.setattr(
        panels, "traces_figure", lambda *given: plotted.append(f"{given[2].mz:.2f}") or traces_figure(*given)
    )
    first, second, third = (f"{float(row['mz']):.2f}" for row in differences(study)[:3])
    async with opened(study, (200, 60)) as user:
        assert plotted == [first, second]
        assert f"m/z {first[:5]}" in user.screen
        await user.press("j")
        assert plotted == [first, second, third]
        assert f"m/z {second[:5]}" in user.screen


def looks_at_raw_files(monkeypatch):
    """The thread of each look."""
    threads, fingerprint = [], sources.fingerprint
    monkeypatch.setattr(
        sources, "fingerprint", lambda path: threads.append(threading.current_thread()) or fingerprint(path)
    )
    return threads


def test_a_replaced_raw_file_is_noticed_in_the_background(study, monkeypatch):
    opened_study = Workspace(study)
    threads = looks_at_raw_files(monkeypatch)
    monkeypatch.setattr(workspace, "_RECHECK_RAW_FILES_S", 0)
    study.file_of(study.runs[0]).write_bytes(study.file_of(study.runs[1]).read_bytes())
    deadline = time.monotonic() + 20
    while "status" not in opened_study.poll():
        assert time.monotonic() < deadline
        time.sleep(0.01)
    assert opened_study.is_stale
    assert threading.current_thread() not in threads


def test_progress_within_a_step_opens_no_raw_file(study, monkeypatch):
    monkeypatch.setattr(control, "is_running", lambda _: True)
    events = study.cache_folder / EVENTS_FILE
    events.unlink()
    for event in (Event("started"), Event("step", "import", "Reading raw files", total=6)):
        append_event(events, event)
    opened_study = Workspace(study)
    threads = looks_at_raw_files(monkeypatch)
    append_event(events, Event("task_done", "import", run=study.runs[0].name))
    assert "job" in opened_study.poll()
    assert opened_study.job.done == 1
    assert threading.current_thread() not in threads

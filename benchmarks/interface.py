"""How quickly the interface answers, with 200 runs and at least 20,000 rows.

python benchmarks/interface.py FOLDER

The first call builds the study in FOLDER, which takes minutes. To keep that bearable, its 200 runs are eight
simulated files named 25 times each; the interface treats them as 200 all the same. The real command runs in a
pseudo-terminal, and a time ends when the expected text has reached that terminal.
"""

import argparse
import os
import pty
import select
import statistics
import subprocess
import sys
import termios
import time
from dataclasses import replace
from pathlib import Path

from pherodiff.compare.ranking import Ranking
from pherodiff.pipeline.job import run_project
from pherodiff.project import editing
from pherodiff.project.creating import create_project
from pherodiff.project.project import load_project
from pherodiff.results.analysis import Analysis
from pherodiff.simulate.designs import DESIGNS
from pherodiff.simulate.study import Study

SIZE = (60, 200)
REPEATS = 20


def build(folder: Path) -> Analysis:
    if not folder.exists():
        study = Study(replace(DESIGNS["null"], compounds=7500), seed=1)
        for name, _ in study.design.runs():
            study.write_run(name, folder / f"{name}.mzML")
        runs = [
            {"file": f"{name}.mzML", "group": group, "name": f"{name}_{copy}"}
            for name, group in study.design.runs()
            for copy in range(25)
        ]
        project = create_project(folder, runs)
        editing.save(project, editing.set_key(project.text, "quantify", "fold_families", False))
    return Analysis(run_project(load_project(folder)).modes[0])


class Terminal:
    def __init__(self, folder: Path) -> None:
        self._fd, child = pty.openpty()
        termios.tcsetwinsize(child, SIZE)
        environment = os.environ | {
            "TERM": "xterm-256color",
            "COLORTERM": "truecolor",
            "PHERODIFF_CONFIG": str(folder),
        }
        self._started_s = time.perf_counter()
        command = [sys.executable, "-m", "pherodiff_tui", str(folder)]
        self.process = subprocess.Popen(command, stdin=child, stdout=child, stderr=child, env=environment)

    def press(self, key: str) -> None:
        self._started_s = time.perf_counter()
        os.write(self._fd, key.encode())

    def ms_until(self, *texts: str) -> list[float]:
        """From the last key, or from the start, until each text has arrived."""
        received, times_ms = b"", []
        for text in texts:
            while text.encode() not in received:
                if not select.select([self._fd], [], [], 600)[0]:
                    raise TimeoutError(text)
                received += os.read(self._fd, 1 << 20)
            times_ms.append(1000 * (time.perf_counter() - self._started_s))
        return times_ms

    def bytes_within(self, seconds: float) -> int:
        received, end_s = 0, time.perf_counter() + seconds
        while select.select([self._fd], [], [], max(end_s - time.perf_counter(), 0))[0]:
            received += len(os.read(self._fd, 1 << 20))
        return received


def move(terminal: Terminal, key: str, ranking: Ranking, rows: range) -> tuple[list[float], list[float]]:
    """The times until the cursor has moved to each row, and until its plot is there."""
    cursor_ms, plot_ms = [], []
    for row in rows:
        terminal.press(key)
        moved_ms, plotted_ms = terminal.ms_until(f"{row + 1} of ", f"m/z {ranking.mz[row]:.4f}")
        cursor_ms.append(moved_ms)
        plot_ms.append(plotted_ms)
        terminal.bytes_within(0.5)
    return cursor_ms, plot_ms


def report(step: str, times_ms: list[float]) -> None:
    print(f"{step}: median {statistics.median(times_ms):.0f} ms, slowest {max(times_ms):.0f} ms")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    folder = parser.parse_args().folder
    analysis = build(folder)
    ranking = analysis.ranking(analysis.project.comparisons[0])
    print(f"{len(ranking):,} rows, {len(analysis.runs)} runs, {len(analysis.traced.channels):,} channels")

    terminal = Terminal(folder)
    print(f"first screen, with its rows: {terminal.ms_until(f'{ranking.mz[0]:.4f}')[0]:.0f} ms")
    terminal.bytes_within(3)
    terminal.press("G")  # upwards from here, nothing has been painted ahead
    terminal.bytes_within(2)
    _, unforeseen_ms = move(terminal, "k", ranking, range(len(ranking) - 2, len(ranking) - 2 - REPEATS, -1))
    terminal.press("g" + "j" * SIZE[0])  # from here on, each move scrolls the table
    terminal.bytes_within(4)
    cursor_ms, next_ms = move(terminal, "j", ranking, range(SIZE[0] + 1, SIZE[0] + 1 + REPEATS))
    report("cursor", cursor_ms)
    report("plot of the next hit", next_ms)
    report("plot of any other hit", unforeseen_ms)
    print(f"idle for 12 s: {terminal.bytes_within(12)} bytes")

    for step, key, text in (("spectrum", "S", "spectrum at"), ("every run's peak", "f", analysis.run_names[11])):
        times_ms = []
        for _ in range(REPEATS // 2):
            terminal.press(key)
            times_ms += terminal.ms_until(text)
            for back in ("", "q", "j"):
                terminal.press(back)
                terminal.bytes_within(0.7)
        report(step, times_ms)

    terminal.press("5")
    terminal.ms_until("linear")
    terminal.press("+")
    terminal.bytes_within(2)
    pans_ms = []
    for key in "LKHJ" * (REPEATS // 4):
        terminal.press(key)
        pans_ms += terminal.ms_until("linear")
        terminal.bytes_within(0.3)
        terminal.press("j" if key in "LK" else "l")  # somewhere new, so that no picture comes from the cache
        terminal.bytes_within(0.3)
    report("map pan", pans_ms)
    terminal.process.kill()


if __name__ == "__main__":
    main()

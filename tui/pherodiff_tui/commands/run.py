"""pherodiff run"""

import csv
import math
from argparse import Namespace
from collections import Counter
from contextlib import nullcontext

from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeRemainingColumn
from rich.table import Table
from rich.text import Text

from pherodiff.jobs.events import Event
from pherodiff.pipeline.job import run_project
from pherodiff.project.project import Project, load_project
from pherodiff.project.settings import Comparison
from pherodiff.tables.rows import unguarded
from pherodiff_tui.text import count, printable, probability, short_number, signed

_TOP_HITS = 15


def execute(options: Namespace) -> None:
    project = load_project(options.project)
    run_with_progress(project, options.jobs, options.force, options.scheduler)
    print_top_hits(project)


def run_with_progress(
    project: Project, jobs: int | None = None, force: bool = False, scheduler: str | None = None
) -> None:
    """Bars on a terminal; otherwise a line for each step."""
    console = Console(stderr=True, markup=False, highlight=False, emoji=False, soft_wrap=True)
    progress = Progress(
        TextColumn("{task.description}", markup=False),
        BarColumn(),
        MofNCompleteColumn(),
        TimeRemainingColumn(compact=True, elapsed_when_finished=True),
        console=console,
        disable=not console.is_terminal,
    )
    endings = []

    def show(event: Event) -> None:
        message = printable(event.message)
        if event.kind == "step":
            progress.add_task(f"{event.stage:<10}{message}", total=event.total)
            if not console.is_terminal:
                console.print(f"{event.stage}: {message} ({event.total})")
        elif event.kind in ("task_done", "task_failed"):
            progress.advance(progress.task_ids[-1])
        elif event.kind == "note":
            console.print(message)
        elif event.kind == "warning":
            endings.append(Text(f"warning: {message}", "yellow"))
        elif event.kind == "finished":
            endings.append(Text(message))

    with progress if console.is_terminal else nullcontext():
        run_project(project, jobs=jobs, force=force, scheduler=scheduler, listener=show)
    for ending in endings:
        console.print(ending)


def print_top_hits(project: Project) -> None:
    console = Console(markup=False, highlight=False, emoji=False)
    for comparison in project.comparisons:
        path = project.differences_path(comparison)
        with path.open(encoding="utf-8", newline="") as stream:
            rows = [{key: unguarded(cell) for key, cell in row.items()} for row in csv.DictReader(stream)]
        console.print(Text(f"\n{_headline(comparison, rows)}", "bold"), soft_wrap=True)
        console.print(_table(rows[:_TOP_HITS]))
        console.print(printable(f"All {count(len(rows), 'row')}: {path}"), soft_wrap=True)
    if (path := project.results_folder / "concentrations.csv").exists():
        with path.open(encoding="utf-8", newline="") as stream:
            statuses = Counter(row["status"] for row in csv.DictReader(stream))
        counts = ", ".join(f"{number} {status}" for status, number in statuses.most_common())
        console.print(printable(f"\nConcentrations ({counts or 'none'}): {path}"), soft_wrap=True)


def _number(row: dict[str, str], column: str) -> float:
    return float(row[column] or math.nan)


def _headline(comparison: Comparison, rows: list[dict[str, str]]) -> str:
    parts = [comparison.title]
    if any(row["q_value"] for row in rows):
        parts.append(f"{sum(_number(row, 'q_value') <= 0.05 for row in rows)} at q ≤ 0.05")
    elif rows and len(comparison.groups) > 1:
        parts.append("no q without replicates")
    return printable(" · ".join(parts))


def _table(rows: list[dict[str, str]]) -> Table:
    table = Table(box=None, header_style="dim")
    for header in ("#", "m/z", "min", "score", "log2FC", "q"):
        table.add_column(header, justify="right", no_wrap=True)
    modes = ["mode"] if rows and "mode" in rows[0] else []
    for header in (*modes, "name"):
        table.add_column(header)
    for row in rows:
        table.add_row(
            row["rank"],
            f"{_number(row, 'mz'):.4f}",
            f"{_number(row, 'time_min'):.2f}",
            short_number(_number(row, "score")),
            signed(_number(row, "log2_fold_change")),
            probability(_number(row, "q_value")),
            *(Text(printable(row[header])) for header in modes),
            Text(
                printable(
                    " ".join(filter(None, (row["outlying_run"], row["name"], row["flags"] and f"⚑ {row['flags']}")))
                )
            ),
        )
    return table

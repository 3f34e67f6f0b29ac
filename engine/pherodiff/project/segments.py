"""The layout of multisegment files: which run is in which segment."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

from pherodiff.project.schema import SettingError, where_is
from pherodiff.project.settings import Run


@dataclass(frozen=True)
class Layout:
    file: str
    runs: tuple[Run | None, ...]
    """For each plug; None for one that is not listed."""


def layouts_of(runs: Sequence[Run]) -> list[Layout]:
    """Of the files that have a segment to analyse. An excluded segment still counts as a plug."""
    by_file = defaultdict[tuple[str, str], dict[int, Run]](dict)
    for run in (run for run in runs if run.segment):
        by_file[run.file, run.mode][run.segment or 0] = run
    return [
        Layout(file, tuple(map(own.get, range(1, max(own) + 1))))
        for (file, _), own in by_file.items()
        if not all(run.exclude for run in own.values())
    ]


def check_segments(runs: Sequence[Run]) -> None:
    """Raises SettingError for a layout that no file could have."""
    taken: dict[tuple[str, str, int | None], Run] = {}
    for run in runs:
        earlier = taken.setdefault((run.file, run.mode, run.segment), run)
        if run.segment and earlier is not run:
            raise SettingError(f"segment {run.segment} of {run.file} is listed twice", where_is("file", run.file))
    for run in (run for run in runs if run.segment):
        if (whole := taken.get((run.file, run.mode, None))) and not whole.exclude:
            raise SettingError(
                f"run '{whole.name}' has no segment, but others of its file have", where_is("file", run.file)
            )
    for layout in (each for each in layouts_of(runs) if len(each.runs) < 3):
        cause = f"{layout.file} has segments, but fewer than 3: list all of its plugs"
        raise SettingError(cause, where_is("file", layout.file))

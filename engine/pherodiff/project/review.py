"""The review file: the analyst's verdicts, notes and edits.

Each is tied to an m/z, and to a peak's own time in a few of the raw files. Ranks, names, settings and even the
reference run can change, and it still finds its peak.
"""

import json
import math
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path
from typing import Any

from pherodiff.errors import FileError, describe_os_error
from pherodiff.files import write_json

FORMAT = 2
"""Format 1 has no edits, and its remarks know runs and groups only by name."""
EDIT_KINDS = ("limits", "split", "merge", "add", "fold", "unfold", "name")
LIMITS, SPLIT, MERGE, ADD, FOLD, UNFOLD, NAME = EDIT_KINDS
VERDICTS = ("", "accepted", "rejected")


@dataclass(frozen=True, kw_only=True)
class Anchor:
    """A place in the raw files."""

    mz: float
    binned: bool
    """Whether `mz` is that of a bin about 1 wide."""
    time_min: float
    """Aligned, as it was then."""
    run_times_min: dict[str, float]
    """On each run's own clock, by the name that the run had."""
    files: dict[str, str] = field(default_factory=dict)
    """The start of those runs' checksums, by the same names."""
    measured_mz: float | None = None
    """Before it was corrected to the true mass."""
    transition: str = ""
    mode: str = ""


@dataclass(frozen=True, kw_only=True)
class Remark(Anchor):
    comparison: str
    groups: list[str]
    group_files: list[list[str]] = field(default_factory=list)
    """Some checksums of each group, which tell it whatever it is called."""
    other_files: list[str] = field(default_factory=list)
    """Some of each group that was not compared."""
    question: str = ""
    """What was asked of the groups, if not whether they differ."""
    verdict: str = ""
    note: str = ""


@dataclass(frozen=True)
class Edit:
    kind: str
    peak: Anchor
    other: Anchor | None = None
    """The peak that it is merged with or folded under, or the time at which it is split."""
    start: Anchor | None = None
    end: Anchor | None = None
    """New limits. One that is None stays."""
    run: str = ""
    """For limits in one run only: its name in `start` or `end`."""
    name: str = ""


@dataclass(frozen=True)
class Review:
    remarks: list[Remark] = field(default_factory=list)
    edits: list[Edit] = field(default_factory=list)
    """In the order in which they are applied."""


def review_path(project_path: Path) -> Path:
    """Beside the project file, and named after it."""
    return project_path.with_suffix(".review.json")


def read_review(path: Path) -> Review:
    """Raises FileError for a file that is damaged, or of a later format."""
    try:
        saved = json.loads(path.read_bytes())
        if saved["format"] not in range(1, FORMAT + 1):
            raise FileError(path, f"this pherodiff reads review format {FORMAT}, not {saved['format']}: upgrade it")
        return Review([*map(_remark, saved["remarks"])], [*map(edit_from, saved.get("edits", ()))])
    except FileNotFoundError:
        return Review()
    except OSError as error:
        raise FileError(path, describe_os_error(error)) from error
    except (ValueError, KeyError, TypeError, AttributeError) as error:
        raise FileError(path, f"the review is damaged ({error}); mend it, or move it away") from error


def _check(anchor: Anchor, *texts: object) -> None:
    numbers = (anchor.mz, anchor.measured_mz or 0, anchor.time_min, *anchor.run_times_min.values())
    are_numbers = all(isinstance(each, int | float) and math.isfinite(each) for each in numbers) and anchor.mz > 0
    are_texts = all(isinstance(each, str) for each in (*texts, anchor.transition, anchor.mode, *anchor.files.values()))
    if not (are_numbers and are_texts):
        raise TypeError("a value is of the wrong kind")


def _remark(saved: dict[str, Any]) -> Remark:
    remark = Remark(**saved)
    files = (file for group in remark.group_files for file in group)
    _check(remark, remark.comparison, remark.note, remark.question, *remark.groups, *files, *remark.other_files)
    if remark.verdict not in VERDICTS:
        raise ValueError(f"unknown verdict '{remark.verdict}'")
    return remark


def edit_from(saved: dict[str, Any]) -> Edit:
    """From what `dataclasses.asdict` gives. Raises TypeError or ValueError if it is no sound edit."""
    anchors: dict[str, Any] = {key: Anchor(**saved[key]) for key in ("peak", "other", "start", "end") if saved.get(key)}
    edit = Edit(**(saved | anchors))
    for anchor in (edit.peak, *anchors.values()):
        _check(anchor, edit.run, edit.name)
    if edit.kind not in EDIT_KINDS:
        raise ValueError(f"unknown edit '{edit.kind}'")
    has_times = {LIMITS: edit.start or edit.end, ADD: edit.start and edit.end}.get(edit.kind, True)
    if not has_times or (edit.kind in (SPLIT, MERGE, FOLD) and not edit.other):
        raise ValueError(f"an edit of the kind '{edit.kind}' lacks a value")
    return edit


@dataclass(frozen=True)
class Change:
    """One step of a review, which can be taken back. `old` and `new` are of one kind."""

    old: Remark | Edit | None
    new: Remark | Edit | None
    place: int | None = None
    """Among the edits; by default the last."""

    def reversed(self) -> "Change":
        return replace(self, old=self.new, new=self.old)

    @property
    def is_edit(self) -> bool:
        return isinstance(self.old or self.new, Edit)


def change_review(path: Path, change: Change, upgraded: list[tuple[Remark, Remark]] | None = None) -> Review:
    """Saved at once. The file is read again first, so that another terminal's work survives.

    `upgraded` pairs remarks of format 1 with what they become.
    """
    review = read_review(path)
    remarks, edits = [each for each in review.remarks if each != change.old], list(review.edits)
    for old, new in upgraded or ():
        remarks = [new if each == old else each for each in remarks]
    if isinstance(change.old, Edit) and change.old in edits:
        del edits[len(edits) - 1 - edits[::-1].index(change.old) if change.place is None else edits.index(change.old)]
    if isinstance(change.new, Edit):
        edits.insert(len(edits) if change.place is None else change.place, change.new)
    elif change.new:
        remarks.append(change.new)
    write_json(path, {"format": FORMAT, **asdict(review := Review(remarks, edits))})
    return review

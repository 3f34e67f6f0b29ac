"""Finding raw files, and proposing their groups from folder and file names."""

import os
import re
from collections import Counter
from pathlib import Path
from typing import Any

from pherodiff.formats.detect import is_raw, run_stem
from pherodiff.project.run_files import without_converted
from pherodiff.project.sample_sheet import relative_file

_CONTROL = re.compile(
    r"(?<![a-z])(control|ctrl|ctl|con|wt|wild.?type|untreated|vehicle|healthy|normal|mock|sham|placebo|baseline)"
    r"s?(?![a-z])",
    re.IGNORECASE,
)
_FEWEST_WITH_REPLICATES = 4
_ROLES = {"blank": "blank", "blanks": "blank", "qc": "qc", "qcs": "qc"}
_REPLICATE = re.compile(r"([-_. ]+(rep|r|run)|)[-_. #]*\d+$", re.IGNORECASE)


def natural_order(text: object) -> list[tuple[int, str]]:
    """A sort key that puts run2 before run10."""
    return [(int(digits or 0), rest.casefold()) for digits, rest in re.findall(r"(\d*)(\D*)", str(text))]


def find_raw_files(folder: Path) -> list[Path]:
    """Below `folder`, through links, but not in hidden folders or in a project's results."""
    if is_raw(folder):
        return [folder]
    found: list[Path] = []
    seen: set[Path] = set()
    for parent, folders, files in os.walk(folder, followlinks=True):
        here = Path(parent)
        if here.resolve() in seen or "provenance.json" in files:
            folders.clear()
            continue
        seen.add(here.resolve())
        runs = {name for name in (*files, *folders) if is_raw(here / name)}
        folders[:] = sorted(name for name in folders if not name.startswith(".") and name not in runs)
        found += [here / name for name in runs]
    return sorted(without_converted(sorted(found)), key=natural_order)


def propose_runs(files: list[Path], project_folder: Path) -> list[dict[str, Any]]:
    """Each run's keys, with any group that looks like the control first."""
    runs = []
    spellings: dict[str, str] = {}
    for file, group in zip(files, propose_groups(files), strict=True):
        group = spellings.setdefault(group.casefold(), group)
        role = {"role": _ROLES[group.lower()]} if group.lower() in _ROLES else {}
        runs.append({"file": relative_file(file, project_folder), "group": group, **role})
    return sorted(runs, key=lambda run: ("role" in run, not _CONTROL.search(run["group"]), natural_order(run["group"])))


def propose_groups(files: list[Path]) -> list[str]:
    """Folders are groups. Within one folder, a group is what names share once the replicate's number is off."""
    folders = _without_shared_ends([list(file.absolute().parent.parts) for file in files])
    if len({tuple(parts) for parts in folders}) > 1:
        return ["_".join(parts) or file.absolute().parent.name for parts, file in zip(folders, files, strict=True)]
    stems = [run_stem(file) for file in files]
    unnumbered = [_REPLICATE.sub("", stem) or "samples" for stem in stems]
    if len(set(unnumbered)) == 1:
        return stems if len(files) == 2 else unnumbered
    words = [re.split(r"[-_ ]+", stem) for stem in unnumbered]
    if len(files) >= _FEWEST_WITH_REPLICATES and max(Counter(unnumbered).values()) == 1:
        # Every name is its own: numbers that run through the study say nothing of the group.
        words = [[word for word in name if not word.isdigit()] for name in words]
    return ["_".join(name) or stem for name, stem in zip(_without_shared_ends(words), unnumbered, strict=True)]


def _without_shared_ends(names: list[list[str]]) -> list[list[str]]:
    for end, rest in ((0, slice(1, None)), (-1, slice(-1))):
        while names and all(names) and len({name[end] for name in names}) == 1:
            names = [name[rest] for name in names]
    return names

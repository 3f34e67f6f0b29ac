"""Finding raw files, and proposing their groups from folder and file names."""

import os
import re
from collections import Counter
from pathlib import Path
from typing import Any

from pherodiff.formats.detect import is_raw, run_stem
from pherodiff.project.groups import is_control, role_in_name, role_of_group
from pherodiff.project.layouts import guess_modes, paired_samples, sample_names
from pherodiff.project.levels import is_named_like_a_calibrant, levels_in_names
from pherodiff.project.project import Project
from pherodiff.project.run_files import one_of_each_run, relative_file

_FEWEST_WITH_REPLICATES = 4
_LAST_WORD = re.compile(r"(?<=[^-_ ])[-_ ]+[^-_ ]+$")
_REPLICATE = re.compile(r"([-_. ]+(rep|r|run)|)(-| - |[_. #]*)\d+$", re.IGNORECASE)
_BETWEEN_WORDS = re.compile(r"[_ ]+(?:- )?|(?<=[^\W_])-(?=[^\W_])")
"""Any other hyphen is a minus sign, as in WT_-LPS."""
_TIME_OF_A_SUBJECT = re.compile(
    r"(.*?)\d+[-_ ]*((?:day|week|wk|month|hour|time|tp|visit|dose)[-_ ]?\d+)", re.IGNORECASE
)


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
    return sorted(one_of_each_run(found), key=natural_order)


def propose_runs(files: list[Path], project_folder: Path, has_calibrants: bool = False) -> list[dict[str, Any]]:
    """Each run's keys, with any group that looks like the control first.

    Runs that are named like a mix of standards become calibrants only if the project `has_calibrants`.
    """
    placed = guess_modes(files)
    # A made-up ending, so that the end of a name such as mix_0.5 is not taken for one.
    plain = [project_folder / f"{each.plain}.mzML" for each in placed] or files
    roles = ["calibrant" if has_calibrants and is_named_like_a_calibrant(file) else "" for file in plain]
    compared = list(dict.fromkeys(file for file, role in zip(plain, roles, strict=True) if not role))
    groups = _with_roles_set_apart(dict(zip(compared, propose_groups(compared), strict=True)))
    samples = sample_names([each.plain for each in placed], [each.mode for each in placed])
    levels = levels_in_names([file for file, role in zip(plain, roles, strict=True) if role == "calibrant"])
    runs, spellings = [], dict[str, str]()
    for index, (file, role) in enumerate(zip(plain, roles, strict=True)):
        group = spellings.setdefault((role or groups[file]).casefold(), role or groups[file])
        run: dict[str, Any] = {
            "file": relative_file(files[placed[index].file] if placed else file, project_folder),
            "group": group,
        }
        run |= {"role": role or role_of_group(group), "level": levels.get(file)}
        if placed:
            run |= {"mode": placed[index].mode, "sample": samples[index], "exclude": not placed[index].mode}
        runs.append({key: value for key, value in run.items() if value or (key, value) == ("level", 0)})
    return sorted(
        runs,
        key=lambda run: (
            "role" in run,
            not is_control(run["group"]),
            natural_order(run["group"]),
            run.get("mode") in ("anion", "negative"),
        ),
    )


def _with_roles_set_apart(groups: dict[Path, str]) -> dict[Path, str]:
    """A file named as a blank or a QC run is none of the samples that it is filed among."""
    named = {file: role_in_name(run_stem(file)) for file in groups}
    of_samples = {group for file, group in groups.items() if not named[file] and not role_of_group(group)}
    return {file: (group in of_samples and named[file]) or group for file, group in groups.items()}


def joined_to(project: Project, added: list[dict[str, Any]]) -> tuple[dict[int, dict[str, Any]], list[dict[str, Any]]]:
    """Changes to the project's runs, and the added runs, where these are of another mode or the project has modes."""
    own = project.settings.runs
    if not own or any("mode" in run for run in added):
        return {}, added
    names = [*(run.file for run in own), *(run["file"] for run in added)]
    guessed = {each.file: each.mode for each in guess_modes([project.path_of(name) for name in names])}
    given = {guessed.get(row, ""): run.mode for row, run in enumerate(own) if run.mode}
    modes = [given.get(guess := guessed.get(row, ""), guess) for row in range(len(names))]
    modes[: len(own)] = [run.mode or mode for run, mode in zip(own, modes, strict=False)]
    if not all(modes):
        return {}, added
    samples = paired_samples(names, modes)
    partners = {sample: run for sample, run in zip(samples, own, strict=False) if sample}
    keys: list[dict[str, Any]] = [
        {"mode": mode} | ({"sample": sample} if sample else {}) for mode, sample in zip(modes, samples, strict=True)
    ]
    for sample, changed in zip(samples, keys, strict=True):
        changed |= (
            {"sample": partners[sample].sample or sample, "group": partners[sample].group} if sample in partners else {}
        )
    return dict(enumerate(keys[: len(own)])), [run | more for run, more in zip(added, keys[len(own) :], strict=True)]


def propose_groups(files: list[Path]) -> list[str]:
    """Folders are groups. Within one folder, a group is what names share once the replicate's number is off."""
    folders = _without_shared_ends([list(file.absolute().parent.parts) for file in files])
    if len({tuple(parts) for parts in folders}) > 1:
        return ["_".join(parts) or file.absolute().parent.name for parts, file in zip(folders, files, strict=True)]
    stems = [run_stem(file) for file in files]
    unnumbered = [_without_replicate(stem) or "samples" for stem in _without_shared_suffix(stems)]
    if len(set(unnumbered)) == 1:
        return stems if len(files) == 2 else unnumbered
    words = [_BETWEEN_WORDS.split(stem) for stem in unnumbered]
    if len(files) >= _FEWEST_WITH_REPLICATES and max(Counter(unnumbered).values()) == 1:
        # Every name is its own: numbers that run through the study say nothing of the group.
        words = [[word for word in name if not word.isdigit()] for name in words]
    return ["_".join(name) or stem for name, stem in zip(_without_shared_ends(words), unnumbered, strict=True)]


def _without_replicate(stem: str) -> str:
    """In mouse2_day7, it is the mouse that is numbered."""
    found = _TIME_OF_A_SUBJECT.fullmatch(stem)
    return f"{found[1].rstrip('-_ ')}_{found[2]}" if found and found[1] else _REPLICATE.sub("", stem)


def _without_shared_suffix(stems: list[str]) -> list[str]:
    """Last words that all have, such as _pos or _1x, hide the replicate's number."""
    while True:
        ends = {found[0] if (found := _LAST_WORD.search(stem)) else "" for stem in stems}
        if len(ends) != 1 or not (end := ends.pop()) or _REPLICATE.search(end):
            return stems
        stems = [stem.removesuffix(end) for stem in stems]


def _without_shared_ends(names: list[list[str]]) -> list[list[str]]:
    for end, rest in ((0, slice(1, None)), (-1, slice(-1))):
        while names and all(names) and len({name[end] for name in names}) == 1:
            names = [name[rest] for name in names]
    return names

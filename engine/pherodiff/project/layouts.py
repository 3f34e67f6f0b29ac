"""How labs lay out the files of several modes: telling each file's mode, and pairing up the samples."""

import re
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

from pherodiff.errors import PherodiffError
from pherodiff.formats.detect import run_stem
from pherodiff.project.modes import usual_polarity

_WORD = re.compile(r"[A-Z]+(?![a-z])|[A-Z]?[a-z]+|\d+|[^\W\d_]+")
_NAMES = {
    **dict.fromkeys(("cation", "cations", "cationic", "cat"), "cation"),
    **dict.fromkeys(("anion", "anions", "anionic", "ani", "an"), "anion"),
    **dict.fromkeys(("positive", "pos"), "positive"),
    **dict.fromkeys(("negative", "neg"), "negative"),
}
_SCANS_READ = 20
"""A file that switches polarity has done so by then."""
_LEADING_NUMBERS = re.compile(r"^(\d+[-_ .]+)+(?=\S)")
_SEPARATORS = "-_ ."


@dataclass(frozen=True)
class Placed:
    file: int
    """Its place in the list of files. One that switches polarity is placed twice."""
    mode: str
    """Empty if nothing tells it."""
    plain: Path
    """The file's path without what only says its mode."""


def polarities_of(file: Path) -> set[str]:
    """Empty if the file does not say, or cannot be read: the import will tell why."""
    from pherodiff.store.sources import source_scans  # slow to import

    try:
        return {scan.polarity for scan in islice(source_scans(file), _SCANS_READ)} - {""}
    except PherodiffError:
        return set()


def guess_modes(files: Sequence[Path]) -> list[Placed]:
    """By a folder's or a name's word for the mode, or else by polarity. Empty if the files look like one mode."""
    paths, polarities = _below_shared_folder(files), [polarities_of(file) for file in files]
    named = [_mode_named_in(path) for path in paths]
    are_opposite = len(set().union(*polarities)) > 1
    if len(set(named) - {""}) > 1:
        by_polarity = defaultdict[frozenset[str], set[str]](set)
        for name, own in zip(named, polarities, strict=True):
            by_polarity[frozenset(own)] |= {name} - {""}
        meant = [{name} if name else by_polarity[frozenset(own)] for name, own in zip(named, polarities, strict=True)]
        modes = [min(own) if len(own) == 1 else "" for own in meant]
        placed = [Placed(*each) for each in zip(range(len(files)), modes, _plain_paths(paths, modes), strict=True)]
        if are_opposite or {"cation", "anion"} <= set(modes) or _is_paired_study(placed):
            return placed
    if not are_opposite:
        return []
    listed = [(file, mode) for file, own in enumerate(polarities) for mode in sorted(own, reverse=True) or [""]]
    plain = _plain_paths([paths[file] for file, _ in listed], [mode for _, mode in listed])
    return [Placed(file, mode, own) for (file, mode), own in zip(listed, plain, strict=True)]


def _is_paired_study(placed: list[Placed]) -> bool:
    """Of one polarity, "pos" and "neg" are more often groups. Not so where they part each of several groups alike."""
    counts = Counter(each.plain for each in placed)
    return min(counts.values()) > 1 and len({re.sub(r"[\d\W_]", "", str(path)) for path in counts}) > 1


def paired_samples(files: Sequence[str], modes: Sequence[str]) -> list[str]:
    """A name that each run shares with its sample's runs in the other modes; empty where it has none."""
    return sample_names(_plain_paths(_below_shared_folder([Path(file) for file in files]), modes), modes)


def sample_names(plain: Sequence[Path], modes: Sequence[str]) -> list[str]:
    """The same, from paths that no longer say their mode. A number before a name may be the injection's."""
    names, paths = [""] * len(plain), list(plain)
    for attempt in (paths, [path.with_name(_LEADING_NUMBERS.sub("", path.name)) for path in paths]):
        namesakes = defaultdict(list)
        for run in (run for run, name in enumerate(names) if not name):
            namesakes[str(attempt[run]).casefold()].append(run)
        for runs in namesakes.values():
            if 1 < len(runs) == len({modes[run] for run in runs}):
                path = attempt[runs[0]]
                is_only_one = (
                    len({str(each).casefold() for each in attempt if each.name.casefold() == path.name.casefold()}) == 1
                )
                for run in runs:
                    names[run] = path.name if is_only_one else path.as_posix()
    return names


def _below_shared_folder(files: Sequence[Path]) -> list[Path]:
    """And without their endings."""
    parts = [[*file.parent.parts, run_stem(file)] for file in files]
    while parts and all(len(own) > 1 for own in parts) and len({own[0] for own in parts}) == 1:
        parts = [own[1:] for own in parts]
    return [Path(*own) for own in parts]


def _mode_named_in(path: Path) -> str:
    names = [_NAMES[word.casefold()] for word in _WORD.findall(str(path)) if word.casefold() in _NAMES]
    # In anion/s1_pos, the ions are anions however they were detected.
    return next((name for name in names if name.endswith("ion")), names[0] if names else "")


def _plain_paths(paths: Sequence[Path], modes: Sequence[str]) -> list[Path]:
    """Without the words that all files of one mode have and no other does, such as C and A, or a date."""
    words = [{word.casefold() for word in _WORD.findall(str(path))} for path in paths]
    by_mode = {mode: [own for own, each in zip(words, modes, strict=True) if each == mode] for mode in modes}
    everywhere = set.intersection(*words) if words else set()
    telling = {mode: set.intersection(*own) - everywhere if mode else set() for mode, own in by_mode.items()}
    for mode, own in telling.items():
        elsewhere = [each for other, theirs in by_mode.items() if other not in (mode, "") for each in theirs]
        own |= {word for word, name in _NAMES.items() if usual_polarity(name) == usual_polarity(mode)}
        own -= {word for word in own if any(word in each for each in elsewhere)}
    return [_without(path, telling[mode]) for path, mode in zip(paths, modes, strict=True)]


def _without(path: Path, words: set[str]) -> Path:
    def shortened(part: str) -> str:
        kept = _WORD.sub(lambda word: "\0" if word[0].casefold() in words else word[0], part)
        return re.sub(f"[{_SEPARATORS}]*\0", "", kept).strip(_SEPARATORS)

    return Path(*filter(None, map(shortened, path.parts[:-1])), shortened(path.name) or "sample")

"""What the project file and a sample sheet share about runs: finding their files, and names that are too alike."""

import os
import unicodedata
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path

from pherodiff.formats.detect import OPEN_SUFFIXES, VENDOR_SUFFIXES, is_raw, raw_suffix, run_stem


def fitting_runs(path: Path) -> list[Path]:
    """What a typed path may mean: itself, or else the runs of that name in another case or with an extension."""
    try:
        if path.exists():
            return [path]
        beside = list(path.parent.iterdir())
        fitting = [each for each in beside if _folded(path.name) in (_folded(each.name), _folded(run_stem(each)))]
        if not fitting and raw_suffix(path) in VENDOR_SUFFIXES:  # a worklist names the file that was then converted
            fitting = [each for each in beside if _folded(run_stem(each)) == _folded(run_stem(path))]
    except (OSError, ValueError):
        return []
    return without_converted(sorted(filter(is_raw, fitting)))


def _folded(name: str) -> str:
    """A Mac writes accents apart from their letters."""
    return unicodedata.normalize("NFC", name).casefold()


def ambiguity(found: list[Path]) -> str:
    """The message for a name that fits several files."""
    return f"could be {' or '.join(f'{each.parent.name}/{each.name}' for each in found)}: name one of them in full"


def without_converted(files: list[Path]) -> list[Path]:
    """A vendor's file and its conversion beside it are one run. The conversion is kept."""
    converted = {(file.parent, run_stem(file)) for file in files if raw_suffix(file) in OPEN_SUFFIXES}
    return [
        file for file in files if raw_suffix(file) in OPEN_SUFFIXES or (file.parent, run_stem(file)) not in converted
    ]


def one_of_each_run(files: list[Path]) -> list[Path]:
    """Also of several conversions with one name, such as mzML beside mzXML, only one is kept."""
    kept: dict[tuple[Path, str], Path] = {}
    for file in sorted(without_converted(files), key=lambda each: (raw_suffix(each) != ".mzml", each.name)):
        kept.setdefault((file.parent, run_stem(file) if raw_suffix(file) in OPEN_SUFFIXES else file.name), file)
    return list(kept.values())


def plain_spelling(name: str) -> str:
    """The same for names that differ only in case or spacing."""
    return " ".join(unicodedata.normalize("NFKC", name).casefold().split())


class Lookalikes:
    """Control beside control is more often a slip than two groups."""

    def __init__(self) -> None:
        self._spellings: dict[tuple[str, str], str] = {}

    def clash(self, run: Mapping[str, object]) -> tuple[str, str] | None:
        """The key at fault and a message, if this run spells a name otherwise than an earlier one."""
        for key in ("group", "batch", "sample", "mode"):
            name = str(run.get(key, ""))
            if (earlier := self._spellings.setdefault((key, plain_spelling(name)), name)) != name:
                return (
                    key,
                    f"the {key} '{name}' differs from '{earlier}' only in case or spacing: spell them alike, or apart",
                )
        return None


def spelt_alike(texts: Iterable[str]) -> Iterator[tuple[str, str]]:
    """Each text that has the plain spelling of an earlier, different one: that one first."""
    spellings: dict[str, str] = {}
    for text in dict.fromkeys(texts):
        if (earlier := spellings.setdefault(plain_spelling(text), text)) != text:
            yield earlier, text


def relative_file(file: Path, project_folder: Path) -> str:
    """How the project file names a raw file: relative where they lie near each other, so both can move."""
    file, folder = Path(os.path.abspath(file)), Path(os.path.abspath(project_folder))  # noqa: PTH100
    if file.is_relative_to(folder):
        return file.relative_to(folder).as_posix()
    if file.is_relative_to(parent := folder.resolve().parent) and parent != parent.parent:
        return Path("..", file.relative_to(parent)).as_posix()
    return file.as_posix()

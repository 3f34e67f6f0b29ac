"""What the names of files say of calibrants and their levels."""

import re
from pathlib import Path

from pherodiff.formats.detect import run_stem

_CALIBRANT = re.compile(
    r"(?i:(?<![a-z])(std|standard|cal|calib|calibrant|calibrator|calibration|mix|stdmix)s?)[A-Z]?(?![a-zA-Z])"
)
_OTHER_ROLE = re.compile(r"(?<![a-z])(blank|qc|plus|spiked?|with)(?![a-z])|\+", re.IGNORECASE)
"""As in blank_after_mix, or liver_plus_std."""
_NUMBER = r"(?<!\d)(?<!\d[.,])(0[-_]\d+|\d*[.,]\d+|\d+p\d+|\d+)"
_MARKED = tuple(re.compile(each, re.IGNORECASE) for each in (f"{_NUMBER}[x×](?![a-z])", f"(?<![a-z])[x×]{_NUMBER}"))
_BARE = re.compile(f"{_NUMBER}$")
_DILUTED = re.compile(r"(?<![a-z])dil(uted|ution)?(?![a-z])", re.IGNORECASE)


def is_named_like_a_calibrant(file: Path) -> bool:
    """By its own name, or its folder's."""
    stem = run_stem(file)
    return not _OTHER_ROLE.search(stem) and any(_CALIBRANT.search(name) for name in (stem, file.parent.name))


def levels_in_names(files: list[Path]) -> dict[Path, float]:
    """Only where the names leave no doubt: mix_2x, or mix_0.5 and mix_1.

    Whole numbers alone may count the runs; and where none is 1, they may be concentrations.
    """
    for pattern in _MARKED:
        if levels := _levels(files, pattern):
            return levels
    levels = _levels(files, _BARE, may_lack_its_point=False)
    is_plain = len(levels) == len(set(files)) and 1 in levels.values() and any(each % 1 for each in levels.values())
    return levels if is_plain else {}


def _levels(files: list[Path], pattern: re.Pattern[str], may_lack_its_point: bool = True) -> dict[Path, float]:
    found = {file: match[1] for file in files if (match := pattern.search(run_stem(file)))}
    is_padded = len(found) > 1 and len({len(text) for text in found.values()}) == 1  # 01x, 05x, 10x
    levels = {}
    for file, text in found.items():
        lacks_its_point = may_lack_its_point and not is_padded and re.fullmatch(r"0\d+", text)
        level = float(f"0.{text[1:]}" if lacks_its_point else re.sub("[-_pP,]", ".", text))
        levels[file] = 1 / level if level > 1 and _DILUTED.search(run_stem(file)) else level
    return levels

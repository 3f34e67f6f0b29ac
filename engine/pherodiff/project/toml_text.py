"""A project file as typed: habits that TOML does not allow, and finding the line that a message is about."""

import re

import tomli

_PATHS = re.compile(r'\bfile\s*=\s*"[^"\n]*"|\b(?:libraries|spectra)\s*=\s*\[[^\]]*\]')
_BACKSLASH = re.compile(r'\\\\|\\(?!u00[01][0-9a-f])(?!")')
_DECIMAL_COMMA = re.compile(r"""("[^"\n]*"|'[^'\n]*'|#.*)|(=\s*[-+]?\d+),(\d+)(?=\s*([,}#]|$))""", re.MULTILINE)


def mended(text: str) -> str:
    r"""With Windows paths and decimal commas as they were meant. In "raw\treated.mzML", \t is no tab."""
    text = _PATHS.sub(lambda paths: _with_slashes(paths[0]), text)
    if _is_toml(text):
        return text
    with_points = _DECIMAL_COMMA.sub(lambda found: found[1] or f"{found[2]}.{found[3]}", text)
    with_points = re.sub("(?<==)[ \xa0\u3000]+|[ \xa0\u3000]+(?==)", " ", with_points)
    return with_points if _is_toml(with_points) else text


def _with_slashes(paths: str) -> str:
    return _BACKSLASH.sub(lambda found: "/" if found[0] == "\\" else found[0], paths)


def _is_toml(text: str) -> bool:
    try:
        tomli.loads(text)
    except (tomli.TOMLDecodeError, RecursionError):
        return False
    return True


def line_of(text: str, pattern: str) -> int | None:
    """The first line that holds the pattern outside a comment."""
    found = re.search(rf"^[^#\n]*?{pattern}", text, re.MULTILINE) if pattern else None
    return text.count("\n", 0, found.start()) + 1 if found else None

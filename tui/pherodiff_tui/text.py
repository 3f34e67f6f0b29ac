"""Users' text and numbers, made fit for a terminal."""

import math
import re

_CONTROL = re.compile("[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff]")


def printable(text: object) -> str:
    """One line, with no character that a terminal would act on."""
    return _CONTROL.sub("?", str(text))


def printable_lines(text: object) -> str:
    return "\n".join(map(printable, str(text).split("\n")))


def count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def short_number(value: float) -> str:
    """Three digits at most, with k, M or G."""
    if not math.isfinite(value):
        return ""
    for size, prefix in ((1e9, "G"), (1e6, "M"), (1e3, "k")):
        if abs(value) >= 0.9995 * size:
            return f"{value / size:.3g}{prefix}"
    return f"{value:.3g}"


def probability(value: float) -> str:
    if not math.isfinite(value):
        return ""
    return f"{value:.3f}" if value >= 0.001 else f"{value:.0e}"


def signed(value: float) -> str:
    return f"{value:+.2f}" if math.isfinite(value) else ""


def duration(seconds: float) -> str:
    return f"{seconds:.0f} s" if seconds < 90 else f"{seconds / 60:.0f} min"

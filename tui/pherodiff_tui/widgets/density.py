"""Turning a matrix into coloured character cells."""

from dataclasses import dataclass
from functools import cache

import numpy as np
from rich.segment import Segment
from rich.style import Style
from rich.text import Text

from pherodiff.arrays import Floats, Ints
from pherodiff_tui.look import LEVELS, Look
from pherodiff_tui.text import short_number

_LOG_DECADES = 2.5
_POSITIVE, _NEGATIVE = "..++**##", ",,--==%%"


@dataclass(frozen=True)
class Scale:
    maximum: float
    logarithmic: bool

    def levels(self, values: Floats) -> Ints:
        size = np.abs(values) / self.maximum
        if self.logarithmic:
            size = 1 + np.log10(np.maximum(size, 1e-9)) / _LOG_DECADES
        return (np.sign(values) * np.rint(LEVELS * size.clip(0, 1))).astype(np.int64)

    def legend(self, look: Look, signed: bool) -> Text:
        top = short_number(self.maximum)
        legend = Text(f"−{top} " if signed else "0 ")
        for level in range(-LEVELS if signed else 1, LEVELS + 1):
            glyph, style = _cell(level, level, look)
            legend.append(glyph, style or "")
        return legend.append(f" {top} {'log' if self.logarithmic else 'linear'}")


def density_lines(cells: Floats, scale: Scale, look: Look) -> list[list[Segment]]:
    """Two rows of `cells` to a line, the last rows on top. Neighbours that look alike share a segment."""
    levels = scale.levels(cells[::-1])
    pairs = (levels[0::2] + LEVELS) * 256 + levels[1::2] + LEVELS
    lines = []
    for row in pairs:
        starts = np.flatnonzero(np.diff(row, prepend=-1))
        line = []
        for pair, length in zip(row[starts].tolist(), np.diff(starts, append=len(row)).tolist(), strict=True):
            glyph, style = _cell(pair // 256 - LEVELS, pair % 256 - LEVELS, look)
            line.append(Segment(glyph * length, style))
        lines.append(line)
    return lines


@cache
def _cell(upper: int, lower: int, look: Look) -> tuple[str, Style | None]:
    if not upper and not lower:
        return " ", None
    if look.half_blocks:
        return "▀", Style(color=look.level_colour(upper), bgcolor=look.level_colour(lower))
    level = max(upper, lower, key=abs)
    return (_POSITIVE if level > 0 else _NEGATIVE)[abs(level) - 1], look.sign_style(level)

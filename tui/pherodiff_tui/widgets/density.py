"""Turning a matrix into coloured character cells."""

from dataclasses import dataclass
from functools import cache
from itertools import pairwise

import numpy as np
from rich.segment import Segment
from rich.style import Style
from rich.text import Text

from pherodiff.arrays import Floats, Ints, offsets_of
from pherodiff.compare.reduce import tags_of
from pherodiff_tui.look import LEVELS, Look
from pherodiff_tui.text import printable, short_number

_LOG_DECADES = 2.5
_POSITIVE, _NEGATIVE = "..++**##", ",,--==%%"
_NEGATIVE_HUE, _POSITIVE_HUE, _FIRST_GROUP_HUE, _ZONE = 0, 1, 2, 15
"""A shade is its hue × 16 + its level. 0 is blank."""


@dataclass(frozen=True)
class Scale:
    maximum: float
    logarithmic: bool
    groups: tuple[tuple[int, str], ...] = ()
    """If the values are tagged with groups: each tag's colour and name."""

    def shades(self, values: Floats) -> Ints:
        size = np.abs(values) / self.maximum
        if self.logarithmic:
            size = 1 + np.log10(np.maximum(size, 1e-9)) / _LOG_DECADES
        levels = np.rint(LEVELS * size.clip(0, 1)).astype(np.int64)
        hues = np.where(values > 0, _POSITIVE_HUE, _NEGATIVE_HUE)
        if self.groups:
            hues = _FIRST_GROUP_HUE + np.array([series % 7 for series, _ in self.groups])[tags_of(values)]
        return np.where(levels > 0, 16 * hues + levels, 0)

    def legend(self, look: Look, signed: bool, unit: str = "") -> Text:
        def ramp(hue: int, levels: range) -> Text:
            cells = (_cell(16 * hue + level, 16 * hue + level, look) for level in levels)
            return Text.assemble(*((glyph, style or "") for glyph, style in cells))

        top, rising = short_number(self.maximum), range(1, LEVELS + 1)
        if self.groups:
            named = (
                Text.assemble(ramp(_FIRST_GROUP_HUE + series % 7, rising[1::2]), f" {printable(name)} ")
                for series, name in self.groups
            )
            ramps = Text("").join(named).append("· to")
        elif signed:
            ramps = Text.assemble(f"−{top} ", ramp(_NEGATIVE_HUE, rising[::-1]), " ", ramp(_POSITIVE_HUE, rising))
        else:
            ramps = Text.assemble("0 ", ramp(_POSITIVE_HUE, rising))
        return ramps.append(f" {top} {unit or ('log' if self.logarithmic else 'linear')}")


def density_lines(cells: Floats, scale: Scale, look: Look, in_zone: np.ndarray | None = None) -> list[list[Segment]]:
    """Two rows of `cells` to a line, the last rows on top. The columns `in_zone` are hatched."""
    shades = scale.shades(cells[::-1])
    pairs = shades[0::2] * 256 + shades[1::2]
    if in_zone is not None:
        pairs[in_zone & (pairs == 0)] = 16 * _ZONE
    begins = np.diff(pairs, prepend=-1) != 0  # neighbours that look alike share a segment
    starts = np.flatnonzero(begins)
    stretches = pairs.ravel()[starts] << 16 | np.diff(starts, append=pairs.size)
    kinds, kind_of_stretch = np.unique(stretches, return_inverse=True)
    distinct = []
    for kind in kinds.tolist():
        pair, length = divmod(kind, 1 << 16)
        glyph, style = _cell(*divmod(pair, 256), look)
        distinct.append(Segment(glyph * length, style))
    segments = [distinct[kind] for kind in kind_of_stretch.tolist()]
    return [segments[start:stop] for start, stop in pairwise(offsets_of(begins.sum(axis=1)).tolist())]


def _colour(shade: int, look: Look) -> str:
    hue, level = divmod(shade, 16)
    if hue >= _FIRST_GROUP_HUE:
        return look.group_colour(hue - _FIRST_GROUP_HUE, level)
    return look.level_colour(level if hue == _POSITIVE_HUE else -level)


@cache
def _cell(upper: int, lower: int, look: Look) -> tuple[str, Style | None]:
    if lower == 16 * _ZONE:
        return "░", look.style("frame")
    if not upper and not lower:
        return " ", None
    if look.half_blocks:
        return "▀", Style(color=_colour(upper, look), bgcolor=_colour(lower, look))
    hue, level = divmod(max(upper, lower, key=lambda shade: shade % 16), 16)
    if hue >= _FIRST_GROUP_HUE:
        group = hue - _FIRST_GROUP_HUE
        return "." if level < 3 else look.marker(group) or "█", look.group_style(group)
    return (_POSITIVE if hue == _POSITIVE_HUE else _NEGATIVE)[level - 1], look.group_style(hue)

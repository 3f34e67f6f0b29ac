"""Colours and glyphs, and what stands in for them on terminals that have fewer."""

import os
import sys
from dataclasses import dataclass
from functools import cache

from rich.segment import Segment
from rich.style import Style
from textual.color import Color
from textual.filter import LineFilter
from textual.theme import Theme

from pherodiff.figures.figure import LIT
from pherodiff_tui.preferences import read_preferences

LEVELS = 8
"""Steps of colour on each side of zero."""

# Groups follow Okabe and Ito's palette for colour-blind readers. Each colour has a match among the 16 basic ones.
_GROUPS = {
    "dark": ("#56b4e9", "#f0a020", "#2fd08f", "#e884d0", "#f0e442", "#f0603a", "#c8c8c8"),
    "light": ("#0060c0", "#c85a00", "#008f48", "#b0308f", "#8a7a00", "#c01818", "#505050"),
    "dark16": ("#55ffff", "#ffff55", "#55ff55", "#ff55ff", "#5555ff", "#ff5555", "#aaaaaa"),
    "light16": ("#0000aa", "#aa5500", "#00aa00", "#aa00aa", "#00aaaa", "#aa0000", "#555555"),
}
_ROLES = {
    "dark": {"text": "#e0e0e0", "paper": "#101216", "muted": "#8c939f", "frame": "#565c68", "accent": "#56b4e9",
             "good": "#4fd69c", "warning": "#f0d050", "bad": "#ff6a55"},
    "light": {"text": "#1c1e22", "paper": "#fcfcfc", "muted": "#5c626c", "frame": "#9aa0aa", "accent": "#0060c0",
              "good": "#007a3d", "warning": "#9a5b00", "bad": "#c01818"},
}  # fmt: skip
_RAMPS = {
    ("dark", False): (("#4a2c08", "#e08a14", "#fff0b0"), ("#102c54", "#2f8fe8", "#c8f0ff")),
    ("light", False): (("#fde4c0", "#ee8a1c", "#7a2a00"), ("#d0e4fa", "#3f8fe0", "#082a70")),
    ("dark", True): (("#ffff00", "#ff8000", "#ff0000"), ("#00ffff", "#0080ff", "#2020ff")),
    ("light", True): (("#ffff00", "#ff8000", "#ff0000"), ("#00ffff", "#0080ff", "#0000ff")),
}
_MARKERS = "ox+*#@%"
_TO_ASCII = str.maketrans(
    "─━═│┃║┊╎╭╮╰╯┌┐└┘├┤┬┴┼▸▾◂●○◌•·✓✗⚑…≤≥×÷−↑↓←→▀▄█▌▐▊▎▔▁▏▕░▒▲▼◆◇σ±▂▃▅▆▇–✎₂",
    "--=|||::+++++++++++++>v<*o.*.+x!~<>x/-^v<>###||||--||.:^v*os~|||||-e2",
)


@dataclass(frozen=True)
class Look:
    dark: bool = True
    colours: int = 256
    """0 under NO_COLOR, 16, or 256 for that many or more."""
    ascii_only: bool = False
    published_palette: bool = False

    @classmethod
    def of_terminal(cls) -> "Look":
        saved, environment = read_preferences(), os.environ
        is_light = environment.get("COLORFGBG", "").rpartition(";")[2] in ("7", "15")
        term = environment.get("TERM", "")
        is_rich = not term or "256" in term or "kitty" in term or environment.get("COLORTERM") in ("truecolor", "24bit")
        is_unicode = "utf" in (sys.stdout.encoding or "").lower() and term != "linux" and _locale_has_unicode()
        return cls(
            bool(saved.get("dark", not is_light)),
            0 if environment.get("NO_COLOR") else 256 if is_rich else 16,
            bool(environment.get("PHERODIFF_ASCII") or saved.get("ascii_only", not is_unicode)),
            bool(saved.get("published_palette", False)),
        )

    @property
    def _shade(self) -> str:
        return "dark" if self.dark else "light"

    @property
    def half_blocks(self) -> bool:
        """Whether a map can be told by colour alone. If not, its characters carry sign and size."""
        return self.colours > 16 and not self.ascii_only

    def style(self, role: str) -> Style:
        return _style(_ROLES[self._shade][role])

    def group_style(self, group: int) -> Style:
        if group == LIT:
            return self.style("text") + Style(bold=True)
        palette = _GROUPS[f"{self._shade}16" if self.colours == 16 else self._shade]
        return _style(palette[group % len(palette)])

    def sign_style(self, value: float) -> Style:
        return self.group_style(int(value > 0))

    def marker(self, group: int) -> str | None:
        """The character that a group's lines are drawn with; None for braille."""
        marker = "O" if group == LIT else _MARKERS[group % len(_MARKERS)]
        return marker if self.ascii_only or not self.colours else None

    def level_colour(self, level: int) -> str:
        """From −LEVELS to LEVELS."""
        if level == 0:
            return _ROLES[self._shade]["paper"]
        stops = [Color.parse(stop) for stop in _RAMPS[self._shade, self.published_palette][level < 0]]
        position = 2 * (abs(level) - 1) / (LEVELS - 1)
        lower = min(int(position), 1)
        return stops[lower].blend(stops[lower + 1], position - lower).hex

    def group_colour(self, group: int, level: int) -> str:
        """From the background at level 0 to the group's own colour."""
        palette = _GROUPS[self._shade]
        return Color.parse(self.level_colour(0)).blend(Color.parse(palette[group % len(palette)]), level / LEVELS).hex

    def theme(self) -> Theme:
        roles = _ROLES[self._shade]
        paper = roles["paper"]
        return Theme(
            f"pherodiff-{self._shade}",
            primary=roles["accent"],
            secondary=roles["frame"],
            accent=roles["accent"],
            success=roles["good"],
            warning=roles["warning"],
            error=roles["bad"],
            foreground=roles["text"],
            background=paper,
            surface=paper,
            panel=paper,
            dark=self.dark,
            variables={"text-muted": roles["muted"]},
        )


def _locale_has_unicode() -> bool:
    """Python writes UTF-8 even in the C locale, and may set LC_CTYPE to say so. With no locale, nothing is known."""
    names = (
        ("LC_ALL", "LANG")
        if os.environ.get("LC_CTYPE") == "C.UTF-8" and sys.flags.utf8_mode
        else ("LC_ALL", "LC_CTYPE", "LANG")
    )
    return "utf" in next(filter(None, map(os.environ.get, names)), "utf").lower()


@cache
def _style(colour: str) -> Style:
    return Style(color=colour)


class AsciiFilter(LineFilter):
    """Swaps the interface's own glyphs, borders included, for ASCII. Users' names keep their letters."""

    def apply(self, segments: list[Segment], background: Color) -> list[Segment]:
        return [Segment(text.translate(_TO_ASCII), style, control) for text, style, control in segments]

"""A plot as plain data."""

import math
from dataclasses import dataclass, field

import numpy as np

from pherodiff.arrays import Floats

MUTED = -1
"""The series of guides and of whatever is shown only for comparison."""
LIT = -2
"""That of the one thing that is pointed out."""


@dataclass(frozen=True)
class Curve:
    x: Floats
    y: Floats
    series: int
    """Picks the colour and marker: usually a group's number."""
    joined: bool = True
    symbol: str | None = None
    may_be_thinned: bool = True
    """To what a terminal can show."""


@dataclass(frozen=True)
class Note:
    x: float
    y: float
    text: str
    alignment: str = "center"


@dataclass(frozen=True)
class Figure:
    title: str
    curves: list[Curve]
    legend: dict[int, str] = field(default_factory=dict)
    x_limits: tuple[float, float] | None = None
    y_from_zero: bool = True
    limits_marked: tuple[float, ...] = ()
    """Where dotted vertical lines stand."""
    notes: list[Note] = field(default_factory=list)
    x_labels: dict[float, str] | None = None
    """Instead of numbers."""
    axis_titles: tuple[str, str] = ("", "")
    """Of x and y. A terminal has no room for them."""
    point_names: list[Note] = field(default_factory=list)
    """The most important first. Nor for these."""


def round_ticks(low: float, high: float, most: int) -> list[float]:
    """At most so many multiples of 1, 2 or 5 times a power of ten; of 4 or 3 if those give no scale."""
    magnitude = 10.0 ** math.floor(math.log10((high - low) / max(most, 1)))
    options = [
        [float(f"{n * step:.12g}") for n in range(math.ceil(low / step - 1e-9), math.floor(high / step + 1e-9) + 1)]
        for step in magnitude * np.array([1, 2, 5, 10, 20, 4, 3])
    ]
    fitting = [ticks for ticks in options if len(ticks) <= max(most, 2)]
    return next((ticks for ticks in fitting if len(ticks) > 1), fitting[0])

"""Painting a cohort's clustered heat map."""

from typing import TYPE_CHECKING

import numpy as np
from rich.cells import set_cell_size
from rich.segment import Segment
from rich.style import Style

from pherodiff.figures.cohort import feature_label, sample_colours
from pherodiff.figures.figure import MUTED
from pherodiff_tui.look import Look
from pherodiff_tui.text import printable
from pherodiff_tui.widgets.density import Scale, density_lines
from pherodiff_tui.widgets.plot import Picture

if TYPE_CHECKING:
    from pherodiff.results.cohort import Cohort

_SCALE = Scale(2.5, logarithmic=False)
_LABELS_FROM_WIDTH, _LABEL_WIDTH = 56, 18


def paint_heat_map(cohort: "Cohort", row: int, by: str, width: int, height: int, look: Look) -> Picture:
    """A line for each feature, scrolled to `row`, under a band of the samples' groups, or of their covariate `by`."""
    heat, margin = cohort.heat_map, (1 + _LABEL_WIDTH if width >= _LABELS_FROM_WIDTH else 1)
    position = int(np.argmax(heat.rows == row))
    first = max(0, min(position - height // 2, len(heat.rows) - height + 1))
    shown = slice(first, first + height - 1)
    starts = np.arange(width - margin) * len(heat.samples) // (width - margin)
    cells = np.add.reduceat(heat.values[shown], starts, axis=1) / np.maximum(
        np.diff(starts, append=len(heat.samples)), 1
    )
    series, _ = sample_colours(cohort, heat.samples, by)
    band = [
        Segment("·", look.style("muted"))
        if each == MUTED
        else Segment(look.marker(each) or "▄", look.group_style(each))
        for each in (series[column] for column in starts.tolist())
    ]
    lines = [[Segment(" " * margin), *band]]
    for each, segments in zip(
        heat.rows[shown].tolist(), density_lines(np.repeat(cells[::-1], 2, axis=0), _SCALE, look), strict=True
    ):
        label = set_cell_size(printable(feature_label(cohort, each)), margin - 1) + ("▸" if each == row else " ")
        lines.append(
            [Segment(label, look.style("accent") + Style(bold=True) if each == row else look.style("muted")), *segments]
        )
    return Picture(f"heat map · samples by {by or 'group'} above", _SCALE.legend(look, signed=True, unit="SD"), lines)

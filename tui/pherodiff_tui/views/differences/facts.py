"""A few lines beside a hit: what its flags mean, the groups' areas, and what it may be."""

from collections.abc import Iterator

import numpy as np
from rich.console import Console
from rich.text import Text

from pherodiff.figures.traces import mz_text
from pherodiff.results.analysis import by_sample
from pherodiff.results.hits import Hits
from pherodiff.results.meanings import flag_meanings
from pherodiff_tui.look import Look
from pherodiff_tui.text import printable, short_number
from pherodiff_tui.widgets.plot import Picture

_MOST_CANDIDATES, _MOST_IONS = 2, 6


def facts_picture(hits: Hits, row: int, width: int, height: int, look: Look) -> Picture:
    console = Console(width=width)
    lines = [line for fact in _facts(hits, row, look) for line in fact.wrap(console, width)]
    return Picture("about it", Text(), [list(line.render(console)) for line in lines[:height]])


def _facts(hits: Hits, row: int, look: Look) -> Iterator[Text]:
    analysis, feature, muted = hits.analysis_of(row), hits.feature_of(row), look.style("muted")
    for flag, meaning in flag_meanings(hits.flags[row]).items():
        yield Text.assemble((f"⚑ {flag}: ", look.style("warning")), meaning)
    if feature < 0:
        return
    for group in hits.comparison.groups:
        areas = by_sample(analysis.areas_of(feature), analysis.project.samples_in(group))
        if len(areas := areas[np.isfinite(areas)]):
            spread = f" ± {short_number(areas.std(ddof=1))}" if len(areas) > 1 else ""
            name = printable(group), look.group_style(analysis.project.group_number(group))
            yield Text.assemble(name, f" {short_number(areas.mean())}{spread}", (f" (n = {len(areas)})", muted))
    for each in analysis.candidates.get(feature, [])[:_MOST_CANDIDATES]:
        about = ", ".join(
            filter(None, (f"{each.error_ppm:+.1f} ppm", each.isotopes and f"isotope pattern {each.isotopes}"))
        )
        yield Text.assemble(
            printable(" ".join(filter(None, (each.name, each.formula, each.adduct)))), (f" {about}", muted)
        )
    relatives, relation = hits.relatives(row), analysis.quantified.families.relation
    largest = relatives[np.argsort(-np.nansum(analysis.features.areas[relatives], axis=1))[:_MOST_IONS]]
    if ions := [f"{mz_text(analysis, analysis.mz[ion])} {relation[ion]}" for ion in largest]:
        yield Text.assemble(("Also as " + ", ".join(ions), muted))

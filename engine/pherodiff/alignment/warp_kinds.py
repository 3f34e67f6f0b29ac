"""Every kind of warp, with all that the rest of the program needs to know of it. Imports nothing heavy."""

from dataclasses import dataclass

from pherodiff.lazy import Lazy

SPLINE_POINTS = 4
"""The fewest that a cubic spline can be fitted to."""


@dataclass(frozen=True)
class WarpKind:
    help: str
    """A few words for the settings' form and page."""
    methods_text: str
    """What a report says the runs were aligned with, or instead. {degree} stands for the setting."""
    function: Lazy
    """Takes the `Matches`, the knots' times and the degree, and gives the knots' aligned times."""
    fewest_matches: int = 0
    """With fewer, the CE warp stands in."""
    uses_degree: bool = False
    """Whether each degree takes one more match."""
    moves_runs: bool = True
    """If not, it is fitted only to find the matches, which show how far apart the runs are."""


STIFFEST, DEFAULT_WARP = "ce", "ce_spline"
_CE_TEXT = "the two-parameter CE warp (Reijenga et al. 2002)"
WARPS = {
    DEFAULT_WARP: WarpKind(
        help="the CE warp, plus a spline through what it leaves",
        methods_text=f"{_CE_TEXT} refined by a penalised spline",
        function=Lazy("alignment.models.ce_spline"),
        fewest_matches=SPLINE_POINTS,
    ),
    STIFFEST: WarpKind("the two-parameter CE warp alone", _CE_TEXT, Lazy("alignment.models.ce")),
    "polynomial": WarpKind(
        help="through the shifts",
        methods_text="a polynomial of degree {degree}",
        function=Lazy("alignment.models.polynomial"),
        fewest_matches=2,
        uses_degree=True,
    ),
    "spline": WarpKind("through the shifts", "a penalised spline", Lazy("alignment.models.spline"), SPLINE_POINTS),
    "none": WarpKind("runs stay as they are", "Runs were not aligned", Lazy("alignment.models.ce"), moves_runs=False),
}

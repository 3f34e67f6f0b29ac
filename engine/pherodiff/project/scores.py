"""The scores that a comparison can name, and the designs that each one suits. compare/ computes them."""

import math
from dataclasses import dataclass


@dataclass(frozen=True)
class Score:
    help: str
    groups: tuple[int, float] = (2, 2)
    """The fewest and the most."""
    spare_runs: int = 0
    """How many more runs than groups it needs."""
    in_counts: bool = False
    """Whether it grows with intensity, and so spans decades."""
    of_regions: bool = False
    """Whether it has one value for a whole region, rather than one for each point."""

    def objection(self, group_sizes: list[int]) -> str | None:
        """Why the score cannot be used on groups of these sizes."""
        if not self.groups[0] <= len(group_sizes) <= self.groups[1]:
            return f"cannot compare {len(group_sizes)} group{'s' * (len(group_sizes) != 1)}"
        if sum(group_sizes) - len(group_sizes) < self.spare_runs:
            return f"needs a group of at least {('two', 'three')[self.spare_runs - 1]} runs"
        return None


_SEVERAL, _ONE = (2, math.inf), (1, 1)
SCORES = {
    "evidence": Score(
        "Moderated t (or F) on the regions' log areas, allowing for zeros and outliers.", _SEVERAL, 1, of_regions=True
    ),
    "absolute": Score("Sample minus control.", in_counts=True),
    "relative": Score("The difference over the larger of the two."),
    "absrel": Score("Absolute × relative.", in_counts=True),
    "t": Score("Welch's t at each point.", spare_runs=1),
    "smoothed_t": Score("t, averaged along time.", spare_runs=1),
    "gaussian": Score("JDAMP's E: peak shape × absrel × t.", spare_runs=1, in_counts=True),
    "area": Score("Welch's t on the regions' areas.", spare_runs=1, of_regions=True),
    "f": Score("One-way ANOVA at each point.", _SEVERAL, 1),
    "smoothed_f": Score("F, averaged along time.", _SEVERAL, 1),
    "z": Score("How many SD a run lies from the others.", _ONE, 2, in_counts=True),
    "smoothed_z": Score("z, averaged along time.", _ONE, 2, in_counts=True),
    "quartile": Score("How far a run lies beyond the quartiles.", _ONE, 2, in_counts=True),
    "smoothed_quartile": Score("quartile, averaged along time.", _ONE, 2, in_counts=True),
}
_PREFERRED = {"auto": ("evidence",), "mathdamp": ("absrel", "f"), "jdamp": ("gaussian", "absrel", "f")}


def usable_scores(group_sizes: list[int]) -> list[str]:
    return [name for name, score in SCORES.items() if score.objection(group_sizes) is None]


def default_score(preset: str, group_sizes: list[int]) -> str:
    fallback = {1: "z", 2: "absrel"}.get(len(group_sizes), "evidence")
    return next((name for name in _PREFERRED[preset] if name in usable_scores(group_sizes)), fallback)

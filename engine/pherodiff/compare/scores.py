"""Every score, with all that the rest of the program needs to know of it. Imports nothing heavy."""

import math
from dataclasses import dataclass

from pherodiff.lazy import Lazy

_TWO, _SEVERAL, _ONE = (2, 2), (2, math.inf), (1, 1)
_NUMBER_WORDS = {2: "two", 3: "three"}


@dataclass(frozen=True)
class Score:
    help: str
    function: Lazy
    """Takes the groups' traces and `points.Options`, and gives channels by times; but see the next two fields."""
    of_regions: bool = False
    """Whether it takes `regions.Table` instead, and gives one value for each feature."""
    of_runs: bool = False
    """Whether it gives runs by channels by times instead: how far each run of one group lies from the others."""
    groups: tuple[int, float] = _TWO
    """The fewest and the most."""
    spare_runs: int = 0
    """How many more runs than groups it needs."""
    smoothed: bool = False
    """Whether a moving average along time follows."""
    in_counts: bool = False
    """Whether it grows with intensity, and so spans decades."""
    needs_largest_values: bool = False
    """Whether it is scaled by the largest absrel and t of the whole map, which takes a pass of its own."""
    is_test: bool = False
    """Whether it is the statistic behind the p-values. Its rows are ranked by those, and it knows covariates."""

    def objection(self, group_sizes: list[int]) -> str | None:
        """Why the score cannot be used on groups of these sizes."""
        if not self.groups[0] <= len(group_sizes) <= self.groups[1]:
            return f"cannot compare {len(group_sizes)} {'group' if len(group_sizes) == 1 else 'groups'}"
        if sum(group_sizes) - len(group_sizes) < self.spare_runs:
            return f"needs a group of at least {_NUMBER_WORDS[self.spare_runs + 1]} runs"
        return None


def _outlier_score(help: str, function: str, smoothed: bool = False) -> Score:
    return Score(help, Lazy(function), of_runs=True, groups=_ONE, spare_runs=2, smoothed=smoothed, in_counts=True)


TEST_SCORE = "evidence"
SCORES = {
    TEST_SCORE: Score(
        "Moderated t (or F) on the regions' log areas, allowing for zeros and outliers.",
        Lazy("compare.regions.test_statistic"),
        of_regions=True,
        groups=_SEVERAL,
        spare_runs=1,
        is_test=True,
    ),
    "absolute": Score("Sample minus control.", Lazy("compare.points.absolute"), in_counts=True),
    "relative": Score("The difference over the larger of the two.", Lazy("compare.points.relative")),
    "absrel": Score("Absolute × relative.", Lazy("compare.points.absrel"), in_counts=True),
    "t": Score("Welch's t at each point.", Lazy("compare.points.welch_t"), spare_runs=1),
    "smoothed_t": Score("t, averaged along time.", Lazy("compare.points.welch_t"), spare_runs=1, smoothed=True),
    "gaussian": Score(
        "JDAMP's E: peak shape × absrel × t.",
        Lazy("compare.points.gaussian"),
        spare_runs=1,
        in_counts=True,
        needs_largest_values=True,
    ),
    "area": Score("Welch's t on the regions' areas.", Lazy("compare.regions.area_t"), of_regions=True, spare_runs=1),
    "f": Score("One-way ANOVA at each point.", Lazy("compare.points.anova_f"), groups=_SEVERAL, spare_runs=1),
    "smoothed_f": Score(
        "F, averaged along time.", Lazy("compare.points.anova_f"), groups=_SEVERAL, spare_runs=1, smoothed=True
    ),
    "z": _outlier_score("How many SD a run lies from the others.", "compare.points.z"),
    "smoothed_z": _outlier_score("z, averaged along time.", "compare.points.z", smoothed=True),
    "quartile": _outlier_score("How far a run lies beyond the quartiles.", "compare.points.quartile"),
    "smoothed_quartile": _outlier_score("quartile, averaged along time.", "compare.points.quartile", smoothed=True),
}
_PREFERRED = {"auto": (TEST_SCORE,), "mathdamp": ("absrel", "f"), "jdamp": ("gaussian", "absrel", "f")}
_WITHOUT_REPLICATES = {1: "z", 2: "absrel"}
"""By the number of groups."""


def usable_scores(group_sizes: list[int]) -> list[str]:
    """The names of the scores that suit groups of these sizes."""
    return [name for name, score in SCORES.items() if score.objection(group_sizes) is None]


def default_score(preset: str, group_sizes: list[int]) -> str:
    """The first of the preset's scores that suits groups of these sizes."""
    fallback = _WITHOUT_REPLICATES.get(len(group_sizes), TEST_SCORE)
    return next((name for name in _PREFERRED[preset] if name in usable_scores(group_sizes)), fallback)

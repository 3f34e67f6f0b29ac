"""The scores that a comparison can name, and the designs that each one suits. compare/ computes them."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Score:
    help: str
    min_groups: int = 2
    max_groups: float = 2
    needs_replicates: bool = False
    in_counts: bool = False
    """Whether it grows with intensity, and so spans decades."""

    def objection(self, group_sizes: list[int]) -> str | None:
        """Why the score cannot be used on groups of these sizes."""
        if not self.min_groups <= len(group_sizes) <= self.max_groups:
            return f"cannot compare {len(group_sizes)} group{'s' * (len(group_sizes) != 1)}"
        if self.needs_replicates and sum(group_sizes) <= len(group_sizes):
            return "needs a group of at least two runs"
        return None


_ANY = float("inf")
SCORES = {
    "evidence": Score(
        "Moderated t (or F) on the regions' log areas.", max_groups=_ANY, needs_replicates=True
    ),
    "absolute": Score("Sample minus control.", in_counts=True),
    "relative": Score("The difference over the larger of the two."),
    "absrel": Score("Absolute × relative.", in_counts=True),
    "t": Score("Welch's t at each point.", needs_replicates=True),
    "smoothed_t": Score("t, averaged along time.", needs_replicates=True),
    "f": Score("One-way ANOVA at each point.", max_groups=_ANY, needs_replicates=True),
}


def usable_scores(group_sizes: list[int]) -> list[str]:
    return [name for name, score in SCORES.items() if score.objection(group_sizes) is None]


def default_score(group_sizes: list[int]) -> str:
    return "absrel" if group_sizes == [1, 1] else "evidence"

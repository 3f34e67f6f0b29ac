"""What an export is made of."""

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

from pherodiff.figures.colouring import covariate_for
from pherodiff.jobs.workers import Workers
from pherodiff.project.review import read_review, review_path
from pherodiff.project.settings import CohortSettings, Comparison
from pherodiff.results.hits import Hits
from pherodiff.results.study import Study

if TYPE_CHECKING:
    from pherodiff.results.cohort import Cohort


@dataclass(frozen=True)
class Subject:
    """A study with its review, and the choices for formats that hold only a part of it."""

    study: Study
    comparison: Comparison | None = None
    figure: str = "traces"
    ranks: tuple[int, ...] = ()
    """Of the hits to draw. By default, those of `featured_rows`."""
    by: str | None = None
    """The covariate that plots go by, or empty for the groups. By default, as the project says."""
    cohort_settings: CohortSettings | None = None
    """In place of the project's."""

    def plots_by(self, comparison: Comparison | None = None) -> str:
        return covariate_for(self.study.project, comparison, self.by)

    @property
    def workers(self) -> Workers:
        return Workers()

    def hits_of(self, comparison: Comparison) -> Hits:
        hits = Hits(self.study, comparison, self.workers)
        hits.attach(read_review(review_path(self.study.project.path)).remarks)
        return hits

    @cached_property
    def hits(self) -> Hits:
        return self.hits_of(self.comparison or self.study.project.comparison_named(None))

    @cached_property
    def all_hits(self) -> list[Hits]:
        return [self.hits_of(comparison) for comparison in self.study.project.comparisons]

    @cached_property
    def remarks_by_feature(self) -> dict[int, tuple[str, str]]:
        """Verdicts and notes from every comparison, each named after its own if there are several."""
        verdicts: dict[int, list[str]] = {}
        notes: dict[int, list[str]] = {}
        for hits in self.all_hits:
            prefix = f"{hits.comparison.name}: " if len(self.all_hits) > 1 else ""
            for row, remark in hits.remarks.items():
                for texts, text in ((verdicts, remark.verdict), (notes, remark.note)):
                    texts.setdefault(int(hits.ranking.feature[row]), []).extend([prefix + text] if text else [])
        return {feature: ("; ".join(verdicts[feature]), "; ".join(notes[feature])) for feature in verdicts}

    @cached_property
    def cohort(self) -> "Cohort":
        from pherodiff.results.cohort import Cohort  # slow to import

        return Cohort(self.study, self.cohort_settings)


def featured_rows(hits: Hits, most: int) -> list[int]:
    """The accepted hits, then the best that were not rejected."""
    rows = sorted(range(len(hits)), key=lambda row: hits.verdict(row) != "accepted")
    return sorted([row for row in rows if hits.verdict(row) != "rejected"][:most])

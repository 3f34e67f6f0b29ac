"""What a test knows about its samples: the term that is tested, the terms allowed for, and who is related to whom."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass

import numpy as np

from pherodiff.arrays import Bools, Floats, Ints, ratios

_RANK_TOLERANCE = 1e-6
"""Columns span 0 to 1, so a singular value below this is rounding. numpy's own cut-off keeps some rounding."""
_PIVOTAL_WEIGHT = 2.0
"""One sample in three that breaks a pattern weighs this many times as much as it would without the pattern."""


@dataclass(frozen=True)
class Design:
    """Every array has a row for each sample. Columns hold values from 0 to 1, and may repeat one another."""

    tested: Floats
    """One column for each effect, such as a later group against the first."""
    allowed_for: Floats
    """The constant, batches and covariates."""
    subject: Ints
    """Numbered from 0."""
    unit: Ints
    """Samples of one subject that the test cannot tell apart share a number, and count as one."""
    part: Ints
    """The sets that the tested term tells apart, numbered from 0: usually the groups."""

    @classmethod
    def of_groups(
        cls, groups: Sequence[Hashable], allowed_for: Sequence[Floats] = (), subjects: Sequence[Hashable] = ()
    ) -> "Design":
        """Each later group against the first. Without `subjects`, every sample is its own."""
        subjects = subjects or range(len(groups))
        return cls(
            tested=indicators(groups)[:, 1:],
            allowed_for=np.hstack([np.ones((len(groups), 1)), *allowed_for]),
            subject=numbered(subjects),
            unit=numbered(list(zip(subjects, groups, strict=True))),
            part=numbered(groups),
        )

    @property
    def is_paired(self) -> bool:
        """Whether any subject can be compared with itself."""
        return bool(self.unit.max() > self.subject.max())

    def parts(self) -> list[Ints]:
        """The samples of each part."""
        return [np.flatnonzero(self.part == part) for part in range(self.part.max() + 1)]

    def pivotal(self) -> Bools:
        """The few samples that tell the tested term from the others, such as the one control in a batch of treated."""
        weight = _leverage(self.tested, self.allowed_for)
        unadjusted = _leverage(self.tested, np.ones((len(self.tested), 1)))
        return np.asarray(weight > _PIVOTAL_WEIGHT * np.maximum(unadjusted, weight.mean()) + _RANK_TOLERANCE)

    def can_estimate(self) -> bool:
        """Whether every tested effect can be told from the terms allowed for."""
        return bool(_rank(np.vstack([tested for tested, _ in self._strata()])) == self.tested.shape[1] > 0)

    def can_test(self) -> bool:
        """Whether the effects can be estimated, with some variation left over to judge them by."""
        (within, within_df), (_, between_df) = self._strata()
        if between_df > 0:
            return self.can_estimate()
        return bool(within_df > 0 and _rank(within) == self.tested.shape[1] > 0)

    def _strata(self) -> list[tuple[Floats, int]]:
        """Within subjects and between them: what the other terms leave of the tested ones, and the residual df."""
        of_units = means_by(self.unit, np.hstack([self.allowed_for, self.tested]))
        subject = self.subject[np.unique(self.unit, return_index=True)[1]]
        of_subjects, strata = means_by(subject, of_units), []
        within = of_units - of_subjects[subject]
        for rows, count in ((within, len(of_units) - len(of_subjects)), (of_subjects, len(of_subjects))):
            allowed_for, tested = np.hsplit(rows, [self.allowed_for.shape[1]])
            strata.append((left_over(tested, orthonormal_basis(allowed_for)), count - _rank(rows)))
        return strata


def numbered(labels: Sequence[Hashable]) -> Ints:
    """Equal labels get equal numbers, from 0 in the order of their first appearance."""
    numbers = {label: number for number, label in enumerate(dict.fromkeys(labels))}
    return np.array([numbers[label] for label in labels], np.int64)


def indicators(labels: Sequence[Hashable]) -> Floats:
    """A column for each distinct label, with 1 in the rows that have it."""
    numbers = numbered(labels)
    return np.asarray(numbers[:, None] == np.arange(numbers.max() + 1), float)


def means_by(number: Ints, rows: Floats) -> Floats:
    """The mean of the rows of each number, without the NaNs. Every number up to the largest must occur."""
    order = np.argsort(number, kind="stable")
    starts = np.searchsorted(number[order], np.arange(number.max() + 1))
    if len(starts) == len(number):
        return rows[order]
    seen = np.isfinite(rows[order])
    totals = np.add.reduceat(np.where(seen, rows[order], 0), starts)
    counts = np.add.reduceat(seen, starts, dtype=np.int64)
    return ratios(totals, counts)


def orthonormal_basis(columns: Floats) -> Floats:
    """Of the space that the columns span."""
    basis, sizes, _ = np.linalg.svd(columns, full_matrices=False)
    return np.asarray(basis[:, sizes > _RANK_TOLERANCE])


def left_over(columns: Floats, basis: Floats) -> Floats:
    """What an orthonormal basis does not explain of the columns."""
    return np.asarray(columns - basis @ (basis.T @ columns))


def _leverage(tested: Floats, allowed_for: Floats) -> Floats:
    return np.asarray((orthonormal_basis(left_over(tested, orthonormal_basis(allowed_for))) ** 2).sum(axis=1))


def _rank(columns: Floats) -> int:
    return int(orthonormal_basis(columns).shape[1])

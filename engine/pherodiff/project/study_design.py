"""From a comparison, and what the project says of its samples, to the design that the test takes."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from pherodiff.arrays import Floats, Ints
from pherodiff.compare.design import Design, indicators, left_over, means_by, numbered, orthonormal_basis
from pherodiff.errors import FileError
from pherodiff.project.project import Project
from pherodiff.project.samples import Sample, subjects_of, values_by_run
from pherodiff.project.settings import Comparison

_SAMPLES_PER_POSITION, _LEAST_KEPT_SHARE = 4, 0.35
"""With fewer samples, position is a trend. Two groups in the two halves of every file keep a quarter."""
_MOST_LEVELS = 6
"""A number with no more distinct values, such as a dose, parts the samples by those. Otherwise its median does."""


@dataclass(frozen=True)
class Term:
    """A covariate as columns of a design, with a row for each sample."""

    columns: Floats
    """A number's one column, from 0 at its lowest to 1 at its highest; or a column for each label but the first."""
    span: float
    """From the lowest number to the highest; NaN for labels."""
    reading: str
    """What an effect of these columns compares, in words."""

    @property
    def is_number(self) -> bool:
        return not np.isnan(self.span)

    def levels(self) -> list[Hashable]:
        return [tuple(row) for row in self.columns.tolist()]

    def classes(self) -> list[Hashable]:
        """Few enough that each holds several samples."""
        levels = self.levels()
        if not self.is_number or len(set(levels)) <= min(_MOST_LEVELS, len(levels) / 2):
            return levels
        values = self.columns[:, 0]
        is_high = values > np.median(values)
        return list((is_high if is_high.any() else values == values.max()).tolist())


@dataclass(frozen=True)
class StudyDesign:
    samples: list[Sample]
    """Those that the test uses, group by group."""
    design: Design
    lacking: dict[str, list[str]]
    """By covariate: the samples that are left out, because they have no value for it."""
    blocked_by_batch: bool
    """False if there is one batch, or if the batches cannot be told from what is tested."""
    tested_term: Term | None
    """The covariate of a trend or an interaction."""
    confounded: tuple[str, ...] = ()
    """Of a multisegment study's file and position: what the test cannot allow for."""


def term_of(project: Project, samples: Sequence[Sample], covariate: str) -> Term:
    """Every sample must have a value, except for the batch, where having none is a batch too."""
    by_run = [values_by_run(sample, project.runs, covariate) for sample in samples]
    values = [value for own in by_run for value in own]
    sample_of_run = np.repeat(np.arange(len(samples)), [len(own) for own in by_run])
    if covariate == "batch" or any(isinstance(value, str) for value in values):
        first, *others = dict.fromkeys(values)
        reading = f"{others[0] if len(others) == 1 else 'each'} against {first}"
        return Term(means_by(sample_of_run, indicators(values)[:, 1:]), np.nan, reading)
    numbers = means_by(sample_of_run, np.array(values, float)[:, None])
    span = float(np.ptp(numbers))
    return Term((numbers - numbers.min()) / (span or 1), span, f"from {numbers.min():g} to {numbers.max():g}")


def has_value(project: Project, sample: Sample, covariate: str) -> bool:
    """Whether any of the sample's runs gives the covariate."""
    return any(value is not None for value in values_by_run(sample, project.runs, covariate))


def study_design(project: Project, comparison: Comparison) -> StudyDesign:
    """Raises FileError if the comparison names covariates with which nothing can be tested."""
    listed = [sample for group in comparison.groups for sample in project.samples_in(group)]
    lacking = {
        name: [sample.name for sample in listed if not has_value(project, sample, name)]
        for name in comparison.covariates
    }
    left_out = {sample for names in lacking.values() for sample in names}
    samples = [sample for sample in listed if sample.name not in left_out]
    lacking = {name: own for name, own in lacking.items() if own}
    if empty := [group for group in comparison.groups if all(sample.group != group for sample in samples)]:
        raise _error(project, comparison, f"no sample of '{empty[0]}' has a value for {_quoted(list(lacking))}")

    terms = {name: term_of(project, samples, name) for name in comparison.covariates}
    design = _unadjusted(project, comparison, samples, terms.get(comparison.tested_covariate))
    adjustments = {name: terms[name].columns for name in comparison.adjust_for}
    if comparison.covariates:
        _check_testable(project, comparison, design, adjustments)
    design = _adjusted(design, *adjustments.values())
    batches = term_of(project, samples, "batch").columns
    blocked = _adjusted(design, batches)
    is_blocked = bool(batches.size) and comparison.across != "batch" and blocked.can_test()
    design, confounded = blocked if is_blocked else design, []
    for name, columns in _of_segments(project, samples).items():
        if _adjusted(design, columns).can_test() and _kept_share(design, columns) > _LEAST_KEPT_SHARE:
            design = _adjusted(design, columns)
        elif design.can_test():
            confounded.append(name)
    return StudyDesign(samples, design, lacking, is_blocked, terms.get(comparison.tested_covariate), tuple(confounded))


def _of_segments(project: Project, samples: Sequence[Sample]) -> dict[str, Floats]:
    """Columns for the multisegment file and the position in it, where those differ between the samples."""
    runs = [project.runs[run] for sample in samples for run in sample.runs]
    if not any(run.segment for run in runs):
        return {}
    sample_of_run = np.repeat(np.arange(len(samples)), [len(sample.runs) for sample in samples])
    positions = [run.segment or 1 for run in runs]
    has_many = len(samples) >= _SAMPLES_PER_POSITION * len(set(positions))
    terms = {
        "file": indicators([run.file if run.segment else "" for run in runs])[:, 1:],
        "position in the file": indicators(positions)[:, 1:] if has_many else np.array(positions, float)[:, None],
    }
    terms = {name: means_by(sample_of_run, columns) for name, columns in terms.items()}
    return {name: columns for name, columns in terms.items() if (np.ptp(columns, axis=0) > 1e-9).any()}


def _kept_share(design: Design, columns: Floats) -> float:
    """Of what tells the tested term, once these columns are allowed for too."""
    before, after = (
        (left_over(design.tested, orthonormal_basis(each.allowed_for)) ** 2).sum()
        for each in (design, _adjusted(design, columns))
    )
    return float(after / before)


def _unadjusted(project: Project, comparison: Comparison, samples: list[Sample], term: Term | None) -> Design:
    groups, subjects = [sample.group for sample in samples], subjects_of(samples)
    of_groups = Design.of_groups(groups, subjects=subjects)
    if term is None:
        return of_groups
    if len(set(term.levels())) < 2:
        raise _error(project, comparison, f"'{comparison.tested_covariate}' is the same for all of its samples")
    unit = _combinations(subjects, groups, term.levels())
    if comparison.interaction:
        products = np.hstack([term.columns * in_group[:, None] for in_group in of_groups.tested.T])
        design = _adjusted(of_groups, of_groups.tested, term.columns)
        return replace(design, tested=products, unit=unit, part=_combinations(groups, term.classes()))
    design = replace(of_groups, tested=term.columns, unit=unit, part=numbered(term.classes()))
    # Where each group is one dose, say, the trend runs through the groups. Otherwise each has a level of its own.
    varies_in_a_group = _combinations(groups, term.levels()).max() >= len(set(groups))
    return _adjusted(design, of_groups.tested) if varies_in_a_group else design


def _combinations(*labels: Sequence[Hashable]) -> Ints:
    return numbered(list(zip(*labels, strict=True)))


def _adjusted(design: Design, *columns: Floats) -> Design:
    return replace(design, allowed_for=np.hstack([design.allowed_for, *columns]))


def _check_testable(project: Project, comparison: Comparison, design: Design, adjustments: dict[str, Floats]) -> None:
    if _adjusted(design, *adjustments.values()).can_test():
        return
    tested = f"'{comparison.across}'" if comparison.across else "the groups"
    if comparison.interaction:
        tested = f"the interaction of the groups with '{comparison.interaction}'"
    if not design.can_estimate():
        cause = "every group needs samples at each of its labels, or at two of its numbers"
        raise _error(project, comparison, f"{tested} cannot be estimated: {cause}")
    if _adjusted(design, *adjustments.values()).can_estimate():
        columns = _quoted(comparison.covariates)
        raise _error(project, comparison, f"too few independent samples are left to test {tested}, with {columns}")
    culprits = dict(adjustments)
    for name in adjustments:
        others = {other: columns for other, columns in culprits.items() if other != name}
        if not _adjusted(design, *others.values()).can_estimate():
            culprits = others
    raise _error(
        project,
        comparison,
        f"{tested} cannot be told apart from {_quoted(list(culprits))}, so the design cannot be estimated: "
        "take that out of adjust_for, and bear in mind that a difference may be due to it",
    )


def _quoted(names: Sequence[str]) -> str:
    return " and ".join(f"'{name}'" for name in names)


def _error(project: Project, comparison: Comparison, cause: str) -> FileError:
    return FileError(project.path, f"comparison '{comparison.name}': {cause}")

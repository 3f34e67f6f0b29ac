"""Warnings about a study's design: what else, besides what is tested, could explain a difference."""

from collections import Counter
from collections.abc import Iterator

import numpy as np

from pherodiff.arrays import Floats
from pherodiff.compare.design import Design, left_over, means_by, orthonormal_basis
from pherodiff.errors import PherodiffError
from pherodiff.project.project import Project
from pherodiff.project.run_files import spelt_alike
from pherodiff.project.samples import covariate_names, values_by_run
from pherodiff.project.settings import Comparison
from pherodiff.project.study_design import StudyDesign, has_value, study_design, term_of
from pherodiff.wording import listing

_ORDER_EXPLAINED = 0.6
"""Two equal groups that are injected one after the other explain about 0.75 of the order's variance."""
_FEWEST_VALUES = 4
_UNEVEN_P = 0.05
_MOST_CODES = 9


def design_warnings(project: Project) -> list[str]:
    """What in the design could pass for a difference, or hide one. Needs no raw file."""
    if not project.comparisons:
        return ["All samples are in one group, so nothing is compared. Give the runs their groups."]
    warnings = [*_alike_subjects(project), *_numbers_like_codes(project)]
    for comparison in project.comparisons:
        if comparison.is_tested:
            study = study_design(project, comparison)
            own = (*_untested(project, comparison, study), *_confounding(project, comparison, study))
            warnings += [f"{comparison.name}: {warning}" for warning in own]
    return warnings


def _alike_subjects(project: Project) -> Iterator[str]:
    for earlier, subject in spelt_alike(sample.subject for sample in project.samples):
        yield f"The subjects '{earlier}' and '{subject}' count as two. If they are one, spell them alike."


def _numbers_like_codes(project: Project) -> Iterator[str]:
    named = (name for each in project.comparisons for name in (*each.adjust_for, each.interaction) if name)
    for name in dict.fromkeys(named):
        counts = Counter(run.covariates[name] for run in project.runs if name in run.covariates)
        is_counting = any(set(counts) == set(range(first, first + len(counts))) for first in (0, 1))
        if is_counting and 2 < len(counts) <= _MOST_CODES:
            yield (
                f"'{name}' is taken as an amount, with a straight line through its {len(counts)} values. If they are "
                "codes, write them as labels."
            )


def _untested(project: Project, comparison: Comparison, study: StudyDesign) -> Iterator[str]:
    for covariate, names in study.lacking.items():
        yield f"the test leaves out {listing(names)}, for want of a value for '{covariate}'."
    has_replicates = any(len(project.members(group)) > 1 for group in comparison.groups)
    if has_replicates and not study.design.can_test():
        yield "there are no p-values: each group has one sample or one subject, and repeats are no replicates."
    if comparison.adjust_for and not comparison.ranked_by.is_test:
        yield f"the score {comparison.score} is not adjusted; only the fold changes, p- and q-values are."


def _confounding(project: Project, comparison: Comparison, study: StudyDesign) -> Iterator[str]:
    tested = f"'{comparison.across}'" if comparison.across else "group"
    has_batches = bool(np.ptp(term_of(project, study.samples, "batch").columns, axis=0).any())
    if has_batches and not study.blocked_by_batch and comparison.across != "batch" and study.design.can_test():
        yield f"{tested} is confounded with batch, so a difference may be the batch's."
    for name in study.confounded:
        yield f"{tested} is confounded with the {name}, which the test cannot allow for."
    if "order" not in comparison.covariates and _explained(project, study, "order")[0] > _ORDER_EXPLAINED:
        yield f"{tested} is confounded with run order, so a difference may be drift."
    for name in covariate_names(project.runs):
        if name in comparison.covariates:
            continue
        share, p_value = _explained(project, study, name)
        relation = f"goes with {tested}" if comparison.across else "differs between the groups"
        if np.isclose(share, 1):
            yield f"'{name}' {relation} without exception, so no test can tell its effect from theirs."
        elif p_value <= _UNEVEN_P:
            yield f"'{name}' {relation} and is not adjusted for, so it may explain a difference: add it to adjust_for."


def _explained(project: Project, study: StudyDesign, covariate: str) -> tuple[float, float]:
    """The share of a covariate's variance that the tested term explains, and its p; of the label that it suits best."""
    try:
        rows = [row for row, sample in enumerate(study.samples) if has_value(project, sample, covariate)]
        samples = [study.samples[row] for row in rows]
        values = [values_by_run(sample, project.runs, covariate)[0] for sample in samples]
    except PherodiffError:  # it differs between repeats, so it does not describe the samples
        return 0.0, 1.0
    labels = {value for value in values if isinstance(value, str)}
    numbered_rows = [row for row, value in zip(rows, values, strict=True) if not isinstance(value, str)]
    if labels and len(numbered_rows) > len(rows) / 2:  # a few words among the numbers
        rows, labels = numbered_rows, set()
    if len(rows) < _FEWEST_VALUES or len(labels) > len(rows) / 2:  # so many labels are names or remarks
        return 0.0, 1.0
    columns = term_of(project, [study.samples[row] for row in rows], covariate).columns
    if columns.shape[1] > 1:
        columns = np.column_stack([1 - columns.sum(axis=1), columns])
    return _regression(study.design, rows, columns)


def _regression(design: Design, rows: list[int], columns: Floats) -> tuple[float, float]:
    """Of each column on the tested term, after what the test allows for already. Units count once."""
    from scipy import special  # slow to import

    unit = np.unique(design.unit[rows], return_inverse=True)[1]
    allowed_for, tested, columns = (
        means_by(unit, each) for each in (design.allowed_for[rows], design.tested[rows], columns)
    )
    without, with_tested = orthonormal_basis(allowed_for), orthonormal_basis(np.hstack([allowed_for, tested]))
    before, after = ((left_over(columns, basis) ** 2).sum(axis=0) for basis in (without, with_tested))
    effects, df = with_tested.shape[1] - without.shape[1], len(columns) - with_tested.shape[1]
    varies = ~np.isclose(before, 0)
    if not (effects and df and varies.any()):
        return 0.0, 1.0
    unexplained = min(float((after[varies] / before[varies]).min()), 1.0)
    return 1 - unexplained, float(special.betainc(df / 2, effects / 2, unexplained) * varies.sum())

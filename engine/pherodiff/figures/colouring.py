"""Which samples share a colour: those of a group, or those alike in a covariate."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from pherodiff.figures.figure import MUTED
from pherodiff.project.project import Project
from pherodiff.project.samples import Sample, covariate_meant, value_in
from pherodiff.project.schema import Covariate
from pherodiff.project.settings import Comparison

MOST_CLASSES = 6
"""More colours than this cannot be told apart. Numbers are then cut into quarters, and rare labels share a grey."""


@dataclass(frozen=True)
class Class:
    label: str
    series: int
    samples: list[Sample]

    @property
    def runs(self) -> list[int]:
        return [run for sample in self.samples for run in sample.runs]


def covariate_for(project: Project, comparison: Comparison | None, chosen: str | None) -> str:
    """What plots go by: the user's choice, or the project's, or what the comparison tests. Empty for the groups."""
    if chosen is None:
        chosen = project.settings.plots.by or (comparison.tested_covariate if comparison else "")
    return chosen and covariate_meant(chosen, project.runs)


def value_of(project: Project, sample: Sample, covariate: str) -> Covariate | None:
    """That of the sample's first run that has one."""
    return next((value for run in sample.runs if (value := value_in(project.runs[run], covariate)) is not None), None)


def classes_of(project: Project, samples: Sequence[Sample], by: str = "") -> list[Class]:
    """`by` is a covariate; without it, the groups. QC runs, and samples without a value, are muted."""
    compared = [sample for sample in samples if sample.group]
    classes = _by_covariate(project, compared, by) if by else _by_group(project, compared)
    placed = {sample.name for each in classes for sample in each.samples}
    others, qc_runs = (
        [each for each in compared if each.name not in placed],
        [each for each in samples if not each.group],
    )
    label = ", ".join(name for name, own in ((f"other or no {by}", others), ("QC", qc_runs)) if own)
    return [*classes, Class(label, MUTED, others + qc_runs)] if label else classes


def _by_group(project: Project, samples: list[Sample]) -> list[Class]:
    return [
        Class(group, project.group_number(group), [sample for sample in samples if sample.group == group])
        for group in dict.fromkeys(sample.group for sample in samples)
    ]


def _by_covariate(project: Project, samples: list[Sample], covariate: str) -> list[Class]:
    values = [value_of(project, sample, covariate) for sample in samples]
    levels = sorted({value for value in values if value is not None}, key=lambda each: (isinstance(each, str), each))
    if len(levels) > MOST_CLASSES and not isinstance(levels[len(levels) // 2], str):
        sets = _quarters([value for value in values if isinstance(value, int | float)])
    else:
        commonest = sorted(levels, key=values.count, reverse=True)[:MOST_CLASSES]
        sets = [[level] for level in levels if level in commonest]
    return [
        Class(
            _label(covariate, own), series, [each for each, value in zip(samples, values, strict=True) if value in own]
        )
        for series, own in enumerate(sets)
    ]


def _quarters(numbers: list[float]) -> list[list[Covariate]]:
    quarter = np.searchsorted(np.quantile(numbers, [0.25, 0.5, 0.75]), numbers)
    return [np.unique(np.array(numbers)[quarter == each]).tolist() for each in np.unique(quarter)]


def _label(covariate: str, values: list[Covariate]) -> str:
    ends = (value if isinstance(value, str) else f"{value:g}" for value in (values[0], values[-1]))
    return f"{covariate} {'–'.join(dict.fromkeys(ends))}"

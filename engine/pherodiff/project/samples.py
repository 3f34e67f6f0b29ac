"""Samples: what was in the vials. Runs of one sample are repeats, and everything after normalisation averages them."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

from pherodiff.errors import suggest
from pherodiff.project.schema import Covariate, SettingError, where_is
from pherodiff.project.settings import Run

KEYS_AS_COVARIATES = ("batch", "order")
"""A comparison may name these keys of a run as it names covariates."""


@dataclass(frozen=True)
class Sample:
    name: str
    group: str
    subject: str
    """Empty if none is given."""
    runs: tuple[int, ...]
    """Among the project's analysed runs."""


def samples_of(runs: Sequence[Run]) -> list[Sample]:
    """Those that are compared, in the order of their first runs. `runs` are the analysed ones, each with its name."""
    repeats: dict[str, list[int]] = defaultdict(list)
    for index, run in enumerate(runs):
        if run.role == "sample":
            repeats[run.sample or run.name].append(index)
    samples = []
    for name, own in repeats.items():
        members = [runs[run] for run in own]
        group = _agreed(name, "group", members, [run.group for run in members])
        subject = _agreed(name, "subject", members, [run.subject or None for run in members])
        samples.append(Sample(name, str(group), str(subject or ""), tuple(own)))
    return samples


def uncompared_samples(runs: Sequence[Run], role: str) -> list[Sample]:
    """Each run of this role as a sample without a group. A vial's first run in each mode is one, and so on."""
    injections, joined = Counter[tuple[str, str]](), defaultdict[tuple[str, int], list[int]](list)
    for index, run in enumerate(runs):
        if run.role == role:
            injections[run.sample or run.name, run.mode] += 1
            joined[run.sample or run.name, injections[run.sample or run.name, run.mode]].append(index)
    return [
        Sample(
            runs[own[0]].name if len(own) == 1 else f"{vial} {number}" if (vial, 2) in joined else vial, "", "", (*own,)
        )
        for (vial, number), own in joined.items()
    ]


def independent_sizes(samples: Sequence[Sample], groups: Sequence[str]) -> list[int]:
    """How many subjects each group has. Where all samples are of one subject, they are all that there is to count."""
    listed = [sample for sample in samples if sample.group in groups]
    subjects = subjects_of(listed)
    return [
        len({subject for subject, sample in zip(subjects, listed, strict=True) if sample.group == group})
        for group in groups
    ]


def subjects_of(samples: Sequence[Sample]) -> list[str]:
    """A sample without a subject is its own, and so is each sample of a study that has a single subject."""
    is_one_subject = len({sample.subject for sample in samples}) == 1
    return [
        f"subject {sample.subject}" if sample.subject and not is_one_subject else f"sample {sample.name}"
        for sample in samples
    ]


def covariate_names(runs: Sequence[Run]) -> list[str]:
    """In the order in which the runs first give them."""
    return list(dict.fromkeys(name for run in runs for name in run.covariates))


def usable_covariates(runs: Sequence[Run]) -> list[str]:
    """All that a comparison or a plot can name."""
    keys = [key for key in KEYS_AS_COVARIATES if any(value_in(run, key) is not None for run in runs)]
    return covariate_names(runs) + keys


def covariate_meant(typed: str, runs: Sequence[Run]) -> str:
    """Its name as the runs spell it. A sheet's heading often has another case."""
    known = usable_covariates(runs)
    fitting = [typed] if typed in known else [name for name in known if name.casefold() == typed.casefold()]
    if len(fitting) != 1:
        raise SettingError(f"no run has the covariate '{typed}': {suggest(typed, known)}")
    return fitting[0]


def value_in(run: Run, covariate: str) -> Covariate | None:
    """A run's value, if it has one. The batch and the order count as covariates."""
    if covariate == "batch":
        return run.batch or None
    return run.order if covariate == "order" else run.covariates.get(covariate)


def values_by_run(sample: Sample, runs: Sequence[Run], covariate: str) -> list[Covariate | None]:
    """Repeats have their own batch and order. Any other covariate is the sample's, and one of its runs may give it."""
    members = [runs[run] for run in sample.runs]
    values = [value_in(run, covariate) for run in members]
    if covariate in KEYS_AS_COVARIATES:
        return values
    return [_agreed(sample.name, covariate, members, values)] * len(values)


def _agreed(sample: str, key: str, runs: Sequence[Run], values: Sequence[Covariate | None]) -> Covariate | None:
    holders = {value: run for run, value in reversed(list(zip(runs, values, strict=True)))}
    distinct = list(dict.fromkeys(value for value in values if value is not None))
    if len(distinct) > 1:
        first, second = (holders[value] for value in distinct[:2])
        raise SettingError(
            f"the runs of sample '{sample}' differ in {key}: '{distinct[0]}' and '{distinct[1]}' (runs '{first.name}' "
            f"and '{second.name}'). Runs of one sample are repeat injections, or its runs in each mode; samples from "
            "one individual share a subject instead",
            where_is("file", second.file),
        )
    return distinct[0] if distinct else None

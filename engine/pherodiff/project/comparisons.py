"""The project file's comparisons, with their names and scores filled in and checked against the runs."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

from pherodiff.compare.scores import SCORES, TEST_SCORE, default_score, usable_scores
from pherodiff.errors import suggest
from pherodiff.project.run_files import spelt_alike
from pherodiff.project.samples import Sample, covariate_meant, independent_sizes, values_by_run
from pherodiff.project.schema import SettingError
from pherodiff.project.settings import Comparison, Run, Settings


def resolve_comparisons(settings: Settings, runs: Sequence[Run], samples: list[Sample]) -> tuple[Comparison, ...]:
    """`runs` are the analysed ones."""
    groups = list(dict.fromkeys(sample.group for sample in samples))
    given = settings.comparisons or [Comparison((groups[0], group)) for group in groups[1:]]
    namesakes = Counter(comparison.name or _name_by_groups(comparison) for comparison in given)
    resolved = []
    for comparison in given:
        name = comparison.name or _name_by_groups(comparison)
        if not comparison.name and namesakes[name] > 1 and comparison.covariates:
            name = "_".join((name, _kind(comparison), *comparison.covariates))
        try:
            resolved.append(_resolved(replace(comparison, name=name), runs, samples, settings.preset))
        except SettingError as error:
            raise SettingError(f"comparison '{name}': {error}", error.where) from error
    return tuple(resolved)


def scores_for(comparison: Comparison, runs: Sequence[Run]) -> list[str]:
    """The names of the scores that this comparison could use."""
    if comparison.tested_covariate:
        return [name for name, score in SCORES.items() if score.is_test]
    return usable_scores(_run_counts(comparison, runs))


def first_repeat(names: Sequence[str]) -> str | None:
    """The first name that occurs twice."""
    return next((name for name, count in Counter(names).items() if count > 1), None)


def _name_by_groups(comparison: Comparison) -> str:
    return "_".join(comparison.groups[1:] if len(comparison.groups) == 2 else comparison.groups)


def _kind(comparison: Comparison) -> str:
    return "across" if comparison.across else "by" if comparison.interaction else "for"


def _run_counts(comparison: Comparison, runs: Sequence[Run]) -> list[int]:
    """Of each group, in the mode that has most."""
    counts = Counter((run.group, run.mode) for run in runs if run.role == "sample")
    return [max((count for key, count in counts.items() if key[0] == group), default=0) for group in comparison.groups]


def objection_to(comparison: Comparison, runs: Sequence[Run]) -> str:
    """Why these runs do not suffice for the comparison, whose score is filled in. Empty if they do."""
    sizes = _run_counts(comparison, runs)
    if not all(sizes):
        return f"there is no sample of '{comparison.groups[sizes.index(0)]}'"
    if comparison.tested_covariate:
        return ""
    for score in filter(None, (comparison.score, comparison.mask)):
        if objection := SCORES[score].objection(sizes):
            return f"the score '{score}' {objection}"
    if comparison.trend and (len(sizes) != 2 or comparison.trend > min(sizes)):
        return f"trend = {comparison.trend} needs two groups of at least that many runs"
    members = [run.name for run in runs if run.role == "sample" and (run.group,) == comparison.groups]
    if comparison.run and comparison.run not in members:
        return f"run must be one of a single group's: {suggest(comparison.run, members)}"
    return ""


def _resolved(comparison: Comparison, runs: Sequence[Run], samples: list[Sample], preset: str) -> Comparison:
    known = dict.fromkeys(sample.group for sample in samples)
    for group in comparison.groups:
        if group not in known:
            raise SettingError(f"it names the unknown group '{group}': {suggest(group, known)}")
    if repeated := first_repeat(comparison.groups):
        raise SettingError(f"it names the group '{repeated}' twice")
    comparison = _with_covariates(comparison, runs, [each for each in samples if each.group in comparison.groups])
    sizes = _run_counts(comparison, runs)
    if comparison.covariates:
        default = TEST_SCORE  # no other score knows covariates
    else:
        default = default_score(preset, sizes if len(sizes) == 1 else independent_sizes(samples, comparison.groups))
    comparison = replace(comparison, score=comparison.score or default)
    has_extras = not comparison.ranked_by.is_test or comparison.mask or comparison.trend or comparison.run
    if comparison.tested_covariate and has_extras:
        raise SettingError("across and interaction take the score 'evidence', and no mask, trend or run")
    modes = dict.fromkeys(run.mode for run in runs)
    objections = [objection_to(comparison, [run for run in runs if run.mode == mode]) for mode in modes]
    if all(objections):
        raise SettingError(
            "; ".join(
                f"in {mode}, {why}" if len(modes) > 1 else why for mode, why in zip(modes, objections, strict=True)
            )
        )
    return comparison


def _with_covariates(comparison: Comparison, runs: Sequence[Run], samples: list[Sample]) -> Comparison:
    if comparison.across and comparison.interaction:
        raise SettingError("it can test across a covariate or an interaction, not both: make two comparisons")
    if comparison.covariates and not comparison.across and len(comparison.groups) < 2:
        raise SettingError("adjust_for and interaction need two groups, or across")
    adjust_for = [name for name in comparison.adjust_for if name != "subject"]  # subjects are always allowed for
    comparison = replace(
        comparison,
        adjust_for=tuple(dict.fromkeys(covariate_meant(name, runs) for name in adjust_for)),
        interaction=comparison.interaction and covariate_meant(comparison.interaction, runs),
        across=comparison.across and covariate_meant(comparison.across, runs),
    )
    if comparison.across in comparison.adjust_for:
        raise SettingError(f"it cannot both test '{comparison.across}' and adjust for it")
    for covariate in comparison.covariates:
        _check_values(covariate, runs, samples)
    return comparison


def _check_values(covariate: str, runs: Sequence[Run], samples: list[Sample]) -> None:
    """One stray word would turn ages into as many labels, and F beside f would be a third sex."""
    holders = {value: sample.name for sample in samples for value in values_by_run(sample, runs, covariate)}
    labels = [value for value in holders if isinstance(value, str)]
    numbers = [value for value in holders if isinstance(value, int | float)]
    if labels and numbers:
        raise SettingError(
            f"'{covariate}' is the number {numbers[0]:g} for {holders[numbers[0]]}, but the label '{labels[0]}' for "
            f"{holders[labels[0]]}: make all of them numbers, or all labels"
        )
    for earlier, label in spelt_alike(labels):
        raise SettingError(
            f"'{covariate}' is '{label}' for {holders[label]}, but '{earlier}' for {holders[earlier]}: "
            "spell them alike, or apart"
        )

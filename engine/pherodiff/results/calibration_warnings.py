"""What is doubtful about the calibration."""

from collections import defaultdict
from collections.abc import Iterator

from pherodiff.arrays import row_medians
from pherodiff.errors import suggest
from pherodiff.results.assay_flags import dirty_blanks
from pherodiff.results.assays import Assay
from pherodiff.results.study import Study
from pherodiff.wording import listing

_OF_IDENTITY = {"off its time", "another peak", "peak nearby"}
_OTHER_COMPOUND_DA = 0.01
"""Between two typed m/z of one ion, there is less."""
_STANDARD_APART = 1.8
"""Under a twofold dilution. Injections and the matrix seldom move a median so far."""


def calibration_warnings(study: Study) -> Iterator[str]:
    """None for a project that has no calibrants, and no compound with a standard of its own."""
    if not any(each.identified.targets for each in study.modes):
        return
    concentrations = study.concentrations
    reported = [each.assay for each in concentrations.reported]
    for analysis in study.modes:
        own = [each for each in reported if each.analysis is analysis]
        yield from map(analysis.project.about_mode, _of_mode(own) if own else ())
    if flagged := [
        each.assay.target.name for each in concentrations.reported if any(_OF_IDENTITY & set(own) for own in each.flags)
    ]:
        yield f"Check the peaks of {listing(flagged)} in the Targets view: an isomer may be mistaken for them."
    if reported and not concentrations.vial_unit:
        yield "The libraries give no unit for their concentrations. Add a column 'unit'."
    yield from _unknown_names(study)


def _of_mode(assays: list[Assay]) -> Iterator[str]:
    project = assays[0].analysis.project
    if not project.with_role("calibrant") and not assays[0].is_ratio:
        yield f"There are no calibrants, so no concentrations, for {listing([each.target.name for each in assays])}."
        return
    if unscaled := [each.target.name for each in assays if not each.targets.divisor(each.index).name]:
        yield f"There is no internal standard to correct for the injection in {listing(unscaled)}."
    yield from _of_standards(assays)
    problems, off, dirty = defaultdict(list), defaultdict(list), defaultdict(list)
    for assay in assays:
        for calibration in assay.used_calibrations:
            where = f" in batch '{calibration.batch}'" if len(assay.used_calibrations) > 1 and calibration.batch else ""
            if calibration.problem:
                problems[f"{where}: {calibration.problem}"].append(assay.target.name)
            for run in calibration.runs[calibration.is_off].tolist():
                off[project.runs[run].name].append(assay.target.name)
        for run in dirty_blanks(assay):
            dirty[project.runs[run].name].append(assay.target.name)
    for problem, names in problems.items():
        yield f"There is no concentration for {listing(names)}{problem}. The Targets view shows why."
    if off:
        worst_first = sorted(off, key=lambda run: -len(off[run]))
        runs = listing(
            [f"{run} ({off[run][0] if len(off[run]) == 1 else f'{len(off[run])} compounds'})" for run in worst_first]
        )
        yield f"Calibrants are over 15 % off: {runs}. Check their levels; x in the Targets view leaves one out."
    for run_name, names in dirty.items():
        yield f"Carry-over: the blank {run_name} holds over a fifth of the lowest calibrant's {listing(names)}."
    if unresolved := [each.target.name for each in assays if each.target.is_unresolved]:
        yield f"The calibrants do not tell these isomers apart, so they have no concentration: {listing(unresolved)}."


def _of_standards(assays: list[Assay]) -> Iterator[str]:
    """A calibration holds only if calibrants and samples have the same standard, at the same concentration."""
    analysis, targets, project = assays[0].analysis, assays[0].targets, assays[0].analysis.project
    for given, found in zip(project.settings.normalize.internal_standards, analysis.normalized.standards, strict=True):
        if found.feature < 0 or given.mz is None:
            continue
        for each in targets.listed:
            if each.feature == found.feature and each.concentration and abs(each.mz - given.mz) > _OTHER_COMPOUND_DA:
                yield (
                    f"The peak taken for the standard at m/z {given.mz:g} is the library's {each.name}, so all "
                    "concentrations may be wrong. Give the standard its time."
                )
    calibrants, samples = project.with_role("calibrant"), project.with_role("sample")
    divisors = {each.name: each for each in (targets.divisor(assay.index) for assay in assays) if each.name}
    for name, divisor in divisors.items() if calibrants and samples else ():
        share = row_medians(divisor.areas[None, samples])[0] / row_medians(divisor.areas[None, calibrants])[0]
        if max(share, 1 / share) > _STANDARD_APART:
            yield (
                f"The standard {name} is {share:.2g} times as large in the samples as in the calibrants. If their "
                "vials hold different concentrations of it, as after a dilution, the results are off by as much."
            )
    if twice := [run.name for run in project.runs if run.role == "calibrant" and 1 not in (run.level, run.factor)]:
        yield f"The calibrants {listing(twice)} have both a level and a dilution, which divides it. Is one enough?"


def _unknown_names(study: Study) -> Iterator[str]:
    assays = study.concentrations.assays
    names, runs = (
        [each.target.name for each in assays],
        [run.name for run in study.project.all_runs if run.role == "calibrant"],
    )
    for settings in dict.fromkeys(part.settings.calibration for part in study.project.modes):
        for compound in (*(each.compound for each in settings.curves), *(each.compound for each in settings.left_out)):
            if compound and compound.casefold() not in map(str.casefold, names):
                yield f"calibration names '{compound}', which is in no library: {suggest(compound, names)}"
        for each in (each for each in settings.left_out if each.run not in runs):
            yield f"calibration.left_out names '{each.run}', which is no calibrant: {suggest(each.run, runs)}"
    unknown = [each for each in assays if each.target.standard and not each.targets.knows_standard(each.index)]
    if unknown and study.concentrations.reported:
        yield f"The standard '{unknown[0].target.standard}' of {unknown[0].target.name} is no m/z, and in no library."

"""Every warning about a study, gathered."""

from collections.abc import Iterator

from pherodiff.project.comparisons import objection_to
from pherodiff.project.design_checks import design_warnings
from pherodiff.results.analysis import Analysis
from pherodiff.results.calibration_warnings import calibration_warnings
from pherodiff.results.comparability import comparability_warnings
from pherodiff.results.qc import qc_warnings
from pherodiff.results.quality import RunQuality, shared_error_min
from pherodiff.results.review_tables import edit_log
from pherodiff.results.segments import segment_warnings
from pherodiff.results.standards import standard_warnings
from pherodiff.results.study import Study
from pherodiff.wording import listing


def study_warnings(study: Study, runs: list[RunQuality]) -> list[str]:
    """Those about single runs come first."""
    of_runs = [f"{run.name}: {each.problem}. {each.advice}" for run in runs for each in run.concerns]
    return of_runs + shared_warnings(study)


def shared_warnings(study: Study) -> list[str]:
    """Those that concern no single run. One that is not true of every mode names its own."""
    by_mode = [list(_of_mode(each)) for each in study.modes]
    warnings = [
        warning if all(warning in own for own in by_mode) else analysis.project.about_mode(warning)
        for analysis, of_mode in zip(study.modes, by_mode, strict=True)
        for warning in of_mode
    ]
    warnings += [
        f"Your edit of m/z {edit.peak.mz:.4f} at {edit.peak.time_min:.2f} min ({edit.kind}) is not applied: {problem}."
        for edit, _, problem in edit_log(study)
        if problem
    ]
    return list(
        dict.fromkeys(
            [*warnings, *calibration_warnings(study), *(_between_modes(study) if study.project.has_modes else ())]
        )
    )


def _of_mode(analysis: Analysis) -> Iterator[str]:
    project = analysis.project
    yield from (*segment_warnings(analysis), *comparability_warnings(analysis))
    if error_min := shared_error_min(analysis):
        yield (
            f"Most runs' peaks are still {error_min:.3f} min off, over a third of their width. Try another reference; "
            "if that does not help, compounds move on their own, and close isomers may be mixed up."
        )
    yield from (*standard_warnings(analysis), *analysis.identified.warnings, *qc_warnings(analysis))
    all_comparisons = (project.whole or project).comparisons
    if project.comparisons or not all_comparisons:
        yield from design_warnings(project)
    for comparison in all_comparisons:
        if project.can_compare(comparison):
            yield from (f"{comparison.name}: {warning}" for warning in analysis.ranking(comparison).warnings)
        else:
            yield f"{comparison.name} has no rows from this mode: {objection_to(comparison, project.runs)}."


def _between_modes(study: Study) -> Iterator[str]:
    project = study.project
    modes_of = {sample.name: {project.runs[run].mode for run in sample.runs} for sample in project.samples}
    if all(len(own) == 1 for own in modes_of.values()):
        yield "No sample has runs in two modes, so nothing joins them. Give a sample's runs the same 'sample'."
    else:
        for mode in project.mode_settings:
            if lacking := [name for name, own in modes_of.items() if mode not in own]:
                yield f"{mode}: no run is of {listing(lacking)}, so this mode is tested without."
    unscaled = [
        part.mode
        for part in project.modes
        if part.settings.normalize.method == "standards" and not part.settings.normalize.internal_standards
    ]
    if 0 < len(unscaled) < len(project.modes):
        yield f"{listing(unscaled)}: there is no internal standard, so these areas are not corrected for the injection."
    if len({each.sign for each in study.modes}) > 1:
        for standard in project.settings.normalize.internal_standards:
            users = [part for part in project.modes if standard in part.settings.normalize.internal_standards]
            if standard.mz and not standard.mode and len(users) > 1:
                yield f"The standard at m/z {standard.mz:g} scales runs of both polarities. Give it its mode."

"""What is doubtful about the internal standards. Every area of a run depends on them."""

from collections.abc import Iterator

import numpy as np

from pherodiff.quantify.normalize import DISAGREEING_SD, disagreements
from pherodiff.results.analysis import Analysis
from pherodiff.results.concerns import GRAVE, MINOR, Concern
from pherodiff.results.records import Standard
from pherodiff.results.suppression import dimming_of_standards

_HIT_SHARE = 0.15
"""Of a standard's area. The spray's usual fluctuation stays well under it."""
_RIVAL_SHARE = 0.5
_ALL_DEPEND = "All of its areas depend on that. Check the standard's trace, or add another standard."


def _standards(analysis: Analysis) -> list[Standard]:
    return analysis.normalized.standards if analysis.project.settings.normalize.method == "standards" else []


def _name(analysis: Analysis, standard: Standard) -> str:
    return f"standard at m/z {analysis.mz[standard.feature]:.4f}"


def _is_left_out(standard: Standard) -> bool:
    return bool(2 * standard.outvoted.sum() > standard.usable.sum())


def standard_concerns(analysis: Analysis) -> list[list[Concern]]:
    """For each run."""
    concerns: list[list[Concern]] = [[] for _ in analysis.runs]
    if not (standards := _standards(analysis)):
        return concerns
    for standard, dimming in zip(standards, dimming_of_standards(analysis), strict=True):
        name = f"the {_name(analysis, standard)}"
        for run, own in enumerate(concerns):
            if not standard.usable[run]:
                has_others = any(each.usable[run] for each in standards)
                outcome = "the other standards scale it" if has_others else "it is scaled as a typical run"
                problem = f"{name} is missing or weak, so {outcome}"
                own.append(Concern(problem, "Give it a factor, or exclude it.", MINOR if has_others else GRAVE))
            elif standard.outvoted[run]:
                problem = f"{name} disagrees with the other standards, so they alone scale it"
                own += [] if _is_left_out(standard) else [Concern(problem, "Check the standard's trace.", MINOR)]
            elif (share := _mended_share(analysis, standard.feature, run)) > _HIT_SHARE:
                problem = f"the spray failed under {name}, and {share:.0%} of its area is a correction"
                own.append(Concern(problem, _ALL_DEPEND, GRAVE))
            elif dimming[run]:
                problem = f"{name} is suppressed: the background there is {dimming[run]:.0%} lower than in other runs"
                own.append(Concern(problem, _ALL_DEPEND, GRAVE))
    return concerns


def _mended_share(analysis: Analysis, feature: int, run: int) -> float:
    """How much of a peak's signal the spray's correction made up."""
    source, features = analysis.runs[run], analysis.features
    own_min = features.time_min[[feature]] + np.nan_to_num(features.shifts[feature, run]) * features.fwhm_min[feature]
    is_under = np.abs(source.times_min - source.warp.inverse(own_min)) < features.fwhm_min[feature]
    if not (source.spray.is_out[is_under].any() or (source.spray.gain[is_under] > 1 + _HIT_SHARE).any()):
        return 0.0
    channel = range(features.channel[feature], features.channel[feature] + 1)
    raw, mended = (float(read(channel)[0, is_under].sum()) for read in (source.raw, source.mended))
    return 1 - raw / mended if mended > 0 else 0.0


def standard_warnings(analysis: Analysis) -> Iterator[str]:
    """About the study."""
    standards = _standards(analysis)
    for given, standard in zip(analysis.project.settings.normalize.internal_standards, standards, strict=False):
        name = f"The {_name(analysis, standard)}"
        if analysis.features.saturated[standard.feature]:
            yield (
                f"{name} saturates the detector, so it hides part of the differences in injection. "
                "Give the m/z of its isotope peak instead."
            )
        if _is_left_out(standard):
            yield f"{name} disagrees with the others in many runs, and is not used. Check its trace."
        if given.time is not None and (rival := _rival(analysis, standard.feature, given.time)) is not None:
            taken_min, other_min = analysis.features.time_min[[standard.feature, rival]]
            yield (
                f"{name} was taken to be the peak at {taken_min:.2f} min, but in some run the one at {other_min:.2f} "
                "min has the time that you gave. If you mean that one, give this time or a time_range."
            )
    if len(standards) > 1:
        used = np.array([each.usable & ~each.outvoted & analysis.has_sample for each in standards])
        sd = np.fmax.reduce(disagreements(np.array([each.areas for each in standards]), used), axis=None)
        if sd > DISAGREEING_SD:
            yield f"The standards' ratios vary by {sd:.0%} between runs, and nothing shows which is right. Check them."


def _rival(analysis: Analysis, feature: int, time_min: float) -> int | None:
    """Another sizeable peak of the standard's channel that some run has at the given time."""
    features = analysis.features
    others = np.flatnonzero(features.channel == features.channel[feature])
    sizes = features.mean_areas()
    others = others[(others != feature) & (sizes[others] > _RIVAL_SHARE * sizes[feature])]
    own_min = np.array([run.warp.inverse(features.time_min[others]) for run in analysis.runs])
    rivals = others[(np.abs(own_min - time_min) < features.fwhm_min[others]).any(axis=0)]
    return int(rivals[np.argmax(sizes[rivals])]) if len(rivals) else None

"""Ways in which the runs were not recorded alike."""

from collections import Counter
from collections.abc import Iterator, Sequence

import numpy as np

from pherodiff.arrays import stretches_of
from pherodiff.results.analysis import Analysis
from pherodiff.results.concerns import GRAVE, Concern

_SHORT_SHARE = 0.05
"""Of the usual run's length: a run that lacks less is not worth a warning."""
_GAP_WIDTHS = 2.0
_MANY_PAUSES = 3
_FAR_OFF_PPM = 30.0
"""More than a calibrated instrument drifts."""
_OTHER_RANGE_DA = 2.0
_NAMED_RUNS = 3
_MISSING = "Its peaks there count as missing, not as absent."


def recording_concerns(analysis: Analysis, run: int) -> Iterator[Concern]:
    """About one run."""
    yield from _missing_time(analysis, run)
    pauses = len(stretches_of(analysis.runs[run].resampler.covered)[0]) - 1
    if pauses >= _MANY_PAUSES and not analysis.traced.transitions:
        yield Concern(f"its scans are too far apart to measure a peak in {pauses} places", _MISSING)
    if abs(offset_ppm := analysis.traced.offsets_ppm[run]) > _FAR_OFF_PPM:
        problem = f"it reads {offset_ppm:+.0f} ppm from the study's median, and was brought to that"
        yield Concern(problem, "The median may be off too. Check the m/z of a known ion.")
    if analysis.traced.alternates[run]:
        problem = "every other scan holds other ions, as if it switched polarity or scan range without saying so"
        yield Concern(problem, "Its areas mix the two. Convert the file again, with one polarity.", GRAVE)
    if analysis.traced.transitions and np.isinf(analysis.traced.coverages[run].end_min).any():
        problem = "its run store does not say when each transition was recorded, so other times count as zero"
        yield Concern(problem, "Use the raw file, or convert it again.")


def _missing_time(analysis: Analysis, run: int) -> Iterator[Concern]:
    usual_min, source = analysis.usual_times_min, analysis.unaligned_runs[run]
    if not len(usual_min):
        return
    gaps = []
    for first, stop in zip(*stretches_of(~source.was_recording(usual_min)), strict=True):
        start_min, end_min = usual_min[[first, stop - 1]]
        if end_min - start_min <= _GAP_WIDTHS * analysis.traced.peak_fwhm_min:
            continue
        if stop == len(usual_min) and stop - first > _SHORT_SHARE * len(usual_min):
            yield Concern(f"it ends early, at {start_min:.1f} min where others run to {end_min:.1f}", _MISSING)
        elif first == 0 and stop > _SHORT_SHARE * len(usual_min):
            yield Concern(f"it starts late, at {end_min:.1f} min where others start at {start_min:.1f}", _MISSING)
        elif first > 0 and stop < len(usual_min):
            gaps.append(f"{start_min:.1f}–{end_min:.1f}")
    if gaps and not analysis.traced.transitions:  # a schedule has pauses
        yield Concern(f"it recorded nothing, or its spray was out, at {_some(gaps)} min", _MISSING)


def comparability_warnings(analysis: Analysis) -> Iterator[str]:
    """About the study."""
    traced, names = analysis.traced, np.array(analysis.run_names)
    for checksum, count in Counter(traced.contents).items():
        if count > 1:
            copies = names[np.array(traced.contents) == checksum].tolist()
            yield f"{_some(copies)} are the same file, or one run in two formats, so they are no replicates."
    if traced.is_profile.any() and not traced.is_profile.all():
        profiles = _some(names[traced.is_profile].tolist())
        yield (
            f"Profile and centroid spectra are mixed ({profiles} are profiles), so intensities are not on one scale, "
            "and the ratio can change with m/z. Export all runs alike."
        )
    if traced.transitions:
        return
    ranges = np.array([each.mz_range for each in traced.coverages]).clip(traced.channels.mz[0], traced.channels.mz[-1])
    lacks = np.abs(ranges - [ranges[:, 0].min(), ranges[:, 1].max()]).max(axis=1) > _OTHER_RANGE_DA
    if lacks.any():
        yield (
            f"The runs' m/z ranges differ: {_some(names[lacks].tolist())} measured less than the others, "
            f"and all runs share only {ranges[:, 0].max():.0f}–{ranges[:, 1].min():.0f}. "
            "What a run did not measure counts as missing."
        )


def _some(names: Sequence[str]) -> str:
    more = f" and {len(names) - _NAMED_RUNS} more" if len(names) > _NAMED_RUNS else ""
    return ", ".join(names[:_NAMED_RUNS]) + more

"""A methods paragraph, written from the settings that were used."""

from collections import Counter
from collections.abc import Iterator

import numpy as np

from pherodiff import __version__
from pherodiff.alignment.warp_kinds import WARPS
from pherodiff.chemistry.tolerances import SAME_BIN_DA
from pherodiff.identify.candidates import BY_PUBLISHED_TIME, TENTATIVE
from pherodiff.identify.fragments import FEWEST_SHARED_PEAKS, NAMING_SCORE
from pherodiff.project.settings import Comparison, Settings
from pherodiff.project.study_design import study_design
from pherodiff.results.analysis import Analysis
from pherodiff.results.qc import corrections_made
from pherodiff.results.resolved import resolved_settings
from pherodiff.results.study import Study

_MODELS = {"factor": "a response factor", "line": "a line weighted {}", "quadratic": "a quadratic weighted {}"}


def methods_paragraph(study: Study, has_cohort: bool) -> str:
    """What was done, with the settings that were really used, in words for a paper's methods."""
    project = study.project
    runs = f"{len(project.runs)} {'simulated runs' if project.settings.simulation else 'runs'}"
    preset = f" with its {project.settings.preset} preset" if project.settings.preset != "auto" else ""
    sentences = [f"{runs} were processed by pherodiff {__version__}{preset}."]
    for analysis in study.modes:
        settings = resolved_settings(analysis)
        sentences += [
            f"The {len(analysis.runs)} runs of the mode {analysis.project.mode} were processed on their own."
            * project.has_modes,
            *_preparation(analysis, settings),
            *_quantification(analysis, settings),
            _edits(analysis),
            *dict.fromkeys(_ranking(analysis, comparison) for comparison in settings.comparisons),
            *_identification(analysis, settings),
        ]
    sentences += [
        "The modes were then joined by sample, with one ranking and one set of q-values." * project.has_modes,
        *_concentrations(study),
        _cohort(project.settings) if has_cohort else "",
    ]
    return " ".join(filter(None, sentences))


def _edits(analysis: Analysis) -> str:
    count = int(analysis.edited.marks.is_edited.sum())
    features = "One feature was" if count == 1 else f"{count} features were"
    return f"{features} edited by the analyst, who was not blind to the groups." if count else ""


def _preparation(analysis: Analysis, settings: Settings) -> list[str]:
    channels, clean, align, crop = settings.channels, settings.clean, settings.align, settings.crop
    kind = {
        "accurate": f"accurate-mass channels (tolerance {channels.tolerance_ppm or 0:.0f} ppm)",
        "unit": "unit-mass channels",
        "bins": f"bins of {channels.bin_width:g} Da",
    }.get(channels.mode or "", "SIM or SRM traces")
    steps = {
        f"a running-median baseline over {clean.baseline_window_min:.2g} min was subtracted": clean.baseline == "local",
        f"a robust polynomial baseline of degree {clean.baseline_degree} was subtracted": clean.baseline
        == "polynomial",
        f"values within {clean.noise_sd:g} SD of a quiet window were set to zero": clean.noise == "window",
        f"values within {clean.noise_level:g} counts were set to zero": clean.noise == "fixed",
        "spikes were removed": clean.spikes != "none",
        f"traces were smoothed over {clean.smoothing_points} points": clean.smoothing_points > 1,
    }
    done = "".join(f"; {step}" for step, is_on in steps.items() if is_on)
    matching = "by dynamic programming (Baran et al. 2006)" if align.method == "dynamic" else "by mass"
    aligned = f"Runs were aligned to {align.reference} on peaks matched {matching}"
    warp_text = WARPS[align.warp].methods_text.format(degree=align.degree)
    return [
        "Each run was cropped to {:g}–{:g} min.".format(*crop.time_range) if crop.time_range else "",
        "Only m/z {:g}–{:g} was used.".format(*crop.mz_range) if crop.mz_range else "",
        f"The signal was gathered into {len(analysis.traced.channels):,} {kind}{done}.",
        f"{aligned}, with {warp_text}, conserving peak areas." if WARPS[align.warp].moves_runs else f"{warp_text}.",
    ]


def _quantification(analysis: Analysis, settings: Settings) -> Iterator[str]:
    features, normalized = analysis.features, analysis.normalized
    standards = ", ".join(f"m/z {analysis.mz[each.feature]:.4f}" for each in normalized.standards)
    basis = {
        "standards": standards and f"the internal standard at {standards}",
        "quotient": "the probabilistic quotient (Dieterle et al. 2006)",
        "total_area": "the total area",
    }.get(settings.normalize.method)
    zones = ", ".join(f"{zone.start_min:.1f}–{zone.end_min:.1f}" for zone in analysis.aligned.zones)
    excluded = ", ".join(f"{each.start:g}–{each.end:g}" for each in settings.compare.excluded_windows)
    families = len(analysis.quantified.families.main_ions())
    if corrected := sum(run.spray.is_corrected for run in analysis.runs):
        yield f"Fluctuations of the spray were corrected by background ions in {corrected} of the runs."
    found = f"{len(features):,} features (S/N ≥ {settings.quantify.signal_to_noise:g}) were found on the pooled trace"
    how = "between each run's own limits" if settings.quantify.follow_peaks else "over one window in every run"
    yield f"{found}, without regard to the groups, and integrated {how}."
    if known_ions := analysis.identified.mass_scale.ions:
        yield f"Masses were recalibrated on ions of known mass (n = {known_ions})."
    if settings.quantify.fold_families:
        yield f"Isotopes, adducts and fragments were folded into {families:,} ion families."
    if zones:
        yield f"Signals in the zones at {zones} min were set aside."
    if excluded:
        yield f"The times {excluded} min were excluded."
    yield f"Areas were normalised by {basis}." if basis else "Areas were not normalised for the amount injected."
    if any(run.factor != 1 for run in analysis.project.runs):
        yield "Each run was multiplied by its own factor."
    if any(run.amount for run in analysis.project.runs):
        yield "Areas were scaled by each sample's volume of extract and its amount."
    yield from _qc(analysis)
    if any(len(each.runs) > 1 for each in analysis.project.samples):
        yield "Repeat injections of a sample were averaged."


def _qc(analysis: Analysis) -> Iterator[str]:
    """Only what was done, and for how much of the study."""
    made, tested = corrections_made(analysis), np.flatnonzero(analysis.is_tested)
    claims = {"drift_corrected": "Drift was corrected", "batches_levelled": "Batches were brought to one level"}
    for kind, claim in claims.items():
        extents = Counter(made[kind][feature] for feature in tested)
        wholly = f"for {extents['all']:,} of {len(tested):,} features" if extents["all"] else ""
        partly = f"in only some batches for {extents['some']:,} features" if extents["some"] else ""
        if wholly or partly:
            yield f"{claim} by the pooled QC runs, {', and '.join(filter(None, (wholly, partly)))}."


def _test(analysis: Analysis, comparison: Comparison) -> str:
    study = study_design(analysis.project, comparison)
    design = study.design
    if not design.can_test():
        return "their fold changes, as no test was possible"
    how = f"a moderated {'t' if design.tested.shape[1] == 1 else 'F'}-test on log areas (Smyth 2004)"
    if (term := study.tested_term) and comparison.across:
        how += f" of {'a linear trend in' if term.is_number else 'the levels of'} {comparison.across} ({term.reading})"
    elif term:
        how += f" of the interaction of group and {comparison.interaction} ({term.reading})"
    if allowed_for := dict.fromkeys([*comparison.adjust_for, *(["batch"] if study.blocked_by_batch else [])]):
        how += f", adjusted for {' and '.join(allowed_for)}"
    if design.is_paired:
        how += ", with subject as a random effect"
    if design.unit.max() + 1 < len(design.unit):
        how += ", with a subject's samples of one condition averaged"
    return (
        f"{how}. Absent and outlying values were tested apart, by Fisher's exact test, and the two p-values combined; "
        "q-values are Benjamini and Hochberg's"
    )


def _ranking(analysis: Analysis, comparison: Comparison) -> str:
    if comparison.ranked_by.is_test:
        how = _test(analysis, comparison)
    else:
        how = f"the score {comparison.score} ({comparison.ranked_by.help.rstrip('.')})"
    how += f", where |{comparison.mask}| ≥ {comparison.mask_level:g}" if comparison.mask else ""
    how += f", with a trend filter of {comparison.trend} runs" if comparison.trend else ""
    return f"Differences were ranked by {how}."


def _identification(analysis: Analysis, settings: Settings) -> Iterator[str]:
    identified = analysis.identified
    model, is_tentative = identified.time_model, any(each.match == TENTATIVE for each in identified.candidates)
    tolerance = f"{SAME_BIN_DA:g} Da" if analysis.traced.channels.binned else f"{settings.identify.tolerance_ppm:g} ppm"
    if identified.labels:
        yield "Peaks were matched to library compounds by m/z and aligned time."
    is_published = any(each.match == BY_PUBLISHED_TIME for each in identified.candidates)
    if is_tentative or is_published:
        yield f"Names marked ? are tentative, resting on m/z within {tolerance}."
    if identified.recognised and is_published:
        yield (
            f"Isomers were told apart by the consensus of published times for {identified.recognised.about} (as "
            f"compiled for CEU Mass Mediator), fitted in 1 ÷ time to {identified.recognised.scale.compounds} peaks."
        )
    if any(each.likenesses for each in identified.fragments):
        yield (
            f"MS/MS spectra gave a tentative name at an entropy similarity (Li et al. 2021) of {NAMING_SCORE:g} or "
            f"more, with at least {FEWEST_SHARED_PEAKS} shared fragments."
        )
    if model and is_tentative:
        yield (
            "Names by m/z alone were checked against times predicted from mass and from charge at pH "
            f"{settings.identify.buffer_ph:g} ({model.standards} standards; "
            f"cross-validated error {model.error_min:.2f} min)."
        )
    if identified.mobility:
        yield "Effective mobilities were calculated from markers."


def _concentrations(study: Study) -> Iterator[str]:
    assays = [each.assay for each in study.concentrations.reported]
    calibrations = [own for each in assays for own in each.used_calibrations if own.curve and not own.problem]
    if any(each.is_ratio for each in assays):
        yield f"{len(assays)} compounds were reported as ratios to their own internal standards."
    if not calibrations:
        return
    kinds = Counter(
        _MODELS[each.curve.model].format(each.curve.weight.replace("2", "²")) for each in calibrations if each.curve
    )
    has_standards = all(each.targets.divisor(each.index).name for each in assays)
    basis = "the ratio to an internal standard" if has_standards else "peak areas"
    yield (
        f"Concentrations were calibrated on {basis}, by "
        f"{', '.join(f'{kind} (n = {count})' for kind, count in kinds.most_common())}. The LOD was the blank's "
        "response plus 3 times the noise; the LOQ was plus 10 times, and no less than the lowest of several levels "
        "that was within 20 %."
    )
    if left_out := sum(each.unused.count("left out") for each in calibrations):
        yield f"The analyst left out {left_out} of the calibration points."


def _cohort(settings: Settings) -> str:
    cohort = settings.cohort
    choices = [f"scaling: {cohort.scaling}"]
    if cohort.pca_groups:
        choices.append(f"groups: {', '.join(cohort.pca_groups)}")
    if cohort.pca_features == "accepted":
        choices.append("on the accepted hits, if there are two or more")
    return (
        f"Groups were also compared by rank tests and by PCA of log areas ({'; '.join(choices)}). Logistic "
        f"regression began with at most {cohort.max_features} features and eliminated those with P > "
        f"{cohort.elimination_p:g}; selection was repeated within each fold of the cross-validation."
    )

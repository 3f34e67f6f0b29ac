"""Modes: runs of one method, which can be aligned with each other. Each may have settings of its own."""

import re
from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from pherodiff.errors import suggest
from pherodiff.project.presets import with_preset
from pherodiff.project.run_files import plain_spelling
from pherodiff.project.schema import Covariates, SettingError, parse_table, where_is
from pherodiff.project.settings import Run, Settings

MODES = "modes"
"""The project file's table of each mode's own settings."""
SHARED_KEYS = ("format", "runs", "comparisons", "cohort", "plots", "simulation")
"""These describe the whole study."""
_POLARITY_WORDS = {
    "positive": ("pos", "positive", "cat", "cation", "cations", "cationic", "esi+", "+"),
    "negative": ("neg", "negative", "an", "ani", "anion", "anions", "anionic", "esi-", "-"),
}


def usual_polarity(mode: str) -> str | None:
    """The one that a mode's name suggests, if any."""
    name = re.sub(r"[ _]*(mode|ions?)$|^esi[ _]+", "", plain_spelling(mode))
    names = (plain_spelling(mode), name)
    return next((polarity for polarity, words in _POLARITY_WORDS.items() if set(names) & set(words)), None)


def mode_names(runs: Sequence[Run]) -> list[str]:
    """In the file's order. Empty if no run has a mode."""
    return list(dict.fromkeys(run.mode for run in runs if run.mode))


def mode_meant(typed: str, modes: Sequence[str]) -> str | None:
    """As the runs spell it."""
    return next((mode for mode in modes if plain_spelling(mode) == plain_spelling(typed)), None)


def settings_by_mode(
    document: Mapping[str, Any], overrides: object, shared: Settings, runs: Sequence[Run]
) -> dict[str, Settings]:
    """For each mode that has a run to analyse. `document` is the project file without `overrides`, its modes' table."""
    known, analysed = mode_names(runs), [run for run in runs if not run.exclude]
    if known and (lacking := next((run for run in analysed if not run.mode), None)):
        raise SettingError(
            f"run '{lacking.name}' has no mode, but others have: {suggest('', known)}", where_is("file", lacking.file)
        )
    own = _overrides(overrides, known)
    _check_standards(shared, known)
    by_mode = {}
    for mode in mode_names(analysed):
        try:
            settings = _overridden(document, own[mode], shared) if mode in own else shared
            _check_standards(settings, known)
        except SettingError as error:
            raise SettingError(f"{MODES}.{mode}: {error}", error.where) from error
        by_mode[mode] = _for_mode(settings, mode, analysed)
    return by_mode


def _overrides(given: object, known: list[str]) -> dict[str, Mapping[str, Any]]:
    if not isinstance(given, Mapping) or not all(isinstance(each, Mapping) for each in given.values()):
        raise SettingError(f"{MODES} must hold a table for each mode, such as [{MODES}.anion.align]", rf"\b{MODES}\b")
    overrides = {}
    for typed, own in given.items():
        where = rf"{MODES}\.[\"']?{re.escape(typed)}"
        if (mode := mode_meant(typed, known)) is None:
            raise SettingError(
                f"there are settings for the mode '{typed}', which no run has: {suggest(typed, known)}", where
            )
        if key := next((key for key in own if key in SHARED_KEYS), None):
            raise SettingError(f"'{key}' is of the whole study, so the mode '{typed}' cannot have its own", where)
        overrides[mode] = own
    return overrides


def _overridden(document: Mapping[str, Any], own: Mapping[str, Any], shared: Settings) -> Settings:
    merged = {key: value for key, value in document.items() if key != "runs"}
    for key, value in own.items():
        are_tables = isinstance(value, Mapping) and isinstance(merged.get(key), Mapping)
        merged[key] = {**merged[key], **value} if are_tables else value
    return replace(parse_table(Settings, with_preset(merged)), runs=shared.runs)


def _check_standards(settings: Settings, known: list[str]) -> None:
    for number, standard in enumerate(settings.normalize.internal_standards, 1):
        if standard.mode and mode_meant(standard.mode, known) is None:
            label = standard.name or f"m/z {standard.mz}"
            raise SettingError(
                f"internal standard {number} ({label}) is for the mode '{standard.mode}', which no run has: "
                + (suggest(standard.mode, known) if known else "give the runs their modes"),
                where_is("mode", standard.mode),
            )


def _for_mode(settings: Settings, mode: str, analysed: Sequence[Run]) -> Settings:
    """Without what concerns other modes, so that a change to those computes nothing again here."""
    standards = tuple(
        replace(each, mode="")
        for each in settings.normalize.internal_standards
        if not each.mode or mode_meant(each.mode, [mode])
    )
    reference = settings.align.reference
    is_elsewhere = any(run.name == reference and run.mode != mode for run in analysed)
    modes_of_files = Counter(file for file, _ in {(run.file, run.mode) for run in analysed})
    shares_files = any(modes_of_files[run.file] > 1 for run in analysed if run.mode == mode)
    chooses_scans = shares_files and settings.import_.polarity is None and settings.import_.function is None
    return replace(
        settings,
        normalize=replace(settings.normalize, internal_standards=standards),
        align=replace(settings.align, reference=None if is_elsewhere else reference),
        import_=replace(settings.import_, polarity=usual_polarity(mode)) if chooses_scans else settings.import_,
    )


def named_across_modes(runs: Sequence[Run]) -> tuple[Run, ...]:
    """Runs that have one name in several modes are of one sample, and get their mode in their names."""
    modes = defaultdict(set)
    for run in runs:
        modes[run.name].add(run.mode)
    return tuple(
        replace(run, name=f"{run.name} {run.mode}".strip(), sample=run.sample or run.name)
        if len(modes[run.name]) > 1
        else run
        for run in runs
    )


def with_sample_keys(runs: Sequence[Run]) -> tuple[Run, ...]:
    """What one run says of its sample holds for the sample's runs in the other modes, too."""
    repeats = defaultdict(list)
    for run in runs:
        if run.role == "sample" and not run.exclude:
            repeats[run.sample or run.name].append(run)

    def completed(run: Run) -> Run:
        others = [each for each in repeats.get(run.sample or run.name, ()) if each is not run]
        if run.role != "sample" or not others:
            return run
        if run.amount is None and (weighed := next((each for each in others if each.amount), None)):
            run = replace(run, amount=weighed.amount, amount_unit=weighed.amount_unit)
        if run.volume_ul is None:
            run = replace(run, volume_ul=next((each.volume_ul for each in others if each.volume_ul), None))
        elsewhere = [each for each in others if each.mode != run.mode]
        given = {name: value for each in elsewhere for name, value in each.covariates.items()}
        subject = run.subject or next((each.subject for each in elsewhere if each.subject), "")
        return replace(run, subject=subject, covariates=Covariates(given | run.covariates))

    return tuple(map(completed, runs))

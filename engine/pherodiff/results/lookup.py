"""Finding anything by its m/z, formula or name, whether it is a hit, a folded ion or no peak at all."""

import re

import numpy as np

from pherodiff.arrays import Bools, Floats
from pherodiff.chemistry.formulas import ions_of, parse_formula
from pherodiff.chemistry.tolerances import PPM, SAME_BIN_DA, SAME_ION_PPM
from pherodiff.errors import PherodiffError
from pherodiff.identify.starter import known_as
from pherodiff.results.analysis import Analysis

_NUMBER = re.compile(r"\d+\.?\d*")


def _mz_ranges(analysis: Analysis, term: str) -> list[tuple[float, float]]:
    """Where the term's ions would be: those of a number, a formula, or a common metabolite's whole name."""
    if _NUMBER.fullmatch(term):  # it may be rounded, or cut off
        step = 10.0 ** -len(term.partition(".")[2])
        ranges = [(float(term) - step / 2, float(term) + step)]
        masses = [float(term)]
    else:
        formula = known.formula if (known := known_as(term)) else term if any(map(str.isdigit, term)) else ""
        parsed, adducts = parse_formula(formula) if formula else None, analysis.project.settings.identify.adducts
        ranges, masses = [], [ion.mz for ion in ions_of(*parsed, adducts, analysis.sign)] if parsed else []
    reaches = (SAME_BIN_DA if analysis.traced.channels.binned else SAME_ION_PPM * PPM * mz for mz in masses)
    return ranges + [(mz - reach, mz + reach) for mz, reach in zip(masses, reaches, strict=True)]


def _within(mz: Floats, ranges: list[tuple[float, float]]) -> Bools:
    return np.asarray(np.any([(mz >= low) & (mz < high) for low, high in [(0, 0), *ranges]], axis=0))


def matching_features(analysis: Analysis, term: str) -> Bools:
    """Those with this m/z, with the mass of this formula's or compound's ions, or with this in a name."""
    matches = _within(analysis.mz, _mz_ranges(analysis, term))
    if _NUMBER.fullmatch(term):
        return matches
    folded = term.casefold()
    matches |= [folded in name.casefold() for name in analysis.feature_names]
    for each in analysis.identified.candidates:
        matches[each.feature] |= folded == each.formula.casefold() or (
            each.gives_name and folded in each.name.casefold()
        )
    for label in analysis.identified.labels:
        if label.feature >= 0 and folded in label.full_name.casefold():
            matches[label.feature] = True
    return matches


def look_up_anywhere(modes: list[Analysis], text: str) -> tuple[Analysis, int, float | None]:
    """`look_up` in the first of the modes that has a peak for it, or else any signal."""
    found, errors = [], []
    for analysis in modes:
        try:
            found.append((analysis, *look_up(analysis, text)))
        except PherodiffError as error:
            errors.append(error)
    if not found:
        raise errors[0]
    return min(found, key=lambda each: each[2] is None)


def look_up(analysis: Analysis, text: str) -> tuple[int, float | None]:
    """The channel and time of the best match; no time if there is signal but no peak. Raises if there is none.

    `text` is a name, a formula, an m/z, or an m/z and a time.
    """
    words = text.replace("@", " ").replace(",", ".").split()
    if not words:
        raise PherodiffError("type an m/z, a formula or a name")
    has_time = len(words) == 2 and all(map(_NUMBER.fullmatch, words))
    term, features = words[0] if has_time or _NUMBER.fullmatch("".join(words)) else text.strip(), analysis.features
    time_min = float(words[1]) if has_time else None
    if len(found := np.flatnonzero(matching_features(analysis, term))):
        # A whole name beats a part of one, and any name beats a mere mass.
        names = [analysis.feature_names[each].casefold() for each in found]
        lengths = np.array([len(name) if term.casefold() in name else np.inf for name in names])
        by_time = np.abs(features.time_min[found] - time_min) if time_min else -features.mean_areas()[found]
        best = found[np.lexsort((by_time, lengths))[0]]
        return int(features.channel[best]), time_min or float(features.time_min[best])
    for channel, labels in analysis.labels_by_channel.items():
        if listed := [each for each in labels if term.casefold() in f"{each.name} {each.full_name}".casefold()]:
            return channel, listed[0].time_min
    if not (ranges := _mz_ranges(analysis, term)):
        if any(term.casefold() in f"{each.name} {each.full_name}".casefold() for each in analysis.identified.labels):
            raise PherodiffError(f"'{term}' is in a library, but no run has signal at its m/z")
        raise PherodiffError(f"no name holds '{term}', and it is no m/z or formula")
    mz, middle = analysis.identified.mass_scale.true_mz(analysis.traced.channels.mz), np.mean(ranges[0])
    if len(channels := np.flatnonzero(_within(mz, ranges))):
        return int(channels[np.argmin(np.abs(mz[channels] - middle))]), time_min
    place = f"m/z {term}" if _NUMBER.fullmatch(term) else f"m/z {middle:.4f} or any other ion of {term}"
    raise PherodiffError(f"no run has signal at {place}; the nearest is {mz[np.argmin(np.abs(mz - middle))]:.4f}")

"""A mode's library compounds, each with its peak in every run and its internal standard."""

import math
from collections import defaultdict
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from pherodiff.arrays import Bools, Floats, Ints, ratios, robust_sd, row_means, row_medians
from pherodiff.chemistry.tolerances import PPM, typed_tolerance_da
from pherodiff.identify.candidates import Target
from pherodiff.quantify.normalize import by_standards
from pherodiff.results.analysis import Analysis
from pherodiff.results.suppression import log2_dips
from pherodiff.results.target_areas import Measured, measure, measure_twins, of_feature
from pherodiff.tables.library import ion_in

_TWIN_WIDTHS, _TWIN_SHARE = 1.0, 0.02
"""A labelled standard lies this near its compound: in the runs, and as a share of the library's time."""
_USABLE_OVER_NOISE, _WEAK_SHARE = 5.0, 0.05
"""A standard to divide by is clear of the noise, and not far under its usual size."""
_FEWEST_FOR_A_SCATTER = 5


@dataclass(frozen=True)
class Divisor:
    """What a target's areas are divided by."""

    areas: Floats
    """NaN in a run whose standard is missing or weak."""
    name: str
    """Empty if there is no standard, and the areas are 1."""
    is_saturated: Bools


class Targets:
    def __init__(self, analysis: Analysis) -> None:
        self.analysis = analysis
        self.listed = [self._with_its_twin(each) for each in self._as_the_analyst_named()]
        self._measured: dict[int, tuple[Measured, Measured | None]] = {}

    def _as_the_analyst_named(self) -> list[Target]:
        """A name that was given to a peak takes its compound there, and any other name takes a compound away."""
        features, names = self.analysis.features, self.analysis.edited.marks.names
        named = {name.casefold(): feature for feature, name in enumerate(names) if name}
        targets = []
        for each in self.analysis.identified.targets:
            if (feature := named.get(each.name.casefold())) is not None:
                channel = int(features.channel[feature])
                targets.append(replace(each, feature=feature, channel=channel, is_unresolved=False, has_rival=False))
            else:
                targets.append(replace(each, feature=-1) if each.feature >= 0 and names[each.feature] else each)
        return targets

    @cached_property
    def _by_name(self) -> dict[str, Target]:
        return {each.name.casefold(): each for each in reversed(self._as_the_analyst_named())}

    def _twin_of(self, target: Target) -> Target | None:
        """Its standard, if the library gives that the same time."""
        standard = self._by_name.get(target.standard.casefold())
        is_twin = standard and abs(standard.listed_min - target.listed_min) < _TWIN_SHARE * target.listed_min
        return standard if is_twin else None

    def _at(self, mz: float, product_mz: float) -> Ints:
        listed = np.array([mz])
        tolerance = typed_tolerance_da(listed, self.analysis.traced.channels.binned)
        return self.analysis.observed.pairs_for(listed, tolerance, np.array([product_mz]))[1]

    def _beside(self, candidates: Ints, feature: int) -> int:
        """The largest of the candidates that peak with the feature, or −1."""
        if feature < 0:
            return -1
        features = self.analysis.features
        apart_min = np.abs(features.time_min[candidates] - features.time_min[feature])
        near = candidates[
            apart_min <= _TWIN_WIDTHS * np.maximum(features.fwhm_min[candidates], features.fwhm_min[feature])
        ]
        return self._largest(near)

    def _largest(self, candidates: Ints) -> int:
        return int(candidates[self.analysis.observed.mean_area[candidates].argmax()]) if len(candidates) else -1

    def _with_its_twin(self, target: Target) -> Target:
        """A labelled standard is in every run, so it shows where its compound is, or would be."""
        twin, features = self._twin_of(target), self.analysis.features
        if twin is None or twin.feature < 0 or target.concentration:
            return target
        if target.feature >= 0 and (
            self.analysis.edited.marks.names[target.feature]
            or self._beside(self._at(twin.mz, twin.product_mz), target.feature) >= 0
        ):
            return target
        feature = self._beside(self._at(target.mz, target.product_mz), twin.feature)
        return replace(
            target, feature=feature, time_min=float(features.time_min[twin.feature]) if feature < 0 else target.time_min
        )

    @cached_property
    def standards(self) -> set[int]:
        """Which of the targets are internal standards."""
        features = {each.feature for each in self.analysis.normalized.standards} | set(self._own_standards) - {-1}
        names = {each.standard.casefold() for each in self.listed}
        return {
            index for index, each in enumerate(self.listed) if each.feature in features or each.name.casefold() in names
        }

    @cached_property
    def _own_standards(self) -> list[int]:
        return [self._own_standard(each) for each in self.listed]

    def _own_standard(self, target: Target) -> int:
        """Its feature; −1 if the target names none, or that has no peak."""
        if ion := ion_in(target.standard):
            beside = self._beside(candidates := self._at(*ion), target.feature)
            return beside if beside >= 0 else self._largest(candidates)
        twin = self._twin_of(target)
        beside = self._beside(self._at(twin.mz, twin.product_mz), target.feature) if twin else -1
        return beside if beside >= 0 else self._named_standards.get(target.standard.casefold(), -1)

    @cached_property
    def _named_standards(self) -> dict[str, int]:
        given, found = self.analysis.project.settings.normalize.internal_standards, self.analysis.normalized.standards
        of_project = {each.name.casefold(): own.feature for each, own in zip(given, found, strict=True) if each.name}
        return {name: each.feature for name, each in self._by_name.items()} | of_project

    def knows_standard(self, index: int) -> bool:
        standard = self.listed[index].standard
        return bool(ion_in(standard)) or standard.casefold() in self._named_standards

    def divisor(self, index: int) -> Divisor:
        if not (name := self.listed[index].standard):
            return self._shared_divisor
        runs = len(self.analysis.run_names)
        if (own := self._with_standard(index)[1]) is None:
            return Divisor(np.full(runs, np.nan), name, np.zeros(runs, bool))
        is_clear = (own.areas > _USABLE_OVER_NOISE * own.noise) & ~(own.is_crowded & np.isnan(own.shifts))
        # Against the shared standard, so that a small injection is not taken for a standard that was left out.
        shares = ratios(
            own.areas, np.where(np.isnan(shared := self._shared_divisor.areas), np.nanmedian(shared), shared)
        )
        is_usual = shares > _WEAK_SHARE * row_medians(np.where(is_clear, shares, np.nan)[None])[0]
        return Divisor(np.where(is_clear & is_usual, own.areas, np.nan), name, own.is_saturated)

    @cached_property
    def _shared_divisor(self) -> Divisor:
        """On the first standard's scale. The other ways to normalise know nothing of a calibrant."""
        standards, runs = self.analysis.normalized.standards, len(self.analysis.run_names)
        areas, used = (
            np.array([each.areas for each in standards]),
            np.array([each.usable & ~each.outvoted for each in standards]),
        )
        if not used.any():
            return Divisor(np.ones(runs), "", np.zeros(runs, bool))
        injected, first = by_standards(areas, used), int(used.any(axis=1).argmax())
        scale = np.exp(np.log(areas[first] / injected, where=used[first], out=np.zeros(runs))[used[first]].mean())
        is_saturated = np.array([of_feature(self.analysis, each.feature).is_saturated for each in standards]) & used
        name = " and ".join(self.analysis.feature_names[each.feature] for each in standards)
        return Divisor(np.where(used.any(axis=0), scale * injected, np.nan), name, np.asarray(is_saturated.any(axis=0)))

    def measured(self, index: int) -> Measured:
        return self._with_standard(index)[0]

    def _with_standard(self, index: int) -> tuple[Measured, Measured | None]:
        """The target's areas, and those of its own standard if that has any."""
        if index not in self._measured:
            target, feature = self.listed[index], self._own_standards[index]
            if twin := self._measured_twin(target, feature):
                self._measured[index] = measure_twins(self.analysis, target, twin)
            else:
                standard = of_feature(self.analysis, feature) if feature >= 0 else None
                self._measured[index] = measure(self.analysis, target), standard
        return self._measured[index]

    def _measured_twin(self, target: Target, feature: int) -> Target | None:
        """Its standard, whose feature this is, if the two come off together or the library says that they do."""
        features, twin = self.analysis.features, self._twin_of(target)
        is_beside = feature >= 0 and self._beside(np.array([feature]), target.feature) >= 0
        if is_beside or (twin and feature >= 0 > target.feature):
            return replace(twin or target, feature=feature, channel=int(features.channel[feature]))
        return twin and replace(twin, feature=-1)

    def time_error_min(self, index: int) -> float:
        """Of its peak against the library's time, aligned."""
        target = self.listed[index]
        return (
            float(self.analysis.features.time_min[target.feature]) - target.time_min
            if target.feature >= 0
            else math.nan
        )

    @cached_property
    def time_scatter_min(self) -> float:
        """That of a typical target. Without enough of them to align the library, nothing is known of it."""
        errors_min = np.array([self.time_error_min(index) for index in range(len(self.listed))])
        errors_min = errors_min[np.isfinite(errors_min)]
        return robust_sd(errors_min) if len(errors_min) >= _FEWEST_FOR_A_SCATTER else math.inf

    def log2_dimming(self, index: int) -> Floats:
        """For each run: the background's strength under the target's peak, against that under its standard."""
        own = self._own_standards[index]
        standards = [own] if own >= 0 else [each.feature for each in self.analysis.normalized.standards]
        under_standards = np.nan_to_num(
            row_means(np.reshape([self._log2_dips[each] for each in standards], (-1, len(self.analysis.run_names))).T)
        )
        return np.asarray(self._log2_dips[self.listed[index].feature] - under_standards)

    @cached_property
    def _log2_dips(self) -> dict[int, Floats]:
        standards = (*self._own_standards, *(each.feature for each in self.analysis.normalized.standards))
        features = sorted({*self.sharers, *standards} - {-1})
        return dict(zip(features, log2_dips(self.analysis, np.array(features, np.int64)), strict=True))

    def mass_error_ppm(self, index: int) -> float:
        """NaN at unit resolution."""
        target, traced = self.listed[index], self.analysis.traced
        is_known = target.feature >= 0 and not traced.channels.binned and not traced.transitions
        return float(self.analysis.mz[target.feature] / target.mz - 1) / PPM if is_known else math.nan

    @cached_property
    def sharers(self) -> dict[int, list[str]]:
        """By feature: the names of the compounds that have it."""
        names = defaultdict(list)
        for each in (each for each in self.listed if each.feature >= 0):
            names[each.feature].append(each.name)
        return dict(names)

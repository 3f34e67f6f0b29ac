"""The results of all of a project's modes, joined. Features are numbered through the modes, in their order."""

from collections.abc import Callable
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from pherodiff.arrays import Bools, Floats, Ints
from pherodiff.errors import PherodiffError, suggest
from pherodiff.identify.identifiers import identifiers_of_name
from pherodiff.project.modes import mode_meant
from pherodiff.project.review import Anchor
from pherodiff.results.analysis import Analysis
from pherodiff.results.anchoring import has_files_of, may_hold
from pherodiff.results.concentrations import Concentrations

if TYPE_CHECKING:
    from pherodiff.pipeline.plan import StudyPlan


class Study:
    def __init__(self, plan: "StudyPlan") -> None:
        self.plan = plan
        self.project = plan.project
        self.modes = [Analysis(each) for each in plan.modes]
        self.run_names = [run.name for run in plan.project.runs]

    def mode_named(self, typed: str) -> Analysis:
        names = [each.project.mode for each in self.modes]
        if (name := mode_meant(typed, names)) is None:
            raise PherodiffError(f"no mode '{typed}': {suggest(typed, filter(None, names))}")
        return self.modes[names.index(name)]

    def runs_of(self, analysis: Analysis) -> list[int]:
        """Where a mode's runs are among the project's."""
        return self.project.runs_in(analysis.project)

    def split_run(self, run: int) -> tuple[Analysis, int]:
        """The run's mode, and its number there."""
        analysis = next(each for each in self.modes if run in self.runs_of(each))
        return analysis, self.runs_of(analysis).index(run)

    @cached_property
    def _first_features(self) -> Ints:
        return np.cumsum([0, *(len(each.features) for each in self.modes)])

    @cached_property
    def identifiers(self) -> dict[int, list[str]]:
        """By feature, where it has candidates."""
        return {
            self.first_feature(each) + feature: identifiers_of_name(own)
            for each in self.modes
            for feature, own in each.candidates.items()
        }

    def first_feature(self, analysis: Analysis) -> int:
        """What to add to a mode's own numbers."""
        return int(self._first_features[self.modes.index(analysis)])

    def features_of(self, analysis: Analysis) -> slice:
        return slice(first := self.first_feature(analysis), first + len(analysis.features))

    def split(self, feature: int) -> tuple[Analysis, int]:
        """The feature's mode, and its number there."""
        mode = int(np.searchsorted(self._first_features, feature, "right")) - 1
        return self.modes[mode], int(feature - self._first_features[mode])

    def joined(self, of_mode: Callable[[Analysis], Any]) -> NDArray[Any]:
        """From a value for each of a mode's features, to one for each of the study's."""
        return np.concatenate([of_mode(each) for each in self.modes])

    @cached_property
    def mz(self) -> Floats:
        return self.joined(lambda each: each.mz)

    @cached_property
    def time_min(self) -> Floats:
        return self.joined(lambda each: each.features.time_min)

    @cached_property
    def parent(self) -> Ints:
        return self.joined(lambda each: each.quantified.families.parent + self.first_feature(each))

    @cached_property
    def is_tested(self) -> Bools:
        return self.joined(lambda each: each.is_tested)

    @cached_property
    def feature_names(self) -> list[str]:
        return [name for each in self.modes for name in each.feature_names]

    @cached_property
    def feature_modes(self) -> list[str]:
        return [name for each in self.modes for name in [each.project.mode] * len(each.features)]

    @cached_property
    def areas(self) -> Floats:
        """Features by the project's runs, normalised. NaN in the runs of other modes."""
        if len(self.modes) == 1:
            return self.modes[0].areas
        areas = np.full((len(self.mz), len(self.run_names)), np.nan)
        for each in self.modes:
            areas[self.features_of(each), self.runs_of(each)] = each.areas
        return areas

    @cached_property
    def concentrations(self) -> Concentrations:
        return Concentrations(self.project, self.modes)

    def modes_of(self, anchor: Anchor) -> list[Analysis]:
        """Where its peak may be: in the mode that has its files, whatever that is called now."""
        holders = [each for each in self.modes if has_files_of(each, anchor)]
        possible = holders or [each for each in self.modes if may_hold(each, anchor)]
        return [each for each in possible if each.project.mode == anchor.mode] or possible

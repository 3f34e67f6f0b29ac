"""A simulated multisegment study. Every file holds every sample and a blank, in an order of its own."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from pherodiff.arrays import Floats
from pherodiff.simulate import buffer, instrument, writers
from pherodiff.simulate.designs import Design
from pherodiff.simulate.study import Study

_FILE_STREAM = 9999
_SPACING_MIN, _SPACING_FALL = 0.83, 0.018
"""That of a compound at 9 min, and how much less it is for each minute later, as in real files."""
_PLUG_SD_MIN, _POSITION_CV, _CARRIED_OVER = 0.02, 0.25, 0.004


class SegmentStudy(Study):
    """A run is a segment, named as a project names it."""

    def __init__(self, design: Design, seed: int) -> None:
        super().__init__(design, seed)
        self.layout = design.layout(seed)
        self._places = {
            f"{file}#{plug + 1}": (file, plug) for file, own in self.layout.items() for plug in range(len(own))
        }

    def run_names(self) -> list[str]:
        return [run for run, (file, plug) in self._places.items() if self.layout[file][plug] in self._groups]

    def _file_rng(self, file: str, *purpose: int) -> np.random.Generator:
        return np.random.default_rng([*self._stream, _FILE_STREAM, list(self.layout).index(file), *purpose])

    def apexes_min(self, run: str) -> Floats:
        (file, plug), design = self._places[run], self.design
        first_min = instrument.migrate(design, self.compounds, self._file_rng(file, 1))
        first_min += buffer.delays_min(design, self.compounds, design.groups[0][0], self._file_rng(file, 2))
        steps = np.arange(len(self.layout[file]))
        steps_min = _SPACING_MIN * (1 + design.spacing_rise * steps) + self._file_rng(file, 3).normal(
            0, _PLUG_SD_MIN, len(steps)
        )
        delays_min = steps_min[:plug].sum() * (1 - _SPACING_FALL * (first_min - 9))
        return np.asarray(
            first_min + delays_min + self._file_rng(file, 4, plug).normal(0, design.own_scatter_min, len(first_min))
        )

    def amounts(self, run: str, rng: np.random.Generator | None = None) -> Floats:
        """A blank holds the standard, the salt, and a trace of the samples."""
        file, plug = self._places[run]
        injected = np.random.default_rng([*self._stream, _FILE_STREAM + 1, plug]).lognormal(0, _POSITION_CV)
        injected *= self._file_rng(file, 5, plug).lognormal(0, 0.1)
        if (sample := self.layout[file][plug]) in self._groups:
            return injected * super().amounts(sample)
        shares = [1 if each.kind in ("standard", "salt") else _CARRIED_OVER for each in self.compounds]
        return np.asarray(injected * np.array(shares))

    def write_run(self, run: str, path: Path, *, profile: bool = False) -> None:
        """`run` is a whole file."""
        segments = [f"{run}#{plug + 1}" for plug in range(len(self.layout[run]))]
        apexes_min, amounts = (np.concatenate(list(map(each, segments))) for each in (self.apexes_min, self.amounts))
        # A later plug has not travelled for longer, so its peaks are no wider.
        compounds = [
            replace(each, time_min=at) for each, at in zip(self.compounds * len(segments), apexes_min, strict=True)
        ]
        scans = instrument.record(
            self.design, compounds, self.background, apexes_min, amounts, False, self._file_rng(run, 6)
        )
        writers.write_mzml(path, instrument.as_profile(scans) if profile else scans, profile=profile)

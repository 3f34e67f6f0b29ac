"""A whole simulated study. Each run has its own random stream, so runs can be written in any order."""

from dataclasses import asdict
from pathlib import Path

import numpy as np
from numpy.random import Generator

from pherodiff.arrays import Floats
from pherodiff.files import write_json
from pherodiff.simulate import buffer, chemistry, instrument, mix, writers
from pherodiff.simulate.designs import Design

TRUTH_FILE = "truth.json"


class Study:
    def __init__(self, design: Design, seed: int) -> None:
        self.design = design
        self.seed = seed
        self._groups = dict(design.runs()) | dict.fromkeys(design.mix_runs(), design.groups[0][0])
        self._stream = [seed, *([0, 0, 1] if design.is_anionic else [])]
        rng = np.random.default_rng(self._stream)
        self.compounds = chemistry.make_compounds(design, rng)
        self.background = chemistry.make_background(design, rng)
        self.mix: list[mix.Member] = []
        if design.mix_compounds:
            self.compounds, self.mix = mix.make_mix(design, self.compounds, rng)

    def run_names(self) -> list[str]:
        """Of the samples."""
        return [name for name, _ in self.design.runs()]

    def _rng(self, run: str, purpose: int) -> Generator:
        return np.random.default_rng([*self._stream, 1 + list(self._groups).index(run), purpose])

    def apexes_min(self, run: str) -> Floats:
        apexes_min = instrument.migrate(self.design, self.compounds, self._rng(run, 1))
        if self.design.wander_sigmas:
            apexes_min += buffer.delays_min(self.design, self.compounds, self._groups[run], self._rng(run, 4))
        return apexes_min

    def amounts(self, run: str, rng: Generator | None = None) -> Floats:
        """How much of each compound the run injects, relative to its nominal height."""
        rng = rng or self._rng(run, 2)
        if run in self.design.mix_runs():
            return mix.draw_amounts(self.design, self.compounds, self.mix, self.design.mix_runs()[run], rng)
        amounts = instrument.draw_amounts(self.design, self.compounds, self._groups[run], rng)
        amounts[[each.compound for each in self.mix if each.is_in_no_sample]] = 0
        return amounts

    def concentrations(self, run: str) -> dict[str, float]:
        """Of the mix's compounds, in µM."""
        amounts = self.amounts(run)
        injected = amounts[[each.kind for each in self.compounds].index("standard")]
        return {each.name: each.concentration * amounts[each.compound] / injected / each.amount for each in self.mix}

    def record(self, run: str) -> instrument.SimulatedRun:
        is_changed = self._groups[run] == self.design.groups[-1][0]
        amounts = self.amounts(run, rng := self._rng(run, 2))
        return instrument.record(
            self.design, self.compounds, self.background, self.apexes_min(run), amounts, is_changed, rng
        )

    def write_run(self, run: str, path: Path, *, profile: bool = False) -> None:
        """As NetCDF if the path ends in .cdf, otherwise, and always with dense noise, as mzML."""
        scans = instrument.as_profile(self.record(run)) if profile else self.record(run)
        if self.design.dense_noise_points_per_scan:
            seed = int(self._rng(run, 3).integers(1 << 62))
            writers.write_mzml(path, instrument.DenseRun(**vars(scans), design=self.design, seed=seed))
        elif path.suffix.lower() == ".cdf":
            writers.write_netcdf(path, scans, negative=self.design.is_anionic)
        else:
            writers.write_mzml(path, scans, profile=profile, negative=self.design.is_anionic)

    def library_rows(self) -> list[tuple[str, float, float, float]]:
        """Each of the mix's compounds with its m/z, its time on another day, and its concentration."""
        rng = np.random.default_rng([*self._stream, 0, 5])
        times_min = mix.times_on_another_day(self.design, self.compounds, rng)
        return [
            (
                each.name,
                round(self.compounds[each.compound].mz, 4),
                round(times_min[each.compound], 2),
                each.concentration,
            )
            for each in self.mix
        ]

    def write_truth(self, folder: Path) -> None:
        truth = {
            "note": "Simulated data. apexes_min and amounts list each run's values in the order of compounds.",
            "seed": self.seed,
            "design": asdict(self.design),
            "compounds": [asdict(compound) for compound in self.compounds],
            "apexes_min": {run: self.apexes_min(run).round(5).tolist() for run in self.run_names()},
            "amounts": {run: self.amounts(run).round(5).tolist() for run in self.run_names()},
        }
        if self.mix:
            truth["concentrations"] = {run: self.concentrations(run) for run in self.run_names()}
        write_json(folder / TRUTH_FILE, truth)

"""A whole simulated study. Each run has its own random stream, so runs can be written in any order."""

from dataclasses import asdict
from pathlib import Path

import numpy as np
from numpy.random import Generator

from pherodiff.arrays import Floats
from pherodiff.files import write_json
from pherodiff.simulate import buffer, chemistry, instrument, writers
from pherodiff.simulate.designs import Design

TRUTH_FILE = "truth.json"


class Study:
    def __init__(self, design: Design, seed: int) -> None:
        self.design = design
        self.seed = seed
        self._groups = dict(design.runs())
        rng = np.random.default_rng([seed])
        self.compounds = chemistry.make_compounds(design, rng)
        self.background = chemistry.make_background(design, rng)

    def _rng(self, run: str, purpose: int) -> Generator:
        return np.random.default_rng([self.seed, 1 + list(self._groups).index(run), purpose])

    def apexes_min(self, run: str) -> Floats:
        apexes_min = instrument.migrate(self.design, self.compounds, self._rng(run, 1))
        if self.design.wander_sigmas:
            apexes_min += buffer.delays_min(self.design, self.compounds, self._groups[run], self._rng(run, 4))
        return apexes_min

    def amounts(self, run: str) -> Floats:
        """How much of each compound the run injects, relative to its nominal height."""
        return instrument.draw_amounts(self.design, self.compounds, self._groups[run], self._rng(run, 2))

    def record(self, run: str) -> instrument.SimulatedRun:
        is_changed = self._groups[run] == self.design.groups[-1][0]
        rng = self._rng(run, 2)
        amounts = instrument.draw_amounts(self.design, self.compounds, self._groups[run], rng)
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
            writers.write_netcdf(path, scans)
        else:
            writers.write_mzml(path, scans, profile=profile)

    def write_truth(self, folder: Path) -> None:
        truth = {
            "note": "Simulated data. apexes_min and amounts list each run's values in the order of compounds.",
            "seed": self.seed,
            "design": asdict(self.design),
            "compounds": [asdict(compound) for compound in self.compounds],
            "apexes_min": {run: self.apexes_min(run).round(5).tolist() for run in self._groups},
            "amounts": {run: self.amounts(run).round(5).tolist() for run in self._groups},
        }
        write_json(folder / TRUTH_FILE, truth)

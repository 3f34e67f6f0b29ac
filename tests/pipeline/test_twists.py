"""Twists that must not matter. PHERODIFF_TWISTS=500 tries that many studies."""

import os
from dataclasses import replace

import numpy as np
import pytest

from builders import with_comparisons, with_setting
from small_studies import FWHM_MIN, Outcome, changed, mixture, project_with, recordings


class Trial:
    def __init__(self, seed):
        self.rng, self.substances, self.runs = np.random.default_rng(seed), mixture(seed), recordings()
        self.groups, self.reference, self.expected_warning = ["control", "treated"], None, ""

    def change_some(self, **changes):
        """In one run, in one group, in a random half, or in all."""
        numbers = [run.number for run in self.runs]
        choices = (self.rng.choice(numbers, 1), range(4), range(4, 8), self.rng.choice(numbers, 4), numbers)
        self.runs = changed(self.runs, choices[self.rng.integers(len(choices))], **changes)

    def order(self):
        self.runs = [self.runs[index] for index in self.rng.permutation(len(self.runs))]

    def names(self):
        self.runs = [replace(run, name=f"{self.rng.integers(1000)} é-{run.number}") for run in self.runs]

    def swapped_groups(self):
        self.groups.reverse()

    def reference_run(self):
        self.reference = self.rng.integers(8)

    def format(self):
        self.change_some(suffix=".mzML")

    def time_unit(self):
        self.change_some(in_minutes=True)

    def intensity_scale(self):
        self.change_some(scale=10 ** self.rng.uniform(-3, 3))

    def scan_rate(self):
        intervals_min = np.full(2000, 1 / self.rng.uniform(50, 200))
        if self.rng.random() < 0.5:  # it changes along the run
            intervals_min[200:] = 1 / self.rng.uniform(50, 200)
        times_min = np.cumsum(intervals_min)
        self.change_some(times_min=times_min[times_min < 8])

    def cut_run(self):
        run, end_min = self.runs[self.rng.integers(len(self.runs))], self.rng.uniform(4.6, 7.3)
        self.runs = changed(self.runs, [run.number], times_min=run.times_min[run.times_min < end_min])
        self.expected_warning = "ends early"

    def mass_error(self):
        offset, drift, slope, step = self.rng.uniform(-15, 15, 4) * (self.rng.random(4) < 0.6)
        step_min = self.rng.uniform(1, 7)

        def ppm(mz, time_min, intensity):
            return offset + drift * (time_min / 8 - 0.5) + slope * (mz / 500 - 0.5) + step * (time_min > step_min)

        self.change_some(ppm=ppm)

    def moving_compound(self):
        """A changed one, an unchanged one, or the standard; in every run on its own, or with the group."""
        substance, is_by_group = self.substances[self.rng.choice([0, 1, 10, 11, -1])], self.rng.random() < 0.5
        delays = self.rng.normal(0, 0.1 if is_by_group else 1.0, 9) + is_by_group * self.rng.uniform(-3, 3) * (
            np.arange(9) >= 4
        )
        substance.delay_min = lambda run: FWHM_MIN * delays[run.number if run.sample is None else run.sample]

    def repeat(self):
        run = self.runs[self.rng.integers(len(self.runs))]
        self.runs.append(replace(run, number=8, sample=run.number, name="again"))


TWISTS = (
    *(Trial.order, Trial.names, Trial.swapped_groups, Trial.reference_run, Trial.format, Trial.time_unit),
    *(Trial.intensity_scale, Trial.scan_rate, Trial.cut_run, Trial.mass_error, Trial.moving_compound, Trial.repeat),
)


@pytest.mark.parametrize("seed", range(int(os.environ.get("PHERODIFF_TWISTS", len(TWISTS)))))
def test_the_hits_stay_the_same(tmp_path, seed, request):
    trial = Trial(seed)
    others = trial.rng.choice(len(TWISTS), trial.rng.integers(3), replace=False)
    for index in sorted({seed % len(TWISTS), *others}):
        request.node.add_report_section("call", "twist", TWISTS[index].__name__)
        TWISTS[index](trial)
    project = with_comparisons(project_with(tmp_path, trial.substances, trial.runs, seed), {"groups": trial.groups})
    if trial.reference is not None:
        project = with_setting(project, "align", reference=trial.runs[trial.reference].name)
    outcome = Outcome(project)
    outcome.assert_right(trial.substances, sign=1 if trial.groups[0] == "control" else -1)
    assert trial.expected_warning in outcome.warnings

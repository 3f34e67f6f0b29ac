"""One simulated injection: from the sample's contents to centroided scans."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.random import Generator

from pherodiff.arrays import Floats, Ints
from pherodiff.simulate import source
from pherodiff.simulate.chemistry import BackgroundIon
from pherodiff.simulate.compound import Compound
from pherodiff.simulate.designs import Design

_RESOLVING_POWER = 15_000
_COUNTS_PER_ION = 6.0
_TAIL_SIGMAS, _TAIL_SHARE, _TAIL_STEPS = 1.5, 0.3, 40
"""The usual time constant of a long tail, and how much of the compound it holds back."""

Points = tuple[Ints, Floats, Floats]
"""Scan number, m/z and intensity."""


@dataclass(frozen=True)
class SimulatedRun:
    times_min: Floats
    offsets: Ints
    mz: Floats
    intensity: Floats

    def scan(self, index: int) -> tuple[Floats, Floats]:
        points = slice(self.offsets[index], self.offsets[index + 1])
        return self.mz[points], self.intensity[points]


@dataclass(frozen=True)
class DenseRun(SimulatedRun):
    """Its scans have the design's dense noise too."""

    design: Design
    seed: int

    def scan(self, index: int) -> tuple[Floats, Floats]:
        rng, count = np.random.default_rng([self.seed, index]), self.design.dense_noise_points_per_scan
        mz, intensity = map(
            np.concatenate, zip(super().scan(index), _chemical_noise(self.design, count, rng), strict=True)
        )
        order = np.argsort(mz)
        return mz[order], intensity[order].round()


def migrate(design: Design, compounds: list[Compound], rng: Generator) -> Floats:
    """Each compound's apex time in one run: the two-parameter CE warp, plus a smooth wobble."""
    times = np.array([compound.time_min for compound in compounds])
    alpha, gamma = rng.lognormal(0, design.alpha_sd), rng.normal(0, design.gamma_sd_per_min)
    apexes = 1 / (1 / (alpha * times) - gamma / 2)
    for period_min in rng.uniform(8, 25, 2):
        apexes += rng.normal(0, design.wobble_min) * np.sin(2 * np.pi * (times / period_min + rng.random()))
    apexes += rng.normal(0, design.own_scatter_min, len(times))
    # Neutrals ride the electro-osmotic flow, which varies on its own.
    is_neutral = np.array([compound.kind == "neutral" for compound in compounds])
    return np.asarray(np.where(is_neutral, times * rng.normal(1.0, 0.02), apexes))


def draw_amounts(design: Design, compounds: list[Compound], group: str, rng: Generator) -> Floats:
    """How much of each compound is injected, relative to its nominal height."""
    amounts = np.where(
        [compound.kind == "standard" for compound in compounds],
        rng.lognormal(0, 0.01),
        rng.lognormal(0, design.biological_cv, len(compounds)),
    )
    amounts *= [each.fold_change if design.changes_in(group, index) else 1 for index, each in enumerate(compounds)]
    amounts *= [each.absent_from != group for each in compounds]
    if design.missing_share:
        amounts *= [compound.kind != "metabolite" or rng.random() >= design.missing_share for compound in compounds]
    return amounts * rng.lognormal(0, design.injection_cv)


def record(
    design: Design,
    compounds: list[Compound],
    background: list[BackgroundIon],
    apexes_min: Floats,
    amounts: Floats,
    is_changed: bool,
    rng: Generator,
) -> SimulatedRun:
    """One run as the instrument would report it. `apexes_min` and `amounts` have a value for each compound."""
    scans = int(design.duration_min * 60 * design.scans_per_s)
    times_min = (np.arange(scans) + rng.random()) / (60 * design.scans_per_s)
    tails = np.zeros(len(compounds))
    if design.tail_cv:
        tails = _TAIL_SIGMAS * rng.lognormal(rng.normal(0, design.tail_cv), design.tail_cv / 2, len(compounds))
    parts = [
        _peak(compound, apex, amount, tail, times_min, design.detection_limit)
        for compound, apex, amount, tail in zip(compounds, apexes_min, amounts, tails, strict=True)
    ]
    parts += [_background(ion, is_changed, times_min, rng) for ion in background]
    scan, mz, expected = (np.concatenate(column) for column in zip(*parts, strict=True))

    if design.dimming_counts:
        expected *= source.dimming(design, scan, expected)
    spray = source.unsteady_spray(design, scans, rng) if design.dropouts else rng.lognormal(0, design.spray_cv, scans)
    expected *= spray[scan]
    intensity = _COUNTS_PER_ION * rng.poisson(expected / _COUNTS_PER_ION) + rng.normal(0, 8, len(scan))
    error_ppm = rng.normal(0, 3) + rng.normal(0, np.sqrt(1.5**2 + 110**2 / np.maximum(intensity, 20)))
    if design.ceiling_counts:
        intensity, shift_ppm = source.softly_clipped(design, intensity)
        error_ppm += shift_ppm
    if design.mass_drift_ppm:
        error_ppm += source.mass_drift_ppm(design, scan / scans, mz, rng)
    signal = (scan, mz * (1 + error_ppm * 1e-6), intensity)
    scan, mz, intensity = (np.concatenate(column) for column in zip(signal, _noise(design, scans, rng), strict=True))
    seen = (intensity >= design.detection_limit) & (mz >= design.mz_range[0]) & (mz <= design.mz_range[1])
    return _merge_unresolved(times_min, scan[seen], mz[seen], intensity[seen].astype(float))


def _peak(
    compound: Compound, apex_min: float, amount: float, tail_sigmas: float, times_min: Floats, limit: float
) -> Points:
    # A slower run spreads a peak out, and its area stays the same.
    stretch = apex_min / compound.time_min
    before = 2 * compound.sigma_min * stretch / (1 + compound.tailing)
    after = before * compound.tailing
    # An overloaded peak grows as much in width as in height, and only at its front.
    front_min = compound.front_min * stretch * math.sqrt(amount)
    # The peak is a sum of copies of one shape, each with its own delay and weight.
    delays_min, weights = np.zeros((1, 1)), np.ones((1, 1))
    if front_min:
        weights = np.linspace(0, 1, 60)[1:, None]
        delays_min = -front_min * weights
    elif tail_sigmas:
        held = np.linspace(0, 7, _TAIL_STEPS)[:, None]
        delays_min, weights = held * tail_sigmas * compound.sigma_min * stretch, np.exp(-held)
        weights[0] += weights.sum() * (1 / _TAIL_SHARE - 1)
    first_min, last_min = apex_min - front_min - 5.5 * before, apex_min + max(delays_min.max(), 0) + 5.5 * after
    scans = np.arange(*np.searchsorted(times_min, [first_min, last_min]))
    distance = times_min[scans] - apex_min - delays_min
    copies = np.exp(-0.5 * (distance / np.where(distance < 0, before, after)) ** 2)
    shape = (weights * copies).sum(axis=0) / weights.sum()
    if front_min:
        shape *= compound.front_min / 2 / (compound.sigma_min * math.sqrt(2 * math.pi))
    mz, shares = np.array(compound.ions).T
    expected = np.outer(shares, compound.height * amount / stretch * shape)
    ion, position = np.nonzero(expected > limit / 4)
    return scans[position], mz[ion], expected[ion, position]


def _background(ion: BackgroundIon, is_changed: bool, times_min: Floats, rng: Generator) -> Points:
    progress = times_min / times_min[-1]
    drift = rng.normal(0, 0.4) * progress + 0.2 * np.sin(2 * np.pi * (rng.uniform(0.5, 3) * progress + rng.random()))
    level = ion.level * rng.lognormal(0, 0.15) * (ion.fold_change if is_changed else 1)
    return np.arange(len(times_min)), np.full(len(times_min), ion.mz), level * np.exp(drift)


def _chemical_noise(design: Design, count: int, rng: Generator) -> tuple[Floats, Floats]:
    nominal = rng.integers(int(design.mz_range[0]), int(design.mz_range[1]), count)
    mz = nominal * 1.00048 + rng.normal(0, 0.05, count)
    return mz, design.detection_limit * (1 + rng.exponential(0.8, count))


def _noise(design: Design, scans: int, rng: Generator) -> Points:
    """Chemical noise near every nominal mass, and a few tall single-scan spikes."""
    count = design.noise_points_per_scan * scans
    mz, intensity = _chemical_noise(design, count, rng)
    spikes = rng.choice(count, scans // 10, replace=False)
    intensity[spikes] = rng.lognormal(np.log(8000), 1.2, len(spikes))
    return rng.integers(0, scans, count), mz, intensity


def _merge_unresolved(times_min: Floats, scan: Ints, mz: Floats, intensity: Floats) -> SimulatedRun:
    """Ions closer than the instrument can resolve come out as one centroid."""
    order = np.argsort(scan * 1e4 + mz)
    scan, mz, intensity = scan[order], mz[order], intensity[order]
    apart = (np.diff(scan) > 0) | (np.diff(mz) > mz[1:] / _RESOLVING_POWER)
    firsts = np.flatnonzero(np.concatenate(([True], apart)))
    total = np.add.reduceat(intensity, firsts)
    offsets = np.searchsorted(scan[firsts], np.arange(len(times_min) + 1))
    return SimulatedRun(times_min, offsets, np.add.reduceat(mz * intensity, firsts) / total, np.round(total))


def as_profile(run: SimulatedRun) -> SimulatedRun:
    """The same run before centroiding: Gaussian mass peaks on a fixed grid, five samples to a half-height width."""
    step = 1 / (5 * _RESOLVING_POWER)
    position = np.log(run.mz) / step
    samples = np.rint(position).astype(np.int64)[:, None] + np.arange(-6, 7)
    heights = run.intensity[:, None] * np.exp(-4 * np.log(2) * ((samples - position[:, None]) / 5) ** 2)
    scan = np.repeat(np.arange(len(run.times_min)), np.diff(run.offsets))
    cells, cell_of_sample = np.unique(((scan[:, None] << 32) + samples).ravel(), return_inverse=True)
    offsets = np.searchsorted(cells >> 32, np.arange(len(run.times_min) + 1))
    intensity = np.bincount(cell_of_sample, heights.ravel()).round().astype(float)
    return SimulatedRun(run.times_min, offsets, np.exp((cells & 0xFFFFFFFF) * step), intensity)

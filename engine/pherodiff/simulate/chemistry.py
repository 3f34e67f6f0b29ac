"""What a simulated study's samples contain: compounds, their ions, and everything that gets in the way."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.random import Generator

from pherodiff.simulate import buffer
from pherodiff.simulate.compound import Compound
from pherodiff.simulate.designs import STANDARD_TIME_MIN, Design
from pherodiff.simulate.liver import LIVER, Metabolite

_PROTON, _NEUTRON, _SULPHUR_34 = 1.007276, 1.003355, 1.995796
_SODIUM_FOR_PROTON, _WATER, _AMMONIA = 21.981945, 18.010565, 17.026549
_SODIUM_ION, _FORMATE_ION, _SODIUM_FORMATE = 22.989221, 44.998203, 67.987424
SALT_TIME_MIN = 4.6
NEUTRAL_SHARE_OF_RUN = 0.86


@dataclass(frozen=True)
class BackgroundIon:
    mz: float
    level: float
    fold_change: float


def make_compounds(design: Design, rng: Generator) -> list[Compound]:
    """The study's compounds with their ions, times and true changes."""
    metabolites = [_metabolite(design, rng) for _ in range(design.compounds)]
    for index in range(design.changed):
        fold = rng.uniform(*design.fold_range) ** rng.choice([-1, 1])
        metabolites[index] = replace(metabolites[index], fold_change=float(fold))
    for index in range(design.on_off):
        lacking, _ = design.groups[0 if metabolites[index].fold_change > 1 else 1]
        metabolites[index] = replace(metabolites[index], absent_from=lacking)
    if design.wander_sigmas:
        metabolites = [buffer.timed_by_charge(each, design, rng) for each in metabolites]
        for first, second in rng.permutation(design.compounds)[: 2 * design.isomer_pairs].reshape(-1, 2):
            metabolites[second] = buffer.as_isomer(metabolites[second], metabolites[first], design, rng)
    for index in range(design.overshadowed):
        hidden = metabolites[index]
        mz = hidden.mz + 0.036 * rng.choice([-1, 1])
        metabolites[-1 - index] = replace(
            hidden, mz=mz, height=30 * hidden.height, fold_change=1.0, ions=_ions(mz, 1, rng)
        )
    _make_hard(metabolites, design, rng)
    if design.is_liver:
        metabolites[-len(LIVER) :] = [_of_liver(each, design, rng) for each in LIVER]
    standard = Compound(
        kind="standard",
        mz=design.standard_mz,
        time_min=STANDARD_TIME_MIN,
        height=4e5,
        sigma_min=0.033,
        tailing=1.3,
        ions=_ions(design.standard_mz, 1, rng),
    )
    return [*metabolites, standard, *_salts(design, rng), *_neutrals(design, rng)]


def _of_liver(known: Metabolite, design: Design, rng: Generator) -> Compound:
    """Its isotopes follow from its formula."""
    one_heavier = 0.0108 * known.atoms["C"] + 0.0037 * known.atoms["N"]
    two_heavier = one_heavier**2 / 2 + 0.002 * known.atoms.get("O", 0) + 0.045 * known.atoms.get("S", 0)
    isotopes = ((0, 1.0), (_NEUTRON, one_heavier), (_SULPHUR_34 if "S" in known.atoms else 2 * _NEUTRON, two_heavier))
    forms = _ions(known.mz, 1, rng)[:: len(isotopes)]
    is_new = np.isinf(known.fold_change)
    return Compound(
        kind="metabolite",
        mz=known.mz,
        time_min=known.time_min,
        height=known.height,
        sigma_min=0.03 * (known.time_min / 10) ** 0.8,
        tailing=rng.uniform(1.0, 1.5),
        fold_change=design.fold_range[0] if is_new else known.fold_change,
        ions=[(mz + step, share * abundance) for mz, share in forms for step, abundance in isotopes],
        absent_from=design.groups[0][0] if is_new else "",
    )


def _make_hard(metabolites: list[Compound], design: Design, rng: Generator) -> None:
    traits = ["weak"] * design.weak + ["shoulder"] * design.shoulders + ["overloaded"] * design.overloaded
    for index, trait in enumerate(traits):
        compound = replace(metabolites[index], trait=trait)
        if trait == "weak":
            compound = replace(compound, height=rng.uniform(200, 600))
        elif trait == "overloaded":
            compound = replace(
                compound, height=10 ** rng.uniform(5, 6.4), front_min=compound.sigma_min * rng.uniform(6, 14)
            )
        else:
            metabolites[-1 - index] = replace(
                compound,
                time_min=compound.time_min + rng.choice([-1, 1]) * rng.uniform(2.5, 4) * compound.sigma_min,
                height=compound.height * rng.uniform(2, 5),
                fold_change=1.0,
                trait="",
            )
        metabolites[index] = compound
    for index, height in enumerate(design.spiked_heights):
        ions = _ions(metabolites[index].mz, 2 if index == len(design.spiked_heights) - 1 else 1, rng)
        metabolites[index] = replace(metabolites[index], height=height, fold_change=design.fold_range[0], ions=ions)
    for index, compound in enumerate(metabolites):
        if design.ringing and compound.height > 1e5:
            echoes = [(compound.mz + rng.uniform(0.1, 0.8), 10 ** rng.uniform(-2.7, -1.7)) for _ in range(3)]
            metabolites[index] = replace(compound, ions=compound.ions + echoes)


def make_background(design: Design, rng: Generator) -> list[BackgroundIon]:
    """Ions that are present all through a run."""
    return [
        BackgroundIon(_organic_mz(design, rng), float(rng.lognormal(np.log(600), 1.2)), 3.0 if index < 4 else 1.0)
        for index in range(design.background_ions)
    ]


def _organic_mz(design: Design, rng: Generator) -> float:
    """Mostly small molecules, with the mass defect of CHNO compounds."""
    low, high = design.mz_range
    nominal = 0.0
    while not low + 10 < nominal < high - 30:
        nominal = round(rng.lognormal(np.log(230), 0.55))
    return float(nominal * (1 + rng.normal(0.00048, 0.00016)))


def _metabolite(design: Design, rng: Generator) -> Compound:
    height = 0.0
    while not 500 <= height <= 3e6:
        height = rng.lognormal(np.log(15_000), 1.9)
    time_min = 5.5 + (0.8 * design.duration_min - 5.5) * rng.beta(1.4, 2.0)
    charge = 2 if rng.random() < 0.06 else 1
    mz = _organic_mz(design, rng) + (0.5 * rng.integers(2) if charge == 2 else 0)
    sigma_min = 0.03 * (time_min / 10) ** 0.8 * rng.lognormal(0, 0.12)
    tailing = rng.uniform(1.0, 1.8)
    return Compound(
        kind="metabolite",
        mz=mz,
        time_min=time_min,
        height=height,
        sigma_min=sigma_min,
        tailing=tailing,
        ions=_ions(mz, charge, rng),
    )


def _ions(mz: float, charge: int, rng: Generator) -> list[tuple[float, float]]:
    forms = [(mz, 1.0, charge)]
    for shift, chance in ((_SODIUM_FOR_PROTON, 0.3), (-_WATER, 0.2), (-_AMMONIA, 0.15)):
        if rng.random() < chance:
            forms.append((mz + shift / charge, rng.uniform(0.03, 0.4), charge))
    if charge == 2 and rng.random() < 0.5:
        forms.append((2 * mz - _PROTON, rng.uniform(0.05, 0.5), 1))
    heavy_carbons = 0.0108 * mz * charge / rng.uniform(18, 30)
    return [
        (form_mz + isotope * _NEUTRON / form_charge, share * abundance)
        for form_mz, share, form_charge in forms
        for isotope, abundance in enumerate((1.0, heavy_carbons, heavy_carbons**2 / 2 + 0.006))
    ]


def _salts(design: Design, rng: Generator) -> list[Compound]:
    clusters = (_FORMATE_ION if design.is_anionic else _SODIUM_ION) + _SODIUM_FORMATE * np.arange(1, 15)
    ions = [ion for n, mz in enumerate(clusters) for ion in ((mz, 0.7**n), (mz + _NEUTRON, 0.03 * 0.8**n))]
    return [
        Compound(
            kind="salt",
            mz=ions[0][0],
            time_min=SALT_TIME_MIN,
            height=1.5e6,
            sigma_min=0.12,
            tailing=rng.uniform(2, 3),
            ions=ions,
        )
    ]


def _neutrals(design: Design, rng: Generator) -> list[Compound]:
    neutrals = []
    for _ in range(design.compounds // 6):
        mz = _organic_mz(design, rng)
        time_min = NEUTRAL_SHARE_OF_RUN * design.duration_min + rng.normal(0, 0.05)
        height = rng.lognormal(np.log(20_000), 1.5)
        neutrals.append(
            Compound(
                kind="neutral",
                mz=mz,
                time_min=time_min,
                height=height,
                sigma_min=0.3,
                tailing=1.2,
                ions=_ions(mz, 1, rng),
            )
        )
    return neutrals

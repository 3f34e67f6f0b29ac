"""Migration from charge and size. A compound whose pKa is near the buffer's pH moves when that pH does."""

from dataclasses import replace

import numpy as np
from numpy.random import Generator

from pherodiff.arrays import Floats
from pherodiff.simulate.compound import Compound
from pherodiff.simulate.designs import Design

_PKA_MEAN, _PKA_SD = 0.4, 0.8
"""Of an acid group, above the buffer's pH. It takes away from the charge of a base that is always ionised."""
_FASTEST_MIN, _LIGHTEST_MZ = 4.2, 60.0
"""When the lightest ion would arrive at full charge. Friction grows with the cube root of the mass."""
_FIRST_MIN, _LAST_SHARE_OF_RUN = 5.5, 0.8
_SHAPE_SD = 0.1
_ISOMER_SIGMAS = (4.0, 12.0)
_UNLIKE_ISOMER_SHARE, _UNLIKE_PKA_SD, _LIKE_PKA_SD = 0.2, 0.5, 0.05
"""Most isomers move together, and some do not."""
_WARP_DEGREE = 5


def _charge(pka_above_ph: float) -> float:
    return float(1 / (1 + 10**-pka_above_ph))


def _placed(compound: Compound, design: Design, time_min: float, pka_above_ph: float) -> Compound:
    """With the flow carrying neutrals to the end of the run, 1 ÷ time is a straight line in the charge."""
    by_charge = 1 / time_min - 1 / design.duration_min
    return replace(
        compound,
        time_min=time_min,
        sigma_min=compound.sigma_min * (time_min / compound.time_min) ** 0.8,
        pka_above_ph=pka_above_ph,
        delay_per_ph_min=time_min**2 * by_charge * np.log(10) * (1 - _charge(pka_above_ph)),
    )


def timed_by_charge(compound: Compound, design: Design, rng: Generator) -> Compound:
    """The compound with a pKa, and at the time that follows from it."""
    while True:
        pka_above_ph = rng.normal(_PKA_MEAN, _PKA_SD)
        size = (compound.mz / _LIGHTEST_MZ) ** (1 / 3) * rng.lognormal(0, _SHAPE_SD)
        time_min = 1 / (1 / design.duration_min + _charge(pka_above_ph) / size / _FASTEST_MIN)
        if _FIRST_MIN < time_min < _LAST_SHARE_OF_RUN * design.duration_min:
            return _placed(compound, design, time_min, pka_above_ph)


def as_isomer(compound: Compound, of: Compound, design: Design, rng: Generator) -> Compound:
    """The compound with the other's mass, a few widths away from it. It keeps its own height and change."""
    time_min = of.time_min + rng.choice([-1, 1]) * rng.uniform(*_ISOMER_SIGMAS) * of.sigma_min
    pka_sd = _UNLIKE_PKA_SD if rng.random() < _UNLIKE_ISOMER_SHARE else _LIKE_PKA_SD
    twin = replace(of, height=compound.height, fold_change=compound.fold_change, absent_from=compound.absent_from)
    return _placed(twin, design, time_min, of.pka_above_ph + rng.normal(0, pka_sd))


def ph_sd(design: Design, compounds: list[Compound]) -> float:
    """That which leaves the compounds, after the best smooth warp, with the design's mean SD."""
    times_min, delays_min, sigmas_min = np.array(
        [(each.time_min, each.delay_per_ph_min, each.sigma_min) for each in compounds if each.kind == "metabolite"]
    ).T
    smooth = np.polynomial.Polynomial.fit(times_min, delays_min, _WARP_DEGREE, w=1 / sigmas_min)
    return float(design.wander_sigmas / np.mean(np.abs(delays_min - smooth(times_min)) / sigmas_min))


def delays_min(design: Design, compounds: list[Compound], group: str, rng: Generator) -> Floats:
    """How much later each compound comes at one run's pH."""
    shift = design.ph_shift_sds if group != design.groups[0][0] else 0.0
    ph = ph_sd(design, compounds) * rng.normal(shift, 1)
    return np.array([each.delay_per_ph_min * ph for each in compounds])

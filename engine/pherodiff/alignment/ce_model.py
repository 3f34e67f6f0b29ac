"""The two-parameter CE warp of Reijenga et al.: t′ = 1 / (1/(α t) − γ/2). It is a straight line in 1/t."""

from dataclasses import dataclass

import numpy as np

from pherodiff.arrays import Floats, Ints
from pherodiff.kernels import kernel

_HYPOTHESES = 1500
_MAX_BEND = 0.5
"""The largest |α γ t / 2|. At 1 the warp has a pole."""
_APART_TOLERANCES = 4


@dataclass(frozen=True)
class CeWarp:
    alpha: float = 1.0
    gamma_per_min: float = 0.0

    def __call__(self, time_min: Floats) -> Floats:
        scaled = self.alpha * time_min
        return np.asarray(scaled / (1 - self.gamma_per_min / 2 * scaled))

    def is_sound(self, last_min: float) -> bool:
        return self.alpha > 0 and abs(self.alpha * self.gamma_per_min * last_min / 2) < _MAX_BEND


def fit_ce_warp(time_min: Floats, target_min: Floats, weights: Floats) -> CeWarp:
    """Weighted least squares on t′ = α t + (α γ / 2) t t′, which is linear in its two coefficients."""
    root = np.sqrt(weights)
    design = np.stack([time_min, time_min * target_min], axis=1) * root[:, None]
    alpha, bend = np.linalg.lstsq(design, target_min * root)[0]
    return CeWarp(float(alpha), float(2 * bend / alpha))


def search_ce_warp(
    time_min: Floats,
    target_min: Floats,
    owner: Ints,
    tolerance_min: Floats,
    last_min: float,
    max_shift: float,
) -> CeWarp:
    """The warp that brings most landmarks near one of their candidate partners.

    Every two pairs define a warp, so trying many of them searches globally without a grid, and wrong pairs do no harm.

    Args:
        time_min, target_min: Of each candidate pair, in the run and in the reference.
        owner: Which of the run's landmarks each pair belongs to, ascending.
        tolerance_min: How near each pair must come to count.
        last_min: The end of the run, before which the warp must have no pole.
        max_shift: The largest shift allowed, as a share of the time.
    """
    count = len(time_min)
    if count**2 <= _HYPOTHESES:
        first, second = np.indices((count, count)).reshape(2, -1)
    else:
        first, second = np.random.default_rng(0).integers(count, size=(2, _HYPOTHESES))
    with np.errstate(divide="ignore", invalid="ignore"):
        slope = (1 / target_min[first] - 1 / target_min[second]) / (1 / time_min[first] - 1 / time_min[second])
        # Pairs that are close in time say nothing about curvature: they propose a plain stretch.
        apart = np.abs(time_min[first] - time_min[second]) > _APART_TOLERANCES * tolerance_min[first]
        alpha = np.append(np.where(apart, 1 / slope, target_min[first] / time_min[first]), 1.0)
        gamma = np.append(2 * (1 / (alpha[:-1] * time_min[first]) - 1 / target_min[first]), 0.0)
        ends = np.array([time_min.min(), time_min.max()])[:, None]
        shift = np.abs(alpha / (1 - gamma / 2 * alpha * ends) - 1).max(axis=0)
        sound = (alpha > 0) & (np.abs(alpha * gamma * last_min / 2) < _MAX_BEND) & (shift <= max_shift)
    alpha, gamma = alpha[sound], gamma[sound]
    support = np.zeros(len(alpha))
    _add_support(alpha, gamma, time_min, target_min, owner, tolerance_min, support)
    best = np.argmax(support - shift[sound])  # among equals, the smallest shift
    return CeWarp(float(alpha[best]), float(gamma[best]))


@kernel
def _add_support(
    alpha: Floats,
    gamma: Floats,
    time_min: Floats,
    target_min: Floats,
    owner: Ints,
    tolerance: Floats,
    out: Floats,
) -> None:
    for index in range(len(alpha)):
        best = 0.0
        for pair in range(len(time_min)):
            scaled = alpha[index] * time_min[pair]
            miss = (scaled / (1 - gamma[index] / 2 * scaled) - target_min[pair]) / tolerance[pair]
            best = max(best, 1 - miss * miss)
            if pair + 1 == len(owner) or owner[pair + 1] != owner[pair]:
                out[index] += best
                best = 0.0

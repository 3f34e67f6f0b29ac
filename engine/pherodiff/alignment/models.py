"""Warp models. Each fits matched times and gives the aligned times of a warp's knots."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from pherodiff.alignment.ce_model import CeWarp, fit_ce_warp
from pherodiff.alignment.spline import MIN_POINTS, smooth_curve
from pherodiff.alignment.warp import Warp
from pherodiff.arrays import Floats

WarpFunction = Callable[[Floats, Floats], Callable[[Floats], Floats]]
"""From matched times in a run and in the reference, to a function of the run's time."""

_MIN_SPREAD = 0.1
"""The share of the run that matches must span to say anything of a warp's shape."""


@dataclass(frozen=True)
class Matches:
    time_min: Floats
    target_min: Floats
    weight: Floats
    """1 ÷ variance."""

    def merged(self, spacing_min: float) -> "Matches":
        """A compound's ions share its error, so those that migrate together count as one point."""
        _, slot = np.unique(np.floor(self.target_min / spacing_min), return_inverse=True)
        total = np.bincount(slot, self.weight)
        times, targets = (
            np.bincount(slot, self.weight * values) / total for values in (self.time_min, self.target_min)
        )
        return Matches(times, targets, total / np.sqrt(np.bincount(slot)))

    def stretch(self) -> CeWarp:
        return CeWarp(
            float(np.average(self.target_min, weights=self.weight) / np.average(self.time_min, weights=self.weight))
        )


@dataclass(frozen=True)
class WarpModel:
    kind: str | WarpFunction = "ce_spline"
    degree: int = 2

    def fit(self, matches: Matches, identity: Warp) -> tuple[Warp, str]:
        """The warp, and the name of the model: a stiffer one, if the matches are too few to hold this."""
        knots = identity.time_min
        if callable(self.kind):
            return identity.through(np.asarray(self.kind(matches.time_min, matches.target_min)(knots))), "own"
        if np.ptp(matches.time_min) < _MIN_SPREAD * (knots[-1] - knots[0]):
            return identity.through(matches.stretch()(knots)), "stretch"
        fewest = {"ce": 0, "polynomial": self.degree + 2}.get(self.kind, MIN_POINTS)
        name = self.kind if len(matches.time_min) >= fewest else "ce"
        return identity.through(_MODELS[name](matches, knots, self.degree)), name


def _sound_ce_warp(matches: Matches, knots: Floats) -> CeWarp:
    warp = fit_ce_warp(matches.time_min, matches.target_min, matches.weight)
    return warp if warp.is_sound(knots[-1]) else matches.stretch()


def _ce(matches: Matches, knots: Floats, degree: int) -> Floats:
    return _sound_ce_warp(matches, knots)(knots)


def _spline_on(base: CeWarp, matches: Matches, knots: Floats) -> Floats:
    left_over = matches.target_min - base(matches.time_min)
    return base(knots) + smooth_curve(matches.time_min, left_over, matches.weight, knots)


def _polynomial(matches: Matches, knots: Floats, degree: int) -> Floats:
    shifts = matches.target_min - matches.time_min
    shift = np.polynomial.Polynomial.fit(matches.time_min, shifts, degree, w=np.sqrt(matches.weight))
    # Level beyond the matches, where a polynomial would run away.
    return np.asarray(knots + shift(knots.clip(matches.time_min.min(), matches.time_min.max())))


_MODELS: dict[str, Callable[[Matches, Floats, int], Floats]] = {
    "ce": _ce,
    "ce_spline": lambda matches, knots, _: _spline_on(_sound_ce_warp(matches, knots), matches, knots),
    "spline": lambda matches, knots, _: _spline_on(CeWarp(), matches, knots),
    "polynomial": _polynomial,
    "none": _ce,  # fitted all the same, to find the matches that show how far apart the runs are
}

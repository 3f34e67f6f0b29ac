"""Warp models. Each fits matched times and gives the aligned times of a warp's knots, all in minutes."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from pherodiff.alignment.ce_model import CeWarp, fit_ce_warp
from pherodiff.alignment.spline import smooth_curve
from pherodiff.alignment.warp import Warp
from pherodiff.alignment.warp_kinds import DEFAULT_WARP, STIFFEST, WARPS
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
    kind: str | WarpFunction = DEFAULT_WARP
    degree: int = 2

    def fit(self, matches: Matches, identity: Warp) -> tuple[Warp, str]:
        """The warp, and the name of the model: a stiffer one, if the matches are too few to hold this."""
        knots = identity.time_min
        if callable(self.kind):
            return identity.through(_own(self.kind, matches, knots)), "own"
        if np.ptp(matches.time_min) < _MIN_SPREAD * (knots[-1] - knots[0]):
            return identity.through(matches.stretch()(knots)), "stretch"
        kind = WARPS[self.kind]
        fewest = kind.fewest_matches + (self.degree if kind.uses_degree else 0)
        name = self.kind if len(matches.time_min) >= fewest else STIFFEST
        return identity.through(WARPS[name].function(matches, knots, self.degree)), name

    @property
    def moves_runs(self) -> bool:
        return callable(self.kind) or WARPS[self.kind].moves_runs


def _own(function: WarpFunction, matches: Matches, knots: Floats) -> Floats:
    """If the function cannot extrapolate, as an interpolation cannot, the shift stays level beyond the matches."""
    warp = function(matches.time_min, matches.target_min)
    inside = knots.clip(matches.time_min.min(), matches.time_min.max())
    with suppress(ValueError):
        aligned_min = np.asarray(warp(knots))
        if (np.diff(aligned_min) > 0)[(inside != knots)[:-1]].all():
            return aligned_min
    return np.asarray(warp(inside) + knots - inside)


def _sound_ce_warp(matches: Matches, knots: Floats) -> CeWarp:
    warp = fit_ce_warp(matches.time_min, matches.target_min, matches.weight)
    return warp if warp.is_sound(knots[-1]) else matches.stretch()


def ce(matches: Matches, knots: Floats, degree: int) -> Floats:
    """The CE warp of Reijenga et al. (2002); a plain stretch, if that would have a pole near the run."""
    return _sound_ce_warp(matches, knots)(knots)


def ce_spline(matches: Matches, knots: Floats, degree: int) -> Floats:
    """The CE warp, plus a penalised spline through what it leaves."""
    return _spline_on(_sound_ce_warp(matches, knots), matches, knots)


def spline(matches: Matches, knots: Floats, degree: int) -> Floats:
    """A penalised spline through the shifts."""
    return _spline_on(CeWarp(), matches, knots)


def _spline_on(base: CeWarp, matches: Matches, knots: Floats) -> Floats:
    left_over = matches.target_min - base(matches.time_min)
    return base(knots) + smooth_curve(matches.time_min, left_over, matches.weight, knots)


def polynomial(matches: Matches, knots: Floats, degree: int) -> Floats:
    """A polynomial of this degree through the shifts."""
    shifts = matches.target_min - matches.time_min
    shift = np.polynomial.Polynomial.fit(matches.time_min, shifts, degree, w=np.sqrt(matches.weight))
    # Level beyond the matches, where a polynomial would run away.
    return np.asarray(knots + shift(knots.clip(matches.time_min.min(), matches.time_min.max())))

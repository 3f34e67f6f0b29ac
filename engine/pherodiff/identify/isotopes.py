"""Checking a formula against the isotope peaks that were measured."""

from dataclasses import dataclass

from pherodiff.chemistry.formulas import Ion

FITS, DIFFERS = "fits", "differs"
SLACK_DA = 0.008
"""The isotopes of different elements lie this far either side."""
_RELATIVE_ERROR, _ABSOLUTE_ERROR = 0.25, 0.015
_ERROR_NOISES, _TELLING_NOISES = 3, 5
"""In noise areas: how far noise can move an isotope peak, and how large one must be to say anything."""
_UNTRIMMED_NOISES = 20
"""An instrument's threshold takes a large part of a smaller peak. One that is missing may have been cropped."""


@dataclass(frozen=True)
class Pattern:
    shares: dict[int, tuple[float, float]]
    """By the size of the charge assumed: M+1 and M+2 over M. NaN where they could not have been measured."""
    noise_share: float

    def misfit(self, ion: Ion) -> float | None:
        """1 is as much as measuring can explain. None if the peak is too weak to tell."""
        misfits = [
            abs(measured - expected) / (_RELATIVE_ERROR * expected + _ABSOLUTE_ERROR + _ERROR_NOISES * self.noise_share)
            for measured, expected in zip(self.shares.get(abs(ion.charge), ()), ion.isotope_shares, strict=False)
            if measured > 0 and max(measured, expected) > _TELLING_NOISES * self.noise_share
            if measured > expected or expected > _UNTRIMMED_NOISES * self.noise_share
        ]
        return max(misfits, default=None)

    def verdict(self, ion: Ion) -> str:
        return "" if (misfit := self.misfit(ion)) is None else FITS if misfit <= 1 else DIFFERS

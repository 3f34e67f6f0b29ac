"""What an unsteady ion source and a detector at its limits do to a simulated run."""

import numpy as np
from numpy.random import Generator

from pherodiff.arrays import Floats, Ints
from pherodiff.simulate.designs import Design

_SPRAY_MEMORY_S = 3.0
_DROPOUT_LEVELS, _LONGEST_DROPOUT_SCANS = (0.0, 0.2), 2
_CEILING_SHIFT_PPM = 20.0


def unsteady_spray(design: Design, scans: int, rng: Generator) -> Floats:
    """The yield in each scan: it wanders over seconds, so it does not average out within a peak, and it drops out."""
    memory = np.exp(-np.arange(scans) / (_SPRAY_MEMORY_S * design.scans_per_s))
    wander = np.convolve(rng.normal(size=2 * scans - 1), memory / np.linalg.norm(memory), "valid")
    spray = np.exp(design.spray_cv * wander)
    for scan in rng.integers(0, scans, design.dropouts):
        spray[scan : scan + 1 + rng.integers(_LONGEST_DROPOUT_SCANS)] *= rng.uniform(*_DROPOUT_LEVELS)
    return spray


def dimming(design: Design, scan: Ints, expected: Floats) -> Floats:
    """For each point. All that comes off together competes for the same charge."""
    return np.asarray(1 / (1 + np.bincount(scan, expected)[scan] / design.dimming_counts))


def softly_clipped(design: Design, intensity: Floats) -> tuple[Floats, Floats]:
    """What the detector reports, and by how many ppm it then reads high."""
    share = 1 / np.hypot(1, intensity / design.ceiling_counts)
    return intensity * share, _CEILING_SHIFT_PPM * (1 - share)


def mass_drift_ppm(design: Design, share_of_run: Floats, mz: Floats, rng: Generator) -> Floats:
    """One slope in time and one along m/z, each of about the design's size from end to end."""
    in_time, along_mz = rng.normal(0, design.mass_drift_ppm, 2)
    return np.asarray(in_time * (share_of_run - 0.5) + along_mz * (mz / design.mz_range[1] - 0.5))

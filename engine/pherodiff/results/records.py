"""What each stage leaves in the cache."""

from dataclasses import dataclass

from pherodiff.alignment.fit import Alignment
from pherodiff.alignment.zones import Zone
from pherodiff.arrays import Bools, Floats
from pherodiff.quantify.bridges import Bridges
from pherodiff.quantify.by_hand import Marks
from pherodiff.quantify.drift import QcCorrection
from pherodiff.quantify.families import Families
from pherodiff.quantify.features import Features
from pherodiff.quantify.moves import Moves
from pherodiff.traces.channels import Channels
from pherodiff.traces.coverage import Coverage
from pherodiff.traces.survey import Survey
from pherodiff.traces.transitions import Transition

STORE = "points.store"
PEAKS, FOLLOWED, EDITED = "peaks.record", "followed.record", "edited.record"
"""Beside the feature table, and read only when they are needed."""


def traces_file(run: int) -> str:
    """The name of a run's raw traces in a cache entry."""
    return f"{run}.traces"


def cleaned_file(run: int) -> str:
    """The name of its cleaned traces."""
    return f"{run}.cleaned"


def spray_file(run: int) -> str:
    """The name of its spray's record."""
    return f"{run}.spray"


def mass_error_file(run: int) -> str:
    """The name of its mass error's record."""
    return f"{run}.mass"


def picked_file(run: int) -> str:
    """The name of its picked peaks."""
    return f"{run}.peaks"


@dataclass(frozen=True)
class Imported:
    sha256: str
    polarity: str
    function: str
    transitions: list[Transition]
    """Of a run that is a set of SIM or SRM chromatograms."""
    times_min: Floats
    total_intensities: Floats
    invalid_points: int
    survey: Survey
    fragment_scans: int = 0
    segment: int = 0


@dataclass(frozen=True)
class Traced:
    """What later stages need of the surveys is repeated here, so that they read one file rather than one a run."""

    channels: Channels
    offsets_ppm: Floats
    """How far each run typically reads above the study's median."""
    coverages: list[Coverage]
    peak_fwhm_min: float
    detection_limit: float
    ceiling: float
    resolution_ppm: float
    times_min: list[Floats]
    intervals_min: Floats
    detection_limits: Floats
    transitions: list[Transition]
    is_profile: Bools
    alternates: Bools
    checksums: list[str]
    """The start of each raw file's SHA-256."""
    contents: list[str]
    """A checksum of each run's total ion current, which is the same in any format."""


@dataclass(frozen=True)
class Picked:
    zones: list[list[Zone]]
    """Of each run, on its own time. The peaks themselves are in a file for each run."""
    plugs: list[int]
    """For each run: how many peaks its trains have, if it looks like a multisegment file."""


@dataclass(frozen=True)
class Aligned:
    reference: int
    axis_min: Floats
    fwhm_min: Floats
    """The usual peak width along the axis."""
    runs: list[Alignment]
    zones: list[Zone]

    @property
    def step_min(self) -> float:
        return float(self.axis_min[1] - self.axis_min[0])


@dataclass(frozen=True)
class Quantified:
    features: Features
    families: Families
    scatter_min: float
    """The SD of a typical compound's time between runs, after the warps; NaN if peaks were not followed."""


@dataclass(frozen=True)
class Followed:
    """What was done to single channels, beyond the cleaning and the warp."""

    bridges: Bridges
    moves: Moves


@dataclass(frozen=True)
class Edited:
    marks: Marks
    problems: list[str]
    """For each edit, why it could not be applied; empty if it was."""


@dataclass(frozen=True)
class Standard:
    feature: int
    limits_min: list[float]
    areas: Floats
    usable: Bools
    """For each run: whether the standard is strong enough to divide by."""
    outvoted: Bools
    """For each run: whether it is left out because the other standards and the run's other peaks disagree with it."""


@dataclass(frozen=True)
class Normalized:
    standards: list[Standard]
    factors: Floats
    """What each run's signal is multiplied by."""
    qc: QcCorrection

"""What each stage leaves in the cache."""

from dataclasses import dataclass

from pherodiff.alignment.fit import Alignment
from pherodiff.arrays import Floats, Ints
from pherodiff.quantify.families import Families
from pherodiff.quantify.features import Features
from pherodiff.quantify.normalize import Scaling
from pherodiff.traces.channels import Channels
from pherodiff.traces.survey import Survey

STORE = "points.store"


def traces_file(run: int) -> str:
    return f"{run}.traces"


def landmarks_file(run: int) -> str:
    return f"{run}.landmarks"


@dataclass(frozen=True)
class Imported:
    sha256: str
    polarity: str
    times_min: Floats
    total_intensities: Floats
    invalid_points: int
    survey: Survey


@dataclass(frozen=True)
class Traced:
    """What later stages need of the surveys is repeated here, so that they read one file rather than one a run."""

    channels: Channels
    offsets_ppm: Floats
    peak_fwhm_min: float
    detection_limit: float
    times_min: list[Floats]
    intervals_min: Floats


@dataclass(frozen=True)
class Aligned:
    reference: int
    axis_min: Floats
    fwhm_min: Floats
    """The usual peak width along the axis."""
    runs: list[Alignment]


@dataclass(frozen=True)
class Quantified:
    features: Features
    families: Families


@dataclass(frozen=True)
class Label:
    """A library's compound, at its aligned time."""

    name: str
    full_name: str
    mz: float
    time_min: float
    position: float
    feature: int
    """-1 if no peak is there."""


@dataclass(frozen=True)
class Normalized:
    standards: Ints
    """The feature of each internal standard."""
    scaling: Scaling
    labels: list[Label]
    warnings: list[str]

"""What naming takes and gives: a library's compounds, and each feature's candidates."""

import math
from dataclasses import dataclass, field

import numpy as np

from pherodiff.alignment.mobility import MobilityScale
from pherodiff.arrays import Floats
from pherodiff.identify.fragments import Linked
from pherodiff.identify.methods import METHODS
from pherodiff.identify.scale import Scale
from pherodiff.identify.time_model import TimeModel
from pherodiff.identify.true_mass import MassScale

BY_TIME, TENTATIVE, SUGGESTED = "mass and time", "tentative", "formula only"
BY_PUBLISHED_TIME, BY_SPECTRUM = "published time", "mass and MS/MS"
LABEL_RIGHT = 1.0


@dataclass(frozen=True)
class Position:
    """Where published studies of one method saw a compound, on a scale that is straight in 1 ÷ time."""

    method: str
    place: float
    spread: float
    """The SD between studies."""
    share: float
    """Of the studies of its polarity that report the compound."""


@dataclass(frozen=True)
class Recognised:
    method: str
    scale: Scale

    @property
    def about(self) -> str:
        """For anions, the order tells the capillary."""
        method, is_fastest_first = METHODS[self.method], self.scale.slope_min > 0
        if method.sign > 0:
            return method.about if is_fastest_first else f"{method.about}, in reversed order"
        return f"{method.about}, {'coated capillary or reversed voltage' if is_fastest_first else 'bare capillary'}"


@dataclass(frozen=True)
class Compound:
    name: str
    full_name: str
    mz: float
    time_min: float
    """Either is 0 where the library does not give it."""
    label_position: float = LABEL_RIGHT
    """1 right of the peak, 2 above, 3 left, 4 below."""
    formula: str = ""
    mobility: float | None = None
    acid_pka: tuple[float, ...] = ()
    base_pka: tuple[float, ...] = ()
    line: int = field(default=0, compare=False)
    product_mz: float = 0.0
    """Of an SRM transition, whose precursor is `mz`."""
    concentration: str = ""
    """In a calibrant of level 1. As typed, since only a project with calibrants needs it to be a number."""
    unit: str = ""
    standard: str = ""
    """Its own internal standard: another compound's name, an m/z, or a transition such as 179 > 136."""
    mode: str = ""
    identifiers: tuple[str, ...] = ()
    """Each after its kind, as in KEGG:C00041."""
    synonyms: tuple[str, ...] = ()
    is_common: bool = True
    positions: tuple[Position, ...] = ()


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
class Target:
    """A library's compound, and where it is measured."""

    name: str
    mz: float
    product_mz: float
    listed_min: float
    time_min: float
    """As the library gives it, and aligned. The latter is NaN if it gives none."""
    channel: int
    feature: int
    """Either is −1 if no run has signal there."""
    is_in_mix: bool
    concentration: float
    """At level 1; 0 unless it is in the mix and the mode has calibrants."""
    unit: str
    standard: str
    is_unresolved: bool
    has_rival: bool
    """Whether another sizeable peak could be it."""
    identifiers: list[str]


@dataclass(frozen=True)
class Candidate:
    """What a feature may be. Errors are measured minus expected; NaN where nothing was expected."""

    feature: int
    name: str
    match: str
    source: str
    formula: str
    adduct: str
    error_ppm: float
    time_error_min: float
    """For a tentative match, against the published or the predicted time."""
    isotopes: str
    gives_name: bool
    identifiers: list[str] = field(default_factory=list)
    spectrum_score: float = math.nan


@dataclass(frozen=True)
class Identified:
    labels: list[Label]
    candidates: list[Candidate]
    """By feature, the best first."""
    time_model: TimeModel | None
    mobility: MobilityScale | None
    warnings: list[str]
    mass_scale: MassScale = field(default_factory=MassScale.as_measured)
    targets: list[Target] = field(default_factory=list)
    mz_in_runs: Floats = field(default_factory=lambda: np.empty((0, 0)))
    """Targets by runs, where calibrants and accurate masses allow to compare them; NaN for one that has no peak."""
    recognised: Recognised | None = None
    """The published method that the runs fit, if any."""
    fragments: list[Linked] = field(default_factory=list)
    """In order of feature."""
    note: str = ""
    """Which method was recognised, or that none was; empty if none was looked for."""

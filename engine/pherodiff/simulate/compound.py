"""A simulated compound, as the truth file lists it."""

from dataclasses import dataclass, field


@dataclass(frozen=True)
class Compound:
    kind: str
    """'metabolite', 'standard', 'salt' or 'neutral'."""
    mz: float
    time_min: float
    height: float
    sigma_min: float
    tailing: float
    """The width after the apex over the width before it."""
    fold_change: float = 1.0
    ions: list[tuple[float, float]] = field(default_factory=list)
    """m/z and relative height of every ion, the main one first."""
    trait: str = ""
    """weak, shoulder or overloaded."""
    front_min: float = 0.0
    """Of an overloaded peak: how far its front runs ahead of `time_min`, at the nominal amount."""
    absent_from: str = ""
    """The group that lacks it altogether, if one does."""
    pka_above_ph: float = 0.0
    delay_per_ph_min: float = 0.0
    """How much later it comes when the buffer's pH rises."""

"""Something doubtful about a run."""

from dataclasses import dataclass

MINOR, SERIOUS, GRAVE = range(1, 4)
"""Its areas are probably right; some are missing or may be wrong; all may be wrong."""


@dataclass(frozen=True)
class Concern:
    problem: str
    advice: str
    severity: int = SERIOUS

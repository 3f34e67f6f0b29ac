"""Something doubtful about a run."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Concern:
    problem: str
    advice: str

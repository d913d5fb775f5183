"""What has been proved of a program that is minimised."""

import math
from dataclasses import dataclass

from ....terms.table import Array

# Bounds that differ by no more than this share of the value, or of 1, prove the value.
WIDEST = 1e-5


@dataclass(frozen=True)
class Box:
    """It holds a point that meets every constraint exactly, with whole integers."""

    lower: Array
    upper: Array


@dataclass(frozen=True)
class Bounds:
    """`lower` is infinite for an infeasible program, and `upper` is `-inf` for an unbounded one."""

    lower: float = -math.inf
    upper: float = math.inf
    point: Box | None = None  # at which the objective is at most `upper`, or a ray starts
    reasons: tuple[str, ...] = ()  # in the auditor's words, why a side is missing

    @property
    def is_tight(self) -> bool:
        if self.lower == math.inf or self.upper == -math.inf:
            return True
        size = max(1.0, min(abs(self.lower), abs(self.upper)))
        return self.upper - self.lower <= WIDEST * size < math.inf

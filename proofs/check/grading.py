"""How strong the evidence for an answer is. docs/auditing.md explains the three grades."""

import math
from dataclasses import dataclass

from ...canon.program import Answer, Program
from ...terms.errors import CertificateError
from .answers.outcome import status_as_written
from .proved.bounds import WIDEST, Bounds


@dataclass(frozen=True)
class Grade:
    evidence: str
    bounds: tuple[float, float]
    reasons: tuple[str, ...]


def grade(program: Program, answer: Answer, value: float, sense: float, proved: Bounds) -> Grade:
    """`proved` bounds the least value of `sense` times the objective as written."""
    least = sense * value
    margin = WIDEST * max(1.0, abs(least)) if math.isfinite(least) else 0.0
    lower, upper = (proved.lower, proved.upper) if sense > 0 else (-proved.upper, -proved.lower)
    lower, upper = lower + 0.0, upper + 0.0
    if not proved.lower - margin <= least <= proved.upper + margin:
        status = status_as_written(answer.status, value)
        raise CertificateError(
            f"solution: it claims {status} with value {value}, "
            f"but the optimal value is proved to lie between {lower} and {upper}"
        )
    if proved.is_tight:
        return Grade("proved", (lower, upper), ())
    needs_tree = answer.status == "optimal" or (answer.status == "infeasible" and answer.y is None)
    is_claimed = program.integer.any() and needs_tree and proved.lower < least - margin
    return Grade("claimed" if is_claimed else "tolerance", (lower, upper), proved.reasons)

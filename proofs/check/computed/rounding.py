"""The steps of a derivation that are not exact identities."""

from collections.abc import Iterable

from ....rules.rewrites.step import Step, in_order
from ....terms.printing.text import show

_ROUNDED = {
    "quadratic-form": "is written as a sum of squares with a rounded factor",
    "complete-squares": "has its squares completed with a rounded factor",
    "log-of-combination": "is written as a log-sum-exp with rounded weights",
    "cancel-rounding": "loses a term that cancels only up to rounding",
}


def rounded_steps(steps: Iterable[Step]) -> tuple[str, ...]:
    """One sentence for each computed step, among these and their premises, that may round."""
    found = (
        f"{show(step.terms[0], 80)} {_ROUNDED[step.rule]}"
        for step in in_order(steps)
        if step.claim == "rewrites" and step.rule in _ROUNDED
    )
    return tuple(dict.fromkeys(found))

"""Where a derivation forgives rounding in the user's own data."""

from collections.abc import Iterable

from ..terms.printing import show
from .step import Step, in_order

_UP_TO_ROUNDING = ("quadratic-form", "complete-squares")


def forgiven_in(steps: Iterable[Step]) -> list[str]:
    """One sentence for each rewrite, among some steps and their premises, that forgives rounding."""
    found = (
        f"{show(step.terms[0], 80)} is taken as semidefinite up to rounding"
        for step in in_order(steps)
        if step.claim == "rewrites" and step.rule in _UP_TO_ROUNDING
    )
    return list(dict.fromkeys(found))

"""The steps of a derivation that are not exact identities."""

from collections.abc import Iterable

import numpy as np

from ....rules.library import default_rules
from ....rules.rewrites.forgiveness import forgive
from ....rules.rewrites.procedure import Procedure
from ....rules.rewrites.step import Step, in_order
from ....terms.printing.text import show
from ....terms.term import Term

MAY_ROUND = {
    "quadratic-form": "is written as a sum of squares with a rounded factor",
    "complete-squares": "has its squares completed with a rounded factor",
    "log-of-combination": "is written as a log-sum-exp with rounded weights",
    "cancel-rounding": "loses a term that cancels only up to rounding",
}
_EXPONENT = "has an exponent that is taken as the simple fraction it is within rounding of"


def rounded_steps(steps: Iterable[Step]) -> tuple[str, ...]:
    """One sentence for each computed step, here or among the premises, that is not exact."""
    found = (
        f"{show(step.terms[0], 80)} {MAY_ROUND.get(step.rule, _EXPONENT)}"
        for step in in_order(steps)
        if is_computed(step) and not is_exact(step)
    )
    return tuple(dict.fromkeys(found))


def is_computed(step: Step) -> bool:
    rule = default_rules().rewrites.get(step.rule)
    return step.claim == "rewrites" and isinstance(rule, Procedure)


def is_exact(step: Step) -> bool:
    from .ring import TooMuchWork, Undecided  # FLINT is loaded only if there is such a step
    from .verify import require_identity

    try:
        with np.errstate(all="ignore"):
            require_identity(step.rule, step.terms[0], step.terms[1], _signs(step))
    except (Undecided, TooMuchWork):
        return False
    return True


def fault_beyond_rounding(step: Step) -> str | None:
    """Why a step that is not exact does not hold even up to the rounding that its rule may do."""
    from .ring import TooMuchWork, Undecided
    from .verify import require_near

    try:
        with np.errstate(all="ignore"):
            notes = require_near(step.rule, step.terms[0], step.terms[1], _signs(step))
    except (Undecided, TooMuchWork) as error:
        return str(error)
    for note in notes:
        forgive(note)
    return None


def _signs(step: Step) -> list[tuple[str, Term]]:
    return [(premise.claim, premise.terms[0]) for premise in step.premises]

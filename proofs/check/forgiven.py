"""Where a derivation forgives rounding in the user's own data."""

from collections.abc import Iterable
from contextlib import suppress

import numpy as np

from ...rules.library import default_rules
from ...rules.rewrites.forgiveness import noting
from ...rules.rewrites.step import Step, in_order
from ...terms.printing.text import show
from ...terms.term import walk
from ..changes.matrix_forms import MatrixForms
from .computed.rounding import MAY_ROUND
from .inference import Unsound, check_rewrite


def forgiven_in(steps: Iterable[Step]) -> list[str]:
    """One sentence for each time that some steps, or their premises, forgive rounding.

    The steps are checked again, so a certificate cannot leave one out.
    """
    rules, found = default_rules().rewrites, []
    for step in in_order(steps):
        if step.claim == "rewrites" and step.rule in rules and _may_forgive(step):
            # A library may have its own rule of this name, which the built-in one does not fit.
            with noting() as notes, np.errstate(all="ignore"), suppress(Unsound):
                check_rewrite(step, rules[step.rule])
            found += [f"in {show(step.terms[0], 80)}, {note}" for note in notes]
        elif step.rule == MatrixForms.rule:
            found += [
                f"{show(matrix, 80)} is shown symmetric and semidefinite only up to rounding"
                for matrix in MatrixForms.forgiven(step)
            ]
    return list(dict.fromkeys(found))


def _may_forgive(step: Step) -> bool:
    return step.rule in MAY_ROUND or any(term.op.parameters for term in walk(step.terms))

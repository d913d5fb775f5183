"""Where a derivation forgives rounding in the user's own data."""

from collections.abc import Iterable
from contextlib import suppress

import numpy as np

from ...rules.library import default_rules
from ...rules.rewrites.forgiveness import noting
from ...rules.rewrites.step import Step, in_order
from ...terms.printing.text import show
from .inference import Unsound, check_rewrite


def forgiven_in(steps: Iterable[Step]) -> list[str]:
    """One sentence for each time that some steps, or their premises, forgive rounding.

    The built-in rules are run again, so a certificate cannot leave one out.
    """
    rules, found = default_rules().rewrites, []
    for step in in_order(steps):
        if step.claim == "rewrites" and step.rule in rules:
            # A library may have its own rule of this name, which the built-in one does not fit.
            with noting() as notes, np.errstate(all="ignore"), suppress(Unsound):
                check_rewrite(step, rules[step.rule])
            found += [f"in {show(step.terms[0], 80)}, {note}" for note in notes]
    return list(dict.fromkeys(found))

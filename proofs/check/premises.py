"""What a derivation takes for granted of the parameters, and the replay tests only in doubles."""

from collections.abc import Iterable, Iterator

import numpy as np

from ...rules.ranges.analysis import Ranges, constant_range
from ...rules.rewrites.step import Step, in_order
from ...terms import operators as ops
from ...terms.evaluation.evaluate import value_of
from ...terms.printing.text import show
from ...terms.table import dense
from ...terms.term import Term, make
from ..format.model import Reading


def unproved_premises(steps: Iterable[Step], written: Reading) -> Iterator[str]:
    """One sentence for each fact about the parameters that rounding may be all that makes true."""
    conditions = [
        make(ops.SIGN_COMPARISONS[step.claim], (step.terms[0], ops.ZERO))
        for step in in_order(steps)
        if step.rule == "condition"
    ]
    for statement in dict.fromkeys((*conditions, *written.preconditions, *written.assertions)):
        if statement.op in ops.COMPARISONS and not _surely_holds(statement):
            yield f"{show(statement, 80)} is shown to hold only up to rounding"
    for parameter in written.parameters:
        if parameter.attr.structure in ("PSD", "NSD"):
            declared, value = Ranges([]).interval(parameter), dense(value_of(parameter))
            if np.any((value < declared.lower) | (value > declared.upper)):
                yield f"{show(parameter, 80)} is semidefinite only up to rounding"


def _surely_holds(comparison: Term) -> bool:
    if not any(side.args for side in comparison.args):
        return bool(np.all(value_of(comparison)))  # nothing is computed, and a side may be infinite
    if fact := ops.as_sign(comparison):
        return bool(np.all(constant_range(fact[1]).has(fact[0])))
    gap = constant_range(ops.excess(comparison))
    return bool(np.all((gap.lower == 0) & (gap.upper == 0)))

"""Nonlinear terms whose coefficients cancel only up to the rounding in the user's data.

The rule restates a whole statement, so that no two unequal numbers are ever taken for equal.
"""

from collections.abc import Iterator

import numpy as np

from ...terms import operators as ops
from ...terms.printing.text import show
from ...terms.rational import ONE, ROUNDING, ZERO, Rational
from ...terms.term import Term, make, walk
from ..algebra.normal_form import Algebra, Monomial, Polynomial, build, collected, like_terms
from ..rewrites.forgiveness import NOTICEABLE, forgive
from ..rewrites.opaque import is_opaque
from ..rewrites.procedure import Knows, Procedure

_SUMS = (ops.ADD, ops.SUB)


def _summands(term: Term, algebra: Algebra) -> Polynomial:
    """The monomials of a sum, before like ones are added."""
    found, pending = [], [(term, True)]
    while pending:
        part, added = pending.pop()
        if part.op in _SUMS and not part.linear:
            pending += [(part.args[1], added == (part.op is ops.ADD)), (part.args[0], added)]
        else:
            monomials = algebra.multiplied_out(algebra.product(part), True)
            found += monomials if added else [-m for m in monomials]
    return found


def _without_residue(term: Term, knows: Knows) -> Term:
    kept, changed = [], False
    for group in like_terms(_summands(term, Algebra(knows))):
        unit = build([Monomial(ONE, group[0].factors)])
        total = sum((m.coefficient for m in group), ZERO)
        sizes = np.abs(np.broadcast_arrays(*(m.coefficient.rounded for m in group)))
        signs = np.array(np.broadcast_arrays(*(m.coefficient.signs for m in group)))
        least = np.where(signs != 0, sizes, np.inf).min(axis=0)
        allowed = np.minimum(ROUNDING * sizes.sum(axis=0), NOTICEABLE * least)
        # Strictly, since a coefficient that underflows has an allowance of zero.
        residue = (np.abs(total.rounded) < allowed) & (total.signs != 0)
        if not unit.linear and residue.any():
            forgive(f"the coefficient of {show(unit, 60)} cancels only up to rounding")
            total, changed = total * Rational(np.where(residue, 0.0, 1.0)), True
        kept.append(Monomial(total, group[0].factors))
    return ops.broadcast(build(collected(kept)), term.shape) if changed else term


def _cancelled(statement: Term, knows: Knows) -> Iterator[Term]:
    is_objective = statement.op.sort == "objective"
    whole = statement.args[0] if is_objective else make(ops.SUB, statement.args)
    parts = walk([whole], stop=is_opaque)
    outermost = {whole, *(arg for part in parts if part.op not in _SUMS for arg in part.args)}
    new: dict[Term, Term] = {}
    for part in parts:
        args = tuple(new.get(arg, arg) for arg in part.args)
        new[part] = part if args == part.args else make(part.op, args, part.attr)
        # A sum around one that has changed waits its turn, so that a step can be verified sum by sum.
        if part.op in _SUMS and part in outermost and not part.linear and new[part] is part:
            new[part] = _without_residue(part, knows)
    if new[whole] is not whole:
        yield make(statement.op, (new[whole],) if is_objective else (new[whole], ops.ZERO))


RULES = [
    Procedure(
        "cancel-rounding",
        (ops.LE, ops.GE, ops.EQ, ops.MINIMIZE, ops.MAXIMIZE),
        _cancelled,
        role="widens",
        summary="Drop a nonlinear term whose coefficients cancel up to rounding. The verdict says so.",
    ),
]

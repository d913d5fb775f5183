"""Undoing a ratio or a logarithm admits points where it has no value, such as 0/0.

They are limits of feasible points if the model has any, and then they belong to its closure. But
`x / y >= 2` and `x / y <= 1` would both hold at the origin, so such a point needs a second one.
"""

from collections.abc import Iterable, Iterator

import numpy as np

from ..rules.atoms.exponential import log
from ..rules.ranges import Ranges
from ..terms import operators as ops
from ..terms.evaluate import Values, evaluate, magnitudes
from ..terms.table import dense
from ..terms.term import Term
from .step import Step

_NEAR_ZERO = 1e-5  # of the point's size, or of the terms that cancel in a divisor
_EXACT, _LOST = 1e-7, 1e-12


def undone_in(rewrites: Iterable[Step]) -> Iterator[Term]:
    """The divisors, and the arguments of logarithms that are compared with something varying."""
    for step in rewrites:
        before, after = step.terms
        for side in (side for side in before.args if side not in after.args):
            if side.op is ops.DIV and not side.args[1].fixed:
                yield side.args[1]
            elif side.op is log and not any(other.fixed for other in before.args):
                yield side.args[0]


def vanishing_at(point: Values, terms: list[Term], ranges: Ranges) -> Term | None:
    """One of the terms that is about zero, though no bound keeps it from being."""
    size = max((np.abs(x).max(initial=1.0) for x in point.values()), default=1.0)
    values = evaluate(terms, point)
    sizes = magnitudes(terms, values)
    for term in terms:
        if not np.all(np.abs(dense(values[term])) > _NEAR_ZERO * (size + dense(sizes[term]))):
            bounds = ranges.interval(term)
            if not np.all((bounds.lower > 0) | (bounds.upper < 0)):
                return term
    return None


def is_lost(point: Values, terms: list[Term]) -> bool:
    """Whether one of the terms is zero to a solver's accuracy."""
    values = evaluate(terms, point)
    sizes = magnitudes(terms, values)
    return not all(np.all(np.abs(dense(values[t])) > _EXACT * (1 + dense(sizes[t]))) for t in terms)


def is_plainly_feasible(point: Values, terms: list[Term], statements: list[Term]) -> bool:
    """Whether the statements hold to far less than the terms' distance from zero."""
    comparisons = [s for s in statements if s.op in ops.COMPARISONS]
    excesses = [*map(ops.excess, comparisons)]
    values = evaluate([*terms, *comparisons, *excesses], point)
    sizes = magnitudes([*terms, *excesses], values)
    if not all(np.all(np.abs(dense(values[t])) > _LOST * dense(sizes[t])) for t in terms):
        return False
    least = min(np.abs(dense(values[term])).min(initial=np.inf) for term in terms)
    for statement, excess in zip(comparisons, excesses, strict=True):
        miss = np.abs(dense(values[excess])) if statement.op is ops.EQ else dense(values[excess])
        if statement.linear:
            room = np.minimum(_EXACT * dense(sizes[excess]), 1e-3 * least)
        else:  # huge quotients that cancel must not buy room
            fixed = (np.abs(dense(values[side])) for side in statement.args if side.fixed)
            room = _EXACT * next(fixed, 1.0) - 1e-15 * dense(sizes[excess])
        if not np.all((miss <= room + _EXACT * least) & (miss < np.inf)):
            return False
    return True

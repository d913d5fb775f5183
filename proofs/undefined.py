"""Undoing a ratio or a logarithm admits points where it has no value, such as 0/0.

They are limits of feasible points if the model has any, and then they belong to its closure. But
`x / y >= 2` and `x / y <= 1` would both hold at the origin, so such a point needs a second one.
"""

from collections.abc import Iterable, Iterator

import numpy as np

from ..rules.atoms.exponential import log
from ..terms import operators as ops
from ..terms.evaluate import Values, evaluate, magnitudes
from ..terms.table import dense
from ..terms.term import Term
from .model import Reading
from .point import TOLERANCE
from .step import Step


def undone_in(rewrites: Iterable[Step]) -> Iterator[Term]:
    """The divisors, and the arguments of logarithms that are compared with something varying."""
    for step in rewrites:
        before, after = step.terms
        for side in (side for side in before.args if side not in after.args):
            if side.op is ops.DIV and not side.args[1].fixed:
                yield side.args[1]
            elif side.op is log and not any(other.fixed for other in before.args):
                yield side.args[0]


def vanishing_at(point: Values, terms: list[Term], written: Reading) -> Term | None:
    """One of the terms that is about zero, unless the point meets the model as it stands."""
    size = max((np.abs(x).max(initial=0.0) for x in point.values()), default=0.0)
    values = evaluate(terms, point)
    for term in terms:
        least = np.abs(dense(values[term])).min(initial=np.inf)
        if not least > 1e-9 * max(size, 10.0):
            bounds = written.ranges.interval(term)
            if not np.all((bounds.lower > 0) | (bounds.upper < 0)):
                return None if least > 0 and _holds_with_no_room(written, point) else term
    return None


def _holds_with_no_room(written: Reading, point: Values) -> bool:
    statements = [s for s in written.statements if s.op in ops.COMPARISONS]
    excesses = [*map(ops.excess, statements)]
    values = evaluate(excesses, point)
    sizes = magnitudes(excesses, values)
    misses = (
        (np.abs(dense(values[e])) if s.op is ops.EQ else dense(values[e]), dense(sizes[e]))
        for s, e in zip(statements, excesses, strict=True)
    )
    return all(np.all((miss <= TOLERANCE * size) & (miss < np.inf)) for miss, size in misses)

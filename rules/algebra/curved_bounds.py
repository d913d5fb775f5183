"""Bounds from constraints that are not affine, as `norm(x) <= 1` shows that `1 - x @ x >= 0`.

The search may rewrite such a constraint, so these never reach it: they serve a change of the whole
problem, which leaves the constraint as it is.
"""

from collections.abc import Iterator, Sequence
from functools import cached_property

from ...terms import operators as ops
from ...terms.term import Term, apply, make
from ..atoms.norms import euclidean
from ..atoms.quadratic import square, sum_squares
from ..ranges.analysis import Ranges, Sides, sides_of


def is_curved_bound(statement: Term) -> bool:
    return statement.op in (ops.LE, ops.LT, ops.GE, ops.GT) and not statement.linear


def lesser_and_greater(statement: Term) -> tuple[Term, ...]:
    return statement.args[::-1] if statement.op in (ops.GE, ops.GT) else statement.args


class CurvedRanges(Ranges):
    def __init__(self, statements: Sequence[Term]) -> None:
        super().__init__(statements)
        self._curved = [s for s in statements if is_curved_bound(s) and not s.parametric]

    @cached_property
    def _sides(self) -> Sides:
        respelled = (other for statement in self._curved for other in _respelled(statement))
        return sides_of([*self._affine, *self._curved, *respelled])


def _squared(term: Term) -> tuple[Term, tuple[int, ...]] | None:
    """The array and the axes of which a term is the sum of squares."""
    inner = term.args[0] if term.args else term
    if term.op is sum_squares:
        return inner, term.attr
    if term.op is ops.MATMUL and inner is term.args[1] and inner.ndim == 1:
        return inner, (0,)
    if term.op is ops.SUM and inner.op is square:
        return inner.args[0], term.attr
    if term.op is square and inner.op is euclidean:
        return inner.args[0], inner.attr
    return None


def is_never_negative(term: Term) -> bool:
    return _squared(term) is not None or Ranges([]).shows("nonneg", term)


def _respelled(statement: Term) -> Iterator[Term]:
    """A bound on a norm or on a sum of squares, in each spelling of the latter."""
    lesser, greater = lesser_and_greater(statement)
    found = _squared(lesser)
    if lesser.op is euclidean:
        found, greater = (lesser.args[0], lesser.attr), apply(square, (greater,))
    if found is None:
        return
    array, axes = found
    spellings = [
        make(sum_squares, (array,), axes),
        make(ops.SUM, (make(square, (array,)),), axes),
        make(square, (make(euclidean, (array,), axes),)),
    ]
    if array.ndim == 1 and axes == (0,):
        spellings.append(make(ops.MATMUL, (array, array)))
    for spelling in spellings:
        yield make(ops.LE, (spelling, greater))

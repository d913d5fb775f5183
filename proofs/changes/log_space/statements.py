"""A statement in the logarithms of its variables. Where it can, it takes its own logarithm too."""

from typing import NamedTuple

import numpy as np

from ....rules.atoms.exponential import exp
from ....terms import operators as ops
from ....terms.evaluation.evaluate import Values, value_of
from ....terms.table import Array
from ....terms.term import VARIABLE, Term, apply, data, make
from .sums import placed
from .translation import LogSpace


class Restated(NamedTuple):
    statement: Term
    # If it compares logarithms, the entries at which it does. The others compare constants.
    compared: Array | None = None

    def multiplier(self, new: Array, point: Values) -> Array:
        """`log(f) - log(g)` changes as `(f - g) / g` does, where the two are equal."""
        if self.compared is None:
            return new
        level = np.maximum(*(value_of(side, point) for side in self.statement.args))
        with np.errstate(all="ignore"):
            return np.where(self.compared & (new != 0), new * np.exp(-level), 0.0)


def restated(statement: Term, space: LogSpace) -> Restated:
    if statement not in space.changed:
        return Restated(statement)
    found = None
    if statement.op.sort == "objective":
        found = _objective(statement, space)
    elif statement.op in ops.COMPARISONS and statement.size:
        found = _choice(statement, space) or _comparison(statement, space)
    if found is None:
        values = tuple(map(space.value, statement.args))
        return Restated(make(statement.op, values, statement.attr))
    return found


def _objective(statement: Term, space: LogSpace) -> Restated | None:
    """It stays the exponential of its logarithm, and so keeps its value."""
    (written,) = statement.args
    cost = written.args[0] if written.op is ops.NEG else written
    own = space.log(cost)
    if own is None or own.support is not None:
        return None
    parts = cost.args if cost.op in (ops.ADD, ops.SUB) else (cost,)
    if not space.logarithmic.isdisjoint(parts):
        return None
    size = apply(exp, (own.term,))
    return Restated(make(statement.op, (size if cost is written else apply(ops.NEG, (size,)),)))


def _choice(statement: Term, space: LogSpace) -> Restated | None:
    """What `FiniteSet` states: `x == chosen @ values`, with exactly one 1 in each row of `chosen`."""
    gaps, zero = statement.args
    if not (statement.op is ops.EQ and zero is ops.ZERO and gaps.op is ops.JOIN):
        return None
    gap, count = gaps.args
    if not (gap.op is ops.SUB and gap.args[1].op is ops.MATMUL):
        return None
    member, (chosen, values) = gap.args[0], gap.args[1].args
    if not (chosen.op is VARIABLE and chosen.ndim == 2 and values.fixed):
        return None
    symbol = chosen.attr
    is_whole = np.all(symbol.integer) and np.all(symbol.lower >= 0)
    if not is_whole or count is not make(ops.SUB, (ops.total(chosen, (1,)), ops.ONE)):
        return None
    x, options = space.log(member), space.log(values)
    if x is None or options is None or x.support is not None or options.support is not None:
        return None
    gap = make(ops.SUB, (x.term, make(ops.MATMUL, (chosen, options.term))))
    return Restated(make(ops.EQ, (make(ops.JOIN, (gap, count)), zero)))


def _comparison(statement: Term, space: LogSpace) -> Restated | None:
    """Whatever is subtracted moves to the other side first."""
    shape, sides = statement.shape, space.summands([statement.args[0]], [statement.args[1]])
    if not all(map(space.logarithmic.isdisjoint, sides)):
        return None
    left, right = (space.log_of_sum(side, shape) for side in sides)
    if left is None or right is None:
        return None
    if left.support is None and right.support is None:
        return Restated(make(statement.op, (left.term, right.term)), np.array(True))
    # Where a side is zero, it matters only which sides are.
    compared = left.mask(shape) & right.mask(shape)
    if compared.any():
        chosen = np.flatnonzero(compared)
        new = [placed(ops.take(s.term, chosen), compared, s.mask(shape)) for s in (left, right)]
    elif left.term.linear and right.term.linear:  # so no domain is lost
        new = [data(side.mask(shape)) for side in (left, right)]
    else:
        return None
    return Restated(make(statement.op, tuple(new)), compared)

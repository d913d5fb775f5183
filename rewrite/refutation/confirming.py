"""Make sure that what looks like a counterexample is not rounding."""

from dataclasses import dataclass

import numpy as np

from ...rules.algebra.precise import DIGITS, NoFormula, by_formula, to_digits
from ...rules.declaring.cones import CONES
from ...terms import operators as ops
from ...terms.evaluation.evaluate import Values, evaluate, magnitudes
from ...terms.table import Array, dense
from ...terms.term import Term, symbols, walk
from .gaps import gaps, measured

# Relative to the sizes of the terms: what counts as failing, and what counts as zero.
_MARGIN, _ROUNDING = 1e-7, 1e-10
_MOST_PRECISE_ENTRIES = 3000
_DOUBLE_DIGITS = 15


@dataclass(frozen=True)
class Triple:
    """`middle` is `(1 - t) * first + t * second`, and `statement` goes wrong there by `excess`."""

    first: Values
    second: Values
    middle: Values
    t: float
    statement: Term
    excess: float
    digits: int  # to which it was confirmed


def confirmed(
    statement: Term, first: Values, second: Values, middle: Values, t: float, in_full: bool
) -> Triple | None:
    """Unless `in_full`, in double precision, and an objective must be worse than at both ends."""
    term = measured(statement)
    evaluations = [evaluate([term], point) for point in (first, second, middle)]
    size = max(float(np.max(magnitudes([term], found)[term])) for found in evaluations)
    values, digits = [dense(found[term]) for found in evaluations], _DOUBLE_DIGITS
    # A cone's gaps, and the place where `!=` fails, are found in double precision anyway.
    refines = in_full and statement.op not in (*CONES, ops.NE)
    if refines and (finer := _to_many_digits(term, first, second, t)):
        values, digits = finer, DIGITS
    a, b, m = gaps(statement, np.array(values, dtype=float))
    if statement.op is ops.NE:
        change = np.abs(b - a)
        crosses = (a * b < 0) & (change > _MARGIN * size) & (np.abs(m) <= _ROUNDING * change)
        return Triple(first, second, middle, t, statement, 0.0, digits) if crosses.any() else None
    if statement.op is ops.EQ:
        a, b, m = np.abs([a, b, m])
    if statement.op.sort == "objective":
        m = m - (a + t * (b - a) if in_full else np.maximum(a, b))
    elif not np.max([a, b]) <= _ROUNDING * size:
        return None
    worst = float(np.max(m))
    if not worst > _MARGIN * size:
        return None
    return Triple(first, second, middle, t, statement, worst, digits)


def _to_many_digits(term: Term, first: Values, second: Values, t: float) -> list[Array] | None:
    if sum(part.size + 3 for part in walk([term])) > _MOST_PRECISE_ENTRIES:
        return None
    used = [v for v in symbols([term]) if not v.fixed]
    a, b = ({v: to_digits(point[v]) for v in used} for point in (first, second))
    middle = {v: a[v] + to_digits(t) * (b[v] - a[v]) for v in used}
    try:
        found = [by_formula(term, point) for point in (a, b, middle)]
        return [np.array([float(x.evalf(DIGITS)) for x in v.flat]).reshape(v.shape) for v in found]
    except (NoFormula, TypeError, ValueError):
        return None

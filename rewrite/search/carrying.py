"""Whether double precision can carry the constants of a rewrite through assembly."""

from collections.abc import Callable

import numpy as np

from ...rules.ranges.analysis import constant_range
from ...rules.ranges.linear_enclosure import Enclosure
from ...terms import operators as ops
from ...terms.evaluation.layout import Layout
from ...terms.table import dense
from ...terms.term import DATA, Term, compute, is_known, make, rounded_value, walk

_MOST_CANCELLED = 1e6  # the size of rounded summands, relative to their sum
_LEAST_ACCURACY = 1e-6  # the width of the bounds on a constant, relative to the constant


def is_carried(result: Term, is_old: Callable[[Term], bool]) -> bool:
    """False if a constant that is not old overflows, underflows or cancels when it is computed."""
    parts = walk([result], stop=is_old)
    return all(
        _survives(part) for part in parts if part.args and is_known(part) and not is_old(part)
    )


def has_accurate_rows(statement: Term) -> bool:
    """False if an affine comparison's rounded constants cancel, as in `exp(1e-18) <= 1 + x`."""
    if statement.op not in ops.COMPARISONS or not statement.linear or statement.parametric:
        return True
    if not any(part.args and part.fixed for part in walk(statement.args)):
        return True
    with np.errstate(all="ignore"):
        offset = Enclosure([make(ops.SUB, statement.args)], Layout(), constant_range).offset
        return bool(np.all(offset.upper - offset.lower <= _LEAST_ACCURACY * np.abs(offset.lower)))


def _survives(call: Term) -> bool:
    if not all(map(is_known, call.args)):
        return True
    values = [rounded_value(arg) for arg in call.args]
    try:
        with np.errstate(all="ignore", over="raise", under="raise"):
            value = compute(call, values)
    except FloatingPointError:
        return False
    if call.op not in (ops.ADD, ops.SUB):
        return True
    inexact = [dense(v) for v, arg in zip(values, call.args, strict=True) if arg.op is not DATA]
    return bool(np.all(sum(map(np.abs, inexact)) <= _MOST_CANCELLED * np.abs(value)))

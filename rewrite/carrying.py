"""Whether double precision can carry the constants of a rewrite through assembly."""

from collections.abc import Callable

import numpy as np

from ..terms import operators as ops
from ..terms.table import dense
from ..terms.term import DATA, Term, compute, is_known, rounded_value, walk

_MOST_CANCELLED = 1e6  # the size of rounded summands, relative to their sum or to 1


def is_carried(result: Term, is_old: Callable[[Term], bool]) -> bool:
    """False if a constant that is not old overflows, underflows or cancels when it is computed."""
    parts = walk([result], stop=is_old)
    return all(
        _survives(part) for part in parts if part.args and is_known(part) and not is_old(part)
    )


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
    return bool(np.all(sum(map(np.abs, inexact)) <= _MOST_CANCELLED * np.maximum(np.abs(value), 1)))

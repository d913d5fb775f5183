"""The logarithm of a positive term whose own value underflows or overflows."""

from collections.abc import Mapping

import numpy as np

from .. import operators as ops
from ..table import Array, dense
from ..term import Term, as_rows, compute, walk

_TINY = float(np.finfo(float).tiny)
_FOLLOWED = (ops.ADD, ops.MUL, ops.DIV, ops.SUM, *ops.LAYOUTS)


def mended_logarithm(found: Array, argument: Term, values: Mapping[Term, Array]) -> Array:
    """`found`, but computed again where the argument is too small or too large for a double."""
    size = dense(values[argument])
    lost = ((size >= 0) & (size < _TINY)) | (size == np.inf)
    if not np.any(lost):
        return found
    logs: dict[Term, Array] = {}
    for term in walk([argument], stop=lambda t: t.op not in _FOLLOWED):
        logs[term] = _logarithm(term, logs, values)
    return np.where(lost & np.isfinite(logs[argument]), logs[argument], found)


def _logarithm(term: Term, logs: dict[Term, Array], values: Mapping[Term, Array]) -> Array:
    op = term.op
    if not all(arg in values for arg in (term, *term.args)):
        return np.log(dense(values[term])) if term in values else np.full(term.shape, np.nan)
    if op.name == "exp":
        return dense(values[term.args[0]])
    if op not in _FOLLOWED:
        return np.log(dense(values[term]))
    args = [logs[arg] for arg in term.args]
    if op is ops.ADD:
        return np.logaddexp(*args)
    if op in (ops.MUL, ops.DIV):
        return args[0] + args[1] if op is ops.MUL else args[0] - args[1]
    if op is ops.SUM:
        return np.logaddexp.reduce(as_rows(np.asarray(args[0]), term.attr), 1).reshape(term.shape)
    return compute(term, args)

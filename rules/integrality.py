"""Strict inequalities on integers, whose closure is not the weak inequality."""

import numpy as np

from ..terms import operators as ops
from ..terms.linear import Layout, LinearForm
from ..terms.table import Array
from ..terms.term import Term, data, make, symbols

_UNITS = (1.0, 0.1, 0.01, 0.001, 0.0001)


def is_on_integers(term: Term) -> bool:
    variables = [symbol for symbol in symbols([term]) if not symbol.fixed]
    return bool(variables) and all(np.all(variable.attr.integer) for variable in variables)


def tightened(strict: Term) -> Term:
    """`2 n < 5` as `2 n <= 4`, in those entries whose coefficients are multiples of one unit."""
    excess = ops.excess(strict)
    form = LinearForm([excess], Layout())
    matrix, limit = form.matrix(), -form.offset
    rows = np.repeat(np.arange(limit.size), np.diff(matrix.indptr))
    least = np.full(limit.size, np.inf)
    np.minimum.at(least, rows, np.abs(matrix.data))
    margin = np.zeros(limit.size)
    with np.errstate(all="ignore"):
        for unit in np.broadcast_arrays(*_UNITS, np.where(np.isfinite(least), least, 1.0)):
            fits = np.bincount(rows, _snapped(matrix.data / unit[rows]) % 1 != 0, limit.size) == 0
            below = unit * (np.ceil(_snapped(limit / unit)) - 1)
            margin = np.where(fits & np.isfinite(limit), np.maximum(margin, limit - below), margin)
    return make(ops.LE, (excess, data(-margin.reshape(strict.shape))))


def _snapped(values: Array) -> Array:
    """0.3 / 0.1 is 3."""
    whole = np.round(values)
    return np.where(np.abs(values - whole) <= 1e-14 * np.abs(whole), whole, values)

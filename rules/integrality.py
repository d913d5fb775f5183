"""Strict inequalities on integers, whose closure is not the weak inequality."""

import numpy as np

from ..terms import operators as ops
from ..terms.linear import Layout, LinearForm
from ..terms.table import Array
from ..terms.term import Term, data, make, symbols

_UNITS = (1.0, 0.1, 0.01, 0.001, 0.0001)


def has_integers(term: Term) -> bool:
    return any(np.any(symbol.attr.integer) for symbol in symbols([term]) if not symbol.fixed)


def tightened(strict: Term) -> Term:
    """`2 n < 5` as `2 n <= 4`, in the entries that are multiples of one unit times integers."""
    excess = ops.excess(strict)
    form = LinearForm([excess], layout := Layout())
    matrix, limit = form.matrix(), -form.offset
    matrix.eliminate_zeros()
    is_integer = np.zeros(layout.width, dtype=bool)
    for variable in layout.start:
        marked = np.broadcast_to(variable.attr.integer, variable.shape).ravel()
        is_integer[layout.columns(variable)[marked]] = True
    rows = np.repeat(np.arange(limit.size), np.diff(matrix.indptr))
    least = np.full(limit.size, np.inf)
    np.minimum.at(least, rows, np.abs(matrix.data))
    margin = np.zeros(limit.size)
    with np.errstate(all="ignore"):
        for unit in np.broadcast_arrays(*_UNITS, np.where(np.isfinite(least), least, 1.0)):
            whole = is_integer[matrix.indices] & (_snapped(matrix.data / unit[rows]) % 1 == 0)
            fits = (np.bincount(rows, ~whole, limit.size) == 0) & np.isfinite(least)
            below = unit * (np.ceil(_snapped(limit / unit, 1e-9)) - 1)
            margin = np.where(fits & np.isfinite(limit), np.maximum(margin, limit - below), margin)
    return make(ops.LE, (excess, data(-margin.reshape(strict.shape))))


def _snapped(values: Array, room: float = 0.0) -> Array:
    """0.3 / 0.1 is 3."""
    whole = np.round(values)
    return np.where(np.abs(values - whole) <= room + 1e-14 * np.abs(whole), whole, values)

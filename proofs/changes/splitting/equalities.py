"""A complex equality as two real ones, neither of which is mere rounding.

If `R` is Hermitian only up to rounding, the imaginary part of `trace(R @ X) == 1` has coefficients
near 1e-16, and scaling would turn them into a real constraint. Adding the other part to such a row
gives an equivalent pair, in which both rows are judged at the size of the complex equation.
"""

import numpy as np

from ....terms import operators as ops
from ....terms.evaluation.linear import Layout, LinearForm
from ....terms.table import Array
from ....terms.term import Term, apply, data, make, symbols
from .parts import Parts, stacked

_NEGLIGIBLE = 1e-10  # of the other part. Any choice of rows keeps the equality's exact meaning.


def real_equality(call: Term, left: Parts, right: Parts) -> Term:
    sides = [stacked(side.filled(), call.shape) for side in (left, right)]
    rows = negligible_rows(call, left, right)
    if rows.any():
        for at, side in enumerate((left, right)):
            other = apply(ops.MUL, (data(rows), stacked(side.filled()[::-1], call.shape)))
            sides[at] = apply(ops.ADD, (sides[at], other))
    return make(ops.EQ, tuple(sides))


def negligible_rows(call: Term, left: Parts, right: Parts) -> Array:
    """For each part and entry, whether the other part is added to it. Never both, for one entry."""
    rows = np.zeros((2, *call.shape), dtype=bool)
    if call.fixed or not call.size:
        return rows
    if call.parametric:  # the values are yet to come, and symmetry is what makes terms cancel
        rows[1] = any(symbol.attr.structure for symbol in symbols([call]) if not symbol.fixed)
        return rows
    sides = tuple(stacked(side.filled(), call.shape) for side in (left, right))
    with np.errstate(all="ignore"):
        form = LinearForm([make(ops.SUB, sides)], Layout())
        matrix = form.matrix()
    slopes, offsets = np.zeros(rows.size), np.abs(form.offset).reshape(rows.shape)
    filled = np.flatnonzero(np.diff(matrix.indptr))
    slopes[filled] = np.maximum.reduceat(np.abs(matrix.data), matrix.indptr[filled])
    slopes = slopes.reshape(rows.shape)
    is_noise = (slopes > 0) | ((offsets > 0) & (offsets < _NEGLIGIBLE * offsets.max()))
    return is_noise & (slopes < _NEGLIGIBLE * slopes[::-1])

"""A complex equality as two real ones, neither of which is mere rounding.

If `R` is Hermitian only up to rounding, the imaginary part of `trace(R @ X) == 1` has coefficients
near 1e-16, and scaling would turn them into a real constraint. Adding the other part to such a row
gives an equivalent pair, in which both rows are judged at the size of the complex equation.
"""

import numpy as np

from ....terms import operators as ops
from ....terms.evaluation.layout import Layout
from ....terms.evaluation.linear import LinearForm
from ....terms.table import Array
from ....terms.term import Term, apply, data, make
from .parts import Parts, stacked

_NEGLIGIBLE = 1e-10  # of the other part. Any choice of rows keeps the equality's exact meaning.


def real_equality(call: Term, left: Parts, right: Parts) -> Term:
    sides = [stacked(side.filled(), call.shape) for side in (left, right)]
    shares = shares_of_other_part(call, left, right)
    if shares.any():
        for at, side in enumerate((left, right)):
            other = apply(ops.MUL, (data(shares), stacked(side.filled()[::-1], call.shape)))
            sides[at] = apply(ops.ADD, (sides[at], other))
    return make(ops.EQ, tuple(sides))


def shares_of_other_part(call: Term, left: Parts, right: Parts) -> Array:
    """For each part and entry, the multiple of the other part that is added to it.

    The two of an entry never have the product 1, so the new pair implies the old.
    """
    shares = np.zeros((2, *call.shape))
    if call.fixed or not call.size:
        return shares
    if call.parametric:  # either part may turn out negligible, so multiply by 1 + i
        shares[0], shares[1] = -1, 1
        return shares
    sides = tuple(stacked(side.filled(), call.shape) for side in (left, right))
    with np.errstate(all="ignore"):
        form = LinearForm([make(ops.SUB, sides)], Layout())
        matrix = form.matrix()
    slopes, offsets = np.zeros(shares.size), np.abs(form.offset).reshape(shares.shape)
    filled = np.flatnonzero(np.diff(matrix.indptr))
    slopes[filled] = np.maximum.reduceat(np.abs(matrix.data), matrix.indptr[filled])
    slopes = slopes.reshape(shares.shape)
    is_noise = (slopes > 0) | ((offsets > 0) & (offsets < _NEGLIGIBLE * offsets.max()))
    is_noise |= form.entries_cancel  # a zero in doubles may be noise once it is found exactly
    return (is_noise & (slopes < _NEGLIGIBLE * slopes[::-1])).astype(float)

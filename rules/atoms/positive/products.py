"""Products and differences of positive terms."""

import inspect
from typing import Any

import numpy as np

from ....terms.errors import ModelError
from ....terms.expressions.expression import Expression, expression
from ....terms.operations import arrays, axes
from ...declaring.atom import NONNEG, Atom
from ..exponential import exp, log

one_minus_pos = Atom(
    "one_minus_pos",
    inspect.signature(lambda x: None),
    lambda x: np.where(x < 1, 1 - x, np.nan),
    None,
    range=NONNEG,
    signs=["positive"],
    domain=lambda x: [x < 1],
    formula=lambda x: 1 - x,
)
one_minus_pos.__doc__ = "`1 - x`, for `x < 1`. It is log-log concave."


def diff_pos(x: Any, y: Any) -> Expression:
    """`x - y`, for `0 < y < x`. It is log-log concave."""
    return arrays.multiply(x, one_minus_pos(expression(y) / x))


def gmatmul(A: Any, X: Any) -> Expression:
    """`exp(A @ log(X))`: the monomials of a positive `X` whose exponents are the rows of `A`."""
    if not expression(A).is_constant():
        raise ModelError("gmatmul takes constant exponents as its first argument")
    return exp(arrays.matmul(A, log(X)))


def cumprod(expr: Any, axis: int | None = 0) -> Expression:
    """Products of the entries so far along an axis, or of them all if it is None."""
    x = expression(expr)
    if axis is None or not x.ndim:
        x = x.flatten("C")
    (along,) = arrays.axes_of(x.ndim, axis or 0)
    products, span = axes.moveaxis(x, along, 0), 1
    while span < len(products):  # each entry is the product of the last `span`
        longer = arrays.multiply(products[span:], products[:-span])
        products, span = arrays.concatenate([products[:span], longer], 0), 2 * span
    return axes.moveaxis(products, 0, along)

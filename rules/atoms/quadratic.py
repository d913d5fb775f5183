"""Squares, and what second-order cones give directly."""

import numpy as np
import sympy

from ...terms import operators as ops
from ...terms.expressions.constraint import Constraint
from ...terms.expressions.expression import Expression
from ...terms.expressions.leaves import Variable
from ...terms.intervals import product_error
from ...terms.operations import arrays
from ...terms.table import Array
from ...terms.term import VARIABLE, make
from ..declaring.atom import LIKE_A_NORM, NONNEG, Body, atom
from ..declaring.cones import rotated


def objective_square(x: Expression) -> tuple[Expression, list[Constraint]]:
    """`x**2` as a term of a quadratic objective, whose matrix stays diagonal."""
    picked = x.term
    while picked.op in (ops.TAKE, ops.RESHAPE, ops.MUL, ops.NEG):
        picked = next(arg for arg in picked.args if not arg.fixed)
    if picked.op is VARIABLE:
        return Expression(make(ops.OBJECTIVE_SQUARE, (x.term,))), []
    copy = Variable(x.shape)
    return Expression(make(ops.OBJECTIVE_SQUARE, (copy.term,))), [copy == x]


@atom(
    np.square,
    "convex",
    "socp",
    exact=lambda _, x: product_error(x, x) == 0,
    **LIKE_A_NORM,
    formula=lambda x: x**2,
    accurate=True,
)
def square(x: Expression) -> Body:
    """`x**2`."""
    t = Variable(x.shape)
    return t, [rotated(x[..., None], t, 1)]


square.graph("qp")(objective_square)


@atom(
    lambda x: np.square(x).sum(axis=1),
    "convex",
    "socp",
    kind="reduction",
    **LIKE_A_NORM,
    formula=lambda x: sum(a**2 for a in x),
    neutral=0.0,
    accurate=True,
)
def sum_squares(x: Expression) -> Body:
    """The sum of the squares of the entries."""
    t = Variable(len(x))
    return t, [rotated(x, t, 1)]


@sum_squares.graph("qp")
def _sum_of_objective_squares(x: Expression) -> Body:
    squares, constraints = objective_square(x)
    return arrays.sum(squares, axis=1), constraints


@atom(
    lambda x, y: np.where(y > 0, np.square(x).sum(axis=1) / y, np.inf),
    "convex",
    "socp",
    kind="reduction",
    increasing={"x": 0},
    decreasing={"x": 0, "y": np.inf},
    range=NONNEG,
    signs=["positive if x nonzero"],
    domain=lambda x, y: [y > 0],
    formula=lambda x, y: sum(a**2 for a in x) / y,
    neutral=0.0,
)
def quad_over_lin(x: Expression, y: Expression) -> Body:
    """`sum_squares(x) / y`, for `y > 0`."""
    if y.is_constant():  # then it can serve in a quadratic objective
        return sum_squares(x, axis=1) * inv_pos(y), []
    t = Variable(len(x))
    return t, [rotated(x, t, y)]


@atom(
    np.sqrt,
    "concave",
    "socp",
    increasing="x",
    range=NONNEG,
    signs=["positive if x positive"],
    domain=lambda x: [x >= 0],
    exact=lambda root, x: (root * root == x) & (product_error(root, root) == 0),
    formula=sympy.sqrt,
    accurate=True,
)
def sqrt(x: Expression) -> Body:
    """The square root, for `x >= 0`."""
    t = Variable(x.shape)
    return t, [rotated(t[..., None], x, 1)]


@atom(
    lambda x: np.where(x >= 0, 1 / np.abs(x), np.inf),
    "convex",
    "socp",
    decreasing="x",
    range=NONNEG,
    signs=["positive"],
    domain=lambda x: [x > 0],
    exact=lambda inverse, x: (inverse * x == 1) & (product_error(inverse, x) == 0),
    formula=lambda x: 1 / x,
    accurate=True,
)
def inv_pos(x: Expression) -> Body:
    """`1 / x`, for `x > 0`."""
    t = Variable(x.shape)
    return t, [rotated(arrays.broadcast_to(1, (*x.shape, 1)), t, x)]


def _huber(x: Array, M: Array) -> Array:
    within = np.minimum(np.abs(x), M)
    return within * (2 * np.abs(x) - within)


@atom(
    _huber,
    "convex",
    "socp",
    parameters=1,
    increasing={"x": 0},
    decreasing={"x": 0},
    range=NONNEG,
    requires=lambda M: [M >= 0],
    formula=lambda x, M: x**2 - sympy.Max(abs(x) - M, 0) ** 2,
    accurate=True,
)
def huber(x: Expression, M: float = 1) -> Body:
    """`x**2` while `abs(x) <= M`, and `2 M abs(x) - M**2` beyond."""
    within, above, below = Variable(x.shape), *(Variable(x.shape, nonneg=True) for _ in range(2))
    return square(within) + arrays.multiply(2 * M, above + below), [within + above - below == x]

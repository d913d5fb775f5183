"""Exponentials, logarithms and entropies."""

import math
from typing import Any

import numpy as np
import sympy

from ...terms.expressions.expression import Expression, expression
from ...terms.expressions.leaves import Variable
from ...terms.operations import arrays
from ...terms.table import Array
from ..declaring.atom import NONNEG, Body, atom
from ..declaring.cones import ExpCone, rotated

_BEFORE_PEAK, _AFTER_PEAK = (math.nextafter(1 / math.e, side) for side in (0, 1))


@atom(
    np.exp,
    "convex",
    "exp",
    increasing="x",
    range=NONNEG,
    signs=["positive"],
    exact=lambda _, x: x == 0,
    formula=sympy.exp,
    accurate=True,
)
def exp(x: Expression) -> Body:
    """The exponential."""
    t = Variable(x.shape)
    return t, [ExpCone(x, 1, t)]


@atom(
    np.log,
    "concave",
    "exp",
    increasing="x",
    domain=lambda x: [x > 0],
    exact=lambda _, x: x == 1,
    formula=sympy.log,
    accurate=True,
)
def log(x: Expression) -> Body:
    """The natural logarithm, for `x > 0`."""
    t = Variable(x.shape)
    return t, [ExpCone(t, 1, x)]


def log1p(x: Any) -> Expression:
    """`log(1 + x)`."""
    return log(1 + expression(x))


def _rel_entr_formula(x: Any, y: Any) -> Any:
    return x if x == 0 else x * sympy.log(x / y)


def _rel_entr(x: Array, y: Array) -> Array:
    inside = np.where(x > 0, x * (np.log(x) - np.log(y)), 0.0)
    return np.where((x < 0) | (y < 0), np.inf, inside)


@atom(
    lambda x: -_rel_entr(x, np.array(1.0)),
    "concave",
    "exp",
    increasing={"x": _BEFORE_PEAK},
    decreasing={"x": _AFTER_PEAK},
    range=(-np.inf, _AFTER_PEAK),
    domain=lambda x: [x >= 0],
    formula=lambda x: -_rel_entr_formula(x, 1),
)
def entr(x: Expression) -> Body:
    """`-x log(x)`, for `x >= 0`."""
    t = Variable(x.shape)
    return t, [ExpCone(t, x, 1)]


@atom(
    _rel_entr,
    "convex",
    "exp",
    decreasing="y",
    domain=lambda x, y: [x >= 0, y >= 0],
    formula=_rel_entr_formula,
)
def rel_entr(x: Expression, y: Expression) -> Body:
    """`x log(x / y)`, for `x, y >= 0`."""
    t = Variable(x.shape)
    return t, [ExpCone(-t, x, y)]


@atom(
    lambda x, y: np.maximum(_rel_entr(x, y) - x + y, 0.0),
    "convex",
    "exp",
    range=NONNEG,
    domain=lambda x, y: [x >= 0, y >= 0],
    formula=lambda x, y: _rel_entr_formula(x, y) - x + y,
)
def kl_div(x: Expression, y: Expression) -> Body:
    """`x log(x / y) - x + y`, for `x, y >= 0`."""
    return rel_entr(x, y) - x + y, []


def _log_sum_exp(rows: Array) -> Array:
    return np.logaddexp.reduce(rows, axis=1)


@atom(
    _log_sum_exp,
    "convex",
    "exp",
    kind="reduction",
    increasing="x",
    signs=["nonneg if x nonneg"],
    formula=lambda x: sympy.log(sum(map(sympy.exp, x))),
)
def log_sum_exp(x: Expression) -> Body:
    """`log(sum(exp(x)))`."""
    t, shares = Variable((len(x), 1)), Variable(x.shape)
    return t, [ExpCone(x - t, 1, shares), arrays.sum(shares, axis=1) <= 1]


@atom(
    lambda x: np.logaddexp(0, x),
    "convex",
    "exp",
    increasing="x",
    range=NONNEG,
    signs=["positive"],
    formula=lambda x: sympy.log(1 + sympy.exp(x)),
    accurate=True,
)
def logistic(x: Expression) -> Body:
    """`log(1 + exp(x))`."""
    t, first, second = (Variable(x.shape) for _ in range(3))
    return t, [ExpCone(-t, 1, first), ExpCone(x - t, 1, second), first + second <= 1]


@atom(
    lambda x: np.where(x >= 0, x * np.exp(x), np.inf),
    "convex",
    "exp",
    increasing={"x": 0},
    range=NONNEG,
    signs=["positive if x positive"],
    domain=lambda x: [x >= 0],
    formula=lambda x: x * sympy.exp(x),
    accurate=True,
)
def xexp(x: Expression) -> Body:
    """`x exp(x)`, for `x >= 0`."""
    t, squared = Variable(x.shape), Variable(x.shape)
    return t, [ExpCone(squared, x, t), rotated(x[..., None], squared, 1)]

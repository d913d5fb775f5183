"""Piecewise-linear functions."""

from functools import reduce
from typing import Any

import numpy as np
import sympy

from ...terms.errors import ModelError
from ...terms.expressions.expression import Expression
from ...terms.expressions.leaves import Variable
from ...terms.operations import arrays
from ...terms.table import Array
from ..declaring.atom import KEEPS_SIGN, LIKE_A_NORM, NONNEG, Body, atom


@atom(np.abs, "convex", "lp", exact=True, **LIKE_A_NORM, formula=sympy.Abs)
def abs(x: Expression) -> Body:
    """The absolute value."""
    t = Variable(x.shape)
    return t, [x <= t, -t <= x]


@atom(
    lambda x: np.maximum(x, 0),
    "convex",
    "lp",
    increasing="x",
    range=NONNEG,
    exact=True,
    signs=["positive if x positive"],
    formula=lambda x: sympy.Max(x, 0),
)
def pos(x: Expression) -> Body:
    """`maximum(x, 0)`."""
    t = Variable(x.shape, nonneg=True)
    return t, [x <= t]


@atom(
    lambda x: np.maximum(-x, 0),
    "convex",
    "lp",
    name="negative_part",
    decreasing="x",
    range=NONNEG,
    exact=True,
    signs=["positive if x negative"],
    formula=lambda x: sympy.Max(-x, 0),
)
def neg(x: Expression) -> Body:
    """`maximum(-x, 0)`, called as `neg`."""
    t = Variable(x.shape, nonneg=True)
    return t, [-t <= x]


def _follows(either: tuple[str, str], both: tuple[str, str]) -> list[str]:
    rules = [f"{sign} if {argument} {sign}" for sign in either for argument in "xy"]
    return rules + [f"{sign} if x {sign}, y {sign}" for sign in both]


_ABOVE, _BELOW = ("nonneg", "positive"), ("nonpos", "negative")


@atom(
    np.maximum,
    "convex",
    "lp",
    name="maximum",
    increasing="x y",
    exact=True,
    signs=_follows(_ABOVE, _BELOW),
    formula=sympy.Max,
)
def larger(x: Expression, y: Expression) -> Body:
    """The larger of two, entry by entry."""
    t = Variable(x.shape)
    return t, [x <= t, y <= t]


@atom(
    np.minimum,
    "concave",
    "lp",
    name="minimum",
    increasing="x y",
    exact=True,
    signs=_follows(_BELOW, _ABOVE),
    formula=sympy.Min,
)
def smaller(x: Expression, y: Expression) -> Body:
    """The smaller of two, entry by entry."""
    t = Variable(x.shape)
    return t, [t <= x, t <= y]


def maximum(arg1: Any, arg2: Any, *args: Any) -> Expression:
    """The largest of two or more, entry by entry."""
    return reduce(larger, args, larger(arg1, arg2))


def minimum(arg1: Any, arg2: Any, *args: Any) -> Expression:
    """The smallest of two or more, entry by entry."""
    return reduce(smaller, args, smaller(arg1, arg2))


@atom(
    lambda x: x.max(axis=1),
    "convex",
    "lp",
    kind="reduction",
    increasing="x",
    exact=True,
    signs=KEEPS_SIGN,
    formula=lambda x: sympy.Max(*x),
)
def max(x: Expression) -> Body:
    """The largest entry."""
    t = Variable((len(x), 1))
    return t, [x <= t]


@atom(
    lambda x: x.min(axis=1),
    "concave",
    "lp",
    kind="reduction",
    increasing="x",
    exact=True,
    signs=KEEPS_SIGN,
    formula=lambda x: sympy.Min(*x),
)
def min(x: Expression) -> Body:
    """The smallest entry."""
    t = Variable((len(x), 1))
    return t, [t <= x]


def _sum_largest(rows: Array, k: Array) -> Array:
    shares = np.clip(k - np.arange(rows.shape[1]), 0, 1)
    return -np.sort(-rows, axis=1)[:, shares > 0] @ shares[shares > 0]


def _count(k: Any, x: Expression) -> float:
    if np.ndim(k):
        raise ModelError("the number of entries to sum must be a scalar")
    return float(np.minimum(k, x.shape[1]))


@atom(
    _sum_largest,
    "convex",
    "lp",
    kind="reduction",
    parameters=1,
    increasing="x",
    signs=KEEPS_SIGN,
    requires=lambda k: [k > 0],
    neutral=0.0,
)
def sum_largest(x: Expression, k: float) -> Body:
    """The sum of the `k` largest entries; a fraction of `k` takes that share of the next."""
    level, above = Variable(len(x)), Variable(x.shape, nonneg=True)
    return arrays.sum(above, axis=1) + _count(k, x) * level, [x <= above + level[:, None]]


@atom(
    lambda x, L: _sum_largest(np.abs(x), L),
    "convex",
    "lp",
    kind="reduction",
    parameters=1,
    requires=lambda L: [L >= 1],
    **LIKE_A_NORM,
    neutral=0.0,
)
def norm_largest(x: Expression, L: float) -> Body:
    """The sum of the `L` largest absolute values (paper eq. 18)."""
    level, above = Variable(len(x)), Variable(x.shape, nonneg=True)
    reach = above + level[:, None]
    return arrays.sum(above, axis=1) + _count(L, x) * level, [x <= reach, -reach <= x]


@atom(
    lambda x, slack: np.where(x >= -slack, 0.0, np.inf),
    "convex",
    "lp",
    parameters=1,
    decreasing="x",
    range=NONNEG,
    domain=lambda x, slack: [x >= 0],
    requires=lambda slack: [slack >= 0],
    sample=lambda rng: [0.0],
    formula=lambda x, slack: sympy.S.Zero,
)
def nonneg_indicator(x: Expression, slack: Array) -> Body:
    """0 for `x >= 0`, and infinite elsewhere. `.value` forgives a point that misses by `slack`."""
    return np.zeros(x.shape), [x >= 0]

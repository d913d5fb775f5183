"""Closed perspectives of powers: what a cost becomes once a boolean `y` switches it on."""

import numpy as np
import sympy

from ...terms.expressions.expression import Expression
from ...terms.expressions.leaves import Variable
from ...terms.table import Array
from ..declaring.atom import NONNEG, Body, atom
from ..declaring.cones import rotated
from ..declaring.towers import FOR_POWER
from .powers import one_over, under_mean


def _power_perspective(x: Array, y: Array, p: Array) -> Array:
    at_zero = np.where((y == 0) & (x == 0), 0.0, np.inf)
    return np.where(y > 0, np.abs(x) * np.abs(np.divide(x, y)) ** (p - 1), at_zero)


@atom(
    lambda x, y: _power_perspective(x, y, 2),
    "convex",
    "socp",
    increasing={"x": 0},
    decreasing={"x": 0, "y": np.inf},
    range=NONNEG,
    domain=lambda x, y: [y >= 0],
    formula=lambda x, y: sympy.S.Zero if x == 0 else x**2 / y,
)
def square_perspective(x: Expression, y: Expression) -> Body:
    """`x**2 / y` for `y > 0`, and 0 where both are 0."""
    t = Variable(x.shape)
    return t, [rotated(x[..., None], t, y)]


@atom(
    _power_perspective,
    "convex",
    "pow",
    parameters=1,
    increasing={"x": 0},
    decreasing={"x": 0, "y": np.inf},
    range=NONNEG,
    domain=lambda x, y, p: [y >= 0],
    requires=lambda p: [p > 1],
    formula=lambda x, y, p: sympy.S.Zero if x == 0 else abs(x) ** p / y ** (p - 1),
)
def power_perspective(x: Expression, y: Expression, p: Array) -> Body:
    """`abs(x)**p / y**(p - 1)` for `y > 0` and `p > 1`, and 0 where both are 0."""
    t = Variable(x.shape)
    return t, [under_mean(x, t, y, one_over(p))]


@FOR_POWER.graph_of(power_perspective)
def _power_perspective_by_tower(x: Expression, y: Expression, p: Array) -> Body:
    t = Variable(x.shape)
    return t, FOR_POWER.size_under_mean(x, t, y, p)


square_perspective.is_final_form = power_perspective.is_final_form = True

"""Closed perspectives of powers: what a cost becomes once a boolean `y` switches it on.

Cones are closed, so these have the graphs of the open ratios.
"""

import numpy as np
import sympy

from ...terms.expressions.expression import Expression
from ...terms.table import Array
from ..declaring.atom import NONNEG, Body, atom
from ..declaring.towers import FOR_POWER
from .recovered import power_over_lin_by_cone, power_over_lin_by_tower, square_over_lin_by_cone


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
    return square_over_lin_by_cone(x, y)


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
    return power_over_lin_by_cone(x, y, p)


FOR_POWER.graph_of(power_perspective)(power_over_lin_by_tower)
square_perspective.is_final_form = power_perspective.is_final_form = True

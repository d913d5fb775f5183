"""Cumulative sums."""

from typing import Any

import numpy as np

from ...terms.expressions.expression import Expression, expression
from ...terms.expressions.leaves import Variable
from ...terms.operations import axes
from ..declaring.atom import KEEPS_SIGN, Body, atom

_LONGEST_AS_MATRIX = 200


@atom(
    lambda x: np.cumsum(x, axis=-1),
    "affine",
    "lp",
    kind="whole",
    shape=lambda x: x,
    increasing="x",
    signs=KEEPS_SIGN,
    sample=lambda rng: [rng.normal(size=(2, 3))],
)
def running_sum(x: Expression) -> Body:
    """`cumsum` along the last axis, by a recurrence."""
    t = Variable(x.shape)
    return t, [t[..., 0] == x[..., 0], t[..., 1:] == t[..., :-1] + x[..., 1:]]


def cumsum(expr: Any, axis: int | None = 0) -> Expression:
    """Sums of the entries so far along an axis, or of them all if it is None."""
    x = expression(expr).flatten("C") if axis is None else expression(expr)
    along = axis or 0
    if not -x.ndim <= along < x.ndim or x.shape[along] <= _LONGEST_AS_MATRIX:
        return axes.cumsum(expr, axis)  # a triangular matrix, which rewriting can see through
    return axes.moveaxis(running_sum(axes.moveaxis(x, along, -1)), -1, along)

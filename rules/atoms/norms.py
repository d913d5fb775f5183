"""Norms of vectors."""

from typing import Any

import numpy as np

from ...terms import arrays
from ...terms.errors import ModelError
from ...terms.expression import Expression
from ...terms.leaves import Variable
from ..atom import LIKE_A_NORM, Body, atom
from ..cones import SOC


@atom(lambda x: np.abs(x).sum(axis=1), "convex", "lp", kind="reduction", **LIKE_A_NORM)
def norm1(x: Expression) -> Body:
    """The sum of the absolute values."""
    t = Variable(x.shape)
    return arrays.sum(t, axis=1), [x <= t, -t <= x]


@atom(lambda x: np.abs(x).max(axis=1), "convex", "lp", kind="reduction", exact=True, **LIKE_A_NORM)
def norm_inf(x: Expression) -> Body:
    """The largest absolute value."""
    t = Variable((len(x), 1))
    return t, [x <= t, -t <= x]


@atom(
    lambda x: np.linalg.norm(x, axis=1),
    "convex",
    "socp",
    name="norm2",
    kind="reduction",
    **LIKE_A_NORM,
)
def euclidean(x: Expression) -> Body:
    """The root of the sum of the squares."""
    t = Variable(len(x))
    return t, [SOC(t, x, axis=1)]


@atom(
    np.hypot,
    "convex",
    "socp",
    increasing={"x": 0, "y": 0},
    decreasing={"x": 0, "y": 0},
    range=(0, np.inf),
    signs=["positive if x nonzero", "positive if y nonzero"],
)
def hypot(x: Expression, y: Expression) -> Body:
    """`sqrt(x**2 + y**2)`."""
    return euclidean(arrays.stack([x, y], axis=-1), axis=-1), []


def norm(x: Any, p: Any = 2, axis: arrays.Axis = None, keepdims: bool = False) -> Expression:
    """The 1, 2 or "inf" norm of a vector, or of each vector along an axis."""
    known = {1: norm1, 2: euclidean, np.inf: norm_inf, "inf": norm_inf}
    if p not in known:
        raise ModelError(f"there is no {p!r}-norm")
    return known[p](x, axis=axis, keepdims=keepdims)

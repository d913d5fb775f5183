"""Norms of vectors."""

from typing import Any

import numpy as np
import sympy

from ...terms.errors import ModelError
from ...terms.expressions.expression import Expression, expression, term_of
from ...terms.expressions.leaves import Variable
from ...terms.operations import arrays
from ...terms.table import Array
from ...terms.term import as_data, literal
from ..declaring.atom import LIKE_A_NORM, NONNEG, Body, Measured, atom
from ..declaring.cones import SOC
from ..declaring.towers import FOR_CONCAVE_NORM, FOR_POWER
from .matrix import normNuc, sigma_max
from .piecewise import max
from .powers import one_over, under_mean


@atom(
    lambda x: np.abs(x).sum(axis=1),
    "convex",
    "lp",
    kind="reduction",
    **LIKE_A_NORM,
    formula=lambda x: sum(map(abs, x)),
    neutral=0.0,
    accurate=True,
)
def norm1(x: Expression) -> Body:
    """The sum of the absolute values."""
    t = Variable(x.shape)
    return arrays.sum(t, axis=1), [x <= t, -t <= x]


@atom(
    lambda x: np.abs(x).max(axis=1, initial=0.0),
    "convex",
    "lp",
    kind="reduction",
    exact=True,
    **LIKE_A_NORM,
    formula=lambda x: sympy.Max(*map(abs, x)),
    neutral=0.0,
)
def norm_inf(x: Expression) -> Body:
    """The largest absolute value."""
    t = Variable((len(x), 1))
    return t, [x <= t, -t <= x]


def _euclidean(rows: Array) -> Array:
    """Each row is scaled by a power of two, lest its squares overflow or underflow."""
    _, exponents = np.frexp(np.abs(rows).max(axis=1, initial=0.0))
    return np.ldexp(np.linalg.norm(np.ldexp(rows, -exponents[:, None]), axis=1), exponents)


@atom(
    _euclidean,
    "convex",
    "socp",
    name="norm2",
    kind="reduction",
    **LIKE_A_NORM,
    formula=lambda x: sympy.sqrt(sum(a**2 for a in x)),
    neutral=0.0,
    accurate=True,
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
    formula=lambda x, y: sympy.sqrt(x**2 + y**2),
    accurate=True,
)
def hypot(x: Expression, y: Expression) -> Body:
    """`sqrt(x**2 + y**2)`."""
    return euclidean(arrays.stack([x, y], axis=-1), axis=-1), []


def _pnorm(rows: Array, p: Array) -> Array:
    sizes, p = np.abs(rows), np.reshape(p, (-1, 1))
    largest = sizes.max(axis=1, keepdims=True, initial=0.0)
    unit = np.where(p > 0, largest, sizes.min(axis=1, keepdims=True, initial=np.inf))
    scaled = np.sum((sizes / unit) ** p, axis=1, keepdims=True) ** (1 / p)
    return np.where((unit > 0) & (unit < np.inf), unit * scaled, unit)[:, 0]


def _pnorm_formula(x: list[Any], p: Any) -> Any:
    return sum(abs(a) ** p for a in x) ** (1 / p)


def _order(p: Array) -> float:
    if np.ndim(p):
        raise ModelError("the order of a norm must be a scalar")
    return float(p)


@atom(
    _pnorm,
    "convex",
    "pow",
    name="pnorm",
    kind="reduction",
    parameters=1,
    requires=lambda p: [p >= 1],
    **LIKE_A_NORM,
    formula=_pnorm_formula,
    neutral=0.0,
)
def convex_pnorm(x: Expression, p: float) -> Body:
    """`sum(abs(x)**p)**(1 / p)`, for `p >= 1`."""
    if _order(p) in _NAMED:
        return _NAMED[p](x, axis=1), []
    t, shares = Variable((len(x), 1)), Variable(x.shape)
    cones = under_mean(x, shares, t, one_over(p))
    return t, [cones, arrays.sum(shares, axis=1, keepdims=True) == t]


@atom(
    lambda x, p: np.where((x >= 0).all(axis=1), _pnorm(x, p), -np.inf),
    "concave",
    "pow",
    kind="reduction",
    parameters=1,
    increasing="x",
    range=NONNEG,
    signs=["positive if x positive"],
    domain=lambda x, p: [x >= 0],
    requires=lambda p: [p < 1, p != 0],
    formula=_pnorm_formula,
)
def concave_pnorm(x: Expression, p: float) -> Body:
    """`sum(x**p)**(1 / p)`, for `x >= 0` and `p < 1`."""
    t, shares = Variable((len(x), 1)), Variable(x.shape)
    if _order(p) > 0:
        cones = under_mean(shares, x, t, p)
    else:
        cones = under_mean(arrays.broadcast_to(t, x.shape), shares, x, one_over(p, from_one=True))
    return t, [cones, arrays.sum(shares, axis=1, keepdims=True) == t]


_NAMED = {1.0: norm1, 2.0: euclidean, np.inf: norm_inf}


def _needs_no_power_cone(p: Array) -> bool:
    return _order(p) in _NAMED or FOR_POWER.applies(p)


def _time_of_tower(p: Array) -> float:
    return 1.0 if _order(p) in _NAMED else FOR_POWER.relative_time(p)


@convex_pnorm.graph("socp", only_if=_needs_no_power_cone, measured=Measured("pow", _time_of_tower))
def _pnorm_by_tower(x: Expression, p: Array) -> Body:
    if _order(p) in _NAMED:
        return _NAMED[_order(p)](x, axis=1), []
    t, shares = Variable((len(x), 1)), Variable(x.shape)
    cones = FOR_POWER.size_under_mean(x, shares, t, p)
    return t, [*cones, arrays.sum(shares, axis=1, keepdims=True) == t]


@FOR_CONCAVE_NORM.graph_of(concave_pnorm)
def _concave_pnorm_by_tower(x: Expression, p: Array) -> Body:
    t, shares = Variable((len(x), 1)), Variable(x.shape)
    if _order(p) > 0:
        cones = FOR_CONCAVE_NORM.under_mean(shares, x, t, p)
    else:
        cones = FOR_CONCAVE_NORM.under_mean(t, shares, x, p)
    return t, [*cones, arrays.sum(shares, axis=1, keepdims=True) == t]


def pnorm(
    x: Any,
    p: Any = 2,
    axis: arrays.Axis = None,
    keepdims: bool = False,
    max_denom: int = 1024,
    approx: bool = True,
) -> Expression:
    """The `p`-norm of the entries; for `p < 1` the concave function of `x >= 0`. It is exact."""
    if isinstance(p, str) and p.lower() != "inf":
        raise ModelError(f"there is no {p!r} norm of a vector")
    order = as_data(term_of(np.inf if isinstance(p, str) else p))
    if order.shape or literal(order) == -np.inf:
        raise ModelError("the order of a norm must be a scalar above -inf")
    number = literal(order)
    if number in _NAMED:
        return _NAMED[number](x, axis=axis, keepdims=keepdims)
    chosen = concave_pnorm if number is not None and number < 1 else convex_pnorm
    return chosen(x, Expression(order), axis=axis, keepdims=keepdims)


def norm(x: Any, p: Any = 2, axis: arrays.Axis = None, keepdims: bool = False) -> Expression:
    """A norm of a vector, or along an axis; of a matrix, the 1, 2, "inf", "fro" or "nuc" norm."""
    x = expression(x)
    name = p.lower() if isinstance(p, str) else None if isinstance(p, Expression) else p
    if name == "fro":
        return euclidean(x, axis=axis, keepdims=keepdims)
    if axis is not None or x.ndim != 2 or (1 in x.shape and name not in (1, "inf", np.inf, "nuc")):
        return pnorm(x, 2 if name == "nuc" and x.ndim < 2 else p, axis, keepdims)
    if name in (2, "nuc"):
        found = sigma_max(x) if name == 2 else normNuc(x)
    elif name in (1, "inf", np.inf):
        found = max(norm1(x, axis=0 if name == 1 else 1))
    else:
        raise ModelError(f"there is no {p!r} norm of a matrix; give an axis, or use pnorm")
    return found.reshape((1, 1), "C") if keepdims else found


def norm2(x: Any, axis: arrays.Axis = None) -> Expression:
    """`norm(x, 2)`."""
    return norm(x, 2, axis)


def harmonic_mean(x: Any) -> Expression:
    """The harmonic mean, for `x >= 0`."""
    return expression(x).size * concave_pnorm(x, -1)

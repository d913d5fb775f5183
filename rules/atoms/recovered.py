"""Atoms that rewriting arrives at, for what is usually written as a product or a ratio."""

import numpy as np
import scipy.sparse as sp
import sympy

from ...terms.errors import ModelError
from ...terms.expressions.constraint import Constraint
from ...terms.expressions.expression import Expression
from ...terms.expressions.leaves import Variable
from ...terms.table import Array, Shape
from ...terms.term import Operator, make
from ..declaring.atom import NONNEG, Body, atom
from ..declaring.cones import ExpCone, rotated
from ..declaring.towers import FOR_POWER
from .exponential import log
from .powers import one_over, under_mean


@atom(
    np.logaddexp,
    "convex",
    "exp",
    increasing="x y",
    signs=["positive if x nonneg", "positive if y nonneg"],
    formula=lambda x, y: sympy.log(sympy.exp(x) + sympy.exp(y)),
)
def log_add_exp(x: Expression, y: Expression) -> Body:
    """`log(exp(x) + exp(y))`."""
    t, first, second = (Variable(x.shape) for _ in range(3))
    return t, [ExpCone(x - t, 1, first), ExpCone(y - t, 1, second), first + second <= 1]


def _exp_perspective(x: Array, y: Array) -> Array:
    return np.where(y > 0, y * np.exp(x / y), np.where((y == 0) & (x <= 0), 0.0, np.inf))


@atom(
    _exp_perspective,
    "convex",
    "exp",
    increasing="x",
    range=NONNEG,
    signs=["positive if y positive"],
    domain=lambda x, y: [y >= 0],
    formula=lambda x, y: sympy.S.Zero if y == 0 and x == 0 else y * sympy.exp(x / y),
)
def exp_perspective(x: Expression, y: Expression) -> Body:
    """`y exp(x / y)` for `y > 0`, and its limit at `y = 0`."""
    t = Variable(x.shape)
    return t, [ExpCone(x, y, t)]


@atom(
    lambda x, y, p: np.where(y > 0, np.abs(x) ** p / np.abs(y) ** (p - 1), np.inf),
    "convex",
    "pow",
    parameters=1,
    increasing={"x": 0},
    decreasing={"x": 0, "y": np.inf},
    range=NONNEG,
    signs=["positive if x nonzero"],
    domain=lambda x, y, p: [y > 0],
    requires=lambda p: [p > 1],
    formula=lambda x, y, p: abs(x) ** p / y ** (p - 1),
)
def power_over_lin(x: Expression, y: Expression, p: Array) -> Body:
    """`abs(x)**p / y**(p - 1)`, for `y > 0` and `p > 1`."""
    return power_over_lin_by_cone(x, y, p)


def power_over_lin_by_cone(x: Expression, y: Expression, p: Array) -> Body:
    t = Variable(x.shape)
    return t, [under_mean(x, t, y, one_over(p))]


@FOR_POWER.graph_of(power_over_lin)
def power_over_lin_by_tower(x: Expression, y: Expression, p: Array) -> Body:
    t = Variable(x.shape)
    return t, FOR_POWER.size_under_mean(x, t, y, p)


@atom(
    lambda x, y: np.where(y > 0, x**2 / y, np.inf),
    "convex",
    "socp",
    increasing={"x": 0},
    decreasing={"x": 0, "y": np.inf},
    range=NONNEG,
    signs=["positive if x nonzero"],
    domain=lambda x, y: [y > 0],
    formula=lambda x, y: x**2 / y,
)
def square_over_lin(x: Expression, y: Expression) -> Body:
    """`x**2 / y` entry by entry, for `y > 0`."""
    return square_over_lin_by_cone(x, y)


def square_over_lin_by_cone(x: Expression, y: Expression) -> Body:
    t = Variable(x.shape)
    return t, [rotated(x[..., None], t, y)]


@atom(
    lambda x, y: np.where((x >= 0) & (y >= 0), np.sqrt(np.abs(x)) * np.sqrt(np.abs(y)), -np.inf),
    "concave",
    "socp",
    increasing="x y",
    range=NONNEG,
    signs=["positive if x positive, y positive"],
    domain=lambda x, y: [x >= 0, y >= 0],
    formula=lambda x, y: sympy.sqrt(x * y),
    accurate=True,
)
def root_product(x: Expression, y: Expression) -> Body:
    """`sqrt(x y)`, for `x, y >= 0`."""
    t = Variable(x.shape)
    return t, [rotated(t[..., None], x, y)]


@atom(
    lambda x, y: np.where((x >= 0) & (y >= 0), 1 / (1 / np.abs(x) + 1 / np.abs(y)), -np.inf),
    "concave",
    "socp",
    increasing="x y",
    range=NONNEG,
    signs=["positive if x positive, y positive"],
    domain=lambda x, y: [x >= 0, y >= 0],
    formula=lambda x, y: x if x == 0 else x * y / (x + y),
)
def parallel(x: Expression, y: Expression) -> Body:
    """`x y / (x + y)`, for `x, y >= 0`."""
    t = Variable(x.shape, nonneg=True)  # which keeps x and y in the domain
    return t, [rotated(t[..., None], x - t, y - t)]


def _leg(t: Array, x: Array, p: Array) -> Array:
    share = np.where(t > 0, np.abs(x) / t, 0.0)
    return np.where(t >= np.abs(x), t * np.abs(1 - share**p) ** (1 / p), -np.inf)


@atom(
    _leg,
    "concave",
    "pow",
    parameters=1,
    increasing="t",
    decreasing={"x": 0},
    range=NONNEG,
    domain=lambda t, x, p: [abs(x) <= t],
    requires=lambda p: [p > 1],
    formula=lambda t, x, p: (t**p - abs(x) ** p) ** (1 / p),
)
def power_leg(t: Expression, x: Expression, p: Array) -> Body:
    """`(t**p - abs(x)**p)**(1 / p)`, for `abs(x) <= t` and `p > 1`."""
    s, share = Variable(t.shape), Variable(t.shape)
    return s, [under_mean(s, share, t, one_over(p)), under_mean(x, t - share, t, one_over(p))]


@atom(
    lambda t, x: np.where(t >= np.abs(x), np.sqrt(np.abs(t - x)) * np.sqrt(np.abs(t + x)), -np.inf),
    "concave",
    "socp",
    increasing="t",
    decreasing={"x": 0},
    range=NONNEG,
    domain=lambda t, x: [abs(x) <= t],
    formula=lambda t, x: sympy.sqrt(t**2 - x**2),
)
def leg(t: Expression, x: Expression) -> Body:
    """`sqrt(t**2 - x**2)`, for `abs(x) <= t`."""
    s = Variable(t.shape)
    return s, [rotated(s[..., None], t - x, t + x)]


def _weighted_log_sum_exp(x: Array, weights: Array) -> Array:
    rows = sp.csr_array(weights)
    return np.logaddexp.reduceat(x[rows.indices] + np.log(rows.data), rows.indptr[:-1])


def _weighted_shape(x: Shape, weights: Shape) -> Shape:
    if len(x) != 1 or weights[1:] != x:
        raise ModelError(f"weights of shape {weights} do not multiply a vector of shape {x}")
    return weights[:1]


def _sample(rng: np.random.Generator) -> tuple[Array, Array]:
    return rng.normal(size=3), np.triu(rng.uniform(0.1, 2, (2, 3)))


def _are_weights(weights: Array) -> bool:
    rows = sp.csr_array(weights)
    return bool(np.all(rows.data > 0) and np.all(np.diff(rows.indptr) > 0))


ARE_WEIGHTS = Operator(
    "weights", 1, "whole", _are_weights, lambda _: (), sort="constraint", keeps_sparse=True
)


@atom(
    _weighted_log_sum_exp,
    "convex",
    "exp",
    kind="whole",
    parameters=1,
    shape=_weighted_shape,
    increasing="x",
    requires=lambda W: [Constraint(make(ARE_WEIGHTS, (W.term,)))],
    sample=_sample,
)
def weighted_log_sum_exp(x: Expression, W: Array) -> Body:
    """`log(W @ exp(x))`, for `W >= 0` with no row of zeros."""
    entries = sp.coo_array(W)
    t, shares = Variable(W.shape[0]), Variable(entries.nnz)
    by_row = sp.csr_array((np.ones(entries.nnz), (entries.row, np.arange(entries.nnz))))
    exponents = x[entries.col] + log(entries.data) - t[entries.row]
    return t, [ExpCone(exponents, 1, shares), by_row @ shares <= 1]


weighted_log_sum_exp.keeps_sparse = True

"""Powers, products and means."""

import inspect
import math
from typing import Any

import numpy as np
import sympy

from ...terms import operators as ops
from ...terms.errors import ModelError
from ...terms.evaluation.evaluate import value_of
from ...terms.expressions.constraint import Constraint
from ...terms.expressions.expression import Expression, expression, term_of
from ...terms.expressions.leaves import Variable
from ...terms.operations import arrays
from ...terms.table import Array
from ...terms.term import DATA, Term, apply, as_data, is_known, literal, make
from ..declaring.atom import LIKE_A_NORM, NONNEG, Atom, Body, atom
from ..declaring.cones import PowCone3D, rotated
from ..declaring.towers import FOR_INVERSE, FOR_POWER, FOR_ROOT
from .exponential import exp, log
from .quadratic import inv_pos, sqrt, square

_STAYS_POSITIVE = ["positive if x positive"]


def one_over(p: Array, from_one: bool = False) -> Expression:
    """`1 / p`, or `1 / (1 - p)`. It stays a term, since `p` may stand for a simple fraction."""
    divisor = make(ops.SUB, (ops.ONE, term_of(p))) if from_one else term_of(p)
    return Expression(make(ops.DIV, (ops.ONE, divisor)))


def under_mean(z: Any, x: Any, y: Any, share: Any) -> Constraint:
    """`|z| <= x**share * y**(1 - share)`, by a second-order cone where that will do."""
    if np.all(value_of(term_of(share)) == 0.5):
        return rotated(expression(z)[..., None], x, y)
    return PowCone3D(x, y, z, share)


def _on_half_line(x: Array, p: Array, outside: float) -> Array:
    return np.where(x >= 0, np.abs(x) ** p, outside)


@atom(
    lambda x, p: np.abs(x) ** p,
    "convex",
    "pow",
    parameters=1,
    requires=lambda p: [p > 1],
    **LIKE_A_NORM,
    formula=lambda x, p: abs(x) ** p,
    accurate=True,
)
def abs_power(x: Expression, p: Array) -> Body:
    """`abs(x)**p`, for `p > 1`."""
    if np.all(p == 4):
        return square(square(x)), []
    t = Variable(x.shape)
    return t, [under_mean(x, t, 1, one_over(p))]


@FOR_POWER.graph_of(abs_power)
def _abs_power_by_tower(x: Expression, p: Array) -> Body:
    t = Variable(x.shape)
    return t, FOR_POWER.size_under_mean(x, t, 1, p)


@atom(
    lambda x, p: _on_half_line(x, p, np.inf),
    "convex",
    "pow",
    parameters=1,
    increasing={"x": 0},
    range=NONNEG,
    signs=_STAYS_POSITIVE,
    domain=lambda x, p: [x >= 0],
    requires=lambda p: [p > 1],
    formula=pow,
    accurate=True,
)
def convex_power(x: Expression, p: Array) -> Body:
    """`x**p`, for `x >= 0` and `p > 1`."""
    return abs_power(x, p), [x >= 0]


@FOR_POWER.graph_of(convex_power)
def _convex_power_by_tower(x: Expression, p: Array) -> Body:
    t = Variable(x.shape)
    return t, [x >= 0, *FOR_POWER.under_mean(x, t, 1, p)]


@atom(
    lambda x, p: _on_half_line(x, p, -np.inf),
    "concave",
    "pow",
    parameters=1,
    increasing="x",
    range=NONNEG,
    signs=_STAYS_POSITIVE,
    domain=lambda x, p: [x >= 0],
    requires=lambda p: [p > 0, p < 1],
    formula=pow,
    accurate=True,
)
def concave_power(x: Expression, p: Array) -> Body:
    """`x**p`, for `x >= 0` and `0 < p < 1`."""
    t = Variable(x.shape)
    return t, [under_mean(t, x, 1, p)]


@FOR_ROOT.graph_of(concave_power)
def _concave_power_by_tower(x: Expression, p: Array) -> Body:
    t = Variable(x.shape)
    return t, FOR_ROOT.under_mean(t, x, 1, p)


@atom(
    lambda x, p: _on_half_line(x, p, np.inf),
    "convex",
    "pow",
    parameters=1,
    decreasing="x",
    range=NONNEG,
    signs=["positive"],
    domain=lambda x, p: [x > 0],
    requires=lambda p: [p < 0],
    formula=pow,
    accurate=True,
)
def negative_power(x: Expression, p: Array) -> Body:
    """`x**p`, for `x > 0` and `p < 0`."""
    if np.all(p == -2):
        return square(inv_pos(x)), []
    t = Variable(x.shape)
    return t, [under_mean(np.ones(x.shape), t, x, one_over(p, from_one=True))]


@FOR_INVERSE.graph_of(negative_power)
def _negative_power_by_tower(x: Expression, p: Array) -> Body:
    t = Variable(x.shape)
    return t, FOR_INVERSE.under_mean(1, t, x, p)


def _is_power_of_two(p: Array) -> Array:
    return (p >= 1) & (np.frexp(p)[0] == 0.5)


def _unresolved_power(x: Array, p: Array) -> Array:
    return np.where((x >= 0) | (p == 0) | _is_power_of_two(p), x**p, np.nan)


def _unresolved_domain(x: Expression, p: Expression) -> list[Constraint]:
    if p.term.op is not DATA:
        return [Constraint(make(ops.HAS_POWER, (x.term, p.term)))]
    return [] if np.all((p.value == 0) | _is_power_of_two(p.value)) else [x >= 0]


unresolved_power = Atom(
    "power",
    inspect.signature(lambda x, p: None),
    _unresolved_power,
    None,
    parameters=1,
    domain=_unresolved_domain,
)
unresolved_power.__doc__ = "`power(x, p)` while `p` is a parameter; its value picks the atom."


def plain_power(base: Any, exponent: Any) -> Expression:
    """The operator itself, which has no curvature until it is rewritten."""
    return Expression(apply(ops.POW, (term_of(base), term_of(exponent))))


def _atom_for(x: Expression, p: Array, named: bool) -> Expression | None:
    """The one atom that is `x**p` for all the exponents, if there is one."""
    if np.all(p == 1):
        return x
    for number, simple in ((2, square), (0.5, sqrt)):
        if np.all(p == number):
            return simple(x)
    if np.all(p == 0) or not (named or np.all((p % 1 != 0) | ((p > 0) & (p % 2 == 0)))):
        return None
    if np.all(p > 1):
        whole_line = _is_power_of_two(p) if named else p % 2 == 0
        if np.all(whole_line) or not np.any(whole_line):
            return (abs_power if np.all(whole_line) else convex_power)(x, p)
    if np.all(p < 0):
        return inv_pos(x) if np.all(p == -1) else negative_power(x, p)
    return concave_power(x, p) if np.all((p > 0) & (p < 1)) else None


def _power(x: Expression, exponent: Term, named: bool) -> Expression:
    shape = np.broadcast_shapes(x.shape, exponent.shape)
    p = value_of(exponent) if literal(exponent) is None else np.array(literal(exponent))
    if not np.isfinite(p).all():
        raise ModelError("an exponent must be finite")
    found = _atom_for(x, p, named)
    if found is None and p.ndim:  # exponents of several kinds: each takes its own entries
        flat, p = arrays.broadcast_to(x, shape).flatten("C"), np.broadcast_to(p, shape).ravel()
        pieces = arrays.hstack([_power(flat[p == q], term_of(q), named) for q in np.unique(p)])
        found = pieces[np.argsort(np.argsort(p, kind="stable")).reshape(shape)]
    return arrays.broadcast_to(plain_power(x, p) if found is None else found, shape)


def power(x: Any, p: Any, max_denom: int = 1024, approx: bool = True) -> Expression:
    """`x**p` on CVXPY's domain: `x >= 0`, unless `p` is 0 or a power of two. It is exact."""
    x, exponent = expression(x), as_data(term_of(p))
    if exponent.op is not DATA:
        return unresolved_power(x, p) if exponent.fixed else raise_to(x, p)
    if literal(exponent) == 0:
        return expression(np.ones(np.broadcast_shapes(x.shape, exponent.shape)))
    return _power(x, exponent, named=True)


def raise_to(base: Any, p: Any) -> Expression:
    """`base**p`, with its plain meaning."""
    base, exponent = expression(base), as_data(term_of(p))
    if not exponent.fixed:
        return exp(arrays.multiply(Expression(exponent), log(base)))
    plain = plain_power(base, Expression(exponent))
    return (
        _power(base, exponent, named=False)
        if exponent.op is DATA and not base.is_constant()
        else plain
    )


def resolved(call: Term) -> Term:
    """A power whose exponent has just become a number, as it would have been written."""
    if call.op not in (ops.POW, unresolved_power):
        return call
    base, exponent = map(Expression, call.args)
    return (raise_to(base, exponent) if call.op is ops.POW else power(base, exponent)).term


def _geo_mean(rows: Array) -> Array:
    return np.where((rows >= 0).all(axis=1), np.exp(np.log(np.abs(rows)).mean(axis=1)), -np.inf)


@atom(
    _geo_mean,
    "concave",
    "socp",
    name="geo_mean",
    kind="reduction",
    increasing="x",
    range=NONNEG,
    signs=_STAYS_POSITIVE,
    domain=lambda x: [x >= 0],
    formula=lambda x: sympy.root(math.prod(x), len(x)),
)
def even_geo_mean(x: Expression) -> Body:
    """The geometric mean, for `x >= 0`."""
    t, count = Variable((len(x), 1), nonneg=True), x.shape[1]
    padding = 2 ** math.ceil(math.log2(count)) - count  # copies of the mean leave it as it is
    level, constraints = arrays.hstack([x, arrays.broadcast_to(t, (len(x), padding))]), []
    while level.shape[1] > 1:
        means = Variable((len(x), level.shape[1] // 2))
        constraints.append(under_mean(means, level[:, ::2], level[:, 1::2], 0.5))
        level = means
    return t, [*constraints, t <= level]


@even_geo_mean.graph("pow")
def _geo_mean_by_power_cones(x: Expression) -> Body:
    """Neighbouring means merge in pairs, each weighted by the number of entries behind it."""
    level, counts, constraints = x, np.ones(x.shape[1]), []
    while counts.size > 1:
        half = counts.size // 2
        left, right = slice(half), slice(half, 2 * half)
        means, paired = Variable((len(x), half)), counts[left] + counts[right]
        share = Expression(make(ops.DIV, (term_of(counts[left]), term_of(paired))))
        constraints.append(PowCone3D(level[:, left], level[:, right], means, share))
        level = arrays.hstack([level[:, 2 * half :], means])
        counts = np.append(counts[2 * half :], paired)
    return level, constraints or [x >= 0]


@atom(
    lambda x, y, w: np.where((x >= 0) & (y >= 0), np.abs(x) ** w * np.abs(y) ** (1 - w), -np.inf),
    "concave",
    "pow",
    parameters=1,
    increasing="x y",
    range=NONNEG,
    signs=["positive if x positive, y positive"],
    domain=lambda x, y, w: [x >= 0, y >= 0],
    requires=lambda w: [w > 0, w < 1],
    formula=lambda x, y, w: x**w * y ** (1 - w),
)
def weighted_mean(x: Expression, y: Expression, w: Array) -> Body:
    """`x**w * y**(1 - w)`, for `x, y >= 0` and `0 < w < 1`."""
    t = Variable(x.shape)
    return t, [under_mean(t, x, y, w)]


@FOR_ROOT.graph_of(weighted_mean)
def _weighted_mean_by_tower(x: Expression, y: Expression, w: Array) -> Body:
    t = Variable(x.shape)
    return t, FOR_ROOT.under_mean(t, x, y, w)


def geo_mean(
    x: Any,
    p: Any = None,
    max_denom: int = 1024,
    approx: bool = True,
    axis: arrays.Axis = None,
    keepdims: bool = False,
) -> Expression:
    """The geometric mean of `x >= 0`, with weights in proportion to `p`. It is exact."""
    plain = even_geo_mean(x, axis=axis, keepdims=keepdims)
    if p is None:
        return plain
    term = term_of(x)
    rows = Expression(ops.rows_of(term, arrays.axes_of(term.ndim, axis)))
    weights = np.ravel(value_of(term_of(p))) if is_known(term_of(p)) else np.zeros(0)
    if weights.size != rows.shape[1] or weights.min() < 0 or not weights.any():
        raise ModelError("geo_mean takes one weight for each entry: numbers >= 0, not all zero")
    rows, weights = rows[:, weights > 0], weights[weights > 0]
    while np.ptp(weights):
        half = weights.size // 2
        paired = weights[:half] + weights[half : 2 * half]
        means = weighted_mean(rows[:, :half], rows[:, half : 2 * half], weights[:half] / paired)
        rows, weights = (
            arrays.hstack([means, rows[:, 2 * half :]]),
            np.append(paired, weights[2 * half :]),
        )
    return even_geo_mean(rows, axis=1).reshape(plain.shape, "C")


def inv_prod(value: Any, approx: bool = True) -> Expression:
    """One over the product of the entries, for positive entries."""
    return power(even_geo_mean(value), -expression(value).size)


prod = Atom(
    "prod",
    inspect.signature(lambda x: None),
    lambda rows: rows.prod(axis=1),
    None,
    kind="reduction",
    signs=[*_STAYS_POSITIVE, "nonneg if x nonneg"],
    formula=math.prod,
    neutral=1.0,
)
prod.__doc__ = "The product of the entries. It has no curvature until it is rewritten."

"""Sums of squares, and norms that are written out in full."""

from collections.abc import Iterator
from fractions import Fraction
from typing import Any

import numpy as np

from ...terms import operators as ops
from ...terms.expressions.expression import Expression
from ...terms.operations import arrays
from ...terms.rational import Rational, as_fraction
from ...terms.term import Term
from ..algebra.normal_form import POWERS, Algebra, Monomial, build, factor
from ..atoms.exponential import log
from ..atoms.norms import concave_pnorm, convex_pnorm, euclidean, hypot, norm1, norm_inf
from ..atoms.piecewise import abs, max
from ..atoms.powers import plain_power
from ..atoms.quadratic import sqrt, square, sum_squares
from ..atoms.recovered import leg, power_leg
from ..rewrites.exponents import exponent_for
from ..rewrites.guards import number, single, varying
from ..rewrites.identity import Rule
from ..rewrites.procedure import Knows, Procedure


def _order(monomial: Monomial) -> Fraction | None:
    exponents = list(monomial.varying.values())
    return exponents[0] if len(exponents) == 1 else None


def _as_norm(base: Term, algebra: Algebra) -> tuple[Term, Fraction] | None:
    """A p-norm and p, if a sum's terms are all p-th powers of something nonnegative."""
    along = base.op is ops.SUM
    if base.op is ops.MATMUL and base.args[0].ndim == base.args[1].ndim == 1:
        terms, along = [algebra.product(base.args[0]) * algebra.product(base.args[1])], True
    else:
        terms = [algebra.product(base.args[0])] if along else algebra.sums.get(base, [])
    orders = {_order(monomial) for monomial in terms if monomial.varying}
    p = orders.pop() if len(orders) == 1 else None
    if p is None or as_fraction(p) in (1, 2):
        return None
    roots = []
    for monomial in terms:
        signed = algebra.with_nonneg_bases(monomial)
        if signed is None or np.any(signed.coefficient.signs < (0 if p > 0 else 1)):
            return None
        root = build([algebra.power(signed, 1 / p)])
        roots.append(Expression(ops.broadcast(root, base.args[0].shape if along else base.shape)))
    norm, order = convex_pnorm if p > 1 else concave_pnorm, Expression(exponent_for(Rational(p)))
    if along:
        return norm(roots[0], order, axis=base.attr).term, p
    return norm(arrays.stack(roots), order, axis=0).term, p


def _power_sum(term: Term, knows: Knows) -> Iterator[Term]:
    algebra = Algebra(knows)
    whole = algebra.product(term)
    for base, exponent in whole.varying.items():
        if exponent != 1 and (found := _as_norm(base, algebra)):
            yield build([whole.without([base]) * factor(found[0], found[1] * exponent)])


def _power_less(a: Expression, b: Expression, p: Expression) -> list[Any]:
    return [varying(a), varying(b), number(p), p > 1, p != 2, a >= 0, b >= 0]


RULES = [
    Rule("dot-self", lambda a: a @ a, lambda a: sum_squares(a), role="simplifies"),
    Rule(
        "sum-of-squares",
        lambda a: arrays.sum(square(a)),
        lambda a: sum_squares(a),
        role="simplifies",
    ),
    Rule(
        "root-of-sum-squares",
        lambda a: sqrt(sum_squares(a)),
        lambda a: euclidean(a),
        role="simplifies",
    ),
    Rule(
        "power-of-sum-squares",
        lambda a, p: plain_power(sum_squares(a), p),
        lambda a, p: plain_power(euclidean(a), 2 * p),
        lambda a, p: [number(p)],
        role="simplifies",
    ),
    Rule(
        "square-of-norm",
        lambda a: square(euclidean(a)),
        lambda a: sum_squares(a),
        role="simplifies",
    ),
    Rule(
        "root-of-add",
        lambda a, b: sqrt(a + b),
        lambda a, b: hypot(sqrt(a), sqrt(b)),
        lambda a, b: [a >= 0, b >= 0],
        role="simplifies",
    ),
    Rule(
        "root-of-sum",
        lambda a: sqrt(arrays.sum(a)),
        lambda a: euclidean(sqrt(a)),
        lambda a: [a >= 0],
        role="simplifies",
    ),
    Rule(
        "power-of-add",
        lambda a, b, p: plain_power(a + b, p),
        lambda a, b, p: plain_power(hypot(sqrt(a), sqrt(b)), 2 * p),
        lambda a, b, p: [number(p), p > 0.5, p < 1, a >= 0, b >= 0],
    ),
    # On one nappe of a cone. The left side's domain gives a >= b.
    Rule(
        "root-of-difference",
        lambda a, b: sqrt(a - b),
        lambda a, b: leg(sqrt(a), sqrt(b)),
        lambda a, b: [varying(a), b >= 0],
        role="widens",
    ),
    Rule(
        "over-difference",
        lambda a, b, c: c / (a - b),
        lambda a, b, c: c / square(leg(sqrt(a), sqrt(b))),
        lambda a, b, c: [varying(a), varying(b), b >= 0, a - b >= 0],
        role="widens",
    ),
    Rule(
        "power-of-difference",
        lambda a, b, p: plain_power(a - b, p),
        lambda a, b, p: plain_power(leg(sqrt(a), sqrt(b)), 2 * p),
        lambda a, b, p: [varying(a), varying(b), number(p), p < 0.5, b >= 0, a - b >= 0],
        role="widens",
    ),
    Rule(
        "root-of-power-less",
        lambda a, b, p, q: plain_power(plain_power(a, p) - b, q),
        lambda a, b, p, q: plain_power(power_leg(a, plain_power(b, 1 / p), p), p * q),
        lambda a, b, p, q: [*_power_less(a, b, p), number(q), plain_power(a, p) - b >= 0],
        role="widens",
    ),
    Rule(
        "log-of-power-less",
        lambda a, b, p: log(plain_power(a, p) - b),
        lambda a, b, p: p * log(power_leg(a, plain_power(b, 1 / p), p)),
        lambda a, b, p: _power_less(a, b, p),
        role="widens",
    ),
    Rule(
        "log-of-difference",
        lambda a, b: log(a - b),
        lambda a, b: 2 * log(leg(sqrt(a), sqrt(b))),
        lambda a, b: [varying(a), b >= 0],
        role="widens",
    ),
    Rule("leg-of-abs", lambda a, b: leg(a, abs(b)), lambda a, b: leg(a, b), role="simplifies"),
    Rule("norm-of-abs", lambda a: euclidean(abs(a)), lambda a: euclidean(a), role="simplifies"),
    Rule(
        "hypot-of-abs", lambda a, b: hypot(abs(a), b), lambda a, b: hypot(a, b), role="simplifies"
    ),
    Rule(
        "hypot-commutes",
        lambda a, b: hypot(b, abs(a)),
        lambda a, b: hypot(abs(a), b),
        role="simplifies",
    ),
    Rule(
        "norm-of-scalar",
        lambda a: euclidean(a),
        lambda a: norm1(a),
        lambda a: [single(a)],
        role="simplifies",
    ),
    Rule(
        "squares-of-scalar",
        lambda a: sum_squares(a),
        lambda a: square(norm1(a)),
        lambda a: [single(a)],
        role="simplifies",
    ),
    Rule(
        "max-of-squares", lambda a: max(square(a)), lambda a: square(norm_inf(a)), role="simplifies"
    ),
    Rule(
        "norm-within-squares",
        lambda a, b: euclidean(a) <= b,
        lambda a, b: sum_squares(a) <= square(b),
        lambda a, b: [varying(b), b >= 0],
        role="widens",
    ),
    Procedure(
        "power-sum",
        (*POWERS, ops.DIV),
        _power_sum,
        summary="A sum of p-th powers is the p-th power of a p-norm, for any p.",
    ),
]

"""Powers, and products and ratios of terms whose signs are known."""

from collections.abc import Iterator
from fractions import Fraction

import numpy as np

from ...terms import operators as ops
from ...terms.expressions.expression import Expression
from ...terms.operations.arrays import hstack
from ...terms.rational import ONE, Rational
from ...terms.table import Array
from ...terms.term import Term, apply, make
from ..algebra.normal_form import Algebra, Factors, Monomial, build, factor
from ..atoms.norms import euclidean, hypot
from ..atoms.piecewise import abs
from ..atoms.powers import (
    abs_power,
    concave_power,
    convex_power,
    even_geo_mean,
    negative_power,
    plain_power,
    prod,
    weighted_mean,
)
from ..atoms.quadratic import inv_pos, sqrt, square, sum_squares
from ..atoms.recovered import parallel, power_over_lin, root_product, square_over_lin
from ..rewrites.exponents import exponent_for, meaning_of
from ..rewrites.guards import constant, even, number, odd, varying
from ..rewrites.identity import COUNT, Rule
from ..rewrites.procedure import Knows, Procedure

_MOST_UNROLLED = 12


def _exponent(value: Fraction | Array) -> Expression:
    return Expression(exponent_for(Rational(value)))


def _mean(factors: Factors) -> tuple[Expression, Fraction]:
    """A product of positive powers, as a geometric mean and the power that it is raised to."""
    (first, total), *others = factors.items()
    mean = Expression(first)
    for base, exponent in others:
        share, other = total / (total + exponent), Expression(base)
        mean = (
            root_product(mean, other)
            if share == 0.5
            else weighted_mean(mean, other, _exponent(share))
        )
        total += exponent
    return mean, total


def _monomial(term: Term, knows: Knows) -> Iterator[Term]:
    algebra = Algebra(knows)
    whole = algebra.product(term)
    signed = (
        algebra.with_nonneg_bases(whole.without(b for b in whole.factors if b.fixed))
        if len(whole.varying) > 1
        else None
    )
    if signed is None:
        return
    above = {base: e for base, e in signed.factors.items() if e > 0}
    below = {base: -e for base, e in signed.factors.items() if e < 0}
    if above and below and sum(above.values()) <= sum(below.values()):
        for squares in [base for base in above if base.op is sum_squares]:
            norm = make(euclidean, squares.args, squares.attr)
            above[norm] = above.get(norm, Fraction(0)) + 2 * above.pop(squares)
    if above and below:
        (top, p), (bottom, q) = _mean(above), _mean(below)
        if p <= q:
            return
        ratio = (
            square_over_lin(top, bottom)
            if p == 2 * q
            else power_over_lin(top, bottom, _exponent(p / (p - q)))
        )
        power = factor(ratio.term, p - q)
    else:
        mean, p = _mean(above or below)
        power = factor(mean.term, p if above else -p)
    constants = whole.without(whole.varying)
    yield build([signed.without(signed.factors) * Monomial(ONE, constants.factors) * power])


def _mean_of_entries(entries: Expression, weights: Array) -> Expression:
    """Entries are paired off until their weights, which are Fractions, are all equal."""
    while np.any(weights != weights[0]):
        half = weights.size // 2
        paired = weights[:half] + weights[half : 2 * half]
        shares = _exponent(weights[:half] / paired)
        means = weighted_mean(entries[:half], entries[half : 2 * half], shares)
        entries = hstack([means, entries[2 * half :]]) if weights.size % 2 else means
        weights = np.append(paired, weights[2 * half :])
    return even_geo_mean(entries)


def _product_of_powers(term: Term, knows: Knows) -> Iterator[Term]:
    powers = term.args[0]
    kinds = (concave_power, convex_power, abs_power, ops.POW)
    if powers.op not in kinds or powers.ndim != 1 or term.attr != (0,) or not powers.size:
        return
    exponents = meaning_of(powers.args[1])
    if exponents is None or np.any(exponents.signs <= 0):
        return
    if powers.op in kinds[:2] or knows("nonneg", powers.args[0]):
        weights = np.broadcast_to(exponents.fractions, powers.shape)
        mean = _mean_of_entries(Expression(ops.broadcast(powers.args[0], powers.shape)), weights)
        yield apply(ops.POW, (mean.term, _exponent(weights.sum()).term))


def _unrolled(term: Term, knows: Knows) -> Iterator[Term]:
    factors = term.args[0]
    if not term.shape and not factors.linear and 0 < factors.size <= _MOST_UNROLLED:
        entries = [ops.take(factors, np.array(at)) for at in range(factors.size)]
        yield ops.balanced(ops.MUL, entries)


def count(a: Expression) -> Expression:
    return Expression(make(COUNT, (a.term,), (0,)))


RULES = [
    # One spelling for all powers, which `collect` turns back into the atoms.
    Rule("square-is-power", lambda a: square(a), lambda a: plain_power(a, 2), role="simplifies"),
    Rule("root-is-power", lambda a: sqrt(a), lambda a: plain_power(a, 0.5), role="simplifies"),
    Rule(
        "abs-power-is-power",
        lambda a, p: abs_power(a, p),
        lambda a, p: plain_power(abs(a), p),
        lambda a, p: [number(p)],
        role="simplifies",
    ),
    Rule(
        "convex-power-is-power",
        lambda a, p: convex_power(a, p),
        lambda a, p: plain_power(a, p),
        lambda a, p: [number(p)],
        role="simplifies",
    ),
    Rule(
        "concave-power-is-power",
        lambda a, p: concave_power(a, p),
        lambda a, p: plain_power(a, p),
        lambda a, p: [number(p)],
        role="simplifies",
    ),
    # Unlike convex_power, abs_power has no domain to take a share of a bound's multiplier.
    Rule(
        "power-of-nonneg",
        lambda a, p: plain_power(a, p),
        lambda a, p: abs_power(a, p),
        lambda a, p: [number(p), p > 1, p != 2, a >= 0],
        role="simplifies",
    ),
    Rule(
        "odd-power-of-nonpos",
        lambda a, p: plain_power(a, p),
        lambda a, p: -abs_power(a, p),
        lambda a, p: [odd(p), p > 1, a <= 0],
        role="simplifies",
    ),
    Rule(
        "reciprocal",
        lambda c, a: c / a,
        lambda c, a: c * inv_pos(a),
        lambda c, a: [constant(c), varying(a), a >= 0],
        role="simplifies",
    ),
    Rule(
        "reciprocal-of-nonpos",
        lambda c, a: c / a,
        lambda c, a: -c * inv_pos(-a),
        lambda c, a: [constant(c), varying(a), a <= 0],
        role="simplifies",
    ),
    Rule(
        "reciprocal-power",
        lambda c, a, p: c / plain_power(a, p),
        lambda c, a, p: c * negative_power(a, -p),
        lambda c, a, p: [constant(c), number(p), p > 0, a >= 0],
        role="simplifies",
    ),
    Rule(
        "reciprocal-even-power",
        lambda c, a, p: c / plain_power(a, p),
        lambda c, a, p: c * negative_power(-a, -p),
        lambda c, a, p: [constant(c), even(p), p > 0, a <= 0],
        role="simplifies",
    ),
    Rule(
        "reciprocal-odd-power",
        lambda c, a, p: c / plain_power(a, p),
        lambda c, a, p: -c * negative_power(-a, -p),
        lambda c, a, p: [constant(c), odd(p), p > 0, a <= 0],
        role="simplifies",
    ),
    Rule(
        "quotient-as-square",
        lambda a, b: a / b,
        lambda a, b: square_over_lin(sqrt(a), b),
        lambda a, b: [varying(a), varying(b), a >= 0, b >= 0],
        role="widens",
    ),
    Rule(
        "square-over-abs",
        lambda a, b: square_over_lin(abs(a), b),
        lambda a, b: square_over_lin(a, b),
        role="simplifies",
    ),
    Rule(
        "product-over-sum",
        lambda a, b: a * b / (a + b),
        lambda a, b: parallel(a, b),
        lambda a, b: [a >= 0, b >= 0],
    ),
    Rule(
        "scaled-product-over-sum",
        lambda a, b, c: c * (a * b) / (a + b),
        lambda a, b, c: c * parallel(a, b),
        lambda a, b, c: [a >= 0, b >= 0],
    ),
    Rule(
        "power-of-power",
        lambda a, p, q: plain_power(plain_power(a, p), q),
        lambda a, p, q: plain_power(a, p * q),
        lambda a, p, q: [number(p), number(q), a >= 0],
        role="simplifies",
    ),
    Rule(
        "product-is-mean",
        lambda a: prod(a),
        lambda a: plain_power(even_geo_mean(a), count(a)),
        lambda a: [a >= 0],
    ),
    Rule(
        "hyperbola",
        lambda a, b, c: c <= a * b,
        lambda a, b, c: hypot(2 * sqrt(c), a - b) <= a + b,
        lambda a, b, c: [varying(a), varying(b), a >= 0, c > 0],
        role="widens",
    ),
    Procedure(
        "monomial",
        (ops.MUL, ops.DIV),
        _monomial,
        summary="Powers of nonnegative terms multiply to a power of a mean, or of a ratio.",
    ),
    Procedure(
        "unroll-product",
        (prod,),
        _unrolled,
        summary="A short product is its entries, multiplied one by one.",
    ),
    Procedure(
        "product-of-powers",
        (prod,),
        _product_of_powers,
        summary="The product of a vector's entries to given powers is a power of a weighted mean.",
    ),
]

"""Absolute values, maxima, odd powers and polynomials that the model's bounds simplify."""

import math
from collections.abc import Iterator
from fractions import Fraction
from functools import partial

import numpy as np

from ...terms import operators as ops
from ...terms.expressions.expression import Expression
from ...terms.intervals import Interval
from ...terms.operations.arrays import sum
from ...terms.rational import ZERO, Rational
from ...terms.table import Array
from ...terms.term import Term, apply, data, literal
from ..algebra.normal_form import Algebra, Monomial, Polynomial, build, collected
from ..atoms.norms import norm1, norm_inf
from ..atoms.piecewise import abs, larger, max, neg, pos, smaller
from ..atoms.powers import abs_power
from ..atoms.quadratic import inv_pos
from ..rewrites.identity import Rule
from ..rewrites.procedure import Knows, Procedure

_HARMLESS_OFFSET = 1e6  # a constant up to this size costs no accuracy that matters


def _mixed_signs(bounds: Interval) -> Array | None:
    above, below = np.broadcast_arrays(bounds.lower >= 0, bounds.upper <= 0)
    mixed = np.all(above | below) and not np.all(above) and not np.all(below)
    return np.where(above, 1.0, -1.0) if mixed else None


def _by_entry(term: Term, knows: Knows) -> Iterator[Term]:
    op, args = term.op, [Expression(arg) for arg in term.args]
    odd = op is ops.POW and (p := literal(term.args[1])) is not None and p > 1 and p % 2 == 1
    if (op is ops.POW and not odd) or (op is ops.DIV and not term.args[0].fixed):
        return
    if op in (larger, smaller):
        subject = args[0] - args[1]
    elif op is ops.DIV:
        subject = args[1]
    else:
        subject = args[0]
    signs = knows.hint(subject.term, _mixed_signs)
    if signs is None or np.any(np.abs(signs) != 1):
        return
    size = Expression(apply(ops.MUL, (data(signs), subject.term)))
    if knows("nonneg", size.term):
        if op in (ops.POW, ops.DIV):
            curved = abs_power(*args) if odd else inv_pos(size)
            weight = data(signs) if odd else apply(ops.MUL, (data(signs), term.args[0]))
            yield apply(ops.MUL, (weight, curved.term))
        elif op in (larger, smaller):
            yield ((args[0] + args[1] + (size if op is larger else -size)) / 2).term
        else:
            yield (size if op is abs else (size + (subject if op is pos else -subject)) / 2).term


def _moved(base: Term, centre: Rational, side: int) -> Term:
    """`side * (base - centre)`, for a side of 1 or -1."""
    return apply(ops.SUB, (base, centre.term) if side > 0 else (centre.term, base))


def _shifted(
    coefficients: dict[int, Rational], base: Term, centre: Rational, side: int
) -> Polynomial:
    """The polynomial in powers of `side * (base - centre)`."""
    moved = _moved(base, centre, side)
    return collected(
        Monomial(
            c * (math.comb(n, k) * side**k) * centre ** (n - k), {moved: Fraction(k)} if k else {}
        )
        for n, c in coefficients.items()
        for k in range(n + 1)
    )


def _offset(terms: Polynomial) -> Rational:
    return next((m.coefficient for m in terms if not m.factors), ZERO)


def _polynomial(term: Term, knows: Knows) -> Iterator[Term]:
    """A polynomial whose higher terms about a bound, or about its centre, all bend one way."""
    algebra = Algebra(knows, expand=True)
    terms = algebra.polynomial(term)
    whole = [
        m
        for m in terms
        if len(m.factors) == 1 and all(e > 0 and e.denominator == 1 for e in m.varying.values())
    ]
    changed, far = False, algebra.far_bases
    for base in dict.fromkeys(
        b for m in whole for b, e in m.varying.items() if 2 <= e <= 12 and b.linear
    ):
        own = [m for m in whole if base in m.factors]
        coefficients = {int(m.factors[base]): m.coefficient for m in own}
        if len(coefficients) < len(own):
            continue
        found = next(_one_way(coefficients, base, _offset(terms), knows), None)
        if found is not None:
            replaced = {m.key for m in own}
            terms, changed = collected([*(m for m in terms if m.key not in replaced), *found]), True
    # Sums far from the origin may be multiplied out only if they are put together again.
    if changed and not any(base in far and e > 1 for m in terms for base, e in m.factors.items()):
        yield build(terms)


def _finite_end(end: int, bounds: Interval) -> Array | None:
    return bounds[end] if np.isfinite(bounds[end]).all() else None


def _one_way(
    coefficients: dict[int, Rational], base: Term, offset: Rational, knows: Knows
) -> Iterator[Polynomial]:
    def bends_one_way(terms: Polynomial, only_even: bool) -> bool:
        curved = [m for m in terms if any(e > 1 for e in m.factors.values())]
        even = all(e % 2 == 0 for m in curved for e in m.factors.values())
        alike = any(
            all(np.all(side * m.coefficient.signs >= 0) for m in curved) for side in (1, -1)
        )
        return alike and (even or not only_even)

    def is_near(point: Rational, terms: Polynomial) -> Array:
        """About a far point that the term need not come near, it would be lost in rounding."""
        small = np.abs(point.rounded) ** degree < _HARMLESS_OFFSET
        return small | (((offset + _offset(terms)) ** 2 - offset**2).signs < 0)

    degree = sorted(coefficients)[-1]
    if coefficients[degree].signs.all():
        centre = -coefficients.get(degree - 1, ZERO) / (coefficients[degree] * degree)
        found = _shifted(coefficients, base, centre, 1)
        if np.all(is_near(centre, found)) and bends_one_way(found, only_even=True):
            yield found
    for side, end in ((1, 0), (-1, 1)):
        hint = knows.hint(base, partial(_finite_end, end))
        if hint is None:
            continue
        bound = Rational(np.asarray(hint))
        found = _shifted(coefficients, base, bound, side)
        if not np.all((side * bound.signs > 0) | is_near(bound, found)):
            continue
        if bends_one_way(found, False) and knows("nonneg", _moved(base, bound, side)):
            yield found


RULES = [
    Rule("abs-of-nonneg", lambda a: abs(a), lambda a: a, lambda a: [a >= 0], role="simplifies"),
    Rule("abs-of-nonpos", lambda a: abs(a), lambda a: -a, lambda a: [a <= 0], role="simplifies"),
    Rule(
        "abs-of-product",
        lambda a, b: abs(a * b),
        lambda a, b: a * abs(b),
        lambda a, b: [a >= 0],
        role="widens",
    ),
    Rule(
        "abs-of-quotient",
        lambda a, b: abs(a / b),
        lambda a, b: abs(a) / b,
        lambda a, b: [b >= 0],
        role="widens",
    ),
    Rule("pos-of-nonneg", lambda a: pos(a), lambda a: a, lambda a: [a >= 0], role="simplifies"),
    Rule("pos-of-nonpos", lambda a: pos(a), lambda a: 0, lambda a: [a <= 0], role="simplifies"),
    Rule("neg-of-nonneg", lambda a: neg(a), lambda a: 0, lambda a: [a >= 0], role="simplifies"),
    Rule("neg-of-nonpos", lambda a: neg(a), lambda a: -a, lambda a: [a <= 0], role="simplifies"),
    Rule("maximum-with-zero", lambda a: larger(a, 0), lambda a: pos(a), role="simplifies"),
    Rule("zero-with-maximum", lambda a: larger(0, a), lambda a: pos(a), role="simplifies"),
    Rule("times-pos", lambda a: a * pos(a), lambda a: pos(a) ** 2),
    Rule(
        "maximum-is-first",
        lambda a, b: larger(a, b),
        lambda a, b: a,
        lambda a, b: [a >= b],
        role="simplifies",
    ),
    Rule(
        "maximum-is-second",
        lambda a, b: larger(a, b),
        lambda a, b: b,
        lambda a, b: [b >= a],
        role="simplifies",
    ),
    Rule(
        "minimum-is-first",
        lambda a, b: smaller(a, b),
        lambda a, b: a,
        lambda a, b: [b >= a],
        role="simplifies",
    ),
    Rule(
        "minimum-is-second",
        lambda a, b: smaller(a, b),
        lambda a, b: b,
        lambda a, b: [a >= b],
        role="simplifies",
    ),
    Rule(
        "norm1-of-nonneg",
        lambda a: norm1(a),
        lambda a: sum(a),
        lambda a: [a >= 0],
        role="simplifies",
    ),
    Rule(
        "norm1-of-nonpos",
        lambda a: norm1(a),
        lambda a: -sum(a),
        lambda a: [a <= 0],
        role="simplifies",
    ),
    Rule(
        "norm-inf-of-nonneg",
        lambda a: norm_inf(a),
        lambda a: max(a),
        lambda a: [a >= 0],
        role="simplifies",
    ),
    Rule("unfold-norm1", lambda a: norm1(a), lambda a: sum(abs(a)), role="widens"),
    Procedure(
        "signs-by-entry",
        (abs, pos, neg, larger, smaller, ops.POW, ops.DIV),
        _by_entry,
        summary="Where entries have known but mixed signs, each takes its own branch.",
        role="simplifies",
    ),
    Procedure(
        "polynomial",
        (ops.ADD, ops.SUB, ops.MUL),
        _polynomial,
        role="widens",
        summary="A polynomial in one affine term is expanded about a bound, or about its centre.",
    ),
]

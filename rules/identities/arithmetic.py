"""Sums, products and quotients: collecting, multiplying out, factoring and dividing."""

from collections.abc import Iterator
from fractions import Fraction

import numpy as np

from ...terms import operators as ops
from ...terms.evaluation.passing_down import matmul_operands
from ...terms.operations import arrays
from ...terms.rational import ONE, simplified
from ...terms.table import Shape
from ...terms.term import Term, apply, is_known, make
from ..algebra.normal_form import (
    RING,
    Algebra,
    Monomial,
    Polynomial,
    build,
    collected,
    factor,
    times,
)
from ..atoms.exponential import log
from ..atoms.quadratic import square
from ..rewrites.guards import constant, varying
from ..rewrites.identity import Rule
from ..rewrites.procedure import Knows, Procedure

_MOST_PRODUCTS = 100_000
_FEW = 4  # terms; with more, a common denominator only makes things worse


def _fold(term: Term, knows: Knows) -> Iterator[Term]:
    if is_known(term):
        yield simplified(apply(term.op, term.args, term.attr))
    elif term.op in (ops.SUM, ops.MATMUL) and term.size and not term.args[0].size:
        yield ops.ZERO


def _collect(term: Term, knows: Knows) -> Iterator[Term]:
    yield build(Algebra(knows).polynomial(term))


def _multiply_out(term: Term, knows: Knows) -> Iterator[Term]:
    algebra = Algebra(knows)

    def expanded(monomial: Monomial) -> Polynomial:
        # Powers of sums are left to the rules for quadratics and polynomials.
        powers = {base: e for base, e in monomial.factors.items() if e != 1}
        return times(
            algebra.multiplied_out(monomial.without(powers), True),
            [Monomial(ONE, powers)],
        )

    yield build(
        collected(part for monomial in algebra.polynomial(term) for part in expanded(monomial))
    )


def _square_of_roots(term: Term, knows: Knows) -> Iterator[Term]:
    terms = Algebra(knows).polynomial(term.args[0])
    if 1 < len(terms) <= _FEW and any(e.denominator > 1 for m in terms for e in m.varying.values()):
        yield build(times(terms, terms))


def _common_denominator(term: Term, knows: Knows) -> Iterator[Term]:
    algebra = Algebra(knows)
    terms = algebra.polynomial(term)
    below: dict[Term, Fraction] = {}
    for base, exponent in (entry for monomial in terms for entry in monomial.varying.items()):
        if exponent < 0:
            below[base] = max(below.get(base, Fraction(0)), -exponent)
    if below and 1 < len(terms) <= _FEW:
        denominator = Monomial(ONE, below)
        above = collected(
            part for m in terms for part in algebra.multiplied_out(m * denominator, True)
        )
        yield build([algebra.as_product(above) * algebra.power(denominator, Fraction(-1))])


def _divide(term: Term, knows: Knows) -> Iterator[Term]:
    """(k S + R) / S is k + R / S, for the k that leaves one of S's terms out of R."""
    algebra = Algebra(knows)
    quotient = algebra.product(term)
    for base in (b for b, e in quotient.factors.items() if e == -1 and b in algebra.sums):
        above = algebra.multiplied_out(quotient.without([base]), True)
        shared = (
            (a, b)
            for b in algebra.sums[base]
            for a in above
            if b.varying and a.varying == b.varying
        )
        for top, bottom in shared:
            if bottom.coefficient.signs.all() and bottom.factors == bottom.varying:
                whole = Monomial(
                    top.coefficient / bottom.coefficient, top.without(top.varying).factors
                )
                rest = collected([*above, *times([-whole], algebra.sums[base])])
                yield build(collected([whole, algebra.as_product(rest) * factor(base, -1)]))
                break


def _factor_out(term: Term, knows: Knows) -> Iterator[Term]:
    """a f + b f is (a + b) f, for a function f that is not affine."""
    algebra = Algebra(knows)
    terms = algebra.polynomial(term)
    for base in dict.fromkeys(b for m in terms for b in m.factors if not b.linear):
        sharing = [m for m in terms if m.factors.get(base) == 1]
        if len(sharing) > 1:
            others = [m for m in terms if m not in sharing]
            terms = [
                *others,
                algebra.as_product([m.without([base]) for m in sharing]) * factor(base),
            ]
    yield build(terms)


def _join_logs(term: Term, knows: Knows) -> Iterator[Term]:
    """k a log(b) - k a log(c) is k a log(b / c)."""
    terms = Algebra(knows).polynomial(term)
    logs = [(m, b) for m in terms for b, e in m.varying.items() if b.op is log and e == 1]
    used: Polynomial = []
    for first, above in logs:
        for second, below in logs:
            opposite = np.all(first.coefficient.signs >= 0) and np.array_equal(
                first.coefficient.value, -second.coefficient.value
            )
            alike = first.without([above]).key == second.without([below]).key
            if opposite and alike and first not in used and second not in used:
                used += [first, second]
                ratio = apply(log, (apply(ops.DIV, (above.args[0], below.args[0])),))
                terms = [*terms, first.without([above]) * factor(ratio)]
    if used:
        yield build([m for m in terms if m not in used])


def _matmul_as_sum(term: Term, knows: Knows) -> Iterator[Term]:
    left, right = term.args
    has_matrix = 2 < left.ndim + right.ndim and max(left.ndim, right.ndim) == 2
    if (
        has_matrix
        and not (left.fixed or right.fixed)
        and term.size * left.shape[-1] <= _MOST_PRODUCTS
    ):
        places = np.broadcast_arrays(*matmul_operands(term))
        operands = tuple(ops.take(arg, at) for arg, at in zip(term.args, places, strict=True))
        yield ops.reshape(ops.total(apply(ops.MUL, operands), (places[0].ndim - 1,)), term.shape)


def _summand(base: Term) -> tuple[Term, tuple[int, ...]] | None:
    if base.op is ops.MATMUL and base.args[0].ndim == base.args[1].ndim == 1:
        return make(ops.MUL, base.args), (0,)
    return (base.args[0], base.attr) if base.op is ops.SUM else None


def _join_sums(term: Term, knows: Knows) -> Iterator[Term]:
    """s sum(a) + t sum(b) is sum(s a + t b), for scalars s and t and arrays of one shape."""
    groups: dict[tuple[Shape, tuple[int, ...]], Polynomial] = {}
    kept: Polynomial = []
    for monomial in Algebra(knows).polynomial(term):
        sums = [b for b, e in monomial.varying.items() if e == 1 and _summand(b)]
        weight = monomial.without(sums[:1])
        summand = _summand(sums[0]) if sums else None
        if summand and not weight.coefficient.shape and not any(b.shape for b in weight.factors):
            groups.setdefault((summand[0].shape, summand[1]), []).append(
                weight * factor(summand[0])
            )
        else:
            kept.append(monomial)
    if any(len(group) > 1 or len(group[0].varying) > 1 for group in groups.values()):
        sums = [
            ops.total(ops.broadcast(build(group), shape), axes)
            for (shape, axes), group in groups.items()
        ]
        yield build([*kept, *map(factor, sums)])


_SUMS = (ops.ADD, ops.SUB)
RULES = [
    Rule("add-commutes", lambda a, b: a + b, lambda a, b: b + a, role="simplifies"),
    Rule("mul-commutes", lambda a, b: a * b, lambda a, b: b * a, role="simplifies"),
    Rule(
        "constants-associate",
        lambda a, c, k: c * (k * a),
        lambda a, c, k: (c * k) * a,
        lambda a, c, k: [constant(c), constant(k)],
        role="simplifies",
    ),
    Rule("dot-is-sum", lambda a, b: a @ b, lambda a, b: arrays.sum(a * b), role="simplifies"),
    Rule(
        "invert-quotient",
        lambda a, b: a / b,
        lambda a, b: 1 / (b / a),
        lambda a, b: [varying(a), a > 0, b > 0],
        role="widens",
    ),
    Procedure(
        "fold",
        (),
        _fold,
        summary="A call on numbers is its exact value, and an empty sum is zero.",
        role="simplifies",
    ),
    Procedure(
        "collect",
        RING,
        _collect,
        summary="Collect like terms, like factors and constants.",
        role="simplifies",
    ),
    Procedure(
        "multiply-out",
        (*_SUMS, ops.MUL, ops.DIV),
        _multiply_out,
        summary="Multiply out products of sums.",
    ),
    Procedure(
        "divide", (ops.DIV,), _divide, summary="Take the whole part out of a quotient of sums."
    ),
    Procedure(
        "square-of-roots",
        (square,),
        _square_of_roots,
        summary="Multiply out the square of a short sum that holds roots.",
    ),
    Procedure(
        "common-denominator",
        _SUMS,
        _common_denominator,
        role="widens",
        summary="Put a short sum over one denominator.",
    ),
    Procedure(
        "matmul-is-sum",
        (ops.MATMUL,),
        _matmul_as_sum,
        role="widens",
        summary="A product of two varying matrices is sums of products of their entries.",
    ),
    Procedure(
        "factor-out",
        _SUMS,
        _factor_out,
        role="widens",
        summary="Take out a function that several terms share.",
    ),
    Procedure(
        "join-logs",
        _SUMS,
        _join_logs,
        role="widens",
        summary="A difference of logarithms is the logarithm of a ratio.",
    ),
    Procedure(
        "join-sums",
        (*_SUMS, ops.MUL),
        _join_sums,
        role="widens",
        summary="Sums over arrays of one shape, times scalars, are one sum.",
    ),
]

"""Constraints that hold at the same points, and objectives that put points in the same order."""

from collections.abc import Callable, Iterator
from typing import Any

from ...terms import operators as ops
from ...terms.expressions.expression import Expression
from ...terms.expressions.leaves import Constant
from ...terms.term import Operator, Term, make
from ..algebra.normal_form import Algebra, Monomial, build, collected, is_subtracted
from ..atoms.exponential import exp, log
from ..atoms.piecewise import abs
from ..atoms.powers import plain_power as power
from ..rewrites.guards import constant, even, number, odd, varying
from ..rewrites.identity import Closure, Rule
from ..rewrites.procedure import Knows, Procedure

_MOST_ISOLATED = 4


def _moved(
    statement: Term,
    knows: Knows,
    splits: Callable[[list[Monomial]], list[Callable[[Monomial], bool]]],
) -> Iterator[Term]:
    algebra = Algebra(knows)
    left, right = map(algebra.polynomial, statement.args)
    terms = collected([*left, *(-monomial for monomial in right)])
    for stays in splits(terms):
        sides = [m for m in terms if stays(m)], [-m for m in terms if not stays(m)]
        yield make(statement.op, tuple(map(build, sides)))


def _by_sign(statement: Term, knows: Knows) -> Iterator[Term]:
    """Added terms to the left and subtracted ones to the right; and the constants by themselves."""

    def splits(terms: list[Monomial]) -> list[Callable[[Monomial], bool]]:
        flipped = all(is_subtracted(m) for m in terms if m.varying)
        return [lambda m: not is_subtracted(m), lambda m: bool(m.varying) != flipped]

    return _moved(statement, knows, splits)


def _one_by_one(statement: Term, knows: Knows) -> Iterator[Term]:
    """All terms on one side; and each term that is not affine alone on its side."""

    def alone(chosen: Monomial) -> Callable[[Monomial], bool]:
        return lambda m: (m is chosen) != is_subtracted(chosen)

    def splits(terms: list[Monomial]) -> list[Callable[[Monomial], bool]]:
        curved = [m for m in terms if not build([m]).linear]
        return [lambda m: True, *map(alone, curved if len(curved) <= _MOST_ISOLATED else [])]

    return _moved(statement, knows, splits)


def _comparisons(relation: str, compare: Callable[[Any, Any], Any]) -> list[Rule]:
    """Undo an increasing function of the left side, on both sides."""
    return [
        Rule(
            f"scaled-{relation}",
            lambda a, k, c: compare(k * a, c),
            lambda a, k, c: compare(a, c / k),
            lambda a, k, c: [varying(a), constant(k), constant(c), k > 0],
        ),
        Rule(f"log-{relation}", lambda a, b: compare(log(a), b), lambda a, b: compare(a, exp(b))),
        Rule(
            f"exp-{relation}",
            lambda a, b: compare(exp(a), b),
            lambda a, b: compare(a, log(b)),
            lambda a, b: [b > 0],
        ),
        Rule(
            f"power-{relation}",
            lambda a, p, b: compare(power(a, p), b),
            lambda a, p, b: compare(a, power(b, 1 / p)),
            lambda a, p, b: [number(p), p > 0, a >= 0, b >= 0],
        ),
        Rule(
            f"even-power-{relation}",
            lambda a, p, b: compare(power(a, p), b),
            lambda a, p, b: compare(abs(a), power(b, 1 / p)),
            lambda a, p, b: [even(p), p > 0, b >= 0],
        ),
        Rule(
            f"odd-power-{relation}",
            lambda a, p, b: compare(power(a, p), b),
            lambda a, p, b: compare(a, power(b, 1 / p)),
            lambda a, p, b: [odd(p), p > 0, b >= 0],
        ),
        Rule(
            f"odd-power-{relation}-nonpos",
            lambda a, p, b: compare(power(a, p), b),
            lambda a, p, b: compare(a, -power(-b, 1 / p)),
            lambda a, p, b: [odd(p), p > 0, b <= 0],
        ),
        Rule(
            f"quotient-{relation}",
            lambda a, b, c: compare(a / b, c),
            lambda a, b, c: compare(a, c * b),
            lambda a, b, c: [varying(b), b >= 0],
        ),
        Rule(
            f"quotient-by-nonpos-{relation}",
            lambda a, b, c: compare(a / b, c),
            lambda a, b, c: compare(c * b, a),
            lambda a, b, c: [varying(b), b <= 0],
        ),
        Rule(
            f"product-{relation}",
            lambda a, b, c: compare(a * b, c),
            lambda a, b, c: compare(b, c / a),
            lambda a, b, c: [a > 0],
            role="widens",
        ),
    ]


def _objectives(op: Operator, other: Operator) -> list[Rule]:
    def same(a: Expression) -> Expression:
        return Expression(make(op, (a.term,)))

    def opposite(a: Expression) -> Expression:
        return Expression(make(other, (a.term,)))

    name = op.name
    return [
        Rule(
            f"{name}-shifted",
            lambda a, c: same(a + c),
            lambda a, c: same(a),
            lambda a, c: [constant(c)],
            role="simplifies",
        ),
        Rule(
            f"{name}-less-constant",
            lambda a, c: same(a - c),
            lambda a, c: same(a),
            lambda a, c: [constant(c)],
            role="simplifies",
        ),
        Rule(
            f"{name}-constant-less",
            lambda a, c: same(c - a),
            lambda a, c: opposite(a),
            lambda a, c: [constant(c)],
            role="simplifies",
        ),
        Rule(f"{name}-negated", lambda a: same(-a), lambda a: opposite(a), role="simplifies"),
        Rule(
            f"{name}-scaled",
            lambda a, c: same(c * a),
            lambda a, c: same(a),
            lambda a, c: [constant(c), c > 0],
            role="simplifies",
        ),
        Rule(
            f"{name}-reciprocal",
            lambda a, c: same(c / a),
            lambda a, c: opposite(a),
            lambda a, c: [constant(c), c > 0, a >= 0],
            role="simplifies",
        ),
        Rule(f"{name}-exp", lambda a: same(exp(a)), lambda a: same(a), role="simplifies"),
        Rule(f"{name}-log", lambda a: same(log(a)), lambda a: same(a), role="simplifies"),
        Rule(
            f"{name}-power",
            lambda a, p: same(power(a, p)),
            lambda a, p: same(a),
            lambda a, p: [number(p), p > 0, a >= 0],
            role="simplifies",
        ),
        Rule(
            f"{name}-odd-power",
            lambda a, p: same(power(a, p)),
            lambda a, p: same(a),
            lambda a, p: [odd(p), p > 0],
            role="simplifies",
        ),
        Rule(
            f"{name}-even-power",
            lambda a, p: same(power(a, p)),
            lambda a, p: same(abs(a)),
            lambda a, p: [even(p), p > 0],
            role="simplifies",
        ),
        Rule(
            f"{name}-by-log",
            lambda a: same(a),
            lambda a: same(log(a)),
            lambda a: [a > 0],
            role="widens",
        ),
    ]


_RELATIONS = (ops.LE, ops.EQ)
RULES = [
    Rule("turn-round", lambda a, b: a >= b, lambda a, b: b <= a, role="simplifies"),
    Closure("close-less", lambda a, b: a < b, lambda a, b: a <= b, role="simplifies"),
    Closure("close-greater", lambda a, b: a > b, lambda a, b: b <= a, role="simplifies"),
    Rule("equality-commutes", lambda a, b: a == b, lambda a, b: b == a, role="simplifies"),
    Rule(
        "always-above",
        lambda a, c: c <= a,
        lambda a, c: c <= c,
        lambda a, c: [constant(c), varying(a), a >= c],
        role="simplifies",
    ),
    Rule(
        "always-below",
        lambda a, c: a <= c,
        lambda a, c: c <= c,
        lambda a, c: [constant(c), varying(a), c >= a],
        role="simplifies",
    ),
    Rule(
        "never-below",
        lambda a, c: a <= c,
        lambda a, c: Constant(1) <= 0,
        lambda a, c: [constant(c), varying(a), a > c],
        role="simplifies",
    ),
    Rule(
        "never-above",
        lambda a, c: c <= a,
        lambda a, c: Constant(1) <= 0,
        lambda a, c: [constant(c), varying(a), c > a],
        role="simplifies",
    ),
    Rule(
        "sign-of-divisor",
        lambda a, b: Constant(0) <= a / b,
        lambda a, b: 0 <= b,
        lambda a, b: [varying(b), a > 0],
    ),
    Rule(
        "opposite-sign-of-divisor",
        lambda a, b: Constant(0) <= a / b,
        lambda a, b: b <= 0,
        lambda a, b: [varying(b), a < 0],
    ),
    *_comparisons("at-most", lambda left, right: left <= right),
    *_comparisons("at-least", lambda left, right: right <= left),
    *_comparisons("equals", lambda left, right: left == right),
    Rule(
        "logs-of-inequality",
        lambda a, b: a <= b,
        lambda a, b: log(a) <= log(b),
        lambda a, b: [a > 0, b > 0],
        role="widens",
    ),
    Rule(
        "logs-of-equality",
        lambda a, b: a == b,
        lambda a, b: log(a) == log(b),
        lambda a, b: [a > 0, b > 0],
        role="widens",
    ),
    Rule(
        "roots-of-inequality",
        lambda a, b: a <= b,
        lambda a, b: a**0.5 <= b**0.5,
        lambda a, b: [a >= 0, b >= 0],
        role="widens",
    ),
    *_objectives(ops.MINIMIZE, ops.MAXIMIZE),
    *_objectives(ops.MAXIMIZE, ops.MINIMIZE),
    Procedure(
        "move-terms",
        _RELATIONS,
        _by_sign,
        summary="Move terms across, sorting them by sign or by whether they are constant.",
    ),
    Procedure(
        "isolate-term",
        _RELATIONS,
        _one_by_one,
        role="widens",
        summary="Move all terms to one side, or all but one.",
    ),
]

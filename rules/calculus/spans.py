"""Intervals of the extended real line, rounded outward by flint's balls.

A span holds either all the values that a function takes on an open interval, or all its limits at
one end of it. They differ in that zero times an unbounded value is zero, but as a limit is anything.
"""

from typing import NamedTuple

from flint import arb

INFINITY, ZERO, ONE = arb("inf"), arb(0), arb(1)


class Span(NamedTuple):
    lower: arb  # both are exact
    upper: arb

    @property
    def is_bounded(self) -> bool:
        return bool(self.lower.is_finite() and self.upper.is_finite())

    @property
    def holds_zero(self) -> bool:
        return bool(self.lower <= 0 <= self.upper)


EVERYTHING = Span(-INFINITY, INFINITY)


def around(ball: arb) -> Span:
    return Span(ball.lower(), ball.upper()) if ball.is_finite() else EVERYTHING


def _hull(spans: list[Span]) -> Span:
    return Span(min(span.lower for span in spans), max(span.upper for span in spans))


def negated(a: Span) -> Span:
    return Span(a.upper.neg(exact=True), a.lower.neg(exact=True))


def _sum(a: arb, b: arb) -> Span:
    if a.is_finite() and b.is_finite():
        return around(a + b)
    infinite = [end for end in (a, b) if not end.is_finite()]
    return Span(min(infinite), max(infinite))


def add(a: Span, b: Span) -> Span:
    return Span(_sum(a.lower, b.lower).lower, _sum(a.upper, b.upper).upper)


def _product(a: arb, b: arb) -> Span:
    if a.is_finite() and b.is_finite():
        return around(a * b)
    end = ZERO if a == 0 or b == 0 else INFINITY if (a > 0) == (b > 0) else -INFINITY
    return Span(end, end)


def multiply(a: Span, b: Span, of_limits: bool) -> Span:
    if of_limits and ((a.holds_zero and not b.is_bounded) or (b.holds_zero and not a.is_bounded)):
        return EVERYTHING
    if a.lower >= 0 and b.lower >= 0:
        return Span(_product(a.lower, b.lower).lower, _product(a.upper, b.upper).upper)
    return _hull([_product(x, y) for x in a for y in b])


def reciprocal(a: Span, of_limits: bool) -> Span:
    """Of a function that is not zero on the interval."""
    if a.holds_zero and (of_limits or (a.lower == 0) == (a.upper == 0)):
        return EVERYTHING
    if a.lower < 0:
        return negated(reciprocal(negated(a), of_limits))
    lower = around(1 / a.upper).lower if a.upper.is_finite() else ZERO
    if a.lower == 0:
        return Span(lower, INFINITY)
    return Span(lower, around(1 / a.lower).upper if a.lower.is_finite() else ZERO)


def whole_power(a: Span, exponent: int, of_limits: bool) -> Span:
    if exponent < 0:
        return whole_power(reciprocal(a, of_limits), -exponent, of_limits)
    if exponent < 2:
        return a if exponent else Span(ONE, ONE)
    is_even = exponent % 2 == 0
    ends = [
        around(end**exponent) if end.is_finite() else Span(*[INFINITY if is_even else end] * 2)
        for end in a
    ]
    return _hull([*ends, Span(ZERO, ZERO)] if a.holds_zero else ends)


def exp(a: Span) -> Span:
    ends = [around(end.exp()) if end.is_finite() else Span(*[max(end, ZERO)] * 2) for end in a]
    return Span(max(ends[0].lower, ZERO), ends[1].upper)


def log(a: Span) -> Span:
    """Of a function that is positive on the interval."""

    def at(end: arb) -> Span:
        if end > 0 and end.is_finite():
            return around(end.log())
        return Span(*[INFINITY if end > 0 else -INFINITY] * 2)

    return Span(at(a.lower).lower, at(a.upper).upper)


def power(a: Span, exponent: Span, of_limits: bool) -> Span:
    """Of a function that is positive on the interval. flint finds simple roots exactly."""
    is_plain = exponent.lower == exponent.upper and exponent.is_bounded
    if is_plain and a.is_bounded and a.lower > 0:
        return _hull([around(end**exponent.lower) for end in a])
    return exp(multiply(exponent, log(a), of_limits))

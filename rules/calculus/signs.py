"""The sign of a ratio on an open interval or rectangle, which may be unbounded or end at a pole or a zero.

Each factor is bounded by interval arithmetic, as it is or divided by one of its terms. Failing that,
it has a sign if it has one at an end, and its derivative takes it away from zero. Square roots
are cleared by their conjugates.
"""

import math
from collections import defaultdict
from collections.abc import Iterator
from contextlib import suppress
from fractions import Fraction
from itertools import product
from typing import NamedTuple

from flint import arb, fmpq

from . import spans
from .field import Box, Field, Polynomial, Ratio, TooLarge
from .formulas import Tree
from .spans import Span

_DEEPEST = 5  # derivatives of a factor
_MOST_FACTORS = 60  # that are examined for one sign
_MOST_DIVISORS = 6


class Sign(NamedTuple):
    side: int  # 0 if it is zero throughout
    is_strict: bool

    def allows(self, side: int) -> bool:
        return self.side in (side, 0)


def sign_of(span: Span) -> Sign | None:
    if span.lower >= 0:
        return Sign(int(span.upper > 0), bool(span.lower > 0))
    return Sign(-1, bool(span.upper < 0)) if span.upper <= 0 else None


class Values:
    """Spans of a field's elements where its guards hold: in an open box, or as limits at its side."""

    def __init__(self, field: Field, box: Box) -> None:
        self._field, self._of_limits = field, any(lower == upper for lower, upper in box)
        self._known: dict[Tree, Span] = {
            ("u", axis): Span(*map(arb, ends)) for axis, ends in enumerate(box)
        }
        self._powers: dict[tuple[Tree, Fraction], Span] = {}

    def of_tree(self, tree: Tree) -> Span:
        if tree not in self._known:
            self._known[tree] = self._of_call(tree)
        return self._known[tree]

    def _of_call(self, tree: Tree) -> Span:
        kind, field, of_limits = tree[0], self._field, self._of_limits
        if kind in ("c", "number"):
            return Span(*map(arb, field.constants[tree[1]] if kind == "c" else tree[1:] * 2))
        a, b = self.of_tree(tree[1]), self.of_tree(tree[-1])
        if kind in ("exp", "log"):
            return spans.exp(a) if kind == "exp" else spans.log(a)
        if kind in ("add", "sub"):
            return spans.add(a, b if kind == "add" else spans.negated(b))
        if kind in ("mul", "div"):
            return spans.multiply(
                a, b if kind == "mul" else spans.reciprocal(b, of_limits), of_limits
            )
        exponent = field.exponent(tree[2])
        assert exponent is not None
        return self._power(tree[1], exponent)

    def of(self, polynomial: Polynomial, divisor: tuple[int, ...] | None = None) -> Span:
        """Divided by the monomial of these exponents, whose generators must not be zero."""
        total = Span(spans.ZERO, spans.ZERO)
        # With whole coefficients, a zero at a double is found exactly.
        scale = math.lcm(*(int(coefficient.q) for coefficient in polynomial.coeffs()))
        for exponents, coefficient in polynomial.terms():
            term = spans.around(arb(coefficient * scale))
            powers: dict[Tree, Fraction] = defaultdict(Fraction)
            for at, exponent in enumerate(exponents):
                if power := int(exponent - (divisor[at] if divisor else 0)):
                    base, unit = self._field.as_power(at)
                    powers[base] += power * unit
            for base, combined in powers.items():
                term = spans.multiply(term, self._power(base, combined), self._of_limits)
            total = spans.add(total, term)
        return spans.multiply(total, spans.around(1 / arb(scale)), self._of_limits)

    def _power(self, base: Tree, exponent: Fraction) -> Span:
        if (base, exponent) not in self._powers:
            span = self.of_tree(base)
            if exponent.denominator == 1:
                found = spans.whole_power(span, int(exponent), self._of_limits)
            else:
                ball = arb(fmpq(*exponent.as_integer_ratio()))
                found = spans.power(span, spans.around(ball), self._of_limits)
            self._powers[base, exponent] = found
        return self._powers[base, exponent]

    def of_ratio(self, ratio: Ratio) -> Span:
        below = spans.reciprocal(self.of(ratio.below), self._of_limits)
        return spans.multiply(self.of(ratio.above), below, self._of_limits)


class Piece:
    """An open box. Ask about a ratio only once the guards of its generators are shown."""

    def __init__(self, field: Field, box: Box) -> None:
        self.field, self.box, self._within, self._left = field, box, Values(field, box), 0
        self.ends = [
            [Values(field, (*box[:axis], (end, end), *box[axis + 1 :])) for end in ends]
            for axis, ends in enumerate(box)
        ]
        self._known: dict[str, Sign] = {}
        self._failed: dict[str, int] = {}  # at what depth

    def sign(self, ratio: Ratio) -> Sign | None:
        self._left, self._failed = _MOST_FACTORS, {}
        for depth in (1, 2, _DEEPEST):
            if found := self._of_ratio(ratio, depth):
                return found
        return None

    def _of_ratio(self, ratio: Ratio, depth: int) -> Sign | None:
        if ratio.above.is_zero():
            return Sign(0, False)
        side, is_strict = 1, True
        for polynomial in ratio:
            content, factors = self.field.factors(polynomial)
            side *= 1 if content > 0 else -1
            is_divisor = polynomial is ratio.below
            for factor, count in factors:
                is_even = count % 2 == 0
                if is_even and is_divisor:
                    continue
                found = self._of_factor(factor, min(depth, 1) if is_even else depth)
                if found is None and not is_even:
                    return None
                side *= 1 if found is None else found.side ** int(count)
                is_strict &= is_divisor or (found is not None and found.is_strict)
        return Sign(side, is_strict)

    def _of_factor(self, factor: Polynomial, depth: int) -> Sign | None:
        key = str(factor)
        if key in self._known or self._failed.get(key, -1) >= depth or self._left <= 0:
            return self._known.get(key)
        self._left -= 1
        self.field.work += len(factor)
        self._failed[key], weak = depth, None
        for found in filter(None, self._attempts(factor, depth)):
            if found.is_strict or not found.side:
                self._known[key] = found
                return found
            weak = found
        if weak:
            self._known[key] = weak
        return weak

    def _attempts(self, factor: Polynomial, depth: int) -> Iterator[Sign | None]:
        monomials = factor.monoms()
        if len(monomials) == 1:
            yield self._of_generator(monomials[0].index(1))  # a factor has been made monic
        yield sign_of(self._within.of(factor))
        limits = [[end.of(factor) for end in ends] for ends in self.ends]
        if any(a.upper < 0 < b.lower or b.upper < 0 < a.lower for a, b in limits):
            return
        divisors: list[tuple[tuple[int, ...] | None, int]] = [(None, 1)]
        is_plain = all(end.is_bounded and not end.holds_zero for ends in limits for end in ends)
        if not is_plain or any(math.isinf(upper - lower) for lower, upper in self.box):
            half = _MOST_DIVISORS // 2
            for monomial in dict.fromkeys([*monomials[:half], *monomials[-half:]]):
                if any(monomial) and (side := self._of_monomial(monomial)):
                    divisors.append((monomial, side))
                    yield _turned(sign_of(self._within.of(factor, monomial)), side)
        else:
            depth = min(depth, 1)  # a shorter interval will do better
        if depth:
            with suppress(TooLarge):
                yield self._by_conjugate(factor, depth)
                for (divisor, side), axis in product(divisors, range(len(self.box))):
                    yield _turned(self._by_slope(factor, divisor, axis, depth), side)

    def _by_conjugate(self, factor: Polynomial, depth: int) -> Sign | None:
        """`p * r + q` has the sign of the larger of its two terms."""
        if (parts := self.field.around_root(factor)) is None:
            return None
        p, q, square = parts
        first, second = self._of_ratio(p, depth), self._of_ratio(q, depth)
        if not (first and second):
            return None
        if first.side * second.side >= 0:
            return Sign(first.side or second.side, first.is_strict or second.is_strict)
        difference = p.times(p).times(square).plus(q.times(q), -1)
        return _turned(self._of_ratio(difference, depth), first.side)

    def _of_generator(self, at: int) -> Sign | None:
        tree = self.field.generators[at]
        if tree[0] in ("exp", "pow", "root"):
            return Sign(1, True)
        found = sign_of(self._within.of_tree(tree))
        return Sign(found.side, True) if found and tree[0] == "u" else found

    def _of_monomial(self, exponents: tuple[int, ...]) -> int:
        """Its side, or 0 unless that is strict."""
        side = 1
        for at, exponent in enumerate(exponents):
            if exponent:
                found = self._of_generator(at)
                side *= found.side ** int(exponent) if found and found.is_strict else 0
        return side

    def _by_slope(
        self, factor: Polynomial, divisor: tuple[int, ...] | None, axis: int, depth: int
    ) -> Sign | None:
        first, last = (sign_of(end.of(factor, divisor)) for end in self.ends[axis])
        if not (first or last):
            return None
        below = self.field.one
        for at, exponent in enumerate(divisor or ()):
            below = below * self.field.generator(at) ** exponent
        slope = self._of_ratio(self.field.derivative(Ratio(factor, below), axis), depth - 1)
        for start, inward in ((first, 1), (last, -1)):
            if slope and start and start.side * slope.side * inward >= 0:
                return Sign(start.side or slope.side * inward, start.is_strict or slope.is_strict)
        return None


def _turned(sign: Sign | None, side: int) -> Sign | None:
    return sign and Sign(sign.side * side, sign.is_strict)

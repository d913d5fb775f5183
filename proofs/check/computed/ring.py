"""Exact sums of products of powers, with the signs that are known of them.

A base has a negative exponent only where it is known to be nonzero, and a fractional one only
where it is known to be nonnegative. So exponents add, and every operation keeps the value.
"""

from collections.abc import Hashable, Iterable
from fractions import Fraction
from math import comb, floor
from typing import Any

from flint import fmpq

from ....terms.rational import as_fraction

Exponent = int | Fraction
Product = frozenset[tuple[int, Exponent]]  # bases, by number, with their exponents
Sum = dict[Product, Any]  # with rational coefficients, none of them zero
Signs = frozenset[int]  # those of -1, 0 and 1 that a value may have

ANY, NONZERO = frozenset({-1, 0, 1}), frozenset({-1, 1})
NONNEG, POSITIVE = frozenset({0, 1}), frozenset({1})
NONPOS, NEGATIVE = frozenset({-1, 0}), frozenset({-1})
UNIT: Product = frozenset()
_MOST_EXPANDED = 200_000  # terms; a larger power of a sum stays as it is
_HIGHEST_EXPANDED = 4096


class Undecided(Exception):
    """Something that is needed could not be shown."""


class TooMuchWork(Exception):
    """No other way of looking at the terms is tried after this."""


def number(value: float | Fraction) -> Sum:
    return {UNIT: fmpq(*value.as_integer_ratio())} if value else {}


def rational(value: Sum) -> Fraction | None:
    if value.keys() - {UNIT}:
        return None
    return Fraction(int(value[UNIT].p), int(value[UNIT].q)) if value else Fraction(0)


def scaled(value: Sum, factor: Any) -> Sum:
    return {product: c * factor for product, c in value.items()} if factor else {}


def single(base: int, exponent: Exponent = 1) -> Sum:
    return {frozenset([(base, exponent)]): fmpq(1)}


def sign_products(left: Signs, right: Signs) -> Signs:
    return frozenset(a * b for a in left for b in right)


def _sign(coefficient: Any) -> Signs:
    return POSITIVE if coefficient > 0 else NEGATIVE


class Ring:
    """With `snaps`, an exponent within rounding of a simple fraction becomes it, which is inexact."""

    def __init__(self, most_work: int, snaps: bool) -> None:
        self._work_left, self._snaps = most_work, snaps
        self._numbers: dict[Hashable, int] = {}
        self.keys: list[Any] = []
        self._signs: list[Signs] = []
        self._product_signs: dict[Product, Signs] = {}
        self._signed_products: dict[int, set[Product]] = {}  # by their first odd base
        self._zeros: set[int] = set()
        # A base that stands for something else: its power of this degree is this sum.
        self._definitions: dict[int, tuple[int, Sum]] = {}

    def spend(self, work: int) -> None:
        self._work_left -= work
        if self._work_left < 0:
            raise TooMuchWork("it is too large to verify")

    def base(self, key: Hashable, signs: Signs = ANY, definition: Sum | None = None) -> int:
        if key not in self._numbers:
            self._numbers[key] = len(self.keys)
            self.keys.append(key)
            self._signs.append(signs)
        if definition is not None:
            self._definitions[self._numbers[key]] = 1, definition
        return self._numbers[key]

    def key(self, value: Sum) -> Hashable:
        return frozenset((product, c.p, c.q) for product, c in self.expanded(value).items())

    def total(self, values: Iterable[Sum]) -> Sum:
        found: Sum = {}
        for value in values:
            if not found:
                found = dict(value)
                continue
            self.spend(len(value))
            for product, coefficient in value.items():
                if product in found:
                    coefficient = coefficient + found.pop(product)
                if coefficient:
                    found[product] = coefficient
        return found

    def repeated_total(self, typical: Sum, count: int) -> Sum:
        """The sum of an array of `count` entries, from a typical one. Summing is linear."""
        parts = []
        for product, coefficient in self.expanded(typical).items():
            signs = self._signs_of(product)
            base = self.base(("total", count, product), ANY if signs >= NONZERO else signs)
            parts.append(
                scaled(single(base), coefficient) if product else {UNIT: coefficient * count}
            )
        found = self.total(parts)
        if not (signs := self.signs(typical)) >= NONZERO:
            self.assume(signs, found)
        return found

    def minus(self, left: Sum, right: Sum) -> Sum:
        return self.total([left, scaled(right, -1)])

    def product(self, powers: Iterable[tuple[int, Exponent]]) -> Product:
        exponents: dict[int, Exponent] = {}
        for base, exponent in powers:
            exponents[base] = exponents.get(base, 0) + exponent
        if self._snaps:
            exponents = {base: as_fraction(Fraction(e)) for base, e in exponents.items()}
        return frozenset(
            (b, int(e) if e.denominator == 1 else e) for b, e in exponents.items() if e
        )

    def times(self, left: Sum, right: Sum) -> Sum:
        """Sums are kept as factors, unless the other side is a number."""
        for one, other in ((left, right), (right, left)):
            if len(one) < 2 and not one.keys() - {UNIT}:
                return scaled(other, one.get(UNIT, 0))
        found = self._multiplied_out(self.factored(left), self.factored(right))
        if self._product_signs:
            self.assume(sign_products(self.signs(left), self.signs(right)), found)
        return found

    def _multiplied_out(self, left: Sum, right: Sum) -> Sum:
        self.spend(len(left) * len(right))
        return self.total(
            {self.product((*p, *q)): a * b} for p, a in left.items() for q, b in right.items()
        )

    def factored(self, value: Sum) -> Sum:
        """The same value with at most one term. Sums that differ by a factor share a base."""
        if len(value) < 2:
            return value
        terms = self.expanded(value)
        if len(terms) > 1:
            leading = terms[min(terms, key=sorted)]
            terms = scaled(self.named(scaled(terms, 1 / leading)), leading)
        self.assume(self._signs_by_term(value), terms)
        return terms

    def named(self, value: Sum) -> Sum:
        """A base that stands for the value."""
        key = frozenset((product, c.p, c.q) for product, c in value.items())
        return single(self.base(("sum", key), self._signs_by_term(value), value))

    def definition(self, base: int) -> tuple[int, Sum] | None:
        return self._definitions.get(base)

    def magnitude(self, base: int) -> int:
        """A base for the absolute value of another."""
        if self._signs[base] <= NONNEG:
            return base
        size = self.base(("abs", base), NONNEG)
        self._signs[size] &= frozenset(map(abs, self._signs[base]))
        if self._signs[base] <= NONPOS:
            self._definitions[size] = 1, scaled(single(base), -1)
        else:
            self._definitions[size] = 2, single(base, 2)
        return size

    def expanded(self, value: Sum) -> Sum:
        """With the whole powers of defined bases multiplied out."""
        if self._zeros:
            value = {p: c for p, c in value.items() if not any(b in self._zeros for b, _ in p)}
        if not any(base in self._definitions for product in value for base, _ in product):
            return value
        return self.total(self._expanded(product, c) for product, c in value.items())

    def _expanded(self, product: Product, coefficient: Any) -> Sum:
        for base, exponent in sorted(product, reverse=True):
            if base not in self._definitions:
                continue
            degree, definition = self._definitions[base]
            count = floor(Fraction(exponent, degree))
            if not 0 < abs(count) <= _HIGHEST_EXPANDED:
                continue
            found = {self.product((*product, (base, -count * degree))): coefficient}
            if len(definition) == 1 and (count > 0 or 0 not in self._signs[base]):
                ((inner, c),) = definition.items()
                power = {self.product((b, e * count) for b, e in inner): c**count}
                return self.expanded(self._multiplied_out(found, power))
            if count == 1 or (1 < count and comb(len(definition) + count, count) < _MOST_EXPANDED):
                for _ in range(count):
                    found = self._multiplied_out(found, definition)
                return self.expanded(found)
        return self._without_bars(product, coefficient)

    def _without_bars(self, product: Product, coefficient: Any) -> Sum:
        """`|x| |y|` is `x y` where that is known to be nonnegative, whatever the sign of `x`."""
        sizes = {self.keys[b][1]: b for b, e in product if e >= 1 and self.keys[b][0] == "abs"}
        present = {*sizes, *(base for base, _ in product)}
        for known in (p for base in sorted(sizes) for p in self._signed_products.get(base, ())):
            odd = [base for base, exponent in known if exponent % 2 == 1]
            signed = [base for base in odd if self._signs[base] >= NONZERO]
            vanishes = all(b in present or 0 not in self._signs[b] for b, _ in known)
            if signed and sizes.keys() >= {*signed} and vanishes:
                flips = sum(self._signs[base] <= NONPOS for base in odd)
                flips += not self._product_signs[known] <= NONNEG
                changes = [*((base, 1) for base in signed), *((sizes[base], -1) for base in signed)]
                return self.expanded(
                    {self.product((*product, *changes)): (-1) ** flips * coefficient}
                )
        return {product: coefficient}

    def is_zero(self, value: Sum) -> bool:
        """Sums are cleared from the denominators, outermost first."""
        while value := self.expanded(value):
            below = [(b, e) for p in value for b, e in p if e < 0 and b in self._definitions]
            below = [(base, e) for base, e in below if len(self._definitions[base][1]) > 1]
            if not below:
                return False
            base = max(below)[0]
            least = min(e for b, e in below if b == base)
            value = self._multiplied_out(value, single(base, -floor(least)))
        return True

    def signs(self, value: Sum) -> Signs:
        return self._signs_by_term(self.factored(value))

    def _signs_by_term(self, value: Sum) -> Signs:
        each = [sign_products(_sign(c), self._signs_of(product)) for product, c in value.items()]
        union = frozenset().union(*each)
        if union >= NONZERO and len(each) > 1:
            return ANY
        return union | {0} if all(0 in signs for signs in each) else union - {0}

    def _signs_of(self, product: Product) -> Signs:
        found = POSITIVE
        for base, exponent in product:
            signs = self._signs[base] - {0} if exponent < 0 else self._signs[base]
            found = sign_products(found, signs if exponent % 2 == 1 else frozenset(map(abs, signs)))
        return found & self._product_signs.get(product, ANY)

    def require(self, signs: Signs, value: Sum) -> None:
        if not (self.signs(value) <= signs or self.signs(self.expanded(value)) <= signs):
            raise Undecided("a side condition does not follow from the premises")

    def assume(self, signs: Signs, value: Sum) -> None:
        """Record a fact, and what it says of the factors."""
        if signs == ANY:
            return
        for product, coefficient in self.factored(value).items():
            own = sign_products(signs, _sign(coefficient))
            if not own & self._signs_of(product):
                raise Undecided("its conditions contradict each other")
            if 0 not in own:
                for base, _ in product:
                    self._narrow(base, NONZERO)
            for base, exponent in product:
                if exponent % 2 == 1:
                    others = self._signs_of(product - {(base, exponent)})
                    if others in (POSITIVE, NEGATIVE):
                        self._narrow(base, sign_products(own, others))
            if not self._signs_of(product) <= own:
                self._product_signs[product] = own & self._product_signs.get(product, ANY)
                odd = [b for b, e in product if e % 2 == 1 and self._signs[b] >= NONZERO]
                if len(odd) > 1 and not own >= NONZERO:
                    self._signed_products.setdefault(min(odd), set()).add(product)

    def _narrow(self, base: int, signs: Signs) -> None:
        if self._signs[base] <= signs:
            return
        self._signs[base] &= signs
        degree, definition = self._definitions.get(base, (0, {}))
        if self._signs[base] == {0} and not definition:
            self._zeros.add(base)
        if len(definition) == 1:
            self.assume(signs if degree == 1 else signs | NONZERO, definition)
        if ("abs", base) in self._numbers:
            self.magnitude(base)

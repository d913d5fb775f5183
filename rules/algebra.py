"""Entrywise arithmetic in a normal form: a sum of coefficients times products of powers.

This does the work of associativity and distributivity, which would swamp an e-graph. Each
operation keeps the value wherever the term that it started from is defined.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from fractions import Fraction
from functools import lru_cache, reduce

import numpy as np

from ..terms import operators as ops
from ..terms.errors import ModelError
from ..terms.expression import Expression
from ..terms.table import Array, dense
from ..terms.term import DATA, Operator, Term, apply, data, literal
from .atoms import piecewise, powers, quadratic
from .atoms.exponential import exp
from .identity import Knows
from .opaque import is_opaque

_MOST_TERMS = 24  # that multiplying out may give
_HIGHEST_EXPANDED = 8
_ROUNDING = 4 * float(np.finfo(float).eps)
_FIXED_POWERS: dict[Operator, float] = {
    quadratic.square: 2.0,
    quadratic.sqrt: 0.5,
    quadratic.inv_pos: -1.0,
}
POWERS = (*_FIXED_POWERS, ops.POW, powers.abs_power, powers.convex_power, powers.concave_power,
          powers.negative_power)  # fmt: skip
RING = (ops.ADD, ops.SUB, ops.NEG, ops.MUL, ops.DIV, ops.BROADCAST, *POWERS)
Factors = dict[Term, Fraction]


@dataclass(frozen=True, eq=False)
class Monomial:
    coefficient: Array
    factors: Factors

    def __mul__(self, other: "Monomial") -> "Monomial":
        factors = dict(self.factors)
        for base, exponent in other.factors.items():
            factors[base] = factors.get(base, 0) + exponent
        return Monomial(
            self.coefficient * other.coefficient, {b: e for b, e in factors.items() if e}
        )

    def __neg__(self) -> "Monomial":
        return Monomial(-self.coefficient, self.factors)

    @property
    def key(self) -> frozenset[tuple[Term, Fraction]]:
        return frozenset(self.factors.items())

    @property
    def varying(self) -> Factors:
        return {base: exponent for base, exponent in self.factors.items() if not base.fixed}

    def without(self, bases: Iterable[Term]) -> "Monomial":
        gone = set(bases)
        return Monomial(self.coefficient, {b: e for b, e in self.factors.items() if b not in gone})


Polynomial = list[Monomial]


def factor(base: Term, exponent: Fraction | int = 1) -> Monomial:
    return Monomial(np.array(1.0), {base: Fraction(exponent)})


def as_fraction(number: float) -> Fraction:
    """An exponent such as 1/3 as the fraction that was meant, so that three of them make 1."""
    near = Fraction(number).limit_denominator(10**6)
    return near if abs(near - number) <= _ROUNDING * abs(number) else Fraction(number)


def exponent_of(call: Term) -> Fraction | None:
    p = _FIXED_POWERS.get(call.op) or (literal(call.args[1]) if call.op in POWERS else None)
    return None if p is None else as_fraction(p)


def collected(monomials: Iterable[Monomial]) -> Polynomial:
    """Add like terms. A coefficient that cancels but for rounding is zero."""
    groups: dict[frozenset[tuple[Term, Fraction]], Polynomial] = {}
    for monomial in monomials:
        groups.setdefault(monomial.key, []).append(monomial)
    result = []
    for group in groups.values():
        total = group[0].coefficient
        if len(group) > 1:
            total, size = (
                sum(m.coefficient for m in group),
                sum(np.abs(m.coefficient) for m in group),
            )
            total = np.where((np.abs(total) <= _ROUNDING * size) & np.isfinite(size), 0.0, total)
        if total.any():
            result.append(Monomial(total, group[0].factors))
    return result


def times(left: Polynomial, right: Polynomial) -> Polynomial:
    return collected(a * b for a in left for b in right)


class Algebra:
    """Takes terms to the normal form. With `expand`, it multiplies out products of sums."""

    def __init__(self, knows: Knows, expand: bool = False) -> None:
        self.knows, self._expand = knows, expand
        self.sums: dict[Term, Polynomial] = {}  # the bases that are sums themselves
        self._products: dict[Term, Monomial] = {}

    def polynomial(self, term: Term) -> Polynomial:
        return self.multiplied_out(self.product(term), self._expand)

    def multiplied_out(self, monomial: Monomial, always: bool) -> Polynomial:
        """A constant times a sum is always multiplied out."""
        sums = {b: e for b, e in monomial.factors.items()
                if b in self.sums and e.denominator == 1 and 0 < e <= _HIGHEST_EXPANDED}  # fmt: skip
        if not always:
            sums = monomial.varying if list(sums.items()) == list(monomial.varying.items()) else {}
            sums = sums if list(sums.values()) == [1] else {}
        result = collected([monomial.without(sums)])
        for base, exponent in sums.items():
            for _ in range(int(exponent)):
                result = times(result, self.sums[base])
                if len(result) > max(_MOST_TERMS, len(self.sums[base])):
                    return collected([monomial])
        return result

    def product(self, term: Term) -> Monomial:
        """The term as one monomial, in which a sum is a base."""
        if term not in self._products:
            self._products[term] = self._product(term)
        return self._products[term]

    def _product(self, term: Term) -> Monomial:
        op, args = term.op, term.args
        if op is DATA:
            number = literal(term)
            return Monomial(dense(term.attr.array) if number is None else np.array(number), {})
        if op not in RING or is_opaque(term):
            return factor(term)
        if op in (ops.BROADCAST, ops.NEG):
            return -self.product(args[0]) if op is ops.NEG else self.product(args[0])
        if op in (ops.ADD, ops.SUB):
            second = self.polynomial(args[1])
            return self.as_product(
                collected(
                    [
                        *self.polynomial(args[0]),
                        *(second if op is ops.ADD else (-m for m in second)),
                    ]
                )
            )
        if op in (ops.MUL, ops.DIV):
            second_factor = self.product(args[1])
            return self.product(args[0]) * (
                second_factor if op is ops.MUL else self.power(second_factor, Fraction(-1))
            )
        p = exponent_of(term)
        if p is None:
            return factor(term)
        if op is powers.abs_power and p % 2:
            return factor(apply(piecewise.abs, args[:1]), p)
        return self.power(self.product(args[0]), p)

    def as_product(self, polynomial: Polynomial) -> Monomial:
        if len(polynomial) < 2:
            return polynomial[0] if polynomial else Monomial(np.array(0.0), {})
        base = build(polynomial)
        self.sums[base] = polynomial
        return factor(base)

    def power(self, monomial: Monomial, p: Fraction) -> Monomial:
        signed = monomial if p.denominator == 1 else self.with_nonneg_bases(monomial)
        if signed is None or (p.denominator > 1 and np.any(signed.coefficient < 0)):
            return factor(build([monomial]), p)
        if p < 0 and not signed.coefficient.all():
            raise ModelError("a divisor is zero")
        result = Monomial(signed.coefficient ** float(p), {})
        for base, exponent in signed.factors.items():
            even = base.op is piecewise.abs and exponent * p % 2 == 0
            result *= (
                self.power(self.product(base.args[0]), exponent * p)
                if even
                else factor(base, exponent * p)
            )
        return result

    def with_nonneg_bases(self, monomial: Monomial) -> Monomial | None:
        """The same product, with bases that fractional powers may be spread over."""
        result = Monomial(monomial.coefficient, {})
        for base, exponent in monomial.factors.items():
            if exponent.denominator > 1 or self.knows("nonneg", base):
                result *= factor(base, exponent)
            elif exponent % 2 == 0:
                result *= factor(apply(piecewise.abs, (base,)), exponent)
            elif self.knows("nonpos", base):
                result *= -factor(apply(ops.NEG, (base,)), exponent)
            else:
                return None
        return result


@lru_cache(maxsize=1024)
def raised(base: Term, exponent: Fraction) -> Term:
    return base if exponent == 1 else powers.raise_to(Expression(base), float(exponent)).term


def _product_of(terms: list[Term]) -> Term:
    return reduce(lambda left, right: apply(ops.MUL, (left, right)), terms) if terms else ops.ONE


def constant_of(coefficient: Array) -> Term:
    uniform = not coefficient.ndim or (coefficient.size and coefficient.min() == coefficient.max())
    return data(float(coefficient.flat[0]) if uniform else coefficient)


def _build_monomial(monomial: Monomial) -> Term:
    varying = monomial.varying
    exponentials = {base: e for base, e in varying.items() if base.op is exp}
    if exponentials and list(exponentials.values()) != [1]:
        exponent = build(
            [
                Monomial(np.array(float(e)), {b.args[0]: Fraction(1)})
                for b, e in exponentials.items()
            ]
        )
        varying = (
            Monomial(np.array(1.0), varying).without(exponentials) * factor(apply(exp, (exponent,)))
        ).factors
    constants = [raised(base, e) for base, e in monomial.factors.items() if base.fixed]
    constant = _product_of(
        [c for c in (constant_of(monomial.coefficient), *constants) if c is not ops.ONE]
    )
    above = _product_of([raised(base, e) for base, e in varying.items() if e > 0])
    below = _product_of([raised(base, -e) for base, e in varying.items() if e < 0])
    top = _product_of([part for part in (constant, above) if part is not ops.ONE])
    return top if below is ops.ONE else apply(ops.DIV, (top, below))


def is_subtracted(monomial: Monomial) -> bool:
    return bool((monomial.coefficient <= 0).all())


def build(polynomial: Polynomial) -> Term:
    """The term for a polynomial. Its shape may be smaller than that of the term it came from."""
    added = [_build_monomial(m) for m in polynomial if not is_subtracted(m)]
    taken = [_build_monomial(-m) for m in polynomial if is_subtracted(m)]
    if not taken:
        return ops.balanced(ops.ADD, added) if added else ops.ZERO
    minus = ops.balanced(ops.ADD, taken)
    return (
        apply(ops.SUB, (ops.balanced(ops.ADD, added), minus)) if added else apply(ops.NEG, (minus,))
    )

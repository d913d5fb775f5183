"""Entrywise arithmetic in a normal form: a sum of coefficients times products of powers.

This does the work of associativity and distributivity, which would swamp an e-graph. Each
operation keeps the value exactly, wherever the term that it started from is defined: coefficients
are rational, and any other constant is a factor.
"""

from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass
from fractions import Fraction
from functools import reduce

import numpy as np

from ...terms import operators as ops
from ...terms.errors import ModelError
from ...terms.rational import (
    HIGHEST_POWER,
    MOST_FRACTIONS,
    ONE,
    ZERO,
    NotCarried,
    Rational,
    rational_of,
)
from ...terms.term import Operator, Term, apply, is_known
from ..atoms import piecewise, powers, quadratic
from ..atoms.exponential import exp
from ..rewrites.exponents import exponent_for, scalar_meaning_of
from ..rewrites.opaque import is_opaque
from ..rewrites.procedure import Knows

_MOST_TERMS = 24  # that multiplying out may give
_HIGHEST_EXPANDED = 8
# A sum whose constant is this many times its coefficients is far from the origin. The product of
# two such sums, multiplied out, is a small difference of large terms.
_FAR = 1e3
# A scale stays inside a high power if taking it out would cost this many more orders of magnitude.
_MOST_ORDERS = 12
_FIXED_POWERS: dict[Operator, Fraction] = {
    quadratic.square: Fraction(2),
    quadratic.sqrt: Fraction(1, 2),
    quadratic.inv_pos: Fraction(-1),
}
POWERS = (*_FIXED_POWERS, ops.POW, powers.abs_power, powers.convex_power, powers.concave_power,
          powers.negative_power)  # fmt: skip
RING = (ops.ADD, ops.SUB, ops.NEG, ops.MUL, ops.DIV, ops.BROADCAST, *POWERS)
Factors = dict[Term, Fraction]


@dataclass(frozen=True, eq=False)
class Monomial:
    coefficient: Rational
    factors: Factors

    def __mul__(self, other: "Monomial") -> "Monomial":
        factors = dict(self.factors)
        for base, exponent in other.factors.items():
            factors[base] = factors.get(base, 0) + exponent
        try:
            coefficient = self.coefficient * other.coefficient
        except NotCarried:  # a large array, which becomes a factor
            coefficient, large = sorted((self.coefficient, other.coefficient), key=_size)
            factors[large.term] = factors.get(large.term, Fraction(0)) + 1
        for base, exponent in factors.items():
            whole = exponent.denominator == 1 and abs(exponent) <= HIGHEST_POWER
            if whole and base.size <= MOST_FRACTIONS and (value := rational_of(base)):
                with suppress(NotCarried):
                    coefficient, factors[base] = coefficient * value ** int(exponent), Fraction(0)
        return Monomial(coefficient, {b: e for b, e in factors.items() if e})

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


def _size(coefficient: Rational) -> int:
    return int(np.size(coefficient.value))


def factor(base: Term, exponent: Fraction | int = 1) -> Monomial:
    return Monomial(ONE, {base: Fraction(exponent)})


def exponent_of(call: Term) -> Fraction | None:
    if call.op in _FIXED_POWERS:
        return _FIXED_POWERS[call.op]
    return scalar_meaning_of(call.args[1]) if call.op in POWERS else None


def like_terms(monomials: Iterable[Monomial]) -> list[Polynomial]:
    groups: dict[frozenset[tuple[Term, Fraction]], Polynomial] = {}
    for monomial in monomials:
        groups.setdefault(monomial.key, []).append(monomial)
    return list(groups.values())


def collected(monomials: Iterable[Monomial]) -> Polynomial:
    """Add like terms. Large arrays whose sum would be rounded stay apart."""
    result = []
    for first, *others in like_terms(monomials):
        try:
            result.append(
                Monomial(sum((m.coefficient for m in others), first.coefficient), first.factors)
            )
        except NotCarried:
            result += [first, *others]
    return [monomial for monomial in result if monomial.coefficient.signs.any()]


def _is_far(polynomial: Polynomial) -> bool:
    offset, slope = (
        sum(np.abs(m.coefficient.rounded) for m in polynomial if bool(m.varying) == varies)
        for varies in (False, True)
    )
    return bool(np.any((offset > _FAR * slope) & (slope > 0)))


def _raised_coefficient(coefficient: Rational, p: Fraction) -> Monomial:
    if coefficient.is_one:
        return Monomial(ONE, {})
    with suppress(NotCarried):
        root = coefficient if p.denominator == 1 else coefficient.root(p.denominator)
        if root and abs(p.numerator) <= HIGHEST_POWER:
            return Monomial(root**p.numerator, {})
    if p.denominator == 1 and np.all(coefficient.signs < 0):
        opposite = _raised_coefficient(-coefficient, p)
        return -opposite if p % 2 else opposite
    return factor(coefficient.term, p)


def _is_scale(coefficient: Rational, p: Fraction) -> bool:
    """Whether a power's argument is of a useful size only with this coefficient inside."""
    if abs(p) <= 2:
        return False
    sizes = np.abs(coefficient.rounded)
    orders = np.abs(np.log10(np.where(sizes > 0, sizes, 1.0)))
    return bool(np.any(orders * float(abs(p) - 1) > _MOST_ORDERS))


def times(left: Polynomial, right: Polynomial) -> Polynomial:
    return collected(a * b for a in left for b in right)


class Algebra:
    """Takes terms to the normal form. With `expand`, it multiplies out all products of sums,
    however much the result cancels."""

    def __init__(self, knows: Knows, expand: bool = False) -> None:
        self.knows, self._expand = knows, expand
        self.sums: dict[Term, Polynomial] = {}  # the bases that are sums themselves
        self.far_bases: set[Term] = set()  # of the far sums that `expand` has multiplied together
        self._products: dict[Term, Monomial] = {}

    def polynomial(self, term: Term) -> Polynomial:
        return self.multiplied_out(self.product(term), self._expand)

    def multiplied_out(self, monomial: Monomial, always: bool) -> Polynomial:
        """A constant times a sum is always multiplied out."""
        sums = {b: e for b, e in monomial.factors.items()
                if b in self.sums and e.denominator == 1 and 0 < e <= _HIGHEST_EXPANDED}  # fmt: skip
        if monomial.varying:
            sums = {base: e for base, e in sums.items() if not base.fixed}
        if not always and (list(sums.values()) != [1] or monomial.varying not in ({}, sums)):
            sums = {}
        if sum(sums.values()) > 1:
            far = [base for base in sums if _is_far(self.sums[base])]
            if sum(sums[base] for base in far) > 1:
                if not self._expand:
                    return collected([monomial])
                self.far_bases.update(b for base in far for m in self.sums[base] for b in m.varying)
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
        if value := rational_of(term):
            return Monomial(value, {})
        if is_known(term) and not args:
            raise NotCarried("a constant is infinite")
        if op not in RING or (is_opaque(term) and not is_known(term)):
            return factor(term)
        if op in (ops.BROADCAST, ops.NEG):
            return -self.product(args[0]) if op is ops.NEG else self.product(args[0])
        if op in (ops.ADD, ops.SUB):
            second = [m if op is ops.ADD else -m for m in self.polynomial(args[1])]
            return self.as_product(collected([*self.polynomial(args[0]), *second]))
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
            return polynomial[0] if polynomial else Monomial(ZERO, {})
        base = build(polynomial)
        self.sums[base] = polynomial
        return factor(base)

    def power(self, monomial: Monomial, p: Fraction) -> Monomial:
        signed = monomial if p.denominator == 1 else self.with_nonneg_bases(monomial)
        if signed is None or (p.denominator > 1 and np.any(signed.coefficient.signs < 0)):
            return factor(build([monomial]), p)
        if p < 0 and not signed.coefficient.signs.all():
            raise ModelError("a divisor is zero")
        if signed.varying and _is_scale(signed.coefficient, p):
            return factor(build([monomial]), p)
        result = _raised_coefficient(signed.coefficient, p)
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


def raised(base: Term, p: Fraction) -> Term:
    """The atom that `base**p` is written as, but with an exponent that is never rounded."""
    exponent = exponent_for(Rational(p))
    meant = scalar_meaning_of(exponent)
    assert meant is not None
    if meant == 1:
        return base
    if meant in (2, 0.5):
        return apply(quadratic.square if meant == 2 else quadratic.sqrt, (base,))
    op: Operator
    if meant.denominator == 1:
        op = powers.abs_power if meant > 0 and meant % 2 == 0 else ops.POW
    elif meant > 0:
        op = powers.convex_power if meant > 1 else powers.concave_power
    else:
        op = powers.negative_power
    return apply(op, (base, exponent))


def _product_of(terms: list[Term]) -> Term:
    return reduce(lambda left, right: apply(ops.MUL, (left, right)), terms) if terms else ops.ONE


def _build_monomial(monomial: Monomial) -> Term:
    varying = monomial.varying
    exponentials = {base: e for base, e in varying.items() if base.op is exp}
    if exponentials and list(exponentials.values()) != [1]:
        exponent = build(
            [Monomial(Rational(e), {b.args[0]: Fraction(1)}) for b, e in exponentials.items()]
        )
        varying = (
            Monomial(ONE, varying).without(exponentials) * factor(apply(exp, (exponent,)))
        ).factors
    constants = [raised(base, e) for base, e in monomial.factors.items() if base.fixed]
    constant = _product_of([c for c in (monomial.coefficient.term, *constants) if c is not ops.ONE])
    above = _product_of([raised(base, e) for base, e in varying.items() if e > 0])
    below = _product_of([raised(base, -e) for base, e in varying.items() if e < 0])
    top = _product_of([part for part in (constant, above) if part is not ops.ONE])
    return top if below is ops.ONE else apply(ops.DIV, (top, below))


def is_subtracted(monomial: Monomial) -> bool:
    return bool((monomial.coefficient.signs <= 0).all())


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

"""Exact arithmetic on constants: arrays of rational numbers, and the terms that stand for them."""

from __future__ import annotations

import operator
from collections.abc import Callable
from fractions import Fraction
from functools import cached_property, lru_cache
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

from . import operators as ops
from .errors import ModelError
from .exactness import is_exact_product, is_exact_quotient, is_exact_sum
from .table import Array, Shape, dense
from .term import DATA, Term, as_rows, data, is_known, literal, make, walk

MOST_FRACTIONS = 5000  # entries; larger arrays are combined only where doubles do so exactly
HIGHEST_POWER = 8
ROUNDING = 2.0**-50  # relative: what a few operations leave in a number that the user computed
_LARGEST_DENOMINATOR = 10**6
_MOST_PIECES = 16


class NotCarried(ModelError):
    """Double precision cannot carry a constant, so the rewrite that needs it is not used."""


def fractions_of(array: Array) -> Array:
    return np.asarray(np.frompyfunc(Fraction, 1, 1)(array), dtype=object)


class Rational:
    """A scalar Fraction, or an array of doubles or of Fractions. No operation rounds."""

    def __init__(self, value: Any) -> None:
        if isinstance(value, np.ndarray) and value.size and np.all(value == value.flat[0]):
            value = value.flat[0]
        if isinstance(value, np.ndarray):
            finite = value.dtype == object or np.isfinite(value).all()
        else:
            finite = not isinstance(value, float) or np.isfinite(value)
        if not finite:
            raise NotCarried("a constant is infinite")
        self.value: Any = value if isinstance(value, np.ndarray) else Fraction(value)

    @property
    def shape(self) -> Shape:
        return () if isinstance(self.value, Fraction) else tuple(self.value.shape)

    @cached_property
    def signs(self) -> Array:
        return np.asarray(self.value > 0).astype(int) - np.asarray(self.value < 0)

    @cached_property
    def rounded(self) -> Array:
        try:
            return np.asarray(self.value, dtype=float)
        except OverflowError:
            raise NotCarried("a constant overflows") from None

    @cached_property
    def fractions(self) -> Array:
        if np.size(self.value) > MOST_FRACTIONS:
            raise NotCarried("an array is too large for exact arithmetic")
        return fractions_of(self.value)

    @cached_property
    def _is_doubles(self) -> bool:
        plain = self.shape and self.value.dtype != object
        return bool(plain or np.all(fractions_of(self.rounded) == self.value))

    def _combined(
        self, other: Rational | int, how: Callable[..., Any], is_exact: Callable[..., Array]
    ) -> Rational:
        other = other if isinstance(other, Rational) else Rational(other)
        if not self.shape and not other.shape:
            return Rational(how(self.value, other.value))
        if self._is_doubles and other._is_doubles:
            with np.errstate(all="ignore"):
                result = how(self.rounded, other.rounded)
                if np.all(is_exact(result, self.rounded, other.rounded)):
                    return Rational(result)
        if np.broadcast(self.value, other.value).size > MOST_FRACTIONS:
            raise NotCarried("an array is too large for exact arithmetic")
        return Rational(how(self.fractions, other.fractions))

    def __add__(self, other: Rational | int) -> Rational:
        return self._combined(other, operator.add, is_exact_sum)

    def __neg__(self) -> Rational:
        return Rational(-self.value)

    def __sub__(self, other: Rational | int) -> Rational:
        return self + -other

    def __mul__(self, other: Rational | int) -> Rational:
        if self.is_one and isinstance(other, Rational):
            return other
        if isinstance(other, Rational) and other.is_one:
            return self
        return self._combined(other, operator.mul, is_exact_product)

    def __truediv__(self, other: Rational) -> Rational:
        if not other.signs.all():
            raise ModelError("a divisor is zero")
        return self._combined(other, operator.truediv, is_exact_quotient)

    def __pow__(self, count: int) -> Rational:
        result = ONE
        for _ in range(abs(count)):
            result = result * self
        return result if count >= 0 else ONE / result

    @property
    def is_one(self) -> bool:
        return not self.shape and self.value == 1

    def root(self, degree: int) -> Rational | None:
        """The nonnegative root, if it is found to be rational."""
        if degree > HIGHEST_POWER:
            return None
        if self.shape:
            guess = Rational(self.rounded ** (1 / degree))
        else:
            from sympy import integer_nthroot

            ends = (int(integer_nthroot(n, degree)[0]) for n in self.value.as_integer_ratio())
            guess = Rational(Fraction(*ends))
        try:
            return None if (guess**degree - self).signs.any() else guess
        except NotCarried:
            return None

    @cached_property
    def term(self) -> Term:
        """Data if it can be; else a sum of doubles that do not cancel, or a ratio of two sums."""
        if self._is_doubles:
            return data(self.rounded)
        divisor = np.asarray(np.frompyfunc(_divisor, 1, 1)(self.fractions), dtype=object)
        above = _sum_of_doubles(self.fractions * divisor)
        return above if np.all(divisor == 1) else make(ops.DIV, (above, _sum_of_doubles(divisor)))


ZERO, ONE = Rational(0), Rational(1)


def _divisor(number: Fraction) -> Fraction:
    """The odd part of the denominator, scaled to about 1 if it is long."""
    odd = number.denominator // (number.denominator & -number.denominator)
    return Fraction(odd, 1 if odd < 2**20 else 2 ** odd.bit_length())


def _sum_of_doubles(numbers: Array) -> Term:
    pieces: list[Term] = []
    rest = Rational(numbers)
    while rest.signs.any():
        if len(pieces) == _MOST_PIECES or np.any((rest.rounded == 0) & (rest.signs != 0)):
            raise NotCarried("a constant underflows, or has too many digits")
        pieces.append(data(rest.rounded))
        rest = Rational(rest.fractions - fractions_of(rest.rounded))
    total = pieces.pop()
    while pieces:
        total = make(ops.ADD, (pieces.pop(), total))
    return total


_VALUES: WeakKeyDictionary[Term, Array | None] = WeakKeyDictionary()
_ARITHMETIC = (ops.ADD, ops.SUB, ops.MUL, ops.DIV, ops.NEG)


def rational_of(root: Term) -> Rational | None:
    """The value of a constant that is arithmetic on finite data, unless it is too large to find.
    It may have to be broadcast to the term's shape."""
    if not is_known(root):
        return None
    for term in walk([root], stop=_VALUES.__contains__):
        if term not in _VALUES:
            try:
                found = _value(term, [_VALUES[arg] for arg in term.args])
            except ModelError:
                found = None
            # Not the Rational, whose term would keep this one alive.
            _VALUES[term] = None if found is None else found.value
    return None if _VALUES[root] is None else Rational(_VALUES[root])


def _value(term: Term, values: list[Array | None]) -> Rational | None:
    op = term.op
    if op is DATA:
        number = literal(term) if term.size else None
        return Rational(dense(term.attr.array) if number is None else number)
    if op not in ops.ARITHMETIC or any(value is None for value in values):
        return None
    assert op.value is not None
    args = [Rational(value) for value in values]
    if op in _ARITHMETIC:
        result: Rational = operator.truediv(*args) if op is ops.DIV else op.value(*args)
        return result
    if op is ops.POW:
        p = args[1].value
        short = not args[1].shape and p.denominator == 1 and abs(p) <= HIGHEST_POWER
        return args[0] ** int(p) if short else None
    work = term.size * term.args[0].shape[-1] if op is ops.MATMUL else term.size
    if max(work, *(arg.size for arg in term.args)) > MOST_FRACTIONS:
        return None
    full = [np.broadcast_to(a.fractions, t.shape) for a, t in zip(args, term.args, strict=True)]
    if op is ops.SUM:
        found = as_rows(full[0], term.attr).sum(axis=1).reshape(term.shape)
    else:
        found = op.value(*full) if op is ops.MATMUL else op.value(term.attr, *full)
    return Rational(fractions_of(found))


def simplified(constant: Term) -> Term:
    """The one term for a rational constant's value; any other term as it is."""
    value = None if constant.op is DATA else rational_of(constant)
    if value is None:
        return constant
    try:
        return ops.broadcast(value.term, constant.shape)
    except NotCarried:
        return constant


@lru_cache(maxsize=1024)
def as_fraction(number: Fraction) -> Fraction:
    """An exponent such as 1/3 as the fraction that was meant, so that three of them make 1."""
    near = number.limit_denominator(_LARGEST_DENOMINATOR)
    return near if abs(near - number) <= Fraction(ROUNDING) * abs(number) else number

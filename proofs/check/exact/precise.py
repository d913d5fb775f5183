"""Arrays of rational numbers, among which the irrational ones are narrow balls."""

from __future__ import annotations

import math
import sys
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from flint import arb, fmpq

from ....terms.table import Array
from .balls import Balls
from .reasons import TooLong

Number = Any  # an fmpq or an arb
LONGEST_FRACTION = 100_000  # bits; a longer one becomes a ball
_BITS_TO_AN_OPERATION = 500
_ZERO = fmpq(0)


def entrywise(function: Callable[..., Any], *arrays: Array) -> Array:
    return np.asarray(np.frompyfunc(function, len(arrays), 1)(*arrays), dtype=object)


def _number(double: float) -> Number:
    return fmpq(*double.as_integer_ratio()) if math.isfinite(double) else arb(double)


def _quotient(a: Number, b: Number) -> Number:
    return arb("nan") if b == 0 else a / b


def _shortened(number: Number) -> Number:
    too_long = type(number) is fmpq and number.height_bits() > LONGEST_FRACTION
    return arb(number) if too_long else number


def _double_and_radius(number: Number) -> tuple[float, float]:
    ball = arb(number)
    middle = 0.0 if ball.contains(0) else float(ball.mid())
    if not (ball.is_finite() and abs(middle) <= sys.float_info.max):
        return middle, math.inf
    error = number - _number(middle)
    if error == 0:
        return middle, 0.0
    # A radius has 30 bits, so a double holds it, unless it underflows.
    return middle, math.nextafter(float(arb(0, arb(error).abs_upper()).rad()), math.inf)


class Budget:
    """How many more operations may be done."""

    def __init__(self, operations: float) -> None:
        self._left = operations

    def require(self, operations: float) -> None:
        if operations > self._left:
            raise TooLong

    def spend(self, operations: float) -> None:
        self.require(operations)
        self._left -= operations


class Precise:
    """It has the operations of `Balls`. Those on an arb work to flint's current precision."""

    __slots__ = ("array", "budget")

    def __init__(self, array: Array, budget: Budget) -> None:
        self.array, self.budget = np.asarray(array, dtype=object), budget

    @classmethod
    def of(cls, doubles: Array, budget: Budget) -> Precise:
        budget.spend(np.size(doubles))
        distinct, which = np.unique(doubles, return_inverse=True)
        return cls(entrywise(_number, distinct)[which.ravel()].reshape(np.shape(doubles)), budget)

    def rounded(self) -> Balls:
        pairs = np.array([_double_and_radius(n) for n in self.array.flat]).reshape(-1, 2)
        return Balls(*(part.reshape(self.array.shape) for part in pairs.T))

    def expect(self, operations: int) -> None:
        self.budget.require(operations)

    def like(self, array: Array) -> Precise:
        return Precise(array, self.budget)

    def _charged(self) -> Array:
        """Its entries, to be worked on. A sample of them tells how long they are."""
        sample = self.array.flat[:: self.array.size // 8 + 1]
        bits = max((n.height_bits() if type(n) is fmpq else n.bits() for n in sample), default=0)
        self.budget.spend(self.array.size * (1 + bits / _BITS_TO_AN_OPERATION))
        return self.array

    def shortened(self) -> Precise:
        return self.like(entrywise(_shortened, self.array))

    def joined(self, parts: Sequence[Precise]) -> Precise:
        return self.like(np.concatenate([part.array for part in parts]))

    def arranged(self, how: Callable[[Array], Array]) -> Precise:
        return self.like(how(self.array))

    def __getitem__(self, chosen: Any) -> Precise:
        return self.like(self.array[chosen])

    def placed(self, at: Array, size: int) -> Precise:
        whole = np.full(size, _ZERO, dtype=object)
        whole[at] = self.array
        return self.like(whole)

    def may_be_nonzero(self) -> Array:
        return ~np.asarray(self.array == _ZERO, dtype=bool)

    def __neg__(self) -> Precise:
        return self.like(-self.array)

    def __add__(self, other: Precise) -> Precise:
        return self.like(self._charged() + other.array)

    def __sub__(self, other: Precise) -> Precise:
        return self.like(self._charged() - other.array)

    def __mul__(self, other: Precise) -> Precise:
        return self.like(self._charged() * other.array)

    def __truediv__(self, other: Precise) -> Precise:
        return self.like(entrywise(_quotient, self._charged(), other.array))

    def sums(self, starts: Array) -> Precise:
        return self.like(np.add.reduceat(self._charged(), starts))

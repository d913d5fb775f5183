"""Arrays of doubles with rigorous bounds on their errors. What is not rounded has radius 0.

Callers silence NumPy's warnings: an overflow gives an infinite radius.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from ....terms.intervals import product_error
from ....terms.table import Array

UNIT = 2.0**-53  # the greatest relative error of one operation
_UNDERFLOW = 2.0**-1070  # more than a few operations can lose below the normal range


def rounded_up(radius: Array, is_inexact: Array, operations: Array = 8) -> Array:
    """At least the true value of a formula in nonnegative numbers, which rounding gave as this."""
    widened = radius * (1 + 4 * UNIT * (operations + 1)) + _UNDERFLOW
    return np.where(is_inexact, np.where(np.isnan(widened), np.inf, widened), 0.0)


def _sum_error(total: Array, a: Array, b: Array) -> Array:
    part = total - a
    return np.abs((a - (total - part)) + (b - part))


def leading_part(numbers: Array, largest: Array, digits: Array) -> Array:
    """The numbers, rounded to multiples of `2**-digits` times a power of two above `largest`.
    What is left of them is a double too. `digits` is at most 52."""
    shift = np.ldexp(1.0, np.frexp(largest)[1] + 53 - digits)
    return (numbers + shift) - shift


class Balls:
    """Each true number is within `radius` of `middle`. An infinite one has radius 0."""

    __slots__ = ("middle", "radius")

    def __init__(self, middle: Array, radius: Array | None = None) -> None:
        self.middle = middle
        self.radius = np.zeros(np.shape(middle)) if radius is None else radius

    @classmethod
    def joined(cls, parts: Sequence[Balls]) -> Balls:
        middles, radii = [part.middle for part in parts], [part.radius for part in parts]
        return cls(np.concatenate(middles), np.concatenate(radii))

    def arranged(self, how: Callable[[Array], Array]) -> Balls:
        return Balls(how(self.middle), how(self.radius))

    def __getitem__(self, chosen: Any) -> Balls:
        return Balls(self.middle[chosen], self.radius[chosen])

    def placed(self, at: Array, size: int) -> Balls:
        """A vector of zeros but for these."""
        whole = Balls(np.zeros(size))
        whole.middle[at], whole.radius[at] = self.middle, self.radius
        return whole

    @property
    def is_exact(self) -> bool:
        return not self.radius.any()

    def may_be_nonzero(self) -> Array:
        return (self.middle != 0) | (self.radius != 0)

    def sizes(self) -> Array:
        """Upper bounds on the absolute values."""
        return rounded_up(np.abs(self.middle) + self.radius, self.may_be_nonzero())

    def widened(self, share: float) -> Balls:
        extra = np.where(np.isinf(self.middle), 0.0, share * np.abs(self.middle))
        return Balls(self.middle, self.radius + extra)

    def __neg__(self) -> Balls:
        return Balls(-self.middle, self.radius)

    def __add__(self, other: Balls) -> Balls:
        middle = self.middle + other.middle
        radius = _sum_error(middle, self.middle, other.middle) + self.radius + other.radius
        infinite = self._is_infinite() | other._is_infinite()
        return Balls(middle, rounded_up(radius, (radius != 0) & ~(infinite & np.isinf(middle))))

    def __sub__(self, other: Balls) -> Balls:
        return self + -other

    def __mul__(self, other: Balls) -> Balls:
        """Of arrays of one shape."""
        a, b = self.middle, other.middle
        middle = a * b
        for unit, factor in ((self, other), (other, self)):
            if unit.is_exact and (np.abs(unit.middle) == 1).all():
                return Balls(middle, factor.radius)
        by_unit = (np.abs(a) == 1) | (np.abs(b) == 1)
        error = np.where(by_unit, 0.0, np.abs(product_error(a, b)))
        inexact = (error != 0) | (self.radius != 0) | (other.radius != 0)
        inexact &= self.may_be_nonzero() & other.may_be_nonzero()
        error = np.where(np.isfinite(error), error, UNIT * np.abs(middle))
        spread = np.abs(a) * other.radius + self.radius * (np.abs(b) + other.radius)
        if not np.isfinite(middle).all():
            inexact &= ~(self._is_infinite() & (np.abs(b) > other.radius))
            inexact &= ~(other._is_infinite() & (np.abs(a) > self.radius))
        return Balls(middle, rounded_up(error + spread, inexact))

    def __truediv__(self, other: Balls) -> Balls:
        a, b = self.middle, other.middle
        middle = a / b
        rounded = ~((np.abs(b) == 1) | ((middle * b == a) & (product_error(middle, b) == 0)))
        least = np.maximum(np.abs(b) - other.radius, 0.0)
        # Each quotient is raised before it is multiplied, in case it has underflowed.
        share = rounded_up(other.radius / least, other.radius != 0)
        spread = self.radius / least + (np.abs(middle) + _UNDERFLOW) * share
        inexact = rounded | (self.radius != 0) | (other.radius != 0)
        plain = ~self.may_be_nonzero() | self._is_infinite() | other._is_infinite()
        inexact = (inexact & ~plain) | (least == 0)
        return Balls(middle, rounded_up(UNIT * np.abs(middle) + spread, inexact))

    def _is_infinite(self) -> Array:
        return np.isinf(self.middle) & (self.radius == 0)

    def sums(self, starts: Array) -> Balls:
        """The sums of the stretches of a vector that begin at `starts`. None is empty."""
        counts = np.diff(starts, append=self.middle.size)
        digits = 52 - np.frexp(counts)[1]  # so few that the parts add up with no rounding
        rest, totals = self.middle, []
        for _ in range(2):
            largest = np.maximum.reduceat(np.abs(rest), starts)
            part = leading_part(rest, largest.repeat(counts), digits.repeat(counts))
            totals.append(np.add.reduceat(part, starts))
            rest = rest - part
        middle = totals[0] + totals[1]
        radius = _sum_error(middle, *totals) + np.add.reduceat(np.abs(rest) + self.radius, starts)
        if not np.isfinite(middle).all():
            middle = np.where(np.isfinite(middle), middle, np.add.reduceat(self.middle, starts))
            infinite = np.logical_or.reduceat(self._is_infinite(), starts) & np.isinf(middle)
            radius = np.where(infinite, 0.0, radius)
        return Balls(middle, rounded_up(radius, radius != 0, counts + 2))

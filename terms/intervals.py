"""Interval arithmetic, entry by entry. It rounds outward, but only where it is inexact."""

from functools import reduce
from typing import NamedTuple

import numpy as np

from .table import Array, Shape, signs_between

_MOST_EXTRACTIONS = 4


class Interval(NamedTuple):
    """Bounds on each entry of an array. An open bound is not attained."""

    lower: Array
    upper: Array
    lower_open: Array = False
    upper_open: Array = False

    def __neg__(self) -> "Interval":
        return Interval(-self.upper, -self.lower, self.upper_open, self.lower_open)

    def spread(self, shape: Shape) -> "Interval":
        return Interval(*(np.broadcast_to(part, shape) for part in self))

    @property
    def is_uniform(self) -> bool:
        return not any(map(np.ndim, self))

    def hull(self) -> "Interval":
        """One interval that holds every entry."""
        ends = np.min(self.lower, initial=np.inf), np.max(self.upper, initial=-np.inf)
        return Interval(*ends, np.all(self.lower_open), np.all(self.upper_open))

    def compact(self) -> "Interval":
        """The same bounds, as scalars where all the entries agree."""
        return Interval(
            *(p.flat[0] if np.ndim(p) and p.size and p.min() == p.max() else p for p in self)
        )

    def meet(self, other: "Interval") -> "Interval":
        lower, lower_open = _tighter(self, other)
        upper, upper_open = _tighter(-self, -other)
        return Interval(lower, -upper, lower_open, upper_open)

    @property
    def positive(self) -> Array:
        return (self.lower > 0) | ((self.lower == 0) & self.lower_open)

    @property
    def negative(self) -> Array:
        return (self.upper < 0) | ((self.upper == 0) & self.upper_open)

    def has(self, sign: str) -> Array:
        """Which entries are known to have a sign."""
        return {
            "positive": self.positive,
            "negative": self.negative,
            "nonneg": self.lower >= 0,
            "nonpos": self.upper <= 0,
            "nonzero": self.positive | self.negative,
        }[sign]

    def knowing(self, positive: Array, negative: Array = False) -> "Interval":
        """With strict signs that the ends do not show, as after an underflow."""
        lower, upper = np.where(positive, 0.0, -np.inf), np.where(negative, 0.0, np.inf)
        return self.meet(Interval(lower, upper, positive, negative))

    def signs(self) -> tuple[str, ...]:
        above, below = self.positive, self.negative
        if np.all(above) or np.all(below):
            return ("positive",) if np.all(above) else ("negative",)
        weak = signs_between(float(np.min(self.lower)), float(np.max(self.upper)))
        return (*weak, "nonzero") if np.all(above | below) else weak


EVERYTHING = Interval(np.array(-np.inf), np.array(np.inf))


def _tighter(a: Interval, b: Interval) -> tuple[Array, Array]:
    lower = np.maximum(a.lower, b.lower)
    return lower, ((a.lower == lower) & a.lower_open) | ((b.lower == lower) & b.lower_open)


def _down(rounded: Array, error: Array) -> Array:
    """`rounded`, or the float below it unless `error`, the true value less it, is known >= 0."""
    lowered = np.where(error >= 0, rounded, np.nextafter(rounded, -np.inf))
    return np.where(np.isnan(lowered), -np.inf, lowered)


def add_down(a: Array, b: Array) -> Array:
    total = a + b
    part = total - a
    return _down(total, (a - (total - part)) + (b - part))


def product_error(a: Array, b: Array) -> Array:
    """The exact product less the rounded one (Dekker), or NaN where that cannot be told."""

    def halves(x: Array) -> tuple[Array, Array]:
        scaled = 134217729.0 * x
        high = scaled - (scaled - x)
        return high, x - high

    (a_high, a_low), (b_high, b_low), product = halves(a), halves(b), a * b
    error = ((a_high * b_high - product) + a_high * b_low + a_low * b_high) + a_low * b_low
    return np.where((np.abs(product) > 1e-280) | (a == 0) | (b == 0), error, np.nan)


def equal_products(a: Array, b: Array, c: Array, d: Array) -> Array:
    """Where `a b` is known to be exactly `c d`."""
    alike = (a == c) & (b == d)
    return alike | ((a * b == c * d) & (product_error(a, b) == product_error(c, d)))


def multiply_down(a: Array, b: Array) -> Array:
    """Zero times infinity is zero."""
    product = _down(a * b, product_error(a, b))
    product = np.where((a > 0) == (b > 0), np.maximum(product, 0.0), product)
    return np.where((a == 0) | (b == 0), 0.0, product)


def divide_down(a: Array, b: Array) -> Array:
    """For b >= 0."""
    quotient = a / b
    remainder = (a - quotient * b) - product_error(quotient, b)
    lowered = _down(quotient, np.where(b == 1, 0.0, remainder))
    return np.where(a >= 0, np.maximum(lowered, 0.0), lowered)


def sums_down(addends: Array, groups: Array, count: int) -> Array:
    """A lower bound on the sum of each group."""

    def total(values: Array) -> Array:
        return np.bincount(groups, values, count).astype(float)

    alone = total(addends != 0) <= 1
    if alone.all():
        return total(addends)
    # Leading digits are split off so that they add up exactly (Rump, Ogita and Oishi's extraction).
    parts: list[Array] = []
    rest = addends
    while len(parts) < _MOST_EXTRACTIONS and np.any(np.abs(rest) > 0):
        sizes = total(np.abs(rest))
        shift = np.where(sizes < 1e307, np.ldexp(4.0, np.frexp(sizes)[1]), np.nan)[groups]
        leading = (shift + rest) - shift
        parts.append(total(leading))
        rest = rest - leading
    bound = reduce(add_down, [*parts, 2 * total(np.minimum(rest, 0.0))])
    bound = np.where(total(addends < 0) == 0, np.maximum(bound, 0.0), bound)
    return np.where(alone, total(addends), bound)


def sums(addends: Interval, groups: Array, count: int) -> Interval:
    """The sum of each group. That of an empty group is zero."""
    lower, upper, *opened = addends.spread(groups.shape)
    return Interval(
        sums_down(lower, groups, count),
        -sums_down(-upper, groups, count),
        *(np.bincount(groups, flags, count) > 0 for flags in opened),
    )


def add(a: Interval, b: Interval) -> Interval:
    return Interval(
        add_down(a.lower, b.lower),
        -add_down(-a.upper, -b.upper),
        a.lower_open | b.lower_open,
        a.upper_open | b.upper_open,
    )


def _is_point(a: Interval) -> bool:
    return bool(np.all((a.lower == a.upper) & (a.lower != 0) & np.isfinite(a.lower)))


def _oriented(a: Interval, by: Array) -> Interval:
    """`a` times the sign of `by`."""
    return Interval(*(np.where(by > 0, kept, turned) for kept, turned in zip(a, -a, strict=True)))


def _with_product_sign(result: Interval, a: Interval, b: Interval) -> Interval:
    positive = (a.positive & b.positive) | (a.negative & b.negative)
    return result.knowing(positive, (a.positive & b.negative) | (a.negative & b.positive))


def multiply(a: Interval, b: Interval) -> Interval:
    for factor, other in ((a, b), (b, a)):
        if _is_point(factor):
            size, scaled = np.abs(factor.lower), _oriented(other, factor.lower)
            if np.all(size == 1):
                return scaled
            lower, upper = multiply_down(scaled.lower, size), -multiply_down(-scaled.upper, size)
            return _with_product_sign(Interval(lower, upper, *scaled[2:]), a, b)
    corners = np.broadcast_arrays(a.lower, a.upper, b.lower, b.upper)
    left, right = np.array(corners[:2])[:, None], np.array(corners[2:])[None]
    lower, upper = (multiply_down(side, right).min(axis=(0, 1)) for side in (left, -left))
    return _with_product_sign(Interval(lower, -upper), a, b)


def divide(a: Interval, b: Interval) -> Interval:
    if not _is_point(b):
        return multiply(a, reciprocal(b))
    size, scaled = np.abs(b.lower), _oriented(a, b.lower)
    lower, upper = divide_down(scaled.lower, size), -divide_down(-scaled.upper, size)
    return _with_product_sign(Interval(lower, upper, *scaled[2:]), a, b)


def reciprocal(a: Interval) -> Interval:
    def lower(of: Interval) -> Array:
        negative = np.where(of.upper <= 0, divide_down(np.array(-1.0), np.abs(of.upper)), -np.inf)
        return np.where(of.lower >= 0, divide_down(np.array(1.0), np.abs(of.upper)), negative)

    return Interval(lower(a), -lower(-a)).knowing(a.positive, a.negative)

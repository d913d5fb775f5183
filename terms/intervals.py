"""Interval arithmetic, entry by entry. It rounds outward, but only where it is inexact."""

from typing import NamedTuple

import numpy as np

from .table import Array, Shape, signs_between

_EPS = float(np.finfo(float).eps)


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

    def signs(self) -> tuple[str, ...]:
        above = (self.lower > 0) | ((self.lower == 0) & self.lower_open)
        below = (self.upper < 0) | ((self.upper == 0) & self.upper_open)
        if np.all(above) or np.all(below):
            return ("positive",) if np.all(above) else ("negative",)
        weak = signs_between(float(np.min(self.lower)), float(np.max(self.upper)))
        return weak + ("nonzero",) * bool(np.all(above | below))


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


def multiply_down(a: Array, b: Array) -> Array:
    """Zero times infinity is zero."""
    product = _down(a * b, product_error(a, b))
    product = np.where((a > 0) == (b > 0), np.maximum(product, 0.0), product)
    return np.where((a == 0) | (b == 0), 0.0, product)


def divide_down(a: Array, b: Array) -> Array:
    """For b >= 0."""
    quotient = a / b
    exact = (quotient * b == a) & (product_error(quotient, b) == 0)
    lowered = _down(quotient, np.where(exact, 0.0, -1.0))
    return np.where(a >= 0, np.maximum(lowered, 0.0), lowered)


def sums_down(addends: Array, groups: Array, count: int) -> Array:
    """A lower bound on the sum of each group."""
    sums, sizes, terms, rough = (
        np.bincount(groups, weights, count)
        for weights in (addends, np.abs(addends), addends != 0, addends * 2.0**20 % 1 != 0)
    )
    exact = (terms <= 1) | ((rough == 0) & (sizes < 2.0**30))
    bound = np.where(exact, sums, sums - 2 * _EPS * terms * sizes)
    return np.where(np.isnan(bound), -np.inf, bound)


def add(a: Interval, b: Interval) -> Interval:
    return Interval(
        add_down(a.lower, b.lower),
        -add_down(-a.upper, -b.upper),
        a.lower_open | b.lower_open,
        a.upper_open | b.upper_open,
    )


def multiply(a: Interval, b: Interval) -> Interval:
    corners = np.broadcast_arrays(a.lower, a.upper, b.lower, b.upper)
    left, right = np.array(corners[:2])[:, None], np.array(corners[2:])[None]
    return Interval(
        multiply_down(left, right).min(axis=(0, 1)), -multiply_down(-left, right).min(axis=(0, 1))
    )


def reciprocal(a: Interval) -> Interval:
    def lower(of: Interval) -> Array:
        negative = np.where(of.upper <= 0, divide_down(np.array(-1.0), np.abs(of.upper)), -np.inf)
        return np.where(of.lower >= 0, divide_down(np.array(1.0), np.abs(of.upper)), negative)

    return Interval(lower(a), -lower(-a))

"""Vectors of doubles with radii that cover every rounding, underflow included."""

import math
from dataclasses import dataclass
from fractions import Fraction

import numpy as np
import scipy.sparse as sp
from flint import fmpq

from ....terms.table import Array
from ..exact.program import rational

EPS = 2.0**-52  # a sum of k products, in any order, errs by under k * EPS of their sizes' sum
TINY = 2.0**-1000  # more than any such sum loses by underflow


class Unproved(Exception):
    """Why some evidence gives no bound."""


@dataclass(frozen=True)
class Ball:
    """Each true entry is within `radius` of `middle`. They are `exact`, where that is known."""

    middle: Array
    radius: Array
    exact: list[fmpq] | None = None

    def __post_init__(self) -> None:
        if not (np.isfinite(self.middle).all() and np.isfinite(self.radius).all()):
            raise Unproved("a number is beyond the range of doubles")

    def __getitem__(self, part: slice) -> "Ball":
        return Ball(self.middle[part], self.radius[part], self.exact and self.exact[part])

    @property
    def low(self) -> Array:
        return below(self.middle, self.radius)

    @property
    def high(self) -> Array:
        return above(self.middle, self.radius)

    @property
    def size(self) -> Array:
        return above(np.abs(self.middle), self.radius)


def above(middle: Array, radius: Array) -> Array:
    return np.where(radius == 0, middle, np.nextafter(middle + radius, np.inf))


def below(middle: Array, radius: Array) -> Array:
    return -above(-middle, radius)


def raised(computed: Array, operations: Array | int) -> Array:
    """At least the true value of a sum of nonnegative products, of that many roundings each."""
    return computed * (1 + (operations + 4) * EPS) + TINY


def doubles(values: Array) -> Ball:
    return Ball(values, np.zeros(values.shape))


def joined(*balls: Ball) -> Ball:
    middles, radii = [ball.middle for ball in balls], [ball.radius for ball in balls]
    return Ball(np.concatenate(middles), np.concatenate(radii))


def of_rationals(values: list[fmpq]) -> Ball:
    try:
        nearest = [int(value.p) / int(value.q) for value in values]
    except OverflowError:
        raise Unproved("a number is beyond the range of doubles") from None
    radii = [
        0.0 if rational(double) == value else math.ulp(double)
        for double, value in zip(nearest, values, strict=True)
    ]
    return Ball(np.array(nearest, dtype=float), np.array(radii, dtype=float), values)


def affine(matrix: sp.csr_array, radii: sp.csr_array, vector: Ball, constant: Ball) -> Ball:
    """`matrix @ vector + constant`. A row that is exactly zero in doubles is given as such, and so
    is one that copies an entry, since two such rows may put a vector on a cone's boundary."""
    sizes, terms = abs(matrix), np.diff(matrix.indptr) + np.diff(radii.indptr) + 2
    middle = matrix @ vector.middle + constant.middle
    inherited = sizes @ vector.radius + radii @ vector.size + constant.radius
    rounding = terms * EPS * (sizes @ np.abs(vector.middle) + np.abs(constant.middle))
    has_radii = _touches(radii, vector.size) | _touches(sizes, vector.radius)
    varies = has_radii | _touches(sizes, vector.middle)
    radius: Array = np.where(varies, raised(inherited + rounding, 2 * terms), constant.radius)
    is_copy = (sizes @ (vector.middle != 0).astype(float) == 1) & _has_only_ones(sizes)
    radius[is_copy & ~has_radii & (constant.size == 0)] = 0.0
    is_open = varies & ~has_radii & (constant.radius == 0) & (np.abs(middle) <= radius)
    for row in np.flatnonzero(is_open & np.isfinite(radius)):
        at = slice(matrix.indptr[row], matrix.indptr[row + 1])
        pairs = zip(matrix.data[at], vector.middle[matrix.indices[at]], strict=True)
        if sum(Fraction(a) * Fraction(b) for a, b in pairs if b) == -Fraction(constant.middle[row]):
            middle[row] = radius[row] = 0.0
    return Ball(middle, radius)


def _touches(sizes: sp.csr_array, vector: Array) -> Array:
    return sizes @ (vector != 0).astype(float) > 0


def _has_only_ones(sizes: sp.csr_array) -> Array:
    others = np.concatenate([[0], np.cumsum(sizes.data != 1)])
    return others[sizes.indptr[1:]] == others[sizes.indptr[:-1]]


def dot(one: Ball, other: Ball) -> Ball:
    """As a vector of one entry."""
    middle, radius = (sp.csr_array(part[None, :]) for part in (one.middle, one.radius))
    return affine(middle, radius, other, doubles(np.zeros(1)))


def norm_above(sizes: Array) -> Array:
    """Of each row, by way of a power of two that keeps the squares in range."""
    largest = sizes.max(axis=-1, initial=0.0)
    exponent = np.frexp(largest)[1]
    squares = (np.ldexp(sizes, -exponent[..., None]) ** 2).sum(axis=-1)
    norm = np.ldexp(np.sqrt(raised(squares, sizes.shape[-1] + 4)), exponent) + TINY
    return np.where(np.count_nonzero(sizes, axis=-1) > 1, norm, largest)

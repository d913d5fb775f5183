"""Sparse matrices as lists of entries, in either arithmetic: `Balls` or `Precise`."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

from ....terms.table import Array, Shape
from .balls import UNIT, Balls, leading_part, rounded_up

Numbers = Any  # Balls or Precise, which have the same operations
_MOST_SINGLE_PRODUCTS = 200_000  # beyond this, BLAS multiplies, and the bound is a little coarser
_SAFE_RANGE = 1e100  # within it, no product of two parts overflows or underflows


class Entries(NamedTuple):
    """Entries at one place add up."""

    rows: Array
    columns: Array
    values: Numbers

    def where(self, chosen: Array) -> "Entries":
        return Entries(self.rows[chosen], self.columns[chosen], self.values[chosen])

    def transposed(self) -> "Entries":
        return Entries(self.columns, self.rows, self.values)


def joined(parts: Sequence[Entries]) -> Entries:
    if len(parts) == 1:
        return parts[0]
    rows, columns, values = zip(*parts, strict=True)
    return Entries(np.concatenate(rows), np.concatenate(columns), values[0].joined(values))


def merged(entries: Entries) -> Entries:
    """The same matrix in row-major order, with one entry to a place."""
    keys = entries.rows * (int(entries.columns.max(initial=0)) + 1) + entries.columns
    if (keys[1:] > keys[:-1]).all():
        return entries
    order = np.argsort(keys, kind="stable")
    entries, keys = entries.where(order), keys[order]
    is_first = np.concatenate([[True], keys[1:] != keys[:-1]])
    if is_first.all():
        return entries
    starts = np.flatnonzero(is_first)
    return Entries(entries.rows[starts], entries.columns[starts], entries.values.sums(starts))


def without_zeros(entries: Entries) -> Entries:
    kept = entries.values.may_be_nonzero()
    return entries if kept.all() else entries.where(kept)


def product(left: Entries, right: Entries) -> Entries:
    """Of two merged matrices."""
    inner = max(left.columns.max(initial=0), right.rows[-1] if right.rows.size else 0) + 1
    starts = np.searchsorted(right.rows, np.arange(inner + 1))
    first = starts[left.columns]
    counts = starts[left.columns + 1] - first
    work = int(counts.sum())
    many = work > max(_MOST_SINGLE_PRODUCTS, 4 * (left.rows.size + right.rows.size))
    adds_up = many and (left.rows[1:] == left.rows[:-1]).any()
    if not isinstance(left.values, Balls):
        left.values.expect(work)
    elif adds_up and max(side.values.sizes().max() for side in (left, right)) < _SAFE_RANGE:
        return _large_product(_not_minute(left), _not_minute(right), int(inner), work)
    theirs = np.arange(work) + (first - (np.cumsum(counts) - counts)).repeat(counts)
    values = left.values.arranged(lambda part: part.repeat(counts)) * right.values[theirs]
    return merged(Entries(left.rows.repeat(counts), right.columns[theirs], values))


def _not_minute(entries: Entries) -> Entries:
    """Wider balls, whose middles and radii are zero or in the safe range."""
    middle, radius, least = entries.values.middle, entries.values.radius, 1 / _SAFE_RANGE
    minute = (np.abs(middle) < least) & (middle != 0)
    radius = rounded_up(radius + least, minute | (radius != 0))
    return entries._replace(values=Balls(np.where(minute, 0.0, middle), radius))


def _parts(entries: Entries, lines: Array, digits: int, shape: Shape, dense: bool) -> list[Array]:
    """The leading digits of each line's entries, the other digits, and the radii, as matrices."""
    middle, largest = entries.values.middle, np.zeros(max(shape))
    np.maximum.at(largest, lines, np.abs(middle))
    leading = leading_part(middle, largest[lines], digits)
    parts = [leading, middle - leading, entries.values.radius]
    matrices = [sp.coo_array((part, entries[:2]), shape=shape) for part in parts]
    return [matrix.toarray() if dense else matrix.tocsr() for matrix in matrices]


def _large_product(left: Entries, right: Entries, inner: int, work: int) -> Entries:
    """The leading parts multiply with no rounding, in any order (Ozaki, Ogita, Oishi and Rump)."""
    height, width = int(left.rows.max()) + 1, int(right.columns.max()) + 1
    digits, dense = (52 - inner.bit_length()) // 2, height * inner * width < 30 * work
    a_high, a_low, a_radius = _parts(left, left.rows, digits, (height, inner), dense)
    b_high, b_low, b_radius = _parts(right, right.columns, digits, (inner, width), dense)
    a, b = a_high + a_low, b_high + b_low
    high, low = a_high @ b_high, a_high @ b_low + a_low @ b
    radius = (2 * (inner + 2) * UNIT) * (abs(a_high) @ abs(b_low) + abs(a_low) @ abs(b))
    if not left.values.is_exact:
        radius = radius + a_radius @ (abs(b) + b_radius)
    if not right.values.is_exact:
        radius = radius + abs(a) @ b_radius
    rows, columns = (abs(high) + abs(low) + radius).nonzero()
    if not rows.size:
        return left.where(np.zeros(0, int))
    high, low, radius = (matrix[rows, columns] for matrix in (high, low, radius))
    values = Balls(high) + Balls(low, rounded_up(radius, radius != 0, inner + 4))
    return merged(Entries(rows.astype(np.int64), columns.astype(np.int64), values))

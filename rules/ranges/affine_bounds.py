"""Bounds on linear forms: over a box, and by matching the rows of constraints."""

from functools import cached_property

import numpy as np
import scipy.sparse as sp

from ...terms import intervals as iv
from ...terms import operators as ops
from ...terms.evaluation.layout import Layout
from ...terms.intervals import EVERYTHING, Interval
from ...terms.table import Array
from ...terms.term import Term, make
from .linear_enclosure import Bounds, Enclosure, Entries


def box_of(layout: Layout, bounds: Bounds) -> Interval:
    """The bounds on each column."""
    box = Interval(*(np.empty(layout.width, dtype=kind) for kind in (float, float, bool, bool)))
    for unknown in layout.start:
        for whole, part in zip(box, bounds(unknown).spread(unknown.shape), strict=True):
            whole[layout.columns(unknown)] = part.ravel()
    return box


def range_in_box(entries: Entries, box: Interval, height: int) -> Interval:
    """Bounds on each row of `entries @ x`, for x in a box."""
    addends = iv.multiply(entries.weights, Interval(*(part[entries.at] for part in box)))
    return iv.sums(addends, entries.rows, height)


def _unscaled(statement: Term, constant: Bounds) -> Term:
    """`0.1*(x - 3) >= 0` as `x - 3 >= 0`, whose row is exact."""
    while ops.ZERO in statement.args:
        at = int(statement.args[0] is ops.ZERO)
        side = statement.args[at]
        if side.op not in (ops.MUL, ops.DIV):
            break
        factor, scaled = side.args if side.args[0].fixed else side.args[::-1]
        signs = constant(factor).signs()
        if scaled.shape != side.shape or signs not in (("positive",), ("negative",)):
            break
        on_the_right = bool(at) == (signs == ("positive",))
        statement = make(statement.op, (ops.ZERO, scaled) if on_the_right else (scaled, ops.ZERO))
    return statement


def _exact_rows(entries: Entries, shape: tuple[int, int]) -> sp.csr_array:
    """As a matrix, in which a row is left empty unless all its weights are known exactly."""
    rounded = np.bincount(entries.rows, entries.lower != entries.upper, shape[0]) > 0
    kept = entries.pick(~rounded[entries.rows])
    return sp.csr_array((kept.lower, (kept.rows, kept.at)), shape=shape)


def _row_numbers(matrix: sp.csr_array) -> Array:
    return np.repeat(np.arange(matrix.shape[0]), np.diff(matrix.indptr))


class Rows:
    """Affine constraints as rows `entries @ x >= floor`, to look bounds up in."""

    def __init__(self, statements: list[Term], constant: Bounds) -> None:
        self.layout = Layout()
        excesses = [ops.excess(_unscaled(s, constant)) for s in statements]
        form = Enclosure(excesses, self.layout, constant)
        sizes = [statement.size for statement in statements]
        equal = np.repeat(np.array([s.op is ops.EQ for s in statements], dtype=bool), sizes)
        strict = np.repeat(np.array([s.op in (ops.LT, ops.GT) for s in statements], bool), sizes)
        turned = form.entries.pick(equal[form.entries.rows])
        turned = turned._replace(rows=form.height + np.cumsum(equal)[turned.rows] - 1)
        parts = zip(form.entries.weighted(-form.entries.weights), turned, strict=True)
        self.entries = Entries(*map(np.concatenate, parts))
        self.floor = np.concatenate([form.offset.lower, -form.offset.upper[equal]])
        self.strict = np.concatenate([strict, strict[equal]])
        self._counts = np.bincount(self.entries.rows, minlength=self.floor.size)
        self.has_combinations = bool(np.any(self._counts > 1))

    @cached_property
    def _matrix(self) -> sp.csr_array:
        return _exact_rows(self.entries, (self.floor.size, self.layout.width))

    @cached_property
    def _hash_weights(self) -> Array:
        """They only find a candidate, which is then compared exactly."""
        return np.random.default_rng(0).uniform(1, 2, self.layout.width)

    @cached_property
    def _index(self) -> tuple[Array, Array, Array]:
        """Rows that point one way have one key, and the tightest of them sorts first."""
        keys, leading = self._keys(self._matrix)
        order = np.lexsort((~self.strict, -self.floor / leading, keys))
        return order, keys[order], leading

    @cached_property
    def _box(self) -> Interval:
        """The simple bounds, and what each row then leaves: `sum(x) <= 1` caps an `x >= 0` at 1."""
        simple = self.entries.pick(self._counts[self.entries.rows] == 1)
        box = self._solved(simple, self.floor[simple.rows], self.strict[simple.rows])
        if not self.has_combinations:
            return box
        box = box.meet(box_of(self.layout, lambda v: Interval(v.attr.lower, v.attr.upper)))
        rows, columns, lower, upper = self.entries
        # An entry gets a bound if all the others in its row have one.
        endless = (upper > 0) & np.isinf(box.upper)[columns]
        endless |= (lower < 0) & np.isinf(box.lower)[columns]
        others = np.bincount(rows, endless, self.floor.size)
        kept = ((others <= 1) & np.isfinite(self.floor) & (self._counts > 1))[rows]
        entries, endless = self.entries.pick(kept), endless[kept]
        most = iv.multiply(entries.weights, Interval(*(end[entries.at] for end in box[:2]))).upper
        most = np.where(endless, 0.0, most)
        left = iv.add_down(self.floor, iv.sums_down(-most, entries.rows, self.floor.size))
        floor = iv.add_down(left[entries.rows], most)
        floor = np.where(others[entries.rows] == endless, floor, -np.inf)
        implied = box.meet(self._solved(entries, floor, False))
        return implied if np.all(implied.lower <= implied.upper) else box

    def _solved(self, entries: Entries, floor: Array, strict: Array) -> Interval:
        """The box in which `weight * x >= floor`, for each entry."""
        falling = entries.upper < 0
        least = np.where(falling, -entries.upper, entries.lower)
        greatest = np.where(falling, -entries.lower, entries.upper)
        limit = iv.divide_down(floor, np.where(floor < 0, least, greatest))
        limit = np.where(least > 0, limit, -np.inf)
        ends = np.full((2, self.layout.width), -np.inf)
        opened = np.zeros(ends.shape, dtype=bool)
        place = falling.astype(int), entries.at
        np.maximum.at(ends, place, limit)
        np.logical_or.at(opened, place, strict & (limit == ends[place]))
        return Interval(ends[0], -ends[1], *opened)

    def _keys(self, matrix: sp.csr_array) -> tuple[Array, Array]:
        filled = np.diff(matrix.indptr) > 0
        leading = np.ones(matrix.shape[0])
        leading[filled] = np.abs(matrix.data[matrix.indptr[:-1][filled]])
        rows = _row_numbers(matrix)
        addends = matrix.data / leading[rows] * self._hash_weights[matrix.indices]
        return np.bincount(rows, addends, matrix.shape[0]), leading

    def box(self, variable: Term) -> Interval:
        if variable not in self.layout.start:
            return EVERYTHING
        columns = self.layout.columns(variable)
        return Interval(*(part[columns].reshape(variable.shape) for part in self._box))

    def matching(self, form: Enclosure, layout: Layout) -> Interval:
        """Bounds on those rows of `form.entries @ x` that are multiples of a constraint's row."""
        if not self.has_combinations:
            return EVERYTHING
        renumbered = np.full(layout.width, -1)
        for variable in layout.start.keys() & self.layout.start.keys():
            renumbered[layout.columns(variable)] = self.layout.columns(variable)
        entries = form.entries._replace(at=renumbered[form.entries.at])
        foreign = np.bincount(entries.rows, entries.at < 0, form.height) > 0
        mine = _exact_rows(entries.pick(~foreign[entries.rows]), (form.height, self.layout.width))
        return self._least(mine).meet(-self._least(-mine))

    def _least(self, mine: sp.csr_array) -> Interval:
        (keys, leading), (order, sorted_keys, all_leading) = self._keys(mine), self._index
        match = order[np.searchsorted(sorted_keys, keys).clip(max=self.floor.size - 1)]
        counts, their_leading = np.diff(mine.indptr), all_leading[match]
        same = (counts > 0) & (counts == np.diff(self._matrix.indptr)[match])
        ours, theirs = mine[same], self._matrix[match[same]]
        rows = _row_numbers(ours)
        left, right = (ours.data, their_leading[same][rows]), (theirs.data, leading[same][rows])
        agree = (ours.indices == theirs.indices) & iv.equal_products(*left, *right)
        same[same] = np.bincount(rows, ~agree, ours.shape[0]) == 0
        lower = iv.divide_down(iv.multiply_down(self.floor[match], leading), their_leading)
        lower = np.where(leading == their_leading, self.floor[match], lower)
        return Interval(np.where(same, lower, -np.inf), np.inf, same & self.strict[match])

"""Lower bounds on linear forms: over a box, and by matching the rows of constraints."""

from functools import cached_property

import numpy as np
import scipy.sparse as sp

from ..terms import intervals as iv
from ..terms import operators as ops
from ..terms.intervals import EVERYTHING, Interval
from ..terms.linear import Layout, LinearForm
from ..terms.table import Array
from ..terms.term import Term


def _row_numbers(matrix: sp.csr_array) -> Array:
    return np.repeat(np.arange(matrix.shape[0]), np.diff(matrix.indptr))


def least_in_box(matrix: sp.csr_array, box: Interval) -> Interval:
    """A lower bound on each row of `matrix @ x`, for x in a box."""
    rising, columns, rows = matrix.data > 0, matrix.indices, _row_numbers(matrix)
    corner = np.where(rising, box.lower[columns], box.upper[columns])
    opened = np.where(rising, box.lower_open[columns], box.upper_open[columns])
    bounded = np.bincount(rows, np.isinf(corner), matrix.shape[0]) == 0
    kept = bounded[rows]
    lower = iv.sums_down(
        iv.multiply_down(matrix.data[kept], corner[kept]), rows[kept], len(bounded)
    )
    return Interval(
        np.where(bounded, lower, -np.inf), np.inf, np.bincount(rows, opened, len(bounded)) > 0
    )


class Rows:
    """Affine constraints as rows `matrix @ x >= floor`, to look bounds up in."""

    def __init__(self, statements: list[Term]) -> None:
        self.layout = Layout()
        form = LinearForm([ops.excess(s) for s in statements], self.layout)
        sizes = [statement.size for statement in statements]
        equal = np.repeat(np.array([s.op is ops.EQ for s in statements], dtype=bool), sizes)
        strict = np.repeat(np.array([s.op in (ops.LT, ops.GT) for s in statements], bool), sizes)
        matrix = form.matrix(-1.0)
        self.matrix = sp.vstack([matrix, -matrix[equal]], format="csr")
        self.has_combinations = bool(np.any(np.diff(matrix.indptr) > 1))
        self.floor = np.concatenate([form.offset, -form.offset[equal]])
        self.strict = np.concatenate([strict, strict[equal]])

    @cached_property
    def _weights(self) -> Array:
        return np.random.default_rng(0).uniform(1, 2, self.layout.width)

    @cached_property
    def _index(self) -> tuple[Array, Array, Array]:
        """Rows that point one way have one key, and the tightest of them sorts first."""
        keys, leading = self._keys(self.matrix)
        order = np.lexsort((~self.strict, -self.floor / leading, keys))
        return order, keys[order], leading

    @cached_property
    def _box(self) -> Interval:
        """The simple bounds, and what each row then leaves: `sum(x) <= 1` caps an `x >= 0` at 1."""
        box = self._simple_box
        if not self.has_combinations:
            return box
        declared = np.empty((2, self.layout.width))
        for variable in self.layout.start:
            for end, bound in zip(
                declared, (variable.attr.lower, variable.attr.upper), strict=True
            ):
                end[self.layout.columns(variable)] = np.broadcast_to(bound, variable.shape).ravel()
        box = box.meet(Interval(*declared))
        rows = sp.coo_array(self.matrix)
        corner = np.where(rows.data > 0, box.upper[rows.col], box.lower[rows.col])
        # An entry gets a bound if all the others in its row have one.
        endless = np.isinf(corner)
        others = np.bincount(rows.row, endless, rows.shape[0]).astype(int)
        kept = ((others <= 1) & np.isfinite(self.floor) & (np.diff(self.matrix.indptr) > 1))[
            rows.row
        ]
        at, columns, weights, endless = (a[kept] for a in (rows.row, rows.col, rows.data, endless))
        corner = np.where(endless, 0.0, corner[kept])
        least = iv.sums_down(iv.multiply_down(-weights, corner), at, rows.shape[0])
        floor = iv.add_down(iv.add_down(self.floor, least)[at], iv.multiply_down(weights, corner))
        limit = np.where(others[at] == endless, iv.divide_down(floor, np.abs(weights)), -np.inf)
        ends = np.full((2, self.layout.width), -np.inf)
        np.maximum.at(ends, ((weights < 0).astype(int), columns), limit)
        implied = box.meet(Interval(ends[0], -ends[1]))
        return implied if np.all(implied.lower <= implied.upper) else box

    @cached_property
    def _simple_box(self) -> Interval:
        simple = np.flatnonzero(np.diff(self.matrix.indptr) == 1)
        at = self.matrix.indptr[simple]
        columns, weights, floor = self.matrix.indices[at], self.matrix.data[at], self.floor[simple]
        if np.any(np.abs(weights) != 1):
            floor = iv.divide_down(floor, np.abs(weights))
        ends, opened = (
            np.full((2, self.layout.width), -np.inf),
            np.zeros((2, self.layout.width), bool),
        )
        place = (weights < 0).astype(int), columns
        np.maximum.at(ends, place, floor)
        np.logical_or.at(opened, place, self.strict[simple] & (floor == ends[place]))
        return Interval(ends[0], -ends[1], *opened)

    def _keys(self, matrix: sp.csr_array) -> tuple[Array, Array]:
        filled = np.diff(matrix.indptr) > 0
        leading = np.ones(matrix.shape[0])
        leading[filled] = np.abs(matrix.data[matrix.indptr[:-1][filled]])
        rows = _row_numbers(matrix)
        addends = matrix.data / leading[rows] * self._weights[matrix.indices]
        return np.bincount(rows, addends, matrix.shape[0]), leading

    def box(self, variable: Term) -> Interval:
        if variable not in self.layout.start:
            return EVERYTHING
        columns = self.layout.columns(variable)
        return Interval(*(part[columns].reshape(variable.shape) for part in self._box))

    def least(self, matrix: sp.csr_array, layout: Layout) -> Interval:
        """Lower bounds on those rows of `matrix @ x` that are multiples of a constraint's row."""
        if not self.has_combinations:
            return EVERYTHING
        renumbered = np.full(layout.width, -1)
        for variable in layout.start.keys() & self.layout.start.keys():
            renumbered[layout.columns(variable)] = self.layout.columns(variable)
        columns, rows = renumbered[matrix.indices], _row_numbers(matrix)
        shared, shape = columns >= 0, (matrix.shape[0], self.layout.width)
        mine = sp.csr_array((matrix.data[shared], (rows[shared], columns[shared])), shape=shape)
        (keys, leading), (order, sorted_keys, theirs) = self._keys(mine), self._index
        match = order[np.searchsorted(sorted_keys, keys).clip(max=self.floor.size - 1)]
        multiple = leading / theirs[match]
        difference = mine - self.matrix[match].multiply(multiple[:, None]).tocsr()
        same = (np.diff(difference.indptr) == 0) & (np.diff(mine.indptr) == np.diff(matrix.indptr))
        same &= np.diff(mine.indptr) > 0
        lower = iv.divide_down(iv.multiply_down(self.floor[match], leading), theirs[match])
        lower = np.where(multiple == 1, self.floor[match], lower)
        return Interval(np.where(same, lower, -np.inf), np.inf, same & self.strict[match])

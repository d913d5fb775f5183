"""Treat the inequalities in one variable as bounds, which keeps them out of every factorisation."""

import numpy as np

from ...canon.program import Program
from ...terms.table import Array


class SingleRows:
    def __init__(self, program: Program) -> None:
        A, zero = program.A, program.cones.zero
        is_single = np.diff(A.indptr) == 1
        is_single[is_single] = A.data[A.indptr[:-1][is_single]] != 0
        is_single = is_single[zero : zero + program.cones.nonneg]
        self.rows, self.others = zero + np.flatnonzero(is_single), zero + np.flatnonzero(~is_single)
        entries = A.indptr[self.rows]
        self._columns, self._slopes = A.indices[entries], A.data[entries]

    @staticmethod
    def of(program: Program) -> "SingleRows":
        return program.kept("single rows", lambda: SingleRows(program))

    def bounds(self, program: Program) -> tuple[Array, Array]:
        """The program's own, tightened by these rows."""
        ends, is_upper = program.b[self.rows] / self._slopes, self._slopes > 0
        lower, upper = np.array(program.lower), np.array(program.upper)
        np.maximum.at(lower, self._columns[~is_upper], ends[~is_upper])
        np.minimum.at(upper, self._columns[is_upper], ends[is_upper])
        return lower, upper

    def multipliers(
        self, program: Program, bounds: tuple[Array, Array], prices: tuple[Array, Array]
    ) -> Array:
        """Of these rows. The price of a lower or upper bound goes to the first row that sets it."""
        places = self._columns + (self._slopes > 0) * program.c.size
        ends, y = program.b[self.rows] / self._slopes, np.zeros(self.rows.size)
        setting = np.flatnonzero((ends == np.concatenate(bounds)[places]) & np.isfinite(ends))
        places, first = np.unique(places[setting], return_index=True)
        y[setting[first]] = np.concatenate(prices)[places] / np.abs(self._slopes[setting[first]])
        return y

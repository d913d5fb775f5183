"""The checker's own program for an expanded problem: each entry, and a bound on its rounding."""

from collections.abc import Mapping
from functools import cached_property

import numpy as np
import scipy.sparse as sp

from ....canon.arrangement import column_numbers, cones_of
from ....canon.expansion import Expansion
from ....canon.program import Program
from ....rules.declaring.cones import KINDS, block_of, oracles_of
from ....terms.operators import OBJECTIVE_SQUARE
from ....terms.table import Array
from ....terms.term import Term
from .affine import Columns, coefficients
from .balls import Balls
from .constants import BallConstants, Constants, PreciseConstants
from .reasons import TooLong
from .sparse import Entries, joined, merged, product, without_zeros

SHARP = 1e-10  # an entry whose radius is a larger share of it is found again, in rationals
_MINUTE = 1e-300  # a smaller radius comes of underflow, which rationals would not mend
FINE_BITS = 2400  # enough for the largest double to cancel down to the smallest
_MOST_OPERATIONS = 3e6  # to find such entries again; a few seconds


class Assembled:
    """The program is one table of entries, with a last column for the constant terms.

    Its rows are those of `b - A x`, then the objective's linear part, then the upper triangle of
    `P`. Callers silence NumPy's warnings.
    """

    def __init__(
        self, expansion: Expansion, objective: Term, given: Mapping[Term, Balls] | None = None
    ) -> None:
        self.blocks = sorted(map(block_of, expansion.statements), key=lambda b: KINDS.index(b.kind))
        self.columns = Columns(*column_numbers(expansion.variables))
        self.height = sum(block.slack.size for block in self.blocks)
        self.width = self.columns.width
        self.constants = BallConstants(given)
        self._roots = [*(block.slack for block in self.blocks), objective]

    def table_in(self, constants: Constants, rows: Array | None = None) -> Entries:
        """The table in some arithmetic, or at least these rows of it."""
        wanted = None
        if rows is not None:
            wanted = np.zeros(self.height + 1, dtype=bool)
            wanted[np.minimum(rows, self.height)] = True
        linear, quadratic = coefficients(self._roots, self.columns, constants, wanted)
        if not quadratic:
            return linear
        if any(np.any(weights.rows != self.height) for weights in quadratic.values()):
            raise ValueError("a constraint has a quadratic term")
        split = np.searchsorted(linear.rows, self.height)
        parts = [linear.where(slice(split, None)), self._quadratic_part(quadratic, constants)]
        return joined([linear.where(slice(split)), without_zeros(merged(joined(parts)))])

    def _quadratic_part(self, terms: dict[Term, Entries], constants: Constants) -> Entries:
        """The terms add up to `z @ W @ z`, where `z = F @ (x, 1)` holds their arguments."""
        F, _ = coefficients([term.args[0] for term in terms], self.columns, constants)
        blocks, top = [], 0
        for term, weights in terms.items():
            if term.op is OBJECTIVE_SQUARE:
                blocks.append(Entries(weights.columns + top, weights.columns + top, weights.values))
            else:
                rows, columns, values = constants.matrix(term.args[1])
                weight = weights.values[np.zeros(rows.size, dtype=int)]
                blocks.append(Entries(rows + top, columns + top, weight * values))
            top += term.args[0].size
        form = product(merged(F.transposed()), product(merged(joined(blocks)), F))
        # An entry on the diagonal of P is twice the coefficient of a square.
        form = joined([form, form.where((form.rows == form.columns) & (form.rows < self.width))])
        low, high = np.minimum(*form[:2]), np.maximum(*form[:2])
        is_linear = high == self.width
        rows = np.where(is_linear, self.height, self.height + 1 + low)
        return Entries(rows, np.where(is_linear, low, high), form.values)

    @cached_property
    def coarse(self) -> Entries:
        return self.table_in(self.constants)

    @cached_property
    def table(self) -> Entries:
        """Where terms cancel, doubles lose the entry, so those rows are found again."""
        coarse = self.coarse
        loose = _is_loose(coarse.values)
        if not loose.any():
            return coarse if coarse.values.is_exact else self._without_noise(coarse)
        from flint import ctx

        rows = np.unique(coarse.rows[loose])
        try:
            with ctx.workprec(FINE_BITS):
                fine = self.table_in(PreciseConstants(self.constants, _MOST_OPERATIONS), rows)
                fine = fine.where(np.isin(fine.rows, rows))
                fine = fine._replace(values=fine.values.rounded())
        except TooLong:
            return self._without_noise(coarse)
        # Rational arithmetic has no infinite bounds.
        limits = np.isinf(coarse.values.middle) & (coarse.values.radius == 0)
        fine = fine.where((fine.columns < self.width) | ~np.isin(fine.rows, coarse.rows[limits]))
        return merged(joined([coarse.where(limits | ~np.isin(coarse.rows, rows)), fine]))

    def _is_negligible(self, table: Entries) -> Array:
        """Whether each radius is small beside the largest entry of its row."""
        least, largest = np.abs(table.values.middle) - table.values.radius, np.zeros(self._length)
        np.maximum.at(largest, table.rows, np.where(np.isfinite(least), least, 0.0))
        return table.values.radius <= np.maximum(SHARP * largest[table.rows], _MINUTE)

    def _without_noise(self, table: Entries) -> Entries:
        """A minute entry that may be zero is taken as zero, lest a ray rest on its sign."""
        middle, radius = table.values.middle, table.values.radius
        noise = (np.abs(middle) <= radius) & (middle != 0)
        if not noise.any():
            return table
        noise &= self._is_negligible(table)
        values = Balls(np.where(noise, 0.0, middle), np.where(noise, 2 * radius, radius))
        return table._replace(values=values)

    @property
    def _length(self) -> int:
        return self.height + 1 + self.width

    def blurred_rows(self) -> Array:
        """Those of the table whose entries could not be found to ten digits."""
        if not _is_loose(self.table.values).any():
            return np.zeros(0, dtype=int)
        return np.unique(self.table.rows[~self._is_negligible(self.table)])

    def name_of(self, row: int) -> str:
        return f"row {row}" if row < self.height else "the objective"

    def bounds(self) -> tuple[Array, Array, Array]:
        width = self.width
        lower, upper = np.full(width, -np.inf), np.full(width, np.inf)
        integer = np.zeros(width, bool)
        for variable, columns in self.columns.numbers.items():
            symbol = variable.attr
            np.maximum.at(lower, columns, np.broadcast_to(symbol.lower, variable.shape))
            np.minimum.at(upper, columns, np.broadcast_to(symbol.upper, variable.shape))
            np.logical_or.at(integer, columns, np.broadcast_to(symbol.integer, variable.shape))
        return lower, upper, integer

    def parts(
        self, table: Entries, numbers: Array
    ) -> tuple[Array, float, sp.csr_array | None, sp.csr_array, Array]:
        """`c`, `offset`, `P`, `-A` and `b`, from one number for each entry of a table."""
        height, width = self.height, self.width
        starts = np.searchsorted(table.rows, np.arange(self._length + 1))
        indices = (part.astype(np.int32) for part in (table.columns, starts))
        whole = sp.csr_array((numbers, *indices), shape=(self._length, width + 1))
        costs, P = whole[height : height + 1].toarray()[0], None
        if starts[-1] > starts[height + 1]:
            triangle = whole[height + 1 :, :width]
            P = sp.csr_array(triangle + sp.triu(triangle, 1).T)
        A, b = whole[:height, :width], np.zeros(height)
        A.eliminate_zeros()
        is_limit = (table.columns == width) & (table.rows < height)
        b[table.rows[is_limit]] = numbers[is_limit]
        return costs[:width], float(costs[width]), P, A, b

    def program(self, table: Entries) -> Program:
        c, offset, P, A, b = self.parts(table, table.values.middle)
        cones, oracles = cones_of(self.blocks), oracles_of(self.blocks)
        return Program(c, offset, P, -A, b, cones, *self.bounds(), oracles)


def _is_loose(values: Balls) -> Array:
    return ~(values.radius <= SHARP * np.abs(values.middle) + _MINUTE) | np.isinf(values.radius)

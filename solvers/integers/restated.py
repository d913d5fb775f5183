"""A program restated for HiGHS: offsets shifted out, units near 1, and each big M tightened."""

import numpy as np
import scipy.sparse as sp

from ...canon.program import Cones, Program
from ...terms.table import Array
from .bounds import Box, rounding_of_rows
from .rows import EPS, exact_slack, finite_size, largest, power_of_two, row_of_entries, smallest
from .units import RESIDUE, column_units

# With numbers further apart than this, HiGHS's tightest tolerance can hide a real term.
TAME = 1e6
_NEGLIGIBLE = 1e-11  # of a scaled row: far below any tolerance of HiGHS's
_MINOR = 1e-4  # a term below this share of a row that is not tame is replaced by its range
_BIG = 16  # a coefficient is tightened if it is this many times what it need be
_LARGEST_ENTRY = 1e4
_HUGE = 1e10  # residue is measured against no more than this, or an M of 1e20 would hide its row
_ORIGIN_BITS = 40
_CLEAR_OF_ROUNDING = 100


class Restated:
    """`program` is in the variables `(x - origin) / units`, and holds each feasible point of the box.

    Its objective, times `cost_unit` and plus `constant`, is the original's. `spread` is the widest
    ratio left between numbers that a row adds up, and `spreads` has it for each column's rows.
    With `loosened`, each row gives way by the rounding of its terms.
    """

    def __init__(self, original: Program, box: Box, near: Array, loosened: bool = False) -> None:
        self.box, integer = box, original.integer
        self.origin = _origin(box, near, integer)
        is_fixed, self._reach = box.width == 0, box.reach_from(self.origin)
        has_limit = np.isfinite(original.b)
        A, b = original.A[has_limit], original.b[has_limit]
        A.eliminate_zeros()
        is_equality = np.flatnonzero(has_limit) < original.cones.zero
        rounding = 2 * EPS * (abs(A) @ np.abs(self.origin) + np.abs(b))

        sides = exact_slack(A, b, self.origin[A.indices])
        unclear = _CLEAR_OF_ROUNDING * rounding_of_rows(A, b, Box(self.origin, self.origin))
        moving = _with_entries(A, A.data * ~is_fixed[A.indices])
        self.units = column_units(moving, sides * (np.abs(sides) > unclear), integer, self._reach)
        A, b = self._tightened(A, b, is_equality, integer)
        A = _with_entries(A, A.data * (self.units * ~is_fixed)[A.indices])
        lower, upper = self._bounds(original)
        A, give = self._without_minor_terms(A, integer)

        row = row_of_entries(A)
        spreads, top = _spreads(A, integer), largest(np.abs(A.data), row, b.size)
        most = np.bincount(row, A.data * _highest(A, Box(lower, upper)), b.size)
        # What a row with no variable needs was tested when the box was found.
        binds = (top > 0) & (is_equality | (most > b))
        top[top == 0] = 1.0
        wanted = np.clip(top, np.sqrt(np.minimum(spreads, TAME)), _LARGEST_ENTRY)
        factors = power_of_two(wanted / top)
        distance = np.where(is_equality, np.abs(b), -b) / top
        self.spread = float(np.maximum(spreads, distance)[binds].max(initial=1.0))
        self.spreads = largest(
            (spreads * binds)[row] * np.abs(A.data) / top[row], A.indices, near.size
        )
        self.rounding = float((rounding * factors)[binds].max(initial=0.0))

        A, b = _with_entries(A, A.data * factors[row]), b * factors
        give = (give + rounding if loosened else give) * factors
        give[give <= _NEGLIGIBLE] = 0.0
        exact = binds & is_equality & (give == 0)
        below, above = binds & ~exact, binds & ~exact & is_equality
        self.program = Program(
            self._costs(original),
            0.0,
            None,
            sp.vstack([A[exact], A[below], -A[above]], format="csr"),
            np.concatenate([b[exact], (give + b)[below], (give - b)[above]]),
            Cones(int(exact.sum()), int(below.sum() + above.sum())),
            lower,
            upper,
            integer,
        )

    @property
    def is_tame(self) -> bool:
        return self.spread <= TAME

    def restored(self, point: Array) -> Array:
        return self.origin + self.units * point

    def _tightened(
        self, A: sp.csr_array, b: Array, is_equality: Array, integer: Array
    ) -> tuple[sp.csr_array, Array]:
        """The shifted rows, with no integer's coefficient far above what its row can be exceeded by.

        One step of such an integer from its worst end satisfies the row on the whole box, and a
        smaller coefficient does that too. The row is unchanged at that end.
        """
        row, column, sizes = row_of_entries(A), A.indices, np.abs(A.data)
        ends, moves = _highest(A, self.box), self.box.width[column] > 0
        excess = np.bincount(row, A.data * ends, b.size) - b + rounding_of_rows(A, b, self.box)
        steps = sizes * self.units[column] * moves
        is_real = steps > RESIDUE * np.minimum(largest(steps, row, b.size)[row], _HUGE)
        natural = np.maximum(
            smallest(steps[is_real], row[is_real], b.size),
            largest(steps * ~integer[column], row, b.size),
        )
        enough = power_of_two(np.maximum(excess, natural))[row]
        is_big = integer[column] & moves & ~is_equality[row] & (sizes > _BIG * enough)
        entries = np.where(is_big, np.copysign(enough, A.data), A.data)
        pivots = np.where(is_big, ends, self.origin[column])
        back = np.bincount(row, entries * (pivots - self.origin[column]), b.size)
        return _with_entries(A, entries), exact_slack(A, b, pivots) + back

    def _bounds(self, original: Program) -> Box:
        """A continuous variable's implied bounds are widened, so that no answer rests on them."""
        margin = np.where(original.integer, 0.0, np.maximum(self.units, self.box.width))
        margin[~original.integer & (margin > TAME * self.units)] = np.inf
        lower = np.maximum(original.lower, self.box.lower - margin)
        upper = np.minimum(original.upper, self.box.upper + margin)
        is_fixed = self.box.width == 0
        return Box(
            *(np.where(is_fixed, 0.0, end - self.origin) / self.units for end in (lower, upper))
        )

    def _without_minor_terms(self, A: sp.csr_array, integer: Array) -> tuple[sp.csr_array, Array]:
        """The rows without terms too small for HiGHS, and how far each must give way instead."""
        row, sizes = row_of_entries(A), np.abs(A.data)
        top = largest(sizes, row, A.shape[0])[row]
        terms = sizes * (self._reach / self.units)[A.indices]
        # Only residue is dropped with no range to make up for it. Beside a big M, in a unit that
        # is too small, a real term looks like residue, so its coefficient must be minute as given.
        continuous = largest(sizes * ~integer[A.indices], row, A.shape[0])[row]
        is_minute = (sizes < RESIDUE * continuous) | (sizes < RESIDUE * self.units[A.indices])
        is_residue = np.isinf(terms) & (sizes < RESIDUE * top) & is_minute
        is_minor = is_residue | (terms < _NEGLIGIBLE * top)
        is_wild = _spreads(_with_entries(A, A.data * ~is_minor), integer) > TAME
        is_minor |= is_wild[row] & (terms < _MINOR * top)
        give = np.bincount(row, finite_size(terms) * is_minor, A.shape[0])
        return _with_entries(A, A.data * ~is_minor), give

    def _costs(self, original: Program) -> Array:
        """Scaled so that the least is 1, since HiGHS's tolerance on the objective is absolute."""
        costs = original.c * self.units * (self.box.width > 0)
        sizes = np.abs(costs[costs != 0])
        least = max(sizes.min(), sizes.max() / TAME) if sizes.size else 1.0
        self.cost_unit = float(power_of_two(least)) / 2
        self.constant = value_at(original, self.origin)
        return costs / self.cost_unit


def value_at(program: Program, x: Array) -> float:
    """The objective, with no digits lost to an offset."""
    costs = sp.csr_array(-program.c[None])
    return float(exact_slack(costs, np.array([program.offset]), x[costs.indices])[0])


def _origin(box: Box, near: Array, integer: Array) -> Array:
    """The point of the box nearest to `near`, without the digits that rounding gave its bounds."""
    point = np.clip(np.where(integer & (box.width <= 1), 0.0, near), *box)
    mantissa, exponent = np.frexp(point)
    short = np.ldexp(np.round(np.ldexp(mantissa, _ORIGIN_BITS)), exponent - _ORIGIN_BITS)
    is_exact = (box.width == 0) | (point == near)
    return np.where(integer, np.round(point), np.where(is_exact, point, short))


def _highest(A: sp.csr_array, box: Box) -> Array:
    """For each entry, the end of its variable's range at which its term is largest."""
    return np.where(A.data > 0, box.upper[A.indices], box.lower[A.indices])


def _with_entries(A: sp.csr_array, entries: Array) -> sp.csr_array:
    changed = sp.csr_array((entries, A.indices, A.indptr), shape=A.shape, copy=True)
    changed.eliminate_zeros()
    return changed


def _spreads(A: sp.csr_array, integer: Array) -> Array:
    """For each row, the widest jump between its coefficients in order of size, or from its
    continuous variables to its integers. Coefficients that tail off gradually do no harm."""
    row, sizes, height = row_of_entries(A), np.abs(A.data), A.shape[0]
    ordered = sizes[np.lexsort((sizes, row))]
    jumps = np.where(row[1:] == row[:-1], ordered[1:] / ordered[:-1], 1.0)
    continuous = largest(sizes * ~integer[A.indices], row, height)
    across = largest(sizes, row, height) / np.where(continuous > 0, continuous, np.inf)
    return np.maximum(np.maximum(largest(jumps, row[1:], height), across), 1.0)

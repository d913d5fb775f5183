"""The bound that multipliers prove for a linear program within a box.

With `y >= 0` on the inequalities, every feasible point has `c @ x >= (c + A.T @ y) @ x - b @ y`,
and the least of the right side over the box is the bound (Neumaier and Shcherbina). It holds for
any such `y`. With `c = 0`, a positive bound shows that the box has no feasible point.
"""

import math

import numpy as np
import scipy.linalg
import scipy.sparse as sp
from flint import fmpq, fmpq_mat

from ....terms.table import Array
from ..exact.program import ExactProgram, RationalProgram, rational
from .linear import rounded_down

# Smaller multipliers count as 0, and no allowance for rounding is smaller. So a product of the
# two is a normal double, and exceeds whatever is lost to underflow.
_TINY = 1e-140
_PROPAGATION_ROUNDS = 12
_CORRECTION_ROUNDS = 8
_LARGEST_CORRECTION = 100_000  # entries of a rational linear system


class LinearLeaves:
    """`lower` and `upper` hold every feasible point whose objective is at most the cutoff."""

    @np.errstate(all="ignore")
    def __init__(self, exact: ExactProgram, cutoff: float) -> None:
        program, radii = exact.middle, exact.radii
        self._exact = exact
        # Twice the relative error of the longest sum of products, with a few operations to spare.
        self._rounding = (program.c.size + program.b.size + 8) * 2.0**-52
        # The objective is one more row, `c @ x <= -offset`, whose multiplier is 1 or 0.
        rows = sp.vstack([program.A, sp.csr_array(program.c[None])], format="csr")
        row_radii = sp.vstack([radii.A, sp.csr_array(radii.c[None])], format="csr")
        errors = sp.csr_array(abs(rows) + row_radii)
        errors.data[:] = _TINY
        errors = sp.csr_array(errors + self._error(rows, row_radii))
        self._columns, self._column_errors = sp.csr_array(rows.T), sp.csr_array(errors.T)
        self._b = np.append(program.b, -program.offset)
        self._b_errors = self._error(self._b, np.append(radii.b, radii.offset)) + _TINY
        self.lower = _widened(program.lower, radii.lower, -math.inf)
        self.upper = _widened(program.upper, radii.upper, math.inf)
        self._propagate(rows, errors, cutoff)

    def _error(self, middle: Array, radius: Array) -> Array:
        """Covers the distance to the true entries, and the rounding of a sum of their multiples."""
        return self._rounding * abs(middle) + (1 + self._rounding) * radius

    def _propagate(self, rows: sp.csr_array, errors: sp.csr_array, cutoff: float) -> None:
        """Bound each variable by each of its rows, since only a finite bound absorbs rounding."""
        program = self._exact.middle
        equalities, entries = program.cones.zero, errors.tocoo()
        middle = rows[entries.row, entries.col] if entries.nnz else np.zeros(0)
        twice = entries.row < equalities  # an equality is two inequalities
        row = np.concatenate([entries.row, entries.row[twice] + self._b.size])
        column = np.concatenate([entries.col, entries.col[twice]])
        middle = np.concatenate([middle, -middle[twice]])
        error = np.concatenate([entries.data, entries.data[twice]])
        low, high = middle - error, middle + error
        limits = np.concatenate([self._b + self._b_errors, (self._b_errors - self._b)[:equalities]])
        limits[program.b.size] += cutoff
        limit = limits[row]
        self._round_integers()
        for _ in range(_PROPAGATION_ROUNDS):
            least = _least_products(low, high, self.lower[column], self.upper[column])
            unbounded = ~np.isfinite(least)
            least[unbounded] = 0.0
            size = np.bincount(row, abs(least))[row] + abs(limit)
            room = limit - (np.bincount(row, least)[row] - least) + self._rounding * size + _TINY
            usable = np.isfinite(room) & (np.bincount(row, unbounded)[row] == unbounded)
            usable &= np.isfinite(low) & np.isfinite(high)
            above, below = usable & (low > 0), usable & (high < 0)
            most = np.nextafter(np.maximum(room / low, room / high), math.inf)
            fewest = np.nextafter(np.minimum(room / low, room / high), -math.inf)
            infinite = np.isinf(self.lower).sum() + np.isinf(self.upper).sum()
            np.minimum.at(self.upper, column[above], most[above])
            np.maximum.at(self.lower, column[below], fewest[below])
            self._round_integers()
            if infinite == np.isinf(self.lower).sum() + np.isinf(self.upper).sum():
                break

    def _round_integers(self) -> None:
        integer = self._exact.middle.integer
        self.lower = np.where(integer, np.ceil(self.lower), self.lower)
        self.upper = np.where(integer, np.floor(self.upper), self.upper)

    @np.errstate(all="ignore")
    def bound(self, lower: Array, upper: Array, y: Array, is_ray: bool) -> float:
        """At most the objective at any feasible point of the box; `-inf` if nothing is proved."""
        if (lower > upper).any():
            return math.inf
        y = np.append(y, 0.0 if is_ray else 1.0)
        inequalities = y[self._exact.middle.cones.zero :]
        inequalities[inequalities < 0] = 0.0
        y[abs(y) < _TINY] = 0.0
        needed = 0.0 if is_ray else -math.inf
        bound = self._in_doubles(lower, upper, y)
        if bound <= needed and self._exact.rational is not None:
            bound = self._in_rationals(self._exact.rational, lower, upper, y)
        if is_ray:
            return math.inf if bound > 0 else -math.inf
        return bound

    def _in_doubles(self, lower: Array, upper: Array, y: Array) -> float:
        costs, errors = self._columns @ y, self._column_errors @ abs(y)
        low, high = costs - errors, costs + errors
        if not np.isfinite(high - low).all():
            return -math.inf
        least, used = _least_products(low, high, lower, upper), np.flatnonzero(y)
        error = self._rounding * abs(least).sum() + self._b_errors[used] @ abs(y[used]) + _TINY
        bound = float(least.sum() - self._b[used] @ y[used] - error)
        return bound if math.isfinite(bound) else -math.inf

    def _in_rationals(self, true: RationalProgram, lower: Array, upper: Array, y: Array) -> float:
        """A variable with no bound needs a reduced cost of exactly 0, or of the right sign. So
        the multipliers are corrected until it has one, and then judged like any others."""
        equalities, objective = self._exact.middle.cones.zero, rational(float(y[-1]))
        duals = {i: rational(float(y[i])) for i in np.flatnonzero(y[:-1]).tolist()}
        pinned: list[int] = []
        for _ in range(_CORRECTION_ROUNDS):
            duals = {
                i: dual
                for i, dual in duals.items()
                if true.b[i] is not None and (i < equalities or dual > 0)
            }
            costs = [objective * cost for cost in true.c]
            for i, dual in duals.items():
                for j, entry in true.A[i].items():
                    costs[j] += dual * entry
            ends = {j: lower[j] if cost > 0 else upper[j] for j, cost in enumerate(costs) if cost}
            unbounded = [j for j, end in ends.items() if not math.isfinite(end)]
            if not unbounded:
                least = sum(costs[j] * rational(float(end)) for j, end in ends.items())
                paid = sum(dual * true.b[i] for i, dual in duals.items())
                return rounded_down(objective * true.offset + least - paid)
            pinned = sorted({*pinned, *unbounded})
            for i, change in self._correction(true, pinned, costs, y[:-1]).items():
                duals[i] = duals.get(i, 0) + change
        return -math.inf

    def _correction(
        self, true: RationalProgram, pinned: list[int], costs: list[fmpq], y: Array
    ) -> dict[int, fmpq]:
        """Changes to the multipliers that aim to cancel these costs. Nothing rests on them."""
        block = self._columns[pinned][:, : y.size]
        is_equality = np.arange(y.size) < self._exact.middle.cones.zero
        rows = np.unique(block.indices)
        rows = rows[is_equality[rows] | (y[rows] > 0)]
        if not 0 < rows.size * len(pinned) <= _LARGEST_CORRECTION:
            return {}
        # Prefer rows that are independent, and whose multipliers are far from changing sign.
        freedom = np.where(is_equality[rows], abs(y).max() or 1.0, y[rows])
        weighted = np.nan_to_num(block[:, rows].toarray() * freedom)
        order = scipy.linalg.qr(weighted, mode="r", pivoting=True)[1]
        chosen = rows[order[: len(pinned)]].tolist()
        system = [[*(true.A[i].get(j, 0) for i in chosen), -costs[j]] for j in pinned]
        reduced, rank = fmpq_mat(system).rref()
        changes = {}
        for equation in reduced.tolist()[:rank]:
            pivot = next(k for k, entry in enumerate(equation) if entry)
            if pivot < len(chosen):
                changes[chosen[pivot]] = equation[-1]
        return changes


def _least_products(low: Array, high: Array, lower: Array, upper: Array) -> Array:
    """The least of `a * x` for a finite `a` from low to high, and `x` from lower to upper."""
    corners = np.array([low * lower, low * upper, high * lower, high * upper])
    corners[np.isnan(corners)] = 0.0  # 0 times an infinite bound
    return corners.min(axis=0)


def _widened(bounds: Array, radii: Array, outwards: float) -> Array:
    moved = np.nextafter(bounds + np.copysign(radii, outwards), outwards)
    return np.where(radii == 0, bounds, np.where(np.isnan(moved), outwards, moved))

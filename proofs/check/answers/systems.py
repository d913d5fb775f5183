"""Each piece of evidence as a solution of linear and conic constraints, and the test of one.

A point, multipliers, an infeasibility certificate and a ray are all tested in the same way. Each
row is measured against its own terms, so the test is the same in any units.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import scipy.sparse as sp

from ....canon.program import Program
from ....terms.table import Array, with_entries
from .curved import (
    TURN,
    TURN_BACK,
    Run,
    cone_of_each_row,
    curved_runs,
    first_rows,
    mixing,
    moved_in,
    sizes_in_cones,
    with_room_off_diagonal,
)

UNIT_ROUNDOFF = 2.0**-53
ROUNDING = 128 * UNIT_ROUNDOFF  # of a row's terms, besides one rounding for each of them
CONE_TOLERANCE = 1e-7  # of an entry of a curved cone, at the point
# Of the terms of a reduced cost. In a fit to Unix times, the whole slope is 1e-9 of its terms.
COST_TOLERANCE = 1e-13
RESIDUE = 1e-15  # a constant this much smaller than the rest may be what rounding left of 0
_LARGEST_RESIDUE = 1e-12  # that a point may take for 0
_LARGEST_DATUM = 1e7  # that leaves residue: a larger constant may stand for "no limit"


class Rows:
    """A matrix, with what the test needs of it."""

    def __init__(self, matrix: sp.csr_array) -> None:
        self.matrix, self.sizes = matrix, with_entries(matrix, np.abs)
        self.counts = np.diff(matrix.indptr)
        self.rounding = ROUNDING + UNIT_ROUNDOFF * self.counts


@dataclass(frozen=True)
class System:
    """The constraints on `v`, whose rows are `constant + rows.matrix @ v`.

    The first rows lie between `least` and `most`, the others in the cones of `curved`, and `v`
    between `lower` and `upper`.
    """

    rows: Rows
    constant: Array
    leeway: Array  # what the constant adds to each row's allowance
    least: Array
    most: Array
    curved: list[Run]
    lower: Array
    upper: Array
    row_tolerance: float = 0.0
    cone_tolerance: float = 0.0
    cones_of_v: tuple[Run, ...] = ()  # an entry in one of these is as large as the cone lets it be
    largest_entry: float = np.inf  # a larger one gets no more of the cone tolerance

    def at(self, v: Array) -> tuple[Array, Array]:
        """The rows' values, and how far each may be from one that holds."""
        values, terms = self.constant + self.rows.matrix @ v, self.rows.sizes @ np.abs(v)
        linear = self.least.size
        if self.cones_of_v:
            terms[:linear] = (self.rows.sizes @ sizes_in_cones(self.cones_of_v, v))[:linear]
        allowed = self.rows.rounding * terms + self.leeway
        if self.row_tolerance:
            allowed[:linear] += self.row_tolerance * terms[:linear]
        if self.cone_tolerance and linear < values.size:
            entries = np.minimum(np.abs(values[linear:]), self.largest_entry)
            allowed[linear:] += self.cone_tolerance * entries
        for run in self.curved:
            if run.kind == "psd":  # eigenvalues are computed no better than this
                run.of(allowed)[:] += run.side * ROUNDING * np.abs(run.of(values))
                run.of(allowed)[:] = with_room_off_diagonal(run, run.of(allowed))
        return values, allowed

    def without_cones(self) -> "System":
        """For a `v` that is known to be in them."""
        return replace(self, curved=[]) if self.curved else self

    def nearest(self, values: Array, scale: Array) -> Array:
        """Values near these that hold."""
        nearest, linear = values.copy(), self.least.size
        nearest[:linear] = np.minimum(np.maximum(values[:linear], self.least), self.most)
        for run in self.curved:
            run.of(nearest)[:] = moved_in(run, run.of(values), run.of(scale))
        return nearest

    def fault(self, v: Array, row: str, entry: str) -> str | None:
        """`row` and `entry` are what to call those of this system."""
        outside = ((v < self.lower) | (v > self.upper)).nonzero()[0]
        if outside.size:
            return f"{entry} {outside[0]} is outside its bounds"
        values, allowed = self.at(v)
        misses = np.abs(self.nearest(values, allowed) - values)
        failing = (~((misses <= allowed) & np.isfinite(allowed))).nonzero()[0]
        if not failing.size:
            return None
        at = failing[0]
        return f"{row} {at} is off by {misses[at]:.3g} ({allowed[at]:.3g} allowed)"


class _Matrices:
    """What solves with other right sides and costs can share."""

    def __init__(self, program: Program) -> None:
        self._program, self.height = program, program.b.size
        self.linear, self.curved = (
            program.cones.zero + program.cones.nonneg,
            curved_runs(program.cones),
        )
        self._soc, self._exp = first_rows(self.curved, "soc"), first_rows(self.curved, "exp")
        self.turn = mixing(self.height, self._soc, TURN) if self._soc.size else None
        slopes = with_entries(
            program.A if self.turn is None else self.turn @ program.A, np.negative
        )
        slopes.eliminate_zeros()
        self.primal = Rows(slopes)
        self.single = np.flatnonzero(self.primal.counts[: self.linear] == 1)
        self.is_curved = np.arange(self.height) >= self.linear
        self.cone_of_row = cone_of_each_row(self.curved, self.height)

    @cached_property
    def dual_maps(self) -> tuple[sp.csr_array, sp.csr_array]:
        """From multipliers to members of the cones of `curved`, and back."""
        height, scale = self.height, np.ones(self.height)
        for run in self.curved:
            if run.kind == "pow":
                run.of(scale)[:, 0], run.of(scale)[:, 1] = run.alpha, 1 - run.alpha
        there, back = mixing(height, self._soc, TURN), mixing(height, self._soc, TURN_BACK)
        if self._exp.size:
            there = there @ mixing(height, self._exp, ((1, -1), (-1, 0)))
            back = back @ mixing(height, self._exp, ((0, -1), (-1, -1)))
        there.data /= scale[there.indices]
        back.data *= scale[back.indices]
        return there, back

    @cached_property
    def dual(self) -> Rows:
        """The reduced costs, and then the multipliers of the curved cones."""
        A = self._program.A
        if not self.curved:
            return Rows(A.T.tocsr())
        entries = sp.eye_array(self.height - self.linear, self.height, k=self.linear, format="csr")
        return Rows(sp.vstack([(self.dual_maps[1].T @ A).T.tocsr(), entries], format="csr"))

    @cached_property
    def bounding(self) -> list[tuple[Array, Array, Array]]:
        """The single rows that bound from below, and from above, with their columns and slopes."""
        matrix, rows = self.primal.matrix, self.single
        columns, slopes = matrix.indices[matrix.indptr[rows]], matrix.data[matrix.indptr[rows]]
        is_equality = rows < self._program.cones.zero
        sides = is_equality | (slopes > 0), is_equality | (slopes < 0)
        return [(rows[side], columns[side], slopes[side]) for side in sides]

    @cached_property
    def sizes_of_P(self) -> sp.csr_array:
        assert self._program.P is not None
        return with_entries(self._program.P, np.abs)

    @cached_property
    def curvature(self) -> Array:
        P, width = self._program.P, self._program.c.size
        return np.zeros(width) if P is None else P.diagonal() * (np.diff(P.indptr) == 1)

    @cached_property
    def row_sizes(self) -> Array:
        """The sum of the sizes of each row's coefficients, or 1."""
        sums = self.primal.sizes @ np.ones(self.primal.sizes.shape[1])
        return np.where(sums > 0, sums, 1.0)


class Systems:
    """The four systems of a program. Multipliers `z` are in the coordinates of curved.py."""

    def __init__(self, program: Program, is_by_cuts: bool = False) -> None:
        self.program, self._is_by_cuts = program, is_by_cuts
        self.matrices = program.kept("systems", lambda: _Matrices(program))
        self.binding = np.isfinite(program.b)
        self.b = np.where(self.binding, program.b, 0.0)
        self.lower, self.upper = self._bounds_with_single_rows()

    def _bounds_with_single_rows(self) -> tuple[Array, Array]:
        """A row in one variable is a bound, except where rounding has made two bounds cross."""
        program = self.program
        if not self.matrices.single.size:
            return program.lower, program.upper
        lower, upper = program.lower.copy(), program.upper.copy()
        constants = np.where(self.binding, -self.b, np.nan)
        for ends, tightest, (rows, columns, slopes) in zip(
            (lower, upper), (np.fmax, np.fmin), self.matrices.bounding, strict=True
        ):
            tightest.at(ends, columns, constants[rows] / slopes)
        as_rows = (lower > upper) | program.integer  # 0.1 * n == 0.3 means that n is 3
        return np.where(as_rows, program.lower, lower), np.where(as_rows, program.upper, upper)

    @cached_property
    def _distances(self) -> tuple[Array, float]:
        """How far from zero each row's constant puts a variable, and the farthest, with bounds."""
        distances = np.abs(self.turned(self.b)) / self.matrices.row_sizes
        ends = np.abs(np.concatenate([distances, self.program.lower, self.program.upper]))
        return distances, float(ends[ends < np.inf].max(initial=0.0))

    @property
    def farthest(self) -> float:
        return self._distances[1]

    @property
    def least_worth(self) -> float:
        """The least cost times a usual distance in the data, each at most 1. Cuts are no data."""
        program, distances = self.program, self._distances[0][~self.certain_residue()]
        sizes = np.abs(np.concatenate([distances, program.lower, program.upper]))
        costs, sizes = np.abs(program.c), sizes[(sizes > 0) & (sizes < np.inf)]
        usual = 1.0 if self._is_by_cuts or not sizes.size else min(np.median(sizes), 1.0)
        return float(usual * costs[costs > 0].min(initial=1.0))

    def possible_residue(self) -> Array:
        """The rows whose constant may be only rounding."""
        return self.is_possible_residue(self._distances[0]) | self.certain_residue()

    def is_possible_residue(self, bounds: Array) -> Array:
        return np.abs(bounds) <= RESIDUE * np.clip(self.farthest, 1.0, _LARGEST_DATUM)

    def certain_residue(self) -> Array:
        """The rows whose constant is taken to be only rounding."""
        constants = np.abs(self.turned(self.b))
        small = (constants <= _LARGEST_RESIDUE) & (constants != 0)
        if not small.any():
            return small
        distances, farthest = self._distances
        return small & (distances <= ROUNDING * min(farthest, 1.0))

    def turned(self, values: Array) -> Array:
        return values if self.matrices.turn is None else self.matrices.turn @ values

    def _limits_of_rows(self) -> tuple[Array, Array]:
        linear = self.matrices.linear
        binding, is_equality = self.binding[:linear], np.arange(linear) < self.program.cones.zero
        return np.where(binding, 0.0, -np.inf), np.where(is_equality, 0.0, np.inf)

    def of_point(self, x: Array) -> tuple[System, Array]:
        """With the integers of `x` put into its rows, and the rest of `x`."""
        rows, integer = self.matrices.primal, self.program.integer
        constant, lower, upper = self.turned(self.b), self.lower, self.upper
        leeway = np.abs(constant) * self.certain_residue()
        if integer.any():
            whole = x * integer
            terms = rows.sizes @ np.abs(whole) + np.abs(constant)
            leeway = leeway + UNIT_ROUNDOFF * (1 + rows.counts) * terms
            constant, x = constant + rows.matrix @ whole, x - whole
            lower, upper = np.where(integer, 0.0, lower), np.where(integer, 0.0, upper)
        leeway = leeway + rows.rounding * np.abs(constant)
        limits, curved = self._limits_of_rows(), self.matrices.curved
        return System(rows, constant, leeway, *limits, curved, lower, upper, 0.0, CONE_TOLERANCE), x

    def of_ray(self) -> System:
        """The directions that keep every constraint, and along which the objective is linear."""
        rows, (least, most), P = self.matrices.primal, self._limits_of_rows(), self.program.P
        lower = np.where(np.isfinite(self.lower), 0.0, -np.inf)
        upper = np.where(np.isfinite(self.upper), 0.0, np.inf)
        flat = np.zeros(0 if P is None else P.shape[0])
        if P is not None:
            rows = Rows(sp.vstack([P, rows.matrix], format="csr"))
        least, most = np.concatenate([flat, least]), np.concatenate([flat, most])
        zeros, curved = np.zeros(rows.counts.size), curved_runs(self.program.cones, flat.size)
        return System(rows, zeros, zeros, least, most, curved, lower, upper)

    def of_certificate(self) -> System:
        """Multipliers whose combination of the rows has no slope but what a bound stops."""
        cones, rows, width = self.program.cones, self.matrices.dual, self.lower.size
        least = np.where(np.isfinite(self.upper), -np.inf, 0.0)
        most = np.where(np.isfinite(self.lower), np.inf, 0.0)
        lower, upper = np.full(self.b.size, -np.inf), np.where(self.binding, np.inf, 0.0)
        lower[cones.zero : self.matrices.linear] = 0.0
        zeros, curved = np.zeros(rows.counts.size), curved_runs(cones, width - self.matrices.linear)
        own = tuple(self.matrices.curved)
        return System(rows, zeros, zeros, least, most, curved, lower, upper, cones_of_v=own)

    def of_multipliers(self, x: Array) -> System:
        """Multipliers whose reduced costs a bound or the objective's curvature can answer for."""
        system, program = self.of_certificate(), self.program
        gradient, terms = program.c, np.abs(program.c)
        if program.P is not None:
            gradient, terms = gradient + program.P @ x, terms + self.matrices.sizes_of_P @ np.abs(x)
        padding, curves = np.zeros(system.constant.size - x.size), self.curvature > 0
        return replace(
            system,
            constant=np.concatenate([gradient, padding]),
            leeway=np.concatenate([ROUNDING * terms, padding]),
            least=np.where(curves, -np.inf, system.least),
            most=np.where(curves, np.inf, system.most),
            row_tolerance=COST_TOLERANCE,
        )

    @property
    def curvature(self) -> Array:
        """Of the objective in each variable that it couples with no other, and 0 in the rest."""
        return self.matrices.curvature

    def coupled_terms(self, x: Array) -> float:
        """The size of the terms of `x @ P @ x` that may cancel, as squares of variables cannot."""
        if self.program.P is None:
            return 0.0
        sizes = np.abs(x) * (self.curvature == 0)
        return float(sizes @ (self.matrices.sizes_of_P @ sizes)) if sizes.any() else 0.0

    def multipliers_in_cones(self, y: Array, units: Array | None = None) -> Array:
        """`z` for the nearest multipliers in the dual cones, by `units` or by their own sizes."""
        cones, linear = self.program.cones, self.matrices.linear
        z = self.matrices.dual_maps[0] @ y if self.matrices.curved else y.copy()
        z[cones.zero : linear] = np.maximum(z[cones.zero : linear], 0.0)
        for run in self.matrices.curved:
            block = run.of(z)
            if run.kind == "soc":
                _restore_lesser_side(block)
            block[:] = moved_in(run, block, np.abs(block) if units is None else run.of(units))
        return z * self.binding

    def prices(self, z: Array) -> Array:
        """What each row, in the coordinates of curved.py, is multiplied by."""
        prices = self.as_given(z)
        for run in self.matrices.curved:
            if run.kind == "soc":
                run.of(prices)[:, :2] = run.of(z)[:, :2] / 2
        return prices

    def as_given(self, z: Array) -> Array:
        """The multipliers `y` of the program's own rows."""
        return self.matrices.dual_maps[1] @ z if self.matrices.curved else z


def _restore_lesser_side(block: Array) -> None:
    """Stored as `p + q` and `p - q`, the lesser side loses digits, which the boundary gives back."""
    cones, lesser = np.arange(len(block)), block[:, :2].argmin(axis=1)
    greater = block[cones, 1 - lesser]
    on_boundary = (block[:, 2:] ** 2).sum(axis=1) / greater
    is_lost = np.abs(on_boundary - block[cones, lesser]) <= 4 * UNIT_ROUNDOFF * greater
    block[cones[is_lost], lesser[is_lost]] = on_boundary[is_lost]

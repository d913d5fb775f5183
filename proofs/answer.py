"""Check a solver's answer against the program, by residuals relative to their own terms."""

from functools import cached_property
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from ..terms.table import Array
from .cone_residuals import cost_of_mending, largest_in_cone, violation_by_row
from .grazing import Grazing, grazing
from .program import Answer, Program

# A residual may be this fraction of the sum of the sizes of the terms that make it up.
TOLERANCE = 1e-6
# The share of an entry's typical size that counts among those terms, for sums that are all zero.
_FLOOR = 0.1
# Huge entries that cancel must not buy room: a gap never passes this share of the objective.
_WIDEST_GAP = 1e-3
# Nor does a reduced cost pass this share of the steepest slope, unless it barely moves the value.
_LARGEST_REDUCED_COST = 1e-2
_STEEP = 1e3  # a coefficient beyond it shows that its column is measured in small units


def fault_in(program: Program, answer: Answer, tolerance: float = TOLERANCE) -> str | None:
    """Why the answer does not prove its status, or None if it does."""
    width, height = program.c.size, program.b.size
    whole = bool(program.integer.any())
    needs = {
        "optimal": [(answer.x, width)] + [(answer.y, height)] * (not whole),
        "infeasible": [(answer.y, height)] * (not whole or answer.y is not None),
        "unbounded": [(answer.x, width), (answer.ray, width)],
    }[answer.status] + [(answer.inside, width)] * (answer.inside is not None)
    if any(v is None or v.shape != (n,) or not np.isfinite(v).all() for v, n in needs):
        return f"the evidence for {answer.status} is missing or not finite"
    with np.errstate(all="ignore"):
        residuals = _Residuals(program, tolerance)
        if not needs and answer.x is not None:
            return "it has a point, yet claims that there is none"
        if answer.status == "infeasible":
            return residuals.farkas(answer.y) if needs else None
        fault = residuals.primal(answer.x)
        if answer.inside is not None:
            fault = fault or residuals.primal(answer.inside)
        if answer.status == "unbounded":
            return fault or residuals.ray(answer.ray)
        return fault if whole else fault or residuals.dual(answer.x, answer.y)


def grazed_by(program: Program, answer: Answer) -> list[Grazing]:
    """The cones that the ray of an infeasible or unbounded answer only grazes."""
    ray = answer.y if answer.status == "infeasible" else answer.ray
    if ray is None or (answer.x is None and ray is answer.ray) or not np.isfinite(ray).all():
        return []
    with np.errstate(all="ignore"):
        return _Residuals(program, TOLERANCE).grazed(ray, answer.status == "infeasible")


def _largest(values: Array) -> float:
    return float(np.abs(values).max(initial=0.0))


def _middle(values: Array) -> float:
    return float(np.partition(values, values.size // 2)[values.size // 2])


def _median(values: Array, default: float) -> float:
    sizes = np.abs(values[np.isfinite(values) & (values != 0)])
    return _middle(sizes) if sizes.size else default


def _typical(point: Array, suggested_by_data: float) -> float:
    """A size for entries that is neither that of one huge entry nor that of rounding noise."""
    reach = max(_largest(point), suggested_by_data)
    return min(reach, max(1.0, _middle(np.abs(point)) if point.size else 0.0))


def _worst(name: str, residual: Array, allowed: Array) -> str | None:
    failing = np.flatnonzero(~(residual <= allowed))
    if not failing.size:
        return None
    return f"{name} {failing[0]} is off by {residual[failing[0]]:.3g} ({allowed[failing[0]]:.3g} allowed)"


class _Matrices(NamedTuple):
    """What the checks need of A and P, which solves with other parameters can share."""

    sizes: sp.csr_array
    row_scale: Array
    column_scale: Array
    transposed: sp.csc_array
    transposed_sizes: sp.csc_array
    P_sizes: sp.csr_array | None
    curvature: Array
    steep: sp.coo_array  # the large entries of `sizes`

    @staticmethod
    def of(program: Program) -> "_Matrices":
        sizes, (height, width), P = abs(program.A), program.A.shape, program.P
        in_row = np.maximum(np.diff(sizes.indptr), 1)
        in_column = np.maximum(np.bincount(sizes.indices, minlength=width), 1)
        scales = sizes @ np.ones(width) / in_row, sizes.T @ np.ones(height) / in_column
        P_sizes, curvature = (None, np.zeros(width)) if P is None else (abs(P), P.diagonal())
        is_steep = sizes.data.max(initial=0) > _STEEP
        steep = sp.coo_array(sizes.multiply(sizes > _STEEP) if is_steep else sizes.shape)
        return _Matrices(sizes, *scales, program.A.T, sizes.T, P_sizes, curvature, steep)


class _Residuals:
    def __init__(self, program: Program, tolerance: float) -> None:
        self.program, self.tolerance = program, tolerance
        self._matrices = program.kept("sizes", lambda: _Matrices.of(program))
        self.sizes, self.row_scale, self.column_scale = self._matrices[:3]
        self.b = np.where(np.isfinite(program.b), program.b, 0.0)

    @cached_property
    def reach(self) -> float:
        """How large the data suggests that a variable is."""
        program = self.program
        return _median(np.concatenate([self.b / self.row_scale, program.lower, program.upper]), 1.0)

    def _outside(self, values: Array, allowed: Array, dual: bool) -> tuple[Array, Array]:
        """How far each row's cone is violated, and how far it may be."""
        cones = self.program.cones
        return violation_by_row(cones, values, dual), largest_in_cone(cones, allowed)

    def _floors(self, x: Array, floor: float) -> Array:
        """For each column. One that is steep in some row cannot be as far off as the others."""
        steep, floors = self._matrices.steep, np.full(x.size, floor)
        if steep.nnz:
            at = self.b[steep.row] != 0
            sizes = np.maximum(self.sizes @ np.abs(x) + np.abs(self.b), 1.0)
            np.minimum.at(floors, steep.col[at], _FLOOR * sizes[steep.row[at]] / steep.data[at])
        return floors

    def grazed(self, ray: Array, dual: bool) -> list[Grazing]:
        program, size = self.program, _largest(ray if dual else self.sizes @ np.abs(ray))
        if dual:
            reduced = self._matrices.transposed @ ray
            absorbed, _ = self._absorbed(reduced, np.zeros(reduced.size))
            noise = _largest(np.nan_to_num(reduced * ~absorbed / self.column_scale))
        else:
            blocked = ray * np.isfinite(np.where(ray < 0, program.lower, program.upper))
            noise = _largest(self.sizes @ np.abs(blocked))
            ray = np.where(program.b == np.inf, 0.0, -(program.A @ ray))
        noise = max(noise, _largest(violation_by_row(program.cones, ray, dual)))
        return [*grazing(program.cones, ray, noise, self.tolerance * size, dual)]

    def _grazing_fault(self, ray: Array, dual: bool) -> str | None:
        found = self.grazed(ray, dual)
        return f"the ray only grazes the cone at row {found[0].rows[0, 0]}" if found else None

    def primal(self, x: Array) -> str | None:
        program, floor = self.program, _FLOOR * _typical(x, self.reach)
        by_row = floor * self.row_scale
        if self._matrices.steep.nnz:
            by_row = self.sizes @ self._floors(x, floor) / np.maximum(np.diff(self.sizes.indptr), 1)
        allowed = self.tolerance * (self.sizes @ np.abs(x) + np.abs(self.b) + by_row)
        beyond = np.maximum(program.lower - x, x - program.upper)
        fraction = np.abs(x - np.round(x)) * program.integer
        return (
            _worst("row", *self._outside(program.b - program.A @ x, allowed, dual=False))
            or _worst("the bound on column", beyond, self.tolerance * (np.abs(x) + floor))
            or _worst("integer column", fraction, np.full(x.size, self.tolerance))
        )

    def _dual_cone(self, y: Array, floor: float) -> str | None:
        if np.any((self.program.b == np.inf) & (y != 0)):
            return "a row with no bound has a multiplier"
        return _worst(
            "the dual of row", *self._outside(y, self.tolerance * (np.abs(y) + floor), True)
        )

    def _absorbed(self, reduced: Array, allowed: Array) -> tuple[Array, Array]:
        """The columns whose reduced cost is the multiplier of a bound, and that bound."""
        bound = np.where(reduced > 0, self.program.lower, self.program.upper)
        return np.isfinite(bound) & (np.abs(reduced) > allowed), bound

    def dual(self, x: Array, y: Array) -> str | None:
        program = self.program
        gradient, size = program.c, np.abs(program.c)
        curvature = self._matrices.curvature
        if program.P is not None:
            gradient, size = gradient + program.P @ x, size + self._matrices.P_sizes @ np.abs(x)
        x_floor = _FLOOR * _typical(x, self.reach)
        slope = np.abs(program.c) + curvature * x_floor
        y_floor = _FLOOR * _typical(y, _median(slope / self.column_scale, 1.0))
        reduced = gradient + self._matrices.transposed @ y
        pulls = self._matrices.transposed_sizes @ np.abs(y)
        allowed = self.tolerance * (size + slope + pulls + y_floor * self.column_scale)
        allowed += 1e-17 * _largest(slope)  # for a column whose only cut is all but level
        absorbed, bound = self._absorbed(reduced, allowed)
        slack = self.b - program.A @ x
        gap = abs(y @ slack) + np.abs(reduced * np.where(absorbed, x - bound, 0.0)).sum()
        gap += np.abs(reduced * x)[~absorbed].sum() + cost_of_mending(program.cones, slack, y)
        # The objective may be a small difference of large terms, or zero along with them all.
        terms = size @ np.abs(x) + np.abs(y) @ np.abs(self.b)
        unit = min(1.0, terms + x_floor * (_largest(slope) or np.inf))
        value = abs(program.objective(x))
        widest = _WIDEST_GAP * (value + unit) + 1e-9 * abs(program.offset)
        rounding = 1e-9 * terms + 1e-15 * (pulls @ np.abs(x))
        room = self.tolerance * (value + _FLOOR * unit) + min(rounding, widest)
        gap += np.finfo(float).eps * terms
        if _largest(size + slope):  # with no objective, every feasible point is optimal
            floors = self._floors(x, min(x_floor, 1.0))
            harmless = self.tolerance * value / np.maximum(np.abs(x), floors)
            steepest = _LARGEST_REDUCED_COST * _largest(size + slope)
            allowed = np.minimum(allowed, np.fmax(steepest, harmless))
        return (
            self._dual_cone(y, y_floor)
            or _worst("the reduced cost of column", np.abs(reduced) * ~absorbed, allowed)
            or (None if gap <= room else f"the duality gap is {gap:.3g} ({room:.3g} allowed)")
        )

    def farkas(self, y: Array) -> str | None:
        program, floor = self.program, _FLOOR * _largest(y)
        if np.any(program.b == -np.inf) or np.any(program.b[: program.cones.zero] == np.inf):
            return None
        reduced = self._matrices.transposed @ y
        allowed = self.tolerance * (
            self._matrices.transposed_sizes @ np.abs(y) + floor * self.column_scale
        )
        absorbed, bound = self._absorbed(reduced, np.zeros(reduced.size))
        absorbed &= (np.abs(reduced) > allowed) | (np.abs(bound) <= 1e3 * self.reach)
        left_over = np.abs(reduced) * ~absorbed
        margin = reduced[absorbed] @ bound[absorbed] - y @ self.b
        # What is left over must not let in any point up to far beyond the size of the data.
        doubt = 1e4 * self.reach * left_over.sum() + 1e-12 * (np.abs(y) @ np.abs(self.b))
        return (
            self._dual_cone(y, 1e-2 * floor)
            or _worst("the ray's column", left_over, allowed)
            or self._grazing_fault(y, dual=True)
            or (None if margin > doubt else f"the ray's margin is {margin:.3g}, within {doubt:.3g}")
        )

    def ray(self, ray: Array) -> str | None:
        program, floor = self.program, _FLOOR * _largest(ray)
        allowed = 0.1 * self.tolerance * (self.sizes @ np.abs(ray) + floor * self.row_scale)
        direction = np.where(program.b == np.inf, 0.0, -(program.A @ ray))
        blocked = np.abs(ray) * np.isfinite(np.where(ray < 0, program.lower, program.upper))
        fault = _worst("along the ray, row", *self._outside(direction, allowed, dual=False))
        fault = fault or _worst(
            "the ray's column", blocked, np.full(ray.size, self.tolerance * floor)
        )
        if program.P is not None:
            bend = self.tolerance * (
                self._matrices.P_sizes @ np.abs(ray) + floor * self._matrices.curvature
            )
            fault = fault or _worst("the ray's curvature in column", np.abs(program.P @ ray), bend)
        fault = fault or self._grazing_fault(ray, dual=False)
        descends = -(program.c @ ray) > 1e-9 * (np.abs(program.c) @ np.abs(ray))
        return fault or (None if descends else "the objective does not fall along the ray")

"""Solve a linear program exactly: HiGHS finds a basis, which is solved in rationals.

Where that vertex is not feasible, its errors are magnified into a new program for HiGHS. This is
the iterative refinement of Gleixner, Steffy and Wolter.
"""

from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, NamedTuple

import highspy
import numpy as np
import scipy.sparse as sp
from flint import fmpq, fmpz

from ...proofs.check.exact.program import Row
from ...terms.table import Array
from .elimination import ZERO, Effort, Elimination, GaveUp

_STATUS = highspy.HighsBasisStatus
_ROUNDS, _SCALING_PASSES = 8, 4
_CLOSED = 1e-12  # a gap, as a share of the value, that is not worth another round
_FARTHEST = 10**9  # a magnified bound beyond this is dropped, and a cost is cut to it
_OPTIONS = {
    "output_flag": False,
    "small_matrix_value": 1e-12,
    "large_matrix_value": np.inf,
    "infinite_bound": np.inf,
    "infinite_cost": np.inf,
    "primal_feasibility_tolerance": 1e-9,
    "dual_feasibility_tolerance": 1e-9,
}


@dataclass(frozen=True)
class Polyhedron:
    """`A @ x <= b`, with equality in the first `zero` rows, and bounds; None is no bound."""

    A: list[Row]
    b: list[fmpq]
    zero: int
    lower: list[fmpq | None]
    upper: list[fmpq | None]

    def slacks(self, x: list[fmpq]) -> list[fmpq]:
        return [limit - total for total, limit in zip(times(self.A, x), self.b, strict=True)]

    def bounds_in_doubles(self) -> tuple[Array, Array]:
        return doubles(self.lower, -np.inf), doubles(self.upper, np.inf)

    def in_doubles(self) -> sp.csr_array:
        starts = np.cumsum([0, *map(len, self.A)])
        columns = np.array([j for row in self.A for j in row], dtype=np.int32)
        entries = doubles(entry for row in self.A for entry in row.values())
        return sp.csr_array((entries, columns, starts), shape=(len(self.A), len(self.lower)))


class Solution(NamedTuple):
    """A point that is exactly feasible, and multipliers that are; None where none was found."""

    x: list[fmpq] | None
    y: list[fmpq] | None


def over_one_denominator(vector: list[fmpq]) -> tuple[list[fmpz], fmpz]:
    """Sums of the numerators are much faster than sums of long fractions."""
    common = fmpz(1)
    for entry in vector:
        if common % entry.q:
            common = common.lcm(entry.q)
    return [entry.p * (common // entry.q) for entry in vector], common


def times(rows: Iterable[Row], x: list[fmpq]) -> list[fmpq]:
    tops, common = over_one_denominator(x)
    return [sum([entry * tops[j] for j, entry in row.items()], ZERO) / common for row in rows]


def doubles(numbers: Iterable[fmpq | None], missing: float = np.nan) -> Array:
    return np.array([missing if number is None else float(number) for number in numbers])


def reduced_costs(rows: list[Row], c: list[fmpq], y: list[fmpq]) -> list[fmpq]:
    tops, common = over_one_denominator(y)
    reduced = [cost * common for cost in c]
    for row, weight in zip(rows, tops, strict=True):
        if weight:
            for j, entry in row.items():
                reduced[j] += entry * weight
    return [cost / common for cost in reduced]


def minimise(
    region: Polyhedron, c: list[fmpq], effort: Effort, wants_duals: bool = True
) -> Solution:
    height = len(region.b)
    # The rows' slacks count as further columns. HiGHS sees each column in its own unit.
    A, units = _equilibrated(region.in_doubles())
    lower: list[fmpq | None] = [*region.lower, *[ZERO] * height]
    upper = [*region.upper, *[ZERO] * region.zero, *[None] * (height - region.zero)]
    point = multipliers = None
    with suppress(GaveUp), np.errstate(all="ignore"):
        statuses = _first_basis(region, c, A, units)
        for _ in range(_ROUNDS):
            x, factors = _vertex(region, statuses, effort)
            values = x + region.slacks(x)
            is_feasible = _is_within(values, lower, upper)
            point = x if is_feasible else point
            if is_feasible and not wants_duals:
                break
            duals = factors.solve_transposed({j: -cost for j, cost in enumerate(c)})
            y = [duals.get(i, ZERO) for i in range(height)]
            costs = doubles(reduced_costs(region.A, c, y) + y) * units
            below = _distances(lower, values, -np.inf) / units
            above = _distances(upper, values, np.inf) / units
            gaps = np.where(costs > 0, -costs * below, np.where(costs < 0, -costs * above, 0.0))
            multipliers = y if np.isfinite(gaps).all() else multipliers
            if is_feasible and gaps.sum() <= _CLOSED * max(1.0, abs(doubles(c) @ doubles(x))):
                break
            primal_error = max(below.max(initial=0.0), -above.min(initial=0.0))
            dual_error = np.abs(costs[gaps > 0]).max(initial=0.0)
            costs = np.clip(costs / (dual_error or 1.0), -_FARTHEST, _FARTHEST)
            below, above = (_magnified(room, primal_error) for room in (below, above))
            statuses = _next_basis(A, costs, below, above, statuses)
    return Solution(point, multipliers)


def _equilibrated(A: sp.csr_array) -> tuple[sp.csr_array, Array]:
    """The matrix with a largest entry near 1 in each row and column, by Ruiz's method, and the
    units of its columns and then of its slacks."""
    entries = sp.coo_array(A)
    rows, columns = np.ones(A.shape[0]), np.ones(A.shape[1])
    for _ in range(_SCALING_PASSES):
        sizes = np.abs(A.data) * columns[entries.col] / rows[entries.row]
        for units, places, power in ((rows, entries.row, 0.5), (columns, entries.col, -0.5)):
            largest = np.zeros(units.size)
            np.maximum.at(largest, places, sizes)
            units *= np.exp2(np.round(power * np.log2(np.where(largest > 0, largest, 1.0))))
    scaled = A.data * columns[entries.col] / rows[entries.row]
    return sp.csr_array((scaled, A.indices, A.indptr), shape=A.shape), np.append(columns, rows)


def _first_basis(region: Polyhedron, c: list[fmpq], A: sp.csr_array, units: Array) -> list[Any]:
    columns, rows = np.split(units, [len(c)])
    b, costs = doubles(region.b) / rows, doubles(c) * columns
    floor = np.where(np.arange(b.size) < region.zero, b, -np.inf)
    lower, upper = (ends / columns for ends in region.bounds_in_doubles())
    usual = np.median(np.abs(costs[costs != 0])) if costs.any() else 1.0
    highs = _loaded(A, costs / usual, lower, upper, floor, b)
    highs.run()
    if not highs.getBasis().valid:  # presolve's verdict may be due to rounding
        highs.setOptionValue("presolve", "off")
        highs.run()
    basis = highs.getBasis()
    if not basis.valid:
        raise GaveUp
    slacks = [s if s == _STATUS.kBasic else _STATUS.kLower for s in basis.row_status]
    return [*basis.col_status, *slacks]


def _next_basis(
    A: sp.csr_array, costs: Array, lower: Array, upper: Array, statuses: list[Any]
) -> list[Any]:
    height, width = A.shape
    with_slacks, level = sp.hstack([A, sp.eye_array(height)], format="csr"), np.zeros(height)
    highs, basis = _loaded(with_slacks, costs, lower, upper, level, level), highspy.HighsBasis()
    basis.col_status, basis.row_status = statuses, [_STATUS.kLower] * height
    highs.setBasis(basis)
    highs.run()
    basis = highs.getBasis()
    found: list[Any] = basis.col_status
    for i, status in enumerate(basis.row_status):
        if status == _STATUS.kBasic:
            found[width + i] = status
    is_infeasible = highs.getModelStatus() == highspy.HighsModelStatus.kInfeasible
    if not basis.valid or is_infeasible or found == statuses:
        raise GaveUp
    return found


def _loaded(A: sp.csr_array, c: Array, lower: Array, upper: Array, floor: Array, b: Array) -> Any:
    highs, (height, width) = highspy.Highs(), A.shape
    pivots = {"simplex_iteration_limit": 1000 + 20 * (height + width)}
    for name, value in (_OPTIONS | pivots).items():
        highs.setOptionValue(name, value)
    layout = int(highspy.MatrixFormat.kRowwise), int(highspy.ObjSense.kMinimize)
    matrix = A.indptr.astype(np.int32), A.indices.astype(np.int32), A.data
    continuous = np.zeros(width, dtype=np.int32)
    highs.passModel(
        width, height, A.nnz, *layout, 0.0, c, lower, upper, floor, b, *matrix, continuous
    )
    return highs


def _vertex(
    region: Polyhedron, statuses: list[Any], effort: Effort
) -> tuple[list[fmpq], Elimination]:
    width = len(region.lower)
    basic = {j for j, status in enumerate(statuses) if status == _STATUS.kBasic}
    x = [ZERO] * width
    for j, (low, high) in enumerate(zip(region.lower, region.upper, strict=True)):
        if j not in basic:
            end = high if low is None or statuses[j] == _STATUS.kUpper else low
            x[j] = ZERO if end is None else end
    tight = {i: row for i, row in enumerate(region.A) if width + i not in basic}
    factors = Elimination(
        {i: {j: entry for j, entry in row.items() if j in basic} for i, row in tight.items()},
        effort,
    )
    taken = zip(tight, times(tight.values(), x), strict=True)
    for j, value in factors.solve({i: region.b[i] - total for i, total in taken}).items():
        x[j] = value
    return x, factors


def _is_within(values: list[fmpq], lower: list[fmpq | None], upper: list[fmpq | None]) -> bool:
    return all(
        (low is None or low <= value) and (high is None or value <= high)
        for value, low, high in zip(values, lower, upper, strict=True)
    )


def _distances(ends: list[fmpq | None], values: list[fmpq], missing: float) -> Array:
    pairs = zip(ends, values, strict=True)
    return doubles((None if end is None else end - value for end, value in pairs), missing)


def _magnified(distances: Array, error: float) -> Array:
    if not error:
        return distances
    is_far = np.abs(distances) > _FARTHEST * error
    return np.where(is_far, np.copysign(np.inf, distances), distances / error)

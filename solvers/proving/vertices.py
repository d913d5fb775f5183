"""Solve a linear program exactly: HiGHS finds a basis, which is solved in rationals.

Where that vertex is not feasible, its errors are magnified into a new program for HiGHS. This is
the iterative refinement of Gleixner, Steffy and Wolter.
"""

from collections.abc import Iterable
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
_ROUNDS = 8
_FARTHEST = 10**9  # a magnified bound beyond this is dropped, and a cost is cut to it
_OPTIONS = {
    "output_flag": False,
    "small_matrix_value": 1e-12,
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
    width, height = len(c), len(region.b)
    A, b = region.in_doubles(), doubles(region.b)
    floor = np.where(np.arange(height) < region.zero, b, -np.inf)
    highs = _loaded(A, doubles(c), *region.bounds_in_doubles(), floor, b)
    # From here on the rows' slacks are columns too.
    lower: list[fmpq | None] = [*region.lower, *[ZERO] * height]
    upper = [*region.upper, *[ZERO] * region.zero, *[None] * (height - region.zero)]
    point = multipliers = None
    try:
        basis = _optimal_basis(highs)
        slacks = [s if s == _STATUS.kBasic else _STATUS.kLower for s in basis.row_status]
        statuses = basis.col_status + slacks
        for _ in range(_ROUNDS):
            x, factors = _vertex(region, statuses, effort)
            values = x + region.slacks(x)
            primal_error = _primal_error(values, lower, upper)
            if not primal_error and not wants_duals:
                return Solution(x, None)
            duals = factors.solve_transposed({j: -cost for j, cost in enumerate(c)})
            y = [duals.get(i, ZERO) for i in range(height)]
            costs = reduced_costs(region.A, c, y) + y
            dual_error = _dual_error(costs, lower, upper)
            point, multipliers = point if primal_error else x, multipliers if dual_error else y
            if not primal_error and not dual_error:
                break
            highs = _loaded(
                sp.hstack([A, sp.eye_array(height)], format="csr"),
                _magnified(costs, [ZERO] * len(costs), dual_error, 0.0, _FARTHEST),
                _magnified(lower, values, primal_error, -np.inf, np.inf),
                _magnified(upper, values, primal_error, np.inf, np.inf),
                np.zeros(height),
                np.zeros(height),
            )
            basis.col_status, basis.row_status = statuses, [_STATUS.kLower] * height
            highs.setBasis(basis)
            basis = _optimal_basis(highs)
            statuses = basis.col_status
            for i, status in enumerate(basis.row_status):
                if status == _STATUS.kBasic:
                    statuses[width + i] = status
    except GaveUp:
        pass
    return Solution(point, multipliers)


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


def _optimal_basis(highs: Any) -> Any:
    highs.run()
    basis = highs.getBasis()
    failures = highspy.HighsModelStatus.kInfeasible, highspy.HighsModelStatus.kModelEmpty
    if not basis.valid or highs.getModelStatus() in failures:
        raise GaveUp
    return basis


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


def _primal_error(values: list[fmpq], lower: list[fmpq | None], upper: list[fmpq | None]) -> fmpq:
    errors = [low - v for v, low in zip(values, lower, strict=True) if low is not None and v < low]
    errors += [v - top for v, top in zip(values, upper, strict=True) if top is not None and v > top]
    return max(errors, default=ZERO)


def _dual_error(costs: list[fmpq], lower: list[fmpq | None], upper: list[fmpq | None]) -> fmpq:
    """The largest reduced cost that no bound absorbs."""
    errors = [
        abs(cost)
        for cost, low, high in zip(costs, lower, upper, strict=True)
        if cost and (low if cost > 0 else high) is None
    ]
    return max(errors, default=ZERO)


def _magnified(
    numbers: Iterable[fmpq | None], origins: list[fmpq], error: fmpq, missing: float, far: float
) -> Array:
    """The distances from the origins in units of the error; a great one has the size `far`."""
    pairs = zip(numbers, origins, strict=True)
    distances = doubles((None if end is None else end - origin for end, origin in pairs), missing)
    with np.errstate(all="ignore"):
        scaled = distances / (float(error) or 1.0)
    return np.where(np.abs(scaled) > _FARTHEST, np.copysign(far, scaled), scaled)

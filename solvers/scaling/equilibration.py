"""Rescale a program so that its numbers are near 1, which solvers' tolerances assume.

The factors are a least-squares fit to the logarithms of the entries (Curtis and Reid), in which an
entry counts for less the further it lies below the largest of its row and of its column.
"""

from dataclasses import replace

import numpy as np
import scipy.sparse as sp

from ...canon.program import Program
from ...proofs.check.answers.curved import cone_of_each_row, curved_runs
from ...proofs.check.answers.systems import RESIDUE
from ...rules.declaring.cones import triangle
from ...terms.table import Array
from .kkt import largest_in_rows
from .restating import Restated, power_of_two

_COMFORTABLE = 1e4
_FAR = 1e4  # a limit this many times the usual one stands for "no limit"
_FITS, _MOST_FIT_ITERATIONS, _FIT_TOLERANCE = 5, 150, 1e-5
_HALF_WEIGHT = 8.0  # an entry counts half when it is this many powers of two out of line
_VECTOR_WEIGHT = 0.1  # of a constant or a cost, beside a coefficient
_DENSE_SIZE = 200


def is_badly_scaled(program: Program) -> bool:
    def is_far_from_one(sizes: Array, limit: float) -> bool:
        return bool(sizes.size) and not 1 / limit <= sizes.min() <= sizes.max() <= limit

    def has_bad_matrix() -> bool:
        A = program.A
        by_column = np.zeros(A.shape[1])
        np.maximum.at(by_column, A.indices, np.abs(A.data))
        by_group = np.zeros(A.shape[0])
        np.maximum.at(by_group, _scaled_together(program), largest_in_rows(A, np.ones(A.shape[1])))
        largest = np.concatenate([by_group, by_column])
        return is_far_from_one(largest[largest > 0], 10 * _COMFORTABLE)

    limits = _telling(np.concatenate([program.b, program.lower, program.upper]))
    costs = _telling(program.c if program.P is None else np.append(program.c, program.P.data))
    return (
        program.kept("badly scaled", has_bad_matrix)
        or is_far_from_one(_middle(limits), _COMFORTABLE)
        or is_far_from_one(_middle(costs), _COMFORTABLE)
        or (program.cone_class != "lp" and limits.max(initial=0.0) > _COMFORTABLE * _FAR)
    )


def _scaled_together(program: Program) -> Array:
    """A row that stands for each row: those within a norm can have only one factor."""
    group = np.arange(program.b.size)
    for run in curved_runs(program.cones):
        if run.kind == "soc" and run.length > 3:
            run.of(group)[:, 1:] = run.starts[:, None] + 1
    return group


def _is_telling(values: Array) -> Array:
    """Which are neither infinite, nor zero, nor what rounding left of zero."""
    sizes = np.where(np.isfinite(values), np.abs(values), 0.0)
    return sizes > RESIDUE * min(sizes.max(initial=0.0), 1.0)


def _telling(values: Array) -> Array:
    return np.abs(values[_is_telling(values)])


def _middle(sizes: Array, share: float = 0.5) -> Array:
    """That quantile, in an array that is empty if `sizes` is."""
    at = int(share * sizes.size)
    return np.partition(sizes, at)[at : at + 1] if sizes.size else sizes


class Scaled(Restated):
    """With `loosens`, limits far beyond the usual ones are all but left out: they would set the
    scale of a conic solver's residuals."""

    def __init__(
        self, original: Program, centre: Array | None = None, loosens: bool = False
    ) -> None:
        super().__init__(original, centre)
        program = self._turned
        cone = cone_of_each_row(curved_runs(program.cones), program.b.size)
        rows, columns = _fitted(program, _row_parameters(program, self._rotated))
        largest = np.zeros(cone.size)
        np.maximum.at(largest, cone, rows * largest_in_rows(program.A, columns))
        rows = rows * power_of_two(-np.log2(np.where(largest[cone], largest[cone], 1.0)))
        if not program.integer.any():
            unit = _unit(program, rows, columns, is_centred=centre is not None)
            rows, columns = rows / unit, columns * unit
        if loosens:
            rows = rows * _loosening(program, rows)
        self._scale(rows, columns, _weight(program, columns))
        if loosens:
            lower, upper = self.program.lower, self.program.upper
            lower, upper = (
                np.where(lower < -_FAR, -np.inf, lower),
                np.where(upper > _FAR, np.inf, upper),
            )
            self.program = replace(self.program, lower=lower, upper=upper)


def _unit(program: Program, rows: Array, columns: Array, is_centred: bool) -> float:
    """The size of a usual constant. Too large a unit hides errors, so it is one of the smaller."""
    limits = np.concatenate([program.b, program.lower, program.upper])
    factors = np.concatenate([rows * (np.diff(program.A.indptr) > 0), 1 / columns, 1 / columns])
    linear = program.cones.zero + program.cones.nonneg
    factors[linear : rows.size] = rows[linear:]
    sizes = np.abs(limits * factors)[_is_telling(limits) & (factors > 0)]
    if is_centred and sizes.size:  # the rows that are tight there have only errors for constants
        sizes = sizes[sizes > _middle(sizes, 0.7) / _FAR]
    usual = _middle(sizes, 0.3)
    return float(power_of_two(np.log2(usual[0]))) if usual.size else 1.0


def _loosening(program: Program, rows: Array) -> Array:
    cones, limits = program.cones, rows * program.b
    row = np.arange(limits.size)
    is_far = (row >= cones.zero) & (row < cones.zero + cones.nonneg) & (limits > _FAR)
    return power_of_two(-np.log2(np.where(is_far & np.isfinite(limits), limits, 1.0)))


def _weight(program: Program, columns: Array) -> float:
    costs = np.abs(program.c * columns)
    if program.P is not None:
        costs = np.append(costs, program.P.diagonal() * columns**2)
    usual = _middle(costs[costs > 1e3 * RESIDUE * costs.max(initial=0.0)])
    return float(power_of_two(-np.log2(usual[0]))) if usual.size else 1.0


def _row_parameters(program: Program, rotated: Array) -> sp.csr_array:
    """The logarithm of each row's factor, as a mean of two that can be chosen freely."""
    height, runs = program.b.size, curved_runs(program.cones)
    one = cone_of_each_row(runs, height)
    other, share = one.copy(), np.full(height, 0.5)
    for run in runs:
        starts = run.starts[:, None]
        if run.kind == "psd":  # a congruence by a diagonal matrix
            rows, columns, _ = triangle(run.side)
            diagonal = np.flatnonzero(rows == columns)
            run.of(one)[:], run.of(other)[:] = starts + diagonal[rows], starts + diagonal[columns]
        elif run.kind in ("soc", "pow"):
            second = starts + (np.isin(starts, rotated) | (run.kind == "pow"))
            run.of(one)[:, 1:2], run.of(other)[:, 1:] = second, second
            run.of(share)[:] = np.reshape(run.alpha, (-1, 1))
    used, places = np.unique(np.append(one, other), return_inverse=True)
    rows = np.tile(np.arange(height), 2)
    return sp.csr_array((np.append(share, 1 - share), (rows, places)), (height, used.size))


def _fitted(program: Program, parameters: sp.csr_array) -> tuple[Array, Array]:
    """Factors for the rows and the columns."""
    (height, width), entries = program.A.shape, program.A.tocoo()
    kept = entries.data != 0
    row, column, logs = entries.row[kept], entries.col[kept], np.log2(np.abs(entries.data[kept]))
    vector_row, vector_column, vector_logs = _vector_entries(program)
    by_row = sp.block_diag([parameters, sp.eye_array(3)], format="csr")
    is_free = np.append(~program.integer, not program.integer.any())
    fit = _Fit(np.append(row, vector_row), np.append(column, vector_column), by_row, is_free)
    all_logs, vector_weights = np.append(logs, vector_logs), _VECTOR_WEIGHT / 10
    residuals, group = all_logs, _scaled_together(program)[row]
    for _ in range(_FITS):
        own, tops = residuals[: logs.size], (np.full(height, -np.inf), np.full(width, -np.inf))
        np.maximum.at(tops[0], group, own)
        np.maximum.at(tops[1], column, own)
        shortfall = np.minimum(tops[0][group], tops[1][column]) - own
        weights = np.append(_trust(shortfall), np.broadcast_to(vector_weights, vector_logs.size))
        residuals = fit.improve(all_logs, weights)
        vector_weights = _VECTOR_WEIGHT * _trust(residuals[logs.size :])
    even = 2 * np.round(np.clip(fit.row_logs[:-3], -400, 400) / 2)  # so that their means are whole
    return 2.0 ** (parameters @ even), power_of_two(fit.column_logs[:width])


def _trust(out_of_line: Array) -> Array:
    return 1 / (1 + (out_of_line / _HALF_WEIGHT) ** 4)


def _vector_entries(program: Program) -> tuple[Array, Array, Array]:
    """The constants as a last column; the costs, curvatures and bounds as three last rows."""
    height, width = program.A.shape
    curvatures = np.zeros(width) if program.P is None else np.sqrt(np.abs(program.P.diagonal()))
    spans = np.minimum(
        *(np.where(end, np.abs(end), np.inf) for end in (program.lower, program.upper))
    )
    limits = np.flatnonzero(_is_telling(program.b))
    rows, columns = [limits], [np.full(limits.size, width)]
    logs = [np.log2(np.abs(program.b[limits]))]
    for extra, (vector, power) in enumerate([(program.c, 1), (curvatures, 1), (spans, -1)]):
        at = np.flatnonzero(_is_telling(vector))
        rows.append(np.full(at.size, height + extra))
        columns.append(at)
        logs.append(power * np.log2(np.abs(vector[at])))
    # The bounds share their scale with the constants.
    rows.append(np.full(max(rows[-1].size, 1), height + 2))
    columns.append(np.full(rows[-1].size, width))
    logs.append(np.zeros(rows[-1].size))
    return np.concatenate(rows), np.concatenate(columns), np.concatenate(logs)


class _Fit:
    """Weighted least squares for what to add to the logarithms in each row and each column."""

    def __init__(self, row: Array, column: Array, by_row: sp.csr_array, is_free: Array) -> None:
        self._count = by_row.shape[1]
        entries = is_free[column].astype(float), column, np.arange(column.size + 1)
        by_column = sp.csr_array(entries, (column.size, is_free.size))
        self._design = sp.hstack([by_row[row], by_column], format="csr")
        self._unknowns = np.zeros(self._design.shape[1])
        self._is_small = self._unknowns.size <= _DENSE_SIZE and row.size <= 10 * _DENSE_SIZE
        if self._is_small:
            self._design = self._design.toarray()

    def improve(self, logs: Array, weights: Array) -> Array:
        """Gives the logarithms of the scaled entries."""
        design, size, pull_to_zero = self._design, self._unknowns.size, 1e-6
        right = -(design.T @ (weights * logs))
        if self._is_small:
            normal = design.T @ (weights[:, None] * design) + pull_to_zero * np.eye(size)
            self._unknowns = np.linalg.solve(normal, right)
        else:
            normal = design.T @ (sp.diags_array(weights) @ design) + pull_to_zero * sp.eye_array(
                size
            )
            self._unknowns = _conjugate_gradients(normal, right, self._unknowns)
        return logs + design @ self._unknowns

    @property
    def row_logs(self) -> Array:
        return self._unknowns[: self._count]

    @property
    def column_logs(self) -> Array:
        return self._unknowns[self._count :]


def _conjugate_gradients(matrix: sp.csr_array, right: Array, found: Array) -> Array:
    """With Jacobi's preconditioner. Importing SciPy's takes longer than the whole fit."""
    diagonal, enough = matrix.diagonal(), _FIT_TOLERANCE * np.linalg.norm(right)
    left, direction, before = right - matrix @ found, np.zeros(right.size), np.inf
    for _ in range(_MOST_FIT_ITERATIONS):
        if np.linalg.norm(left) <= enough:
            break
        slope = left / diagonal
        steepness = left @ slope
        direction, before = slope + steepness / before * direction, steepness
        image = matrix @ direction
        length = steepness / (direction @ image)
        found, left = found + length * direction, left - length * image
    return found

"""Solve the saddle-point systems that polish an answer."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import qdldl
import scipy.sparse as sp

from ...terms.table import Array
from .fill import joined_front

_REGULARISATION = 1e-11
_MOST_REFINEMENTS = 12
_DENSE_SIZE = 150  # up to this side, and from this density, LAPACK is the faster
_DENSE_SHARE = 0.1
_CROWDED, _CROWDED_COUNT = 3, 100  # such a row has this many times the mean, and this many entries
_BORDER_SHARE = 0.05  # the density from which crowded rows are handled as a dense block
_FEW_ENTRIES = 5000  # sorting them takes less time than SciPy's checks
_TINY_SIZE = 300  # factoring again for each right side then costs less than importing scipy.linalg
_CHEAP_FRONT = 1500  # with no larger dense block, a factor costs about what importing MINRES does
_STEP_WORK = 8  # a step of MINRES takes as long as this much of a front cubed, for each entry
_VECTOR_PASSES = 10  # in such a step
_FEWEST_STEPS, _MOST_STEPS = 200, 20_000  # a factor that costs fewer is not worth avoiding
_BALANCING_PASSES = 10
_REDUCTION = 1e-10  # asked of one run of MINRES
_BACKWARD_ERROR = 4 * np.finfo(float).eps  # what a refined factor leaves


class Entries(NamedTuple):
    """A sparse matrix. On a small one, SciPy's own take longer to build than to factor."""

    row: Array
    col: Array
    data: Array
    shape: tuple[int, int]

    def __matmul__(self, vector: Array) -> Array:
        return np.bincount(self.row, self.data * vector[self.col], self.shape[0])

    @staticmethod
    def identity(side: int) -> "Entries":
        return Entries(np.arange(side), np.arange(side), np.ones(side), (side, side))


def part_of(
    matrix: sp.csr_array, rows: Array, columns: Array, by_row: Array, by_column: Array
) -> Entries:
    """These rows and columns, each times its factor. The factors are for the whole matrix."""
    starts = matrix.indptr[rows]
    counts = matrix.indptr[rows + 1] - starts
    row = np.repeat(np.arange(rows.size), counts)
    at = np.arange(row.size) + np.repeat(starts - (np.cumsum(counts) - counts), counts)
    place = np.full(matrix.shape[1], -1)
    place[columns] = np.arange(columns.size)
    column = matrix.indices[at]
    if columns.size < place.size:
        kept = place[column] >= 0
        row, column, at = row[kept], column[kept], at[kept]
    data = matrix.data[at] * by_row[rows][row] * by_column[column]
    return Entries(row, place[column], data, (rows.size, columns.size))


def by_columns(matrix: Entries) -> sp.csc_matrix:
    if matrix.data.size > _FEW_ENTRIES:
        return sp.csc_matrix((matrix.data, (matrix.row, matrix.col)), matrix.shape)
    order, starts = matrix.col.argsort(), np.zeros(matrix.shape[1] + 1, np.int32)
    np.bincount(matrix.col, minlength=matrix.shape[1]).cumsum(out=starts[1:])
    rows = matrix.row[order].astype(np.int32)
    found = sp.csc_matrix((matrix.data[order], rows, starts), matrix.shape)
    found.sum_duplicates()
    return found


def solve_saddle_point(
    H: Entries, G: Entries, softness: Array, top: Array, bottom: Array
) -> tuple[Array, Array]:
    """`u` and `w` with `H u + G' w = top` and `G u - softness * w = bottom`, for entries near 1.

    The rows of `G` may be dependent, so a regularised matrix is factored and the result refined.
    Where that factor would fill in, MINRES is tried first.
    """
    width, wanted = H.shape[0], np.concatenate([top, bottom])
    side, below = wanted.size, G.row + width
    soft = np.arange(width, side)
    whole = Entries(
        np.concatenate([H.row, below, G.col, soft]),
        np.concatenate([H.col, G.col, below, soft]),
        np.concatenate([H.data, G.data, G.data, -softness]),
        (side, side),
    )
    shift = np.where(np.arange(side) < width, _REGULARISATION, -_REGULARISATION)
    if side <= _DENSE_SIZE or whole.data.size >= _DENSE_SHARE * side**2:
        matrix = _dense(whole)
        solve = dense_solver(matrix + np.diag(shift))
    else:
        matrix = whole
        if whole.data.size > _FEW_ENTRIES:
            matrix = sp.coo_array((whole.data, (whole.row, whole.col)), whole.shape)
            found = _without_factor(matrix.tocsr(), wanted) if side > _CHEAP_FRONT else None
            if found is not None:
                return found[:width], found[width:]
        solve = _sparse_solver(whole, shift)
    solution, residual = np.zeros(side), wanted
    for _ in range(_MOST_REFINEMENTS):
        trial = solution + solve(residual)
        left = wanted - matrix @ trial
        if not np.isfinite(left).all():
            break
        has_stalled = residual is not wanted and left @ left >= 0.5 * (residual @ residual)
        solution, residual = trial, left
        if has_stalled or not left.any():
            break
    return solution[:width], solution[width:]


def _without_factor(matrix: sp.csr_array, wanted: Array) -> Array | None:
    """A solution as accurate as a factor's, if MINRES finds it in less time than that would take."""
    sizes = abs(matrix)
    front = joined_front(sizes, least=_CHEAP_FRONT)
    step_work = _STEP_WORK * (matrix.nnz + _VECTOR_PASSES * wanted.size)
    steps_left = min(front**3 // step_work, _MOST_STEPS)
    if front == _CHEAP_FRONT or steps_left < _FEWEST_STEPS:
        return None
    from scipy.sparse.linalg import minres

    def count_step(_: Array) -> None:
        nonlocal steps_left
        steps_left -= 1

    factors = _balancing_factors(matrix)
    balanced = scaled(matrix, factors, factors)
    allowed = steps_left // 2  # for each run: it takes two to reach the last digits
    solution, before = np.zeros(wanted.size), np.inf
    while True:
        residual = wanted - matrix @ solution
        miss = np.abs(residual).max()
        if miss <= _BACKWARD_ERROR * (sizes @ np.abs(solution) + np.abs(wanted)).max():
            return solution
        if steps_left <= 0 or not miss < before / 2:
            return None
        right = factors * residual / miss
        step, ran_out = minres(
            balanced, right, rtol=_REDUCTION, maxiter=allowed, callback=count_step
        )
        if ran_out:
            return None
        solution, before = solution + miss * factors * step, miss


def _balancing_factors(matrix: sp.csr_array) -> Array:
    """For the rows and columns of a symmetric matrix alike, to give each a length near 1."""
    squares, weights = matrix.power(2), np.ones(matrix.shape[0])
    for _ in range(_BALANCING_PASSES):
        lengths = np.sqrt(weights * (squares @ weights))
        weights /= np.where(lengths > 0, lengths, 1.0)
    return np.sqrt(weights)


def _dense(matrix: Entries) -> Array:
    height, width = matrix.shape
    places = matrix.row.astype(np.int64) * width + matrix.col
    return (
        np.bincount(places, matrix.data, height * width)
        .reshape(height, width)
        .astype(float, copy=False)
    )


def _sparse_solver(matrix: Entries, shift: Array) -> Callable[[Array], Array]:
    """A few crowded rows are kept out of the sparse factor, whose ordering they make slow."""
    counts = np.bincount(matrix.row, minlength=shift.size)
    is_crowded = counts > max(_CROWDED_COUNT, _CROWDED * counts.mean())
    crowded, rest = np.flatnonzero(is_crowded), np.flatnonzero(~is_crowded)
    if not crowded.size or counts[crowded].mean() < _BORDER_SHARE * shift.size:
        return _ldl_solver(matrix, shift)
    place = np.where(is_crowded, np.cumsum(is_crowded), np.cumsum(~is_crowded)) - 1
    in_row, in_column = is_crowded[matrix.row], is_crowded[matrix.col]

    def block(kept: Array, height: int, width: int) -> Entries:
        row, column = place[matrix.row[kept]], place[matrix.col[kept]]
        return Entries(row, column, matrix.data[kept], (height, width))

    solve_rest = _ldl_solver(block(~in_row & ~in_column, rest.size, rest.size), shift[rest])
    border = _dense(block(in_row & ~in_column, crowded.size, rest.size))
    corner = _dense(block(in_row & in_column, crowded.size, crowded.size))
    solved = np.array([solve_rest(row) for row in border])
    solve_corner = dense_solver(corner + np.diag(shift[crowded]) - border @ solved.T)

    def solve(right: Array) -> Array:
        found, first = np.empty(right.size), solve_rest(right[rest])
        found[crowded] = solve_corner(right[crowded] - border @ first)
        found[rest] = first - found[crowded] @ solved
        return found

    return solve


def _ldl_solver(matrix: Entries, shift: Array) -> Callable[[Array], Array]:
    is_upper, diagonal = matrix.row <= matrix.col, np.arange(shift.size)
    places = np.append(matrix.row[is_upper], diagonal), np.append(matrix.col[is_upper], diagonal)
    upper = by_columns(Entries(*places, np.append(matrix.data[is_upper], shift), matrix.shape))
    try:
        solve: Callable[[Array], Array] = qdldl.Solver(upper, upper=True).solve
    except (RuntimeError, ValueError):  # a pivot cancelled to zero
        return np.zeros_like
    return solve


def dense_solver(matrix: Array) -> Callable[[Array], Array]:
    def anew(right: Array) -> Array:
        try:
            return np.linalg.solve(matrix, right)
        except np.linalg.LinAlgError:
            return np.full(right.size, np.nan)

    if len(matrix) <= _TINY_SIZE:
        return anew
    from scipy.linalg import lapack

    lu, pivots, _ = lapack.dgetrf(matrix, overwrite_a=True)
    return lambda right: lapack.dgetrs(lu, pivots, right)[0]


def scaled(matrix: sp.csr_array, rows: Array, columns: Array) -> sp.csr_array:
    """With each row and each column times its factor."""
    entries = matrix.data * np.repeat(rows, np.diff(matrix.indptr)) * columns[matrix.indices]
    return sp.csr_array((entries, matrix.indices, matrix.indptr), shape=matrix.shape)


def largest_in_rows(matrix: sp.csr_array, columns: Array) -> Array:
    """Of the sizes of the entries, each times the factor of its column."""
    largest, filled = np.zeros(matrix.shape[0]), np.diff(matrix.indptr) > 0
    sizes = np.abs(matrix.data) * columns[matrix.indices]
    largest[filled] = np.maximum.reduceat(sizes, matrix.indptr[:-1][filled])
    return largest

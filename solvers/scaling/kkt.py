"""Solve the saddle-point systems that polish an answer."""

from collections.abc import Callable

import numpy as np
import qdldl
import scipy.sparse as sp

from ...terms.table import Array

_REGULARISATION = 1e-11
_MOST_REFINEMENTS = 12
_DENSE_SIZE = 150  # up to this side, and from this density, LAPACK is the faster
_DENSE_SHARE = 0.1
_TINY_SIZE = 100  # factoring again for each right side then costs less than importing scipy.linalg


def solve_saddle_point(
    H: sp.csr_array, G: sp.csr_array, softness: Array, top: Array, bottom: Array
) -> tuple[Array, Array]:
    """`u` and `w` with `H u + G' w = top` and `G u - softness * w = bottom`, for entries near 1.

    The rows of `G` may be dependent, so a regularised matrix is factored and the result refined.
    """
    width, wanted = H.shape[0], np.concatenate([top, bottom])
    solve, transposed = _factored(H, G, softness), G.T.tocsr()
    solution, residual = np.zeros(wanted.size), wanted
    for _ in range(_MOST_REFINEMENTS):
        trial = solution + solve(residual)
        u, w = trial[:width], trial[width:]
        left = wanted - np.concatenate([H @ u + transposed @ w, G @ u - softness * w])
        if not np.isfinite(left).all():
            break
        has_stalled = residual is not wanted and left @ left >= 0.5 * (residual @ residual)
        solution, residual = trial, left
        if has_stalled or not left.any():
            break
    return solution[:width], solution[width:]


def _factored(H: sp.csr_array, G: sp.csr_array, softness: Array) -> Callable[[Array], Array]:
    (height, width), side = G.shape, sum(G.shape)
    diagonal = np.concatenate([np.full(width, _REGULARISATION), -softness - _REGULARISATION])
    if side <= _DENSE_SIZE or H.nnz + 2 * G.nnz >= _DENSE_SHARE * side**2:
        rows = G.toarray()
        matrix = np.block([[H.toarray(), rows.T], [rows, np.zeros((height, height))]])
        matrix[np.diag_indices(side)] += diagonal
        return _dense_solver(matrix)
    upper, below = sp.triu(H, format="coo"), G.tocoo()
    rows = np.concatenate([upper.row, below.col, np.arange(side)])
    columns = np.concatenate([upper.col, below.row + width, np.arange(side)])
    entries = np.concatenate([upper.data, below.data, diagonal])
    try:
        factors = qdldl.Solver(sp.csc_matrix((entries, (rows, columns)), (side, side)), upper=True)
    except (RuntimeError, ValueError):  # a pivot cancelled to zero
        return np.zeros_like
    return factors.solve


def _dense_solver(matrix: Array) -> Callable[[Array], Array]:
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

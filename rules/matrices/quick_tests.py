"""Show that a matrix is semidefinite up to rounding without building or multiplying out a factor.

A Cholesky factorisation that runs to its end is exact for a matrix that differs at (i, j) by at most
`(k + 1) u sqrt(P[i, i] P[j, j])`, to first order, where `k` is its longest sum and `u` the unit
roundoff (Demmel's bound). With the shift, that is within the tolerance of semidefinite.py.
"""

import numpy as np
import scipy.sparse as sp

from ...terms.table import Array, with_entries
from .semidefinite import TOLERANCE, sparse_ldl

_SHIFT = TOLERANCE / 4  # of the diagonal, so that a singular matrix passes
_LONGEST_SUM = int(TOLERANCE / 2 / 2.0**-53)  # its rounding is half the tolerance


def is_plainly_semidefinite(matrix: Array) -> bool:
    """Of the symmetric part. False means only that these tests do not show it."""
    side, diagonal = matrix.shape[0], matrix.diagonal()
    count = matrix.nnz if sp.issparse(matrix) else np.count_nonzero(matrix)
    if side > 100 and 10 * count < side * side:
        matrix = sp.csr_array(matrix)
    elif sp.issparse(matrix):
        matrix = matrix.toarray()
    with np.errstate(all="ignore"):
        doubled = matrix + matrix.T
        sizes = with_entries(doubled, np.abs) if sp.issparse(doubled) else np.abs(doubled)
        sums = sizes @ np.ones(side)
        if not np.isfinite(sums).all() or np.any(diagonal < 0) or np.any(sums[diagonal == 0]):
            return False
        longest_row = np.diff(doubled.indptr).max() if sp.issparse(doubled) else side
        if longest_row > _LONGEST_SUM:
            return False
        if np.all(sums - 2 * diagonal <= 2 * diagonal * (1 + _SHIFT)):
            return True  # the diagonal dominates
        scales = 1 / np.sqrt(np.where(diagonal > 0, 2 * diagonal, 1.0))
        return (_has_sparse_factor if sp.issparse(doubled) else _has_dense_factor)(doubled, scales)


def _has_dense_factor(matrix: Array, scales: Array) -> bool:
    unit = matrix * scales[:, None]
    unit *= scales
    np.fill_diagonal(unit, unit.diagonal() + _SHIFT)
    try:
        return bool(np.isfinite(np.linalg.cholesky(unit).diagonal()).all())
    except np.linalg.LinAlgError:
        return False


def _has_sparse_factor(matrix: sp.csr_array, scales: Array) -> bool:
    unit = matrix.tocoo()
    unit.data = scales[unit.row] * unit.data * scales[unit.col]
    found = sparse_ldl(unit, _SHIFT)
    return found is not None and np.bincount(found[0].indices, minlength=1).max() <= _LONGEST_SUM

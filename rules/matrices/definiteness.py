"""Prove that a matrix is positive semidefinite as it stands, with no allowance for rounding."""

import math

import numpy as np
import scipy.sparse as sp

from ...terms.table import Array
from .elimination import SHORT_FRACTION, exact_factor
from .semidefinite import blocks_by_side, factor, gram

_LONG_FRACTION = 4096  # bits
_EPSILON = float(np.finfo(float).eps)


def is_proved_semidefinite(matrix: Array) -> bool:
    """Whether `x @ matrix @ x >= 0` is shown for all x. False may also mean that it is too costly."""
    matrix = sp.csr_array(matrix)
    if not np.isfinite(matrix.data).all():
        return False
    # Twice the symmetric part. The sum is exact if taking away either term leaves the other.
    is_symmetric = not (matrix != matrix.T).nnz
    total = matrix if is_symmetric else sp.csr_array(matrix + matrix.T)
    is_exact = is_symmetric or not (total - matrix != matrix.T).nnz
    return all(
        (is_exact and _is_dominant(block))
        or (is_exact and exact_factor(block, SHORT_FRACTION) is not None)
        or _is_definite(block)
        or (is_exact and exact_factor(block, _LONG_FRACTION) is not None)
        for _, block, _ in blocks_by_side(total)
    )


def _is_dominant(matrix: sp.csr_array) -> bool:
    """Gershgorin's test. `fsum` rounds only once, so the sign of each sum is exact."""
    entries, starts = sp.coo_array(matrix), matrix.indptr.tolist()
    signed = np.where(entries.row == entries.col, entries.data, -np.abs(entries.data))
    try:
        return all(
            math.fsum(signed[starts[i] : starts[i + 1]]) >= 0 for i in range(len(starts) - 1)
        )
    except OverflowError:
        return False


def _is_definite(matrix: sp.csr_array) -> bool:
    """Write it as G'G plus a rest whose diagonal dominates by more than all the rounding."""
    if np.any(matrix.diagonal() <= 0):
        return False
    units = sp.diags_array(np.ldexp(1.0, -(np.frexp(matrix.diagonal())[1] // 2)))
    matrix = sp.csr_array(units @ matrix @ units)  # exact, and the diagonal is near 1
    sizes = matrix.diagonal()
    first = factor(matrix, sizes)
    if first is None:
        return False
    margin = 8 * _rounding(matrix, first).max()
    root = factor(sp.csr_array(matrix - margin * sp.eye_array(sizes.size)), sizes)
    if root is None:
        return False
    rest = matrix - gram(root)
    return bool(np.all(2 * rest.diagonal() - abs(rest).sum(axis=1) > _rounding(matrix, root)))


def _rounding(matrix: sp.csr_array, root: sp.csr_array) -> Array:
    """A bound on each row's total error in computing `matrix - root.T @ root` and summing it."""
    sizes, ones = abs(root), np.ones(matrix.shape[0])
    longest_sum = np.bincount(root.indices, minlength=1).max()
    return (longest_sum + 4) * _EPSILON * (sizes.T @ (sizes @ ones) + abs(matrix) @ ones)

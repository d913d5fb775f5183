"""The matrix of a quadratic objective, from its squares and its forms."""

import numpy as np
import scipy.sparse as sp

from ..terms.table import Array


def of_squares(picks: sp.csr_array, weights: Array) -> sp.csr_array:
    """P with `x @ P @ x / 2 == weights @ (picks @ x)**2`. No row picks more than one column."""
    width = picks.shape[1]
    diagonal = np.bincount(
        picks.indices, 2 * weights[np.diff(picks.indptr) > 0] * picks.data**2, width
    )
    at = np.flatnonzero(diagonal).astype(np.int32)
    starts = np.concatenate([[0], np.cumsum(diagonal != 0)], dtype=np.int32)
    return sp.csr_array((diagonal[at], at, starts), shape=(width, width))


def of_form(picks: sp.csr_array, weight: float, matrix: Array) -> sp.csr_array:
    """P with `x @ P @ x / 2 == weight * (picks @ x) @ matrix @ (picks @ x)`, exactly symmetric."""
    side, width = picks.shape
    is_plain = picks.nnz == side and np.all(picks.data == picks.data[0])
    if not (is_plain and np.all(np.diff(picks.indices) > 0)):
        half = weight * sp.csr_array(picks.T @ sp.csr_array(matrix) @ picks)
        whole = sp.csr_array(half + half.T)
        whole.sort_indices()
        return whole
    # Columns that are picked in order need only be renumbered.
    block = compressed(matrix + matrix.T)
    block.data *= weight * picks.data[0] ** 2
    block.eliminate_zeros()
    if side == width:
        return block
    counts = np.zeros(width + 1, dtype=block.indptr.dtype)
    counts[picks.indices + 1] = np.diff(block.indptr)
    columns = picks.indices[block.indices]
    return sp.csr_array((block.data, columns, np.cumsum(counts, out=counts)), shape=(width, width))


def compressed(matrix: Array) -> sp.csr_array:
    """With sorted columns and no zeros. SciPy's own way from a dense array is much slower."""
    if sp.issparse(matrix):
        found = matrix if isinstance(matrix, sp.csr_array) else sp.csr_array(matrix)
        found.sum_duplicates()
    else:
        height, width = matrix.shape
        columns = np.tile(np.arange(width, dtype=np.int32), height)
        starts = np.arange(height + 1, dtype=np.int32) * width
        found = sp.csr_array((matrix.ravel(), columns, starts), shape=matrix.shape)
    found.eliminate_zeros()
    return found


def is_same(one: sp.csr_array, other: sp.csr_array) -> bool:
    return all(
        map(
            np.array_equal,
            (one.indptr, one.indices, one.data),
            (other.indptr, other.indices, other.data),
        )
    )

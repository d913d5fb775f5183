"""Factor a matrix that is positive semidefinite up to rounding, and verify such a factor."""

import numpy as np
import scipy.sparse as sp

from ..terms.table import Array

# Q and F'F may differ at (i, j) by this times sqrt(size[i] * size[j]); see `diagonal_sizes`.
TOLERANCE = 1e-10
_SIZE_FLOOR = 1e-5
_LARGEST_DENSE_BLOCK, _LARGEST_SMALL = 400, 100


def diagonal_sizes(diagonal: Array, groups: Array | None = None) -> Array:
    """The scale of each row: its diagonal entry, or a little of the largest in its group.

    Scaling row by row keeps `1e12 * x**2 - y**2` indefinite. The floor lets through a diagonal
    entry that is zero but for rounding, at 1e-15 of the largest.
    """
    sizes = np.abs(diagonal)
    groups = np.zeros(sizes.size, dtype=int) if groups is None else groups
    largest = np.zeros(groups.max(initial=0) + 1)
    np.maximum.at(largest, groups, sizes)
    return np.maximum(sizes, _SIZE_FLOOR * largest[groups])


def is_close(matrix: sp.csr_array, other: sp.csr_array, sizes: Array) -> bool:
    error, roots = sp.coo_array(matrix - other), np.sqrt(sizes)
    return bool(np.all(np.abs(error.data) <= TOLERANCE * roots[error.row] * roots[error.col]))


def gram(root: Array) -> sp.csr_array:
    if sp.issparse(root) and 10 * root.nnz > root.shape[0] * root.shape[1]:
        root = root.toarray()
    return sp.csr_array(root.T @ root)


def factor(matrix: sp.csr_array, sizes: Array) -> sp.csr_array | None:
    """F with F'F close to a symmetric matrix, each row within one connected block; or None."""
    if np.any(matrix.diagonal() < -TOLERANCE * sizes):
        return None
    from scipy.sparse.csgraph import connected_components

    roots = np.sqrt(np.where(sizes > 0, sizes, 1.0))
    scaled = sp.coo_array(matrix)
    scaled.data = scaled.data / roots[scaled.row] / roots[scaled.col]
    # A negative 2 x 2 minor settles most indefinite matrices without any factoring.
    reach = np.sqrt(np.abs(scaled.diagonal()) + 4 * TOLERANCE)
    bound = reach[scaled.row] * reach[scaled.col] + TOLERANCE
    if not np.isfinite(scaled.data).all() or np.any(np.abs(scaled.data) > bound):
        return None
    labels = connected_components(scaled, directed=False)[1]
    order, lengths = np.argsort(labels, kind="stable"), np.bincount(labels)
    pieces = [sp.csr_array((0, sizes.size))]
    for length in np.unique(lengths):
        members = order[lengths[labels[order]] == length]
        block = scaled.tocsr()[members][:, members]
        sparse = length > _LARGEST_DENSE_BLOCK and 10 * block.nnz < members.size * length
        piece = _by_elimination(block) if sparse else _by_eigenvalues(block.tocoo(), length)
        if piece is None:
            return None
        entries = (piece.data * roots[members[piece.col]], (piece.row, members[piece.col]))
        pieces.append(sp.csr_array(entries, shape=(piece.shape[0], sizes.size)))
    found = sp.vstack(pieces, format="csr")
    return found if is_close(matrix, gram(found), sizes) else None


def small_factor(matrix: Array, sizes: Array) -> Array | None:
    """The same for a small, dense, plainly definite matrix, at far less cost; or None."""
    if sp.issparse(matrix) or len(matrix) > _LARGEST_SMALL:
        return None
    symmetric, roots = (matrix + matrix.T) / 2, np.sqrt(sizes)
    try:
        found = np.linalg.cholesky(symmetric).T
    except np.linalg.LinAlgError:
        return None
    is_factor = np.abs(found.T @ found - symmetric) <= 0.1 * TOLERANCE * np.outer(roots, roots)
    return found if is_factor.all() else None


def _by_eigenvalues(blocks: sp.coo_array, side: int) -> sp.coo_array | None:
    stacked = np.zeros((blocks.shape[0] // side, side, side))
    stacked[blocks.row // side, blocks.row % side, blocks.col % side] = blocks.data
    if len(stacked) == 1 and side > _LARGEST_DENSE_BLOCK:
        try:  # far quicker than eigenvalues, and the factor has half the entries
            return sp.coo_array(np.linalg.cholesky(stacked[0] + 1e-2 * TOLERANCE * np.eye(side)).T)
        except np.linalg.LinAlgError:
            return None
    values, vectors = np.linalg.eigh(stacked)
    if values.min() < -TOLERANCE:
        return None
    block, which = np.nonzero(values > 1e-3 * TOLERANCE)
    rows = np.sqrt(values[block, which])[:, None] * vectors[block, :, which]
    places = (
        np.repeat(np.arange(block.size), side),
        (block[:, None] * side + np.arange(side)).ravel(),
    )
    return sp.coo_array((rows.ravel(), places), shape=(block.size, blocks.shape[0]))


def _by_elimination(block: sp.csr_array) -> sp.coo_array | None:
    """L D L' without pivoting, which succeeds just when the matrix is positive definite."""
    from scipy.sparse.linalg import splu

    shifted = sp.csc_array(block + 1e-2 * TOLERANCE * sp.eye_array(block.shape[0]))
    try:
        found = splu(shifted, "MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True})
    except RuntimeError:
        return None
    pivots = found.U.diagonal()
    if pivots.min() <= 0 or not np.array_equal(found.perm_r, found.perm_c):
        return None
    return sp.coo_array(sp.csc_array(sp.diags_array(pivots**-0.5) @ found.U)[:, found.perm_c])

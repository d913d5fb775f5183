"""Factor a matrix that is positive semidefinite up to rounding, and verify such a factor.

Each entry is judged by the sizes of its own row and column, which are usually the diagonal. So a
change of units changes nothing, and `1e30 * x**2 - y**2` is as indefinite as `x**2 - y**2`.
"""

from collections.abc import Iterator

import numpy as np
import scipy.sparse as sp

from ...terms.table import Array
from .components import components
from .elimination import SHORT_FRACTION, exact_factor

# Q and F'F may differ at (i, j) by this times sqrt(sizes[i] * sizes[j]).
TOLERANCE = 1e-12
# What a method may drop from a matrix of unit sizes, or add to its diagonal, and be well within it.
NEGLIGIBLE, _SHIFTS = 0.1 * TOLERANCE, (0.002 * TOLERANCE, 0.03 * TOLERANCE, 0.5 * TOLERANCE)
_PLAIN_PIVOT = 1e-6  # a smaller one may be a zero that rounding has disturbed
_LARGEST_DENSE_BLOCK, _LARGEST_SMALL = 400, 100


def is_close(matrix: sp.csr_array, other: sp.csr_array, sizes: Array) -> bool:
    error, roots = sp.coo_array(matrix - other), np.sqrt(sizes)
    allowed = TOLERANCE * roots[error.row] * roots[error.col]
    return bool(np.all(np.isfinite(error.data) & (np.abs(error.data) <= allowed)))


def gram(root: Array) -> sp.csr_array:
    if sp.issparse(root) and 10 * root.nnz > root.shape[0] * root.shape[1]:
        root = root.toarray()
    return sp.csr_array(root.T @ root)


def factor(matrix: sp.csr_array, sizes: Array) -> sp.csr_array | None:
    """F with F'F close to a symmetric matrix, each row within one connected block; or None."""
    if not _has_possible_entries(matrix, sizes):
        return None
    pieces = [sp.csr_array((0, sizes.size))]
    for members, block, side in blocks_by_side(matrix):
        candidates = _candidates(block, side, sizes[members])
        piece = next((F for F in candidates if is_close(block, gram(F), sizes[members])), None)
        if piece is None:
            return None
        pieces.append(_placed(piece, members, sizes.size))
    return sp.vstack(pieces, format="csr")


def small_factor(matrix: Array, sizes: Array) -> Array | None:
    """The same for a small, dense, plainly definite matrix, at far less cost; or None."""
    if sp.issparse(matrix) or len(matrix) > _LARGEST_SMALL:
        return None
    symmetric, roots = (matrix + matrix.T) / 2, np.sqrt(sizes)
    try:
        found = np.linalg.cholesky(symmetric).T
    except np.linalg.LinAlgError:
        return None
    with np.errstate(all="ignore"):
        is_factor = np.abs(found.T @ found - symmetric) <= NEGLIGIBLE * np.outer(roots, roots)
    return found if is_factor.all() and np.all(found.diagonal() ** 2 > NEGLIGIBLE * sizes) else None


def nearby_factor(matrix: sp.csr_array) -> sp.csr_array:
    """The factor of a semidefinite matrix near a symmetric one that need not be so.

    A block loses its negative eigenvalues or, if it is large and sparse, has its diagonal raised.
    """
    pieces = [sp.csr_array((0, matrix.shape[0]))]
    for members, block, side in blocks_by_side(matrix):
        roots = _roots(_covering_sizes(block))
        unit = _scaled(block, roots)
        if _is_large_and_sparse(block, side):
            shift = TOLERANCE
            while (found := _by_sparse_cholesky(unit, shift)) is None:
                shift *= 2
        else:
            found = _by_eigenvalues(unit, side)
        pieces.append(_placed(found @ sp.diags_array(roots), members, matrix.shape[0]))
    return sp.vstack(pieces, format="csr")


def blocks_by_side(matrix: sp.csr_array) -> Iterator[tuple[Array, sp.csr_array, int]]:
    """The connected blocks of each side: their rows, those blocks on one diagonal, and the side."""
    matrix = sp.csr_array(matrix, copy=True)
    matrix.eliminate_zeros()
    labels = components(matrix.shape[0], *matrix.tocoo().coords)
    order, sides = np.argsort(labels, kind="stable"), np.bincount(labels)
    for side in np.unique(sides):
        members = order[sides[labels[order]] == side]
        yield members, matrix[members][:, members], int(side)


def _has_possible_entries(matrix: sp.csr_array, sizes: Array) -> bool:
    """A negative minor of one or two rows settles most indefinite matrices without factoring."""
    entries, slack = sp.coo_array(matrix), 4 * TOLERANCE * sizes
    if not (np.isfinite(entries.data).all() and np.isfinite(sizes).all()):
        return False
    if np.any(matrix.diagonal() < -slack):
        return False
    reach = np.sqrt(np.abs(matrix.diagonal()) + slack)
    return bool(np.all(np.abs(entries.data) <= reach[entries.row] * reach[entries.col]))


def _covering_sizes(matrix: sp.csr_array) -> Array:
    """The diagonal, raised until no entry exceeds the geometric mean of its two sizes."""
    entries, sizes = sp.coo_array(abs(matrix)), np.abs(matrix.diagonal())
    shares = entries.data / np.maximum(sizes[entries.col], entries.data)
    np.maximum.at(sizes, entries.row, entries.data * shares)
    return sizes


def _roots(sizes: Array) -> Array:
    return np.sqrt(np.where(sizes > 0, sizes, 1.0))


def _scaled(matrix: sp.csr_array, roots: Array) -> sp.coo_array:
    entries = sp.coo_array(matrix)
    values = entries.data / roots[entries.row] / roots[entries.col]
    return sp.coo_array((values, entries.coords), shape=matrix.shape)


def _placed(piece: Array, members: Array, width: int) -> sp.csr_array:
    piece = sp.coo_array(piece)
    places = piece.row, members[piece.col]
    return sp.csr_array((piece.data, places), shape=(piece.shape[0], width))


def _is_large_and_sparse(block: sp.csr_array, side: int) -> bool:
    return side > _LARGEST_DENSE_BLOCK and 10 * block.nnz < block.shape[0] * side


def _candidates(block: sp.csr_array, side: int, sizes: Array) -> Iterator[sp.csr_array]:
    """Factors to try. Those that keep a singular matrix singular come before those that shift it."""
    roots = _roots(sizes)
    unit, unscale = _scaled(block, roots), sp.diags_array(roots)
    if side <= _LARGEST_DENSE_BLOCK:
        yield _by_eigenvalues(unit, side) @ unscale
    elif _is_large_and_sparse(block, side):
        if (found := _by_sparse_cholesky(unit, 0.0, _PLAIN_PIVOT)) is not None:
            yield found @ unscale
        yield _by_differences(block, sizes)
        if (found := exact_factor(block, SHORT_FRACTION)) is not None:
            yield found
        for shift in _SHIFTS:
            if (found := _by_sparse_cholesky(unit, shift)) is not None:
                yield found @ unscale
    else:
        dense = _stacked(unit, side)
        yield sp.csr_array(sp.block_diag([_by_pivoted_cholesky(each) for each in dense])) @ unscale
        try:
            lower = np.linalg.cholesky(dense + _SHIFTS[-1] * np.eye(side))
        except np.linalg.LinAlgError:
            return
        yield sp.csr_array(sp.block_diag([sp.csr_array(each.T) for each in lower])) @ unscale


def _stacked(blocks: sp.coo_array, side: int) -> Array:
    stacked = np.zeros((blocks.shape[0] // side, side, side))
    stacked[blocks.row // side, blocks.row % side, blocks.col % side] = blocks.data
    return stacked


def _by_eigenvalues(blocks: sp.coo_array, side: int) -> sp.csr_array:
    values, vectors = np.linalg.eigh(_stacked(blocks, side))
    block, which = np.nonzero(values > NEGLIGIBLE)
    rows = np.sqrt(values[block, which])[:, None] * vectors[block, :, which]
    places = (
        np.repeat(np.arange(block.size), side),
        (block[:, None] * side + np.arange(side)).ravel(),
    )
    return sp.csr_array((rows.ravel(), places), shape=(block.size, blocks.shape[0]))


def _by_pivoted_cholesky(matrix: Array) -> sp.csr_array:
    from scipy.linalg.lapack import dpstrf

    upper, order, rank, _ = dpstrf(matrix, tol=NEGLIGIBLE)
    return sp.csr_array(np.triu(upper[:rank])[:, np.argsort(order)])


def _by_differences(matrix: sp.csr_array, sizes: Array) -> sp.csr_array:
    """One square for each pair of entries, which serves if the diagonal dominates, as in a Laplacian."""
    pairs = sp.coo_array(sp.triu(matrix, 1))
    weights, count = np.sqrt(np.abs(pairs.data)), pairs.nnz
    spare = 2 * matrix.diagonal() - abs(matrix).sum(axis=1)
    alone = np.flatnonzero(spare > NEGLIGIBLE * sizes)
    values = np.concatenate([weights, weights * np.sign(pairs.data), np.sqrt(spare[alone])])
    rows = np.concatenate([np.arange(count), np.arange(count + alone.size)])
    columns = np.concatenate([pairs.row, pairs.col, alone])
    return sp.csr_array((values, (rows, columns)), shape=(count + alone.size, sizes.size))


def _by_sparse_cholesky(
    matrix: sp.coo_array, shift: float, least_pivot: float = 0.0
) -> sp.csr_array | None:
    found = sparse_ldl(matrix, shift, least_pivot)
    if found is None:
        return None
    lower, pivots, order = found
    root = sp.diags_array(np.sqrt(pivots)) @ (lower + sp.eye_array(pivots.size)).T
    return _placed(root, order, pivots.size)


def sparse_ldl(
    matrix: sp.coo_array, shift: float, least_pivot: float = 0.0
) -> tuple[sp.csc_array, Array, Array] | None:
    """L D L' of the shifted matrix: L below its diagonal, D and the order; or None at a small pivot.

    An LU would lose its symmetry at pivots near zero.
    """
    import qdldl

    entries, diagonal = matrix.tocoo(), np.arange(matrix.shape[0], dtype=np.int32)
    kept = (entries.row <= entries.col) & (entries.data != 0)
    places = np.append(entries.row[kept], diagonal), np.append(entries.col[kept], diagonal)
    values = np.append(entries.data[kept], np.full(diagonal.size, shift))
    upper = sp.csc_matrix((values, places), matrix.shape)
    if np.any(upper.diagonal() <= least_pivot):
        return None
    try:
        lower, pivots, order = qdldl.Solver(upper, upper=True).factors()
    except RuntimeError:  # a pivot of zero
        return None
    return (sp.csc_array(lower), pivots, order) if np.all(pivots > least_pivot) else None

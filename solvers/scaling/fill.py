"""Estimate what a sparse factor would cost, and what conjugate gradients would, without either."""

from collections.abc import Callable, Iterator

import numpy as np
import scipy.sparse as sp

from ...rules.matrices.components import components
from ...terms.table import Array

_MOST_LEVELS = 16  # a graph that has not spread by then is like a chain or a grid
_CROWDED, _CROWDED_COUNT = 3, 30  # times the mean, and entries: such a row is eliminated last
_DENSE = 10  # times the root of the side: a minimum-degree ordering sets such a row aside
_REDUCTION = 1e-3  # of the residual, about what an iteration of SCS asks of conjugate gradients


def widest_front(
    neighbours: Callable[[Array], Array], size: int, counts: Array | None = None
) -> int:
    """Each level of a breadth-first search cuts the graph in two, and so becomes a dense block."""
    counts = neighbours(np.ones(size)) if counts is None else counts
    is_crowded = counts > max(_CROWDED * counts.mean(), _CROWDED_COUNT)
    widths = [int(level.sum()) for level, _ in _levels(neighbours, counts, ~is_crowded)]
    return int(is_crowded.sum()) + max(widths)


def joined_front(sizes: sp.csr_array, least: int = 1) -> int:
    """The largest part of a level that later ones join up, or `least`. In a tree they join nothing.

    The matrix is symmetric, with no negative entries. Its dense rows are not counted.
    """
    counts = np.diff(sizes.indptr)
    levels = list(_levels(sizes.dot, counts, counts <= _DENSE * np.sqrt(counts.size)))
    levels.sort(key=lambda found: np.count_nonzero(found[0]), reverse=True)
    front = least
    for level, is_left in levels:
        if np.count_nonzero(level) <= front:
            break
        row, column = sizes.tocoo().coords
        kept = is_left[row] & is_left[column] & (row < column)
        labels = components(level.size, row[kept], column[kept])
        front = max(front, int(np.bincount(labels[level]).max()))
    if front == least:
        return front
    # A few crowded rows may be all that joins a level, and they can be eliminated last.
    return max(least, min(front, widest_front(sizes.dot, counts.size, counts)))


def _levels(
    neighbours: Callable[[Array], Array], counts: Array, is_left: Array
) -> Iterator[tuple[Array, Array]]:
    """Each level among the nodes that are left, and those of them that are in no earlier level."""
    level = np.arange(counts.size) == np.argmax(counts * is_left)
    for _ in range(_MOST_LEVELS + 1):
        yield level, is_left
        is_left = is_left & ~level
        level = (neighbours(level.astype(float)) > 0) & is_left
        if not level.any():
            return


def cg_beats_factor(P: sp.csr_array, A: sp.csr_array) -> bool:
    """Whether a trial on `P + A'A` takes less work than one solve with a factor of the KKT matrix."""
    coupling = A[np.diff(A.indptr) > 1]
    front = joined_front(abs(sp.block_array([[P, coupling.T], [coupling, None]], format="csr")))
    diagonal = P.diagonal() + np.bincount(A.indices, A.data**2, A.shape[1])
    diagonal[diagonal == 0] = 1.0
    transposed = A.T
    with np.errstate(all="ignore"):
        residual = np.sqrt(diagonal) * np.random.default_rng(0).normal(size=diagonal.size)
        direction = residual / diagonal
        first = size = residual @ direction
        for _ in range(min(front**2 // (P.nnz + A.nnz), diagonal.size)):
            image = P @ direction + transposed @ (A @ direction)
            residual -= size / (direction @ image) * image
            before, size = size, residual @ (residual / diagonal)
            if not size > _REDUCTION**2 * first:
                return bool(np.isfinite(size))
            direction = residual / diagonal + size / before * direction
    return False

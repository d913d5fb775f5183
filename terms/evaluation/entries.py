"""The entries of a sparse matrix in the making: joined, added up and compressed."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from ..table import Array
from .cancellation import cancels

LARGE_PIECE = 20_000


class Entries(NamedTuple):
    """Row `rows[k]` of the result holds `weights[k]` times entry `at[k]` of some term.

    Many equal weights are one number, broadcast: fresh memory costs more than the arithmetic.
    """

    rows: Array
    at: Array
    weights: Array


def equal_weights(weight: float, count: int) -> Array:
    return np.broadcast_to(weight, count) if count > LARGE_PIECE else np.full(count, weight)


def are_equal(weights: Array) -> bool:
    return weights.size > 0 and (not weights.strides[0] or bool((weights == weights[0]).all()))


def count_nonzero(pieces: list[Entries]) -> int:
    return sum(int(np.count_nonzero(piece.weights != 0)) for piece in pieces)


def joined(pieces: list[Entries]) -> Entries:
    if len(pieces) == 1:
        return pieces[0]
    rows, at, weights = zip(*pieces, strict=True)
    return Entries(
        np.concatenate(rows, dtype=np.int32),
        np.concatenate(at, dtype=np.int32),
        np.concatenate(weights),
    )


def merged(pieces: list[Entries], size: int) -> tuple[Entries, bool]:
    """With whether weights cancelled."""
    entries = joined(pieces)
    spans = sorted(
        (int(piece.rows.min()), int(piece.rows.max())) for piece in pieces if len(pieces) > 1
    )
    if all(first[1] < second[0] for first, second in pairwise(spans)):
        return entries, False
    is_reached = np.zeros(max(last for _, last in spans) + 1, dtype=bool)
    is_reached[entries.rows] = True
    if np.count_nonzero(is_reached) == entries.rows.size:
        return entries, False
    # A term that one row reaches by two paths would otherwise double its entries at each level.
    return added_up(entries, size)


def added_up(entries: Entries, size: int) -> tuple[Entries, bool]:
    keys, group = np.unique(entries.rows.astype(np.int64) * size + entries.at, return_inverse=True)
    sums = np.bincount(group, entries.weights)
    lost = keys.size < group.size and cancels(sums, np.bincount(group, np.abs(entries.weights)))
    return Entries(*np.divmod(keys, size), sums), lost


def to_csr(pieces: list[Entries], shape: tuple[int, int]) -> sp.csr_array:
    """A large piece whose rows come in order is a CSR matrix as it stands, with no sorting."""
    scattered, parts = [], []
    while pieces:
        rows, at, weights = piece = pieces.pop()
        if rows.size > max(LARGE_PIECE, shape[0]) and np.all(rows[1:] >= rows[:-1]):
            parts.append(_from_ordered(rows, at, weights, shape))
        else:
            scattered.append(piece)
        del rows, at, weights, piece
    if scattered or len(parts) < 2:
        empty = Entries(np.zeros(0, np.int32), np.zeros(0, np.int32), np.zeros(0))
        rows, at, weights = joined([empty, *scattered[::-1]])
        parts.append(_from_scattered(rows, at, weights, shape))
        parts[-1].eliminate_zeros()
    while len(parts) > 1:
        parts.sort(key=lambda part: -part.nnz)
        parts.append(parts.pop() + parts.pop())
    return parts[0]


def _from_ordered(rows: Array, at: Array, weights: Array, shape: tuple[int, int]) -> sp.csr_array:
    starts = np.searchsorted(rows, np.arange(shape[0] + 1, dtype=rows.dtype)).astype(np.int32)
    matrix = sp.csr_array((weights, at.astype(np.int32, copy=False), starts), shape=shape)
    if matrix.has_canonical_format:
        return matrix
    top, bottom, width = int(rows[0]), int(rows[-1]) + 1, shape[1]
    if (bottom - top) * width > rows.size:
        return canonical(matrix)
    # With more entries than places, adding them up in a dense block is cheaper than sorting them.
    spanned = (matrix.data, matrix.indices, starts[top : bottom + 1])
    block = sp.csr_array(spanned, shape=(bottom - top, width)).toarray()
    columns = np.tile(np.arange(width, dtype=np.int32), bottom - top)
    starts = (np.arange(shape[0] + 1, dtype=np.int32).clip(top, bottom) - top) * width
    return sp.csr_array((block.ravel(), columns, starts), shape=shape)


def _from_scattered(rows: Array, at: Array, weights: Array, shape: tuple[int, int]) -> sp.csr_array:
    if rows.size > LARGE_PIECE:
        return sp.csr_array((weights, (rows, at)), shape=shape)
    # For a few entries, SciPy's checks of the coordinates take longer than sorting them.
    order, starts = rows.argsort(kind="stable"), np.zeros(shape[0] + 1, np.int32)
    np.bincount(rows, minlength=shape[0]).cumsum(out=starts[1:])
    matrix = sp.csr_array((weights[order], at[order], starts), shape=shape)
    matrix.sum_duplicates()
    return matrix


def canonical(matrix: sp.csr_array) -> sp.csr_array:
    if not matrix.has_canonical_format:
        matrix = matrix.copy()  # its arrays may be another piece's too
        matrix.sum_duplicates()
    return matrix

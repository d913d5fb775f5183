"""How each linear operator passes the entries that depend on it to one of its arguments."""

import numpy as np
import scipy.sparse as sp

from .. import operators as ops
from ..table import Array, dense
from ..term import Term, as_rows
from .cancellation import cancels
from .entries import (
    LARGE_PIECE,
    Entries,
    added_up,
    are_equal,
    canonical,
    equal_weights,
)
from .evaluate import Values


def is_mostly_zero(matrix: Array) -> bool:
    return sp.issparse(matrix) or 4 * np.count_nonzero(matrix[::7] != 0) < matrix[::7].size


def _positions(term: Term) -> Array:
    return np.arange(term.size, dtype=np.int32).reshape(term.shape)


def pass_down(term: Term, position: int, entries: Entries, values: Values) -> Entries:
    op, arg = term.op, term.args[position]
    rows, at, weights = entries
    if op is ops.TAKE:
        return Entries(rows, term.attr.array.ravel()[at], weights)
    if op is ops.RESHAPE:
        return entries
    if op is ops.JOIN:
        split = term.args[0].size
        mine = np.flatnonzero(at >= split if position else at < split)
        at = at[mine]
        at -= split * position
        weights = equal_weights(weights[0], at.size) if are_equal(weights) else weights[mine]
        return Entries(rows[mine], at, weights)
    if op is ops.SUM:
        summed = as_rows(_positions(arg), term.attr)
        count = summed.shape[1]
        if not (at.size == term.size and np.array_equal(at, np.arange(at.size))):
            summed = summed[at]
        weights = (
            equal_weights(weights[0], summed.size) if are_equal(weights) else weights.repeat(count)
        )
        return Entries(rows.repeat(count), summed.ravel(), weights)
    if op is ops.NEG or (op is ops.SUB and position):
        weights = equal_weights(-weights[0], at.size) if are_equal(weights) else -weights
    elif op in (ops.MUL, ops.DIV):
        factor = dense(values[term.args[1 - position]])
        scale = np.multiply if op is ops.MUL else np.divide
        if factor.ndim:
            picked = np.broadcast_to(factor, term.shape).ravel()[at].astype(float, copy=False)
            weights = scale(weights, picked, out=picked)
        else:
            weights = scale(weights, factor)
    if arg.size != term.size:
        trailing = term.shape[term.ndim - arg.ndim :] == arg.shape
        at = at % arg.size if trailing else np.broadcast_to(_positions(arg), term.shape).ravel()[at]
    return Entries(rows, at, weights)


def through_matmul(
    term: Term, position: int, entries: Entries, constant: Array
) -> tuple[Entries, bool]:
    """With whether weights cancelled."""
    left, right = (arg.shape for arg in term.args)
    inner, wide = left[-1], right[-1] if len(right) > 1 else 1
    if constant.ndim > 2 or (position and len(right) > 2):
        return _through_stacked_matmul(term, position, entries, dense(constant)), False
    row, column = np.divmod(entries.at, wide)
    if position:
        matrix = constant.reshape(1, -1) if constant.ndim == 1 else constant
        rows, other, reached, weights, lost = _times(entries, column, row, matrix)
        return Entries(rows, reached if wide == 1 else reached * wide + other, weights), lost
    matrix = constant.reshape(1, -1) if constant.ndim == 1 else constant.T
    rows, other, reached, weights, lost = _times(entries, row, column, matrix)
    return Entries(rows, reached if len(left) == 1 else other * inner + reached, weights), lost


def _times(entries: Entries, other: Array, chosen: Array, matrix: Array) -> tuple[Array, ...]:
    """Combine the chosen rows of a matrix, for each result row and each index `other`."""
    span = int(other.max()) + 1
    keys, group = entries.rows.astype(np.int64) * span + other, np.arange(other.size)
    is_in_order = bool((keys[1:] > keys[:-1]).all())
    if not is_in_order:
        keys, group = np.unique(keys, return_inverse=True)
    rows, other = (part.astype(np.int32) for part in np.divmod(keys, span))
    if not sp.issparse(matrix) and matrix.size > 1000 and is_mostly_zero(matrix):
        matrix = sp.csr_array(matrix)
    if sp.issparse(matrix) and matrix.nnz <= LARGE_PIECE:  # SciPy's product is slow to start
        matrix = canonical(matrix.tocsr())
        if is_in_order or np.diff(matrix.indptr)[chosen].sum() <= LARGE_PIECE:
            counts, reached, weights = _sparse_rows(matrix, chosen, entries.weights)
            found, lost = Entries(group.repeat(counts), reached, weights), False
            if not is_in_order:
                found, lost = added_up(found, matrix.shape[1])
            other = other[found.rows] if span > 1 else 0
            return rows[found.rows], other, found.at, found.weights, lost
    shape, lost = (keys.size, matrix.shape[0]), False
    if sp.issparse(matrix) or keys.size < group.size:
        picks = sp.csr_array(
            (entries.weights, (group.astype(np.int32), chosen.astype(np.int32))), shape=shape
        )
        product = picks @ matrix
        if picks.nnz < group.size:  # weights of one entry were added up
            sizes = sp.csr_array((np.abs(entries.weights), (group, chosen)), shape=shape)
            lost = cancels(product, sizes @ abs(matrix))
        elif keys.size < group.size:
            lost = cancels(product, abs(picks) @ abs(matrix))
        if sp.issparse(product):
            product.sort_indices()
    else:  # one row of the matrix each, so there is nothing to add up
        order = np.argsort(group, kind="stable")
        product = matrix[chosen[order]]
        product *= entries.weights[order, None]
    if sp.issparse(product):
        counts, reached, weights = np.diff(product.indptr), product.indices, product.data
    else:
        counts, weights = product.shape[1], product.ravel()
        reached = np.tile(np.arange(counts, dtype=np.int32), keys.size)
    return rows.repeat(counts), other.repeat(counts) if span > 1 else 0, reached, weights, lost


def _sparse_rows(matrix: sp.csr_array, chosen: Array, weights: Array) -> tuple[Array, Array, Array]:
    """The lengths, columns and entries of these rows, each times its weight."""
    starts = matrix.indptr[chosen]
    counts = (matrix.indptr[chosen + 1] - starts) * (weights != 0)
    at = (starts - (counts.cumsum() - counts)).repeat(counts)
    at += np.arange(at.size)
    return counts, matrix.indices[at], matrix.data[at] * weights.repeat(counts)


def _through_stacked_matmul(
    term: Term, position: int, entries: Entries, constant: Array
) -> Entries:
    left, right = matmul_operands(term)
    mine, theirs = (right, left) if position else (left, right)
    where = np.unravel_index(entries.at, left.shape[:-1])
    weights = entries.weights[:, None] * np.ravel(constant)[theirs[where]]
    return Entries(entries.rows.repeat(left.shape[-1]), mine[where].ravel(), weights.ravel())


def matmul_operands(term: Term) -> tuple[Array, Array]:
    """Positions in the two arguments, such that the product is a sum over their last axis."""
    left, right = (ops.positions(arg.shape) for arg in term.args)
    left = left[None] if left.ndim == 1 else left
    right = right[None] if right.ndim == 1 else np.swapaxes(right, -1, -2)
    left, right = np.broadcast_arrays(left[..., :, None, :], right[..., None, :, :])
    return left, right

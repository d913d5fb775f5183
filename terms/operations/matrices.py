"""Diagonals, triangles, blocks and traces of matrices."""

import math
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import scipy.sparse as sp

from .. import operators as ops
from ..errors import ModelError
from ..exactness import LARGEST_EXACT
from ..expressions.expression import Expression, expression, labelled
from ..expressions.labels import OF_ARGUMENTS, labels_of, shifted
from ..expressions.misuse import OperatorError
from ..printing.text import show
from ..table import Array, Shape, dense
from ..term import DATA, apply, as_data
from . import arrays
from .axes import shaped, whole_number


def side_of(name: str, shape: Shape, stacks: bool = False) -> int:
    """The side of a square matrix or, where `stacks` allows, of each in a stack."""
    if len(shape) < 2 or shape[-1] != shape[-2] or not shape[-1] or (shape[:-2] and not stacks):
        raise ModelError(f"{name} takes a square matrix, not shape {shape}")
    return shape[-1]


def is_vector(expr: Expression) -> bool:
    return expr.ndim < 2 or (expr.ndim == 2 and 1 in expr.shape)


def as_vector(name: str, expr: Any) -> Expression:
    """A scalar, a vector, a row or a column, as a vector."""
    expr = expression(expr)
    if not is_vector(expr):
        raise ModelError(f"{name} takes a vector, not shape {expr.shape}")
    return shaped(expr, (expr.size,))


def _scattered(entries: Expression, rows: Array, columns: Array, side: int) -> Expression:
    """A square matrix that is zero but for some entries."""
    term = as_data(entries.term) if side * side > LARGEST_EXACT else entries.term
    if term.op is DATA:
        values = dense(term.attr.array)
        return expression(sp.csr_array((values, (rows, columns)), shape=(side, side)))
    chosen = np.full((side, side), entries.size)
    chosen[rows, columns] = np.arange(entries.size)
    return arrays.hstack([entries, 0])[chosen]


def bmat(block_lists: Iterable[Iterable[Any]]) -> Expression:
    """A matrix from rows of blocks. A vector counts as a row."""
    rows = []
    for row in block_lists:
        if not isinstance(row, Iterable) or getattr(row, "shape", None) == ():
            raise OperatorError(
                "bmat takes a list of rows, each a list of blocks, as in bmat([[A, B], [C, D]]). "
                "To join scalars or vectors, use cx.hstack or cx.vstack"
            )
        rows.append([expression(block) for block in row])
    try:
        return arrays.vstack(arrays.hstack(arrays.vstack([b]) for b in row) for row in rows)
    except ModelError as error:
        raise ModelError(f"bmat: {error}{_advice_on_blocks(rows)}") from None


def _advice_on_blocks(rows: list[list[Expression]]) -> str:
    blocks = [block for row in rows for block in row]
    beside_taller = [
        block
        for row in rows
        for block in row
        if block.ndim == 1 and any(other.ndim == 2 and len(other) > 1 for other in row)
    ]
    for vector in (*beside_taller, *(block for block in blocks if block.ndim == 1)):
        text = show(vector.term, 40)
        name = text if text.isidentifier() else f"({text})"
        return f". The vector {text} counts as a row; for a column, write {name}[:, None]"
    if any(not block.ndim for block in blocks):
        return ". A scalar counts as a 1 by 1 block; for a block of zeros, write np.zeros((m, n))"
    return ""


def diag(expr: Any, k: int = 0) -> Expression:
    """The matrix with a vector on diagonal `k`, or that diagonal of a square matrix."""
    expr, k = expression(expr), whole_number("k", k)
    if is_vector(expr):
        at = np.arange(expr.size)
        entries = as_vector("diag", expr)
        matrix = _scattered(entries, at + max(-k, 0), at + max(k, 0), expr.size + abs(k))
        own = labels_of(expr) if expr.ndim == 1 and k == 0 else None
        return labelled(matrix.term, own and own + shifted(own, 1))
    if abs(k) >= side_of("diag", expr.shape):
        raise ModelError(f"a matrix of shape {expr.shape} has no diagonal {k}")
    if expr.term.op is DATA:
        return expression(expr.term.attr.array.diagonal(k))
    return arrays.rearrange(expr, lambda a: a.diagonal(k))


def trace(expr: Any) -> Expression:
    """The sum of the diagonal of a matrix, or of each in a stack."""
    expr = expression(expr)
    at = np.arange(side_of("trace", expr.shape, stacks=True))
    if expr.term.op is ops.MATMUL and all(arg.ndim == 2 for arg in expr.term.args):
        left, right = map(labelled, expr.term.args, OF_ARGUMENTS.get(expr.term, (None, None)))
        return arrays.sum(arrays.multiply(left.T, right))
    if expr.is_complex() and expr.is_hermitian():
        expr = Expression(apply(ops.REAL, (expr.term,)))
    return arrays.sum(diag(expr)) if expr.ndim == 2 else arrays.sum(expr[..., at, at], axis=-1)


def upper_tri(expr: Any) -> Expression:
    """The entries above the diagonal, row by row, as a column."""
    expr = expression(expr)
    rows, columns = np.triu_indices(side_of("upper_tri", expr.shape, stacks=True), 1)
    return expr[..., rows[:, None], columns[:, None]]


def vec_to_upper_tri(expr: Any, strict: bool = False) -> Expression:
    """The upper triangular matrix with these entries row by row; `strict` skips the diagonal."""
    entries = as_vector("vec_to_upper_tri", expr)
    side = math.isqrt(2 * entries.size)
    if side * (side + 1) != 2 * entries.size:
        raise ModelError(f"vec_to_upper_tri: {entries.size} entries do not fill a triangle")
    skipped = int(bool(strict))
    rows, columns = np.triu_indices(side + skipped, skipped)
    return _scattered(entries, rows, columns, side + skipped)


def _subsystems(name: str, expr: Any, dims: Sequence[int], axis: int) -> Expression:
    """A matrix whose rows and columns are each split into: before, in and after a subsystem."""
    expr, sizes = expression(expr), [whole_number("each of dims", n) for n in dims]
    if math.prod(sizes) != side_of(name, expr.shape) or min(sizes, default=0) < 1:
        raise ModelError(f"{name}: dims {tuple(sizes)} do not fit shape {expr.shape}")
    (axis,) = arrays.axes_of(len(sizes), whole_number("axis", axis))
    return shaped(expr, (math.prod(sizes[:axis]), sizes[axis], math.prod(sizes[axis + 1 :])) * 2)


def partial_trace(expr: Any, dims: Sequence[int], axis: int = 0) -> Expression:
    """The trace over one factor of a matrix on a tensor product of spaces of sizes `dims`."""
    split = _subsystems("partial_trace", expr, dims, axis)
    diagonals = arrays.rearrange(split, lambda a: a.diagonal(axis1=1, axis2=4))
    return shaped(arrays.sum(diagonals, axis=-1), (split.shape[0] * split.shape[2],) * 2)


def partial_transpose(expr: Any, dims: Sequence[int], axis: int = 0) -> Expression:
    """The transpose of one factor of a matrix on a tensor product of spaces of sizes `dims`."""
    split = _subsystems("partial_transpose", expr, dims, axis)
    return arrays.rearrange(split, lambda a: a.swapaxes(1, 4).reshape(math.prod(dims), -1))

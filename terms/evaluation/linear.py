"""The sparse matrix of a linear term, found from the top down.

Each node receives the entries of the final matrix that depend on it and passes them to its
arguments, so the work follows the size of the result, however deep or shared the term is.
"""

from collections.abc import Iterable, Sequence
from itertools import compress, pairwise
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from .. import operators as ops
from ..table import Array, dense
from ..term import DATA, PRODUCTS, VARIABLE, VARIABLES, Term, as_rows, walk
from .cancellation import cancels, fragile_constants, loses_digits
from .dense_rows import DenseRows
from .evaluate import Values, evaluate
from .sparse_rows import SparseRows

_LARGE_PIECE, _BAND, _MOST_BANDS = 20_000, 250_000, 16
_Deferred = DenseRows | SparseRows


class Layout:
    """Which columns belong to which unknown. A symmetric matrix has one for each upper entry."""

    def __init__(self, unknowns: Iterable[Term] = ()) -> None:
        self.start: dict[Term, int] = {}
        self.width = 0
        for unknown in unknowns:
            self.place(unknown)

    def place(self, unknown: Term) -> int:
        if unknown not in self.start:
            self.start[unknown] = self.width
            side = _symmetric_side(unknown)
            self.width += side * (side + 1) // 2 if side else unknown.size
        return self.start[unknown]

    def columns(self, unknown: Term, entries: Array | None = None) -> Array:
        """The columns of some row-major entries of an unknown, or of them all."""
        if entries is None:
            entries = np.arange(unknown.size)
        if unknown.op is VARIABLES:
            return np.concatenate([self.columns(member) for member in unknown.attr])[entries]
        start = self.place(unknown)
        if _symmetric_side(unknown):
            row, column = np.indices(unknown.shape).reshape(2, -1)
            high = np.maximum(row, column)
            entries = (high * (high + 1) // 2 + np.minimum(row, column)).astype(np.int32)[entries]
        return entries + start if start else entries

    def unpack(self, point: Array) -> Values:
        return {u: point[self.columns(u)].reshape(u.shape) for u in self.start}


def _symmetric_side(unknown: Term) -> int:
    return unknown.shape[0] if unknown.op is VARIABLE and unknown.attr.structure else 0


def is_unknown(term: Term) -> bool:
    """Whether a term varies, other than by a linear operator on its arguments."""
    if term.op.name in PRODUCTS:
        left, right = term.args
        return not (right.fixed or (left.fixed and term.op is not ops.DIV))
    return not (term.fixed or term.op.linear)


def _is_finite_data(term: Term) -> bool:
    return term.op is DATA and -np.inf < term.attr.least <= term.attr.greatest < np.inf


class _Entries(NamedTuple):
    """Row `rows[k]` of the result holds `weights[k]` times entry `at[k]` of some term.

    Many equal weights are one number, broadcast: fresh memory costs more than the arithmetic.
    """

    rows: Array
    at: Array
    weights: Array


class LinearForm:
    """Terms, flattened and stacked, as `matrix @ unknowns + offset`.

    The unknowns are the variables, and any subterms that are not linear in their arguments.
    """

    def __init__(self, roots: Sequence[Term], layout: Layout, given: Values | None = None) -> None:
        self.roots, self.layout = roots, layout
        order = walk(roots, stop=lambda term: term.fixed or is_unknown(term))
        self._varying = [term for term in order if not term.fixed]
        self.unknowns = [term for term in self._varying if is_unknown(term)]
        self.height = sum(root.size for root in roots)
        origin = {unknown: np.broadcast_to(0.0, unknown.shape) for unknown in self.unknowns}
        factors: Values = {}
        for term in self._varying:  # large arrays of zeros need not be picked from and added up
            if term.size <= _LARGE_PIECE or term in origin:
                continue
            others = [arg for arg in term.args if arg not in origin]
            scales_zeros = term.op is ops.MUL and all(map(_is_finite_data, others))
            if scales_zeros or (term.op.linear and not others):
                origin[term] = np.broadcast_to(0.0, term.shape)
                factors |= {factor: factor.attr.array for factor in others}
        self._given = {**factors, **(given or {}), **origin}
        self._steady: Values | None = None
        self._read_constants(self._given)
        self._fragile: list[Term] | None = None
        self.entries_cancel = False  # whether the last matrix or row may have lost digits

    def refresh(self) -> None:
        """Read again the constants that hold parameters."""
        if self._steady is None:
            steady = {term: value for term, value in self._values.items() if not term.parametric}
            self._steady = steady | self._given
        self._read_constants(self._steady)

    def _read_constants(self, known: Values) -> None:
        self._values = evaluate(self.roots, known)
        self.offset, top = np.empty(self.height), 0
        for root in self.roots:
            self.offset[top : top + root.size].reshape(root.shape)[...] = dense(self._values[root])
            top += root.size

    def constants_cancel(self) -> bool:
        """Whether the offset, or a constant factor, may have lost digits."""
        if self._fragile is None:
            found = fragile_constants(self._values, self.unknowns)
            self._fragile = [t for t in found if t.parametric or loses_digits(t, self._values)]
        return any(loses_digits(term, self._values) for term in self._fragile)

    def matrix(self, sign: float = 1.0) -> sp.csr_array:
        self.entries_cancel = False
        # A large matrix is made a band of rows at a time, to keep the working arrays small.
        work = sum(term.size for term in self._varying)
        bands = (
            min(work // _BAND, _MOST_BANDS, self.height)
            if work > 8 * _BAND and len(self._varying) < 200
            else 1
        )
        edges = [self.height * band // bands for band in range(bands + 1)]
        parts = [self._band(sign, first, last) for first, last in pairwise(edges)]
        return sp.vstack(parts, format="csr") if bands > 1 else parts[0]

    def _band(self, sign: float, first: int, last: int, defers: bool = True) -> sp.csr_array:
        deferred: list[_Deferred] = []
        pieces, scaled = self._pieces(sign, first, last, deferred if defers else None)
        count = _count(pieces) if scaled else 0
        part = _to_csr(pieces, (last - first, self.layout.width))
        if scaled and np.count_nonzero(part.data != 0) < count:  # some entries were added up
            sizes = [piece._replace(weights=np.abs(piece.weights)) for piece in scaled]
            self.entries_cancel |= cancels(part, _to_csr(sizes, part.shape))
        whole = deferred[0].inserted_in(part) if deferred else part
        return self._band(sign, first, last, defers=False) if whole is None else whole

    def row(self, sign: float = 1.0) -> Array:
        """The matrix of a scalar, as a dense vector."""
        self.entries_cancel = False
        pieces, scaled = self._pieces(sign, 0, 1)
        total = np.zeros(self.layout.width)
        for _, at, weights in pieces:
            np.add.at(total, at, weights)
        if scaled and np.count_nonzero(total != 0) < _count(pieces):
            _, at, weights = _joined(scaled)
            self.entries_cancel |= cancels(total, np.bincount(at, np.abs(weights), total.size))
        return total

    def _pieces(
        self, sign: float, first: int, last: int, deferred: list[_Deferred] | None = None
    ) -> tuple[list[_Entries], list[_Entries]]:
        """All, and those below a product. The others' weights are counts, which add exactly.

        One large product may go into `deferred` instead.
        """
        arriving: dict[Term, list[_Entries]] = {term: [] for term in self._varying}
        top = 0
        for root in self.roots:
            at = np.arange(max(first - top, 0), min(last - top, root.size), dtype=np.int32)
            if at.size and not root.fixed:
                arriving[root].append(_Entries(at + (top - first), at, _equal(sign, at.size)))
            top += root.size
        for unknown in self.unknowns:
            for member in unknown.attr if unknown.op is VARIABLES else [unknown]:
                self.layout.place(member)
        found: list[_Entries] = []
        scaled: list[_Entries] = []
        are_scaled = {term: [False] * len(pieces) for term, pieces in arriving.items()}
        for term in reversed(self._varying):
            pieces = arriving.pop(term)
            if is_unknown(term):
                placed = [e._replace(at=self.layout.columns(term, e.at)) for e in pieces]
                found += placed
                scaled += compress(placed, are_scaled[term])
            elif pieces:
                entries, has_cancelled = _merged(pieces, term.size)
                is_scaled = any(are_scaled[term])
                self.entries_cancel |= has_cancelled and is_scaled
                if deferred == [] and (rows := self._whole_rows(term, entries)):
                    deferred.append(rows)
                    continue
                for position, arg in enumerate(term.args):
                    if not arg.fixed:
                        if term.op is ops.MATMUL:
                            constant = self._values[term.args[1 - position]]
                            passed, has_cancelled = _through_matmul(
                                term, position, entries, constant
                            )
                            self.entries_cancel |= has_cancelled
                        else:
                            passed = _pass_down(term, position, entries, self._values)
                        if passed.at.size:
                            arriving[arg].append(passed)
                            are_scaled[arg].append(is_scaled or term.op.name in PRODUCTS)
        return found, scaled

    def _whole_rows(self, term: Term, entries: _Entries) -> _Deferred | None:
        """For a large matrix times a vector variable, if no row takes two of its entries."""
        if term.op is not ops.MATMUL:
            return None
        left, right = term.args
        if not (left.ndim == 2 and right.ndim == 1 and right.op is VARIABLE and left.fixed):
            return None
        matrix = self._values[left]
        if entries.rows.size * right.size <= _LARGE_PIECE or np.bincount(entries.rows).max() > 1:
            return None
        if sp.issparse(matrix) and matrix.nnz > _LARGE_PIECE:
            return SparseRows(*entries, matrix.tocsr(), self.layout.place(right))
        if _is_mostly_zero(matrix):
            return None
        return DenseRows(*entries, matrix, self.layout.place(right))


def _equal(weight: float, count: int) -> Array:
    return np.broadcast_to(weight, count) if count > _LARGE_PIECE else np.full(count, weight)


def _are_equal(weights: Array) -> bool:
    return weights.size > 0 and (not weights.strides[0] or bool((weights == weights[0]).all()))


def _is_mostly_zero(matrix: Array) -> bool:
    return sp.issparse(matrix) or 4 * np.count_nonzero(matrix[::7] != 0) < matrix[::7].size


def _count(pieces: list[_Entries]) -> int:
    return sum(int(np.count_nonzero(piece.weights != 0)) for piece in pieces)


def _joined(pieces: list[_Entries]) -> _Entries:
    if len(pieces) == 1:
        return pieces[0]
    rows, at, weights = zip(*pieces, strict=True)
    return _Entries(
        np.concatenate(rows, dtype=np.int32),
        np.concatenate(at, dtype=np.int32),
        np.concatenate(weights),
    )


def _merged(pieces: list[_Entries], size: int) -> tuple[_Entries, bool]:
    """With whether weights cancelled."""
    entries = _joined(pieces)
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
    return _added_up(entries, size)


def _added_up(entries: _Entries, size: int) -> tuple[_Entries, bool]:
    keys, group = np.unique(entries.rows.astype(np.int64) * size + entries.at, return_inverse=True)
    sums = np.bincount(group, entries.weights)
    lost = keys.size < group.size and cancels(sums, np.bincount(group, np.abs(entries.weights)))
    return _Entries(*np.divmod(keys, size), sums), lost


def _to_csr(pieces: list[_Entries], shape: tuple[int, int]) -> sp.csr_array:
    """A large piece whose rows come in order is a CSR matrix as it stands, with no sorting."""
    scattered, parts = [], []
    while pieces:
        rows, at, weights = piece = pieces.pop()
        if rows.size > max(_LARGE_PIECE, shape[0]) and np.all(rows[1:] >= rows[:-1]):
            parts.append(_from_ordered(rows, at, weights, shape))
        else:
            scattered.append(piece)
        del rows, at, weights, piece
    if scattered or len(parts) < 2:
        empty = _Entries(np.zeros(0, np.int32), np.zeros(0, np.int32), np.zeros(0))
        rows, at, weights = _joined([empty, *scattered[::-1]])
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
        return _canonical(matrix)
    # With more entries than places, adding them up in a dense block is cheaper than sorting them.
    spanned = (matrix.data, matrix.indices, starts[top : bottom + 1])
    block = sp.csr_array(spanned, shape=(bottom - top, width)).toarray()
    columns = np.tile(np.arange(width, dtype=np.int32), bottom - top)
    starts = (np.arange(shape[0] + 1, dtype=np.int32).clip(top, bottom) - top) * width
    return sp.csr_array((block.ravel(), columns, starts), shape=shape)


def _from_scattered(rows: Array, at: Array, weights: Array, shape: tuple[int, int]) -> sp.csr_array:
    if rows.size > _LARGE_PIECE:
        return sp.csr_array((weights, (rows, at)), shape=shape)
    # For a few entries, SciPy's checks of the coordinates take longer than sorting them.
    order, starts = rows.argsort(kind="stable"), np.zeros(shape[0] + 1, np.int32)
    np.bincount(rows, minlength=shape[0]).cumsum(out=starts[1:])
    matrix = sp.csr_array((weights[order], at[order], starts), shape=shape)
    matrix.sum_duplicates()
    return matrix


def _canonical(matrix: sp.csr_array) -> sp.csr_array:
    if not matrix.has_canonical_format:
        matrix = matrix.copy()  # its arrays may be another piece's too
        matrix.sum_duplicates()
    return matrix


def _positions(term: Term) -> Array:
    return np.arange(term.size, dtype=np.int32).reshape(term.shape)


def _pass_down(term: Term, position: int, entries: _Entries, values: Values) -> _Entries:
    op, arg = term.op, term.args[position]
    rows, at, weights = entries
    if op is ops.TAKE:
        return _Entries(rows, term.attr.array.ravel()[at], weights)
    if op is ops.RESHAPE:
        return entries
    if op is ops.JOIN:
        split = term.args[0].size
        mine = np.flatnonzero(at >= split if position else at < split)
        at = at[mine]
        at -= split * position
        weights = _equal(weights[0], at.size) if _are_equal(weights) else weights[mine]
        return _Entries(rows[mine], at, weights)
    if op is ops.SUM:
        summed = as_rows(_positions(arg), term.attr)
        count = summed.shape[1]
        if not (at.size == term.size and np.array_equal(at, np.arange(at.size))):
            summed = summed[at]
        weights = _equal(weights[0], summed.size) if _are_equal(weights) else weights.repeat(count)
        return _Entries(rows.repeat(count), summed.ravel(), weights)
    if op is ops.NEG or (op is ops.SUB and position):
        weights = _equal(-weights[0], at.size) if _are_equal(weights) else -weights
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
    return _Entries(rows, at, weights)


def _through_matmul(
    term: Term, position: int, entries: _Entries, constant: Array
) -> tuple[_Entries, bool]:
    """With whether weights cancelled."""
    left, right = (arg.shape for arg in term.args)
    inner, wide = left[-1], right[-1] if len(right) > 1 else 1
    if constant.ndim > 2 or (position and len(right) > 2):
        return _through_stacked_matmul(term, position, entries, dense(constant)), False
    row, column = np.divmod(entries.at, wide)
    if position:
        matrix = constant.reshape(1, -1) if constant.ndim == 1 else constant
        rows, other, reached, weights, lost = _times(entries, column, row, matrix)
        return _Entries(rows, reached if wide == 1 else reached * wide + other, weights), lost
    matrix = constant.reshape(1, -1) if constant.ndim == 1 else constant.T
    rows, other, reached, weights, lost = _times(entries, row, column, matrix)
    return _Entries(rows, reached if len(left) == 1 else other * inner + reached, weights), lost


def _times(entries: _Entries, other: Array, chosen: Array, matrix: Array) -> tuple[Array, ...]:
    """Combine the chosen rows of a matrix, for each result row and each index `other`."""
    span = int(other.max()) + 1
    keys, group = entries.rows.astype(np.int64) * span + other, np.arange(other.size)
    is_in_order = bool((keys[1:] > keys[:-1]).all())
    if not is_in_order:
        keys, group = np.unique(keys, return_inverse=True)
    rows, other = (part.astype(np.int32) for part in np.divmod(keys, span))
    if not sp.issparse(matrix) and matrix.size > 1000 and _is_mostly_zero(matrix):
        matrix = sp.csr_array(matrix)
    if sp.issparse(matrix) and matrix.nnz <= _LARGE_PIECE:  # SciPy's product is slow to start
        matrix = _canonical(matrix.tocsr())
        if is_in_order or np.diff(matrix.indptr)[chosen].sum() <= _LARGE_PIECE:
            counts, reached, weights = _sparse_rows(matrix, chosen, entries.weights)
            found, lost = _Entries(group.repeat(counts), reached, weights), False
            if not is_in_order:
                found, lost = _added_up(found, matrix.shape[1])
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
    term: Term, position: int, entries: _Entries, constant: Array
) -> _Entries:
    left, right = matmul_operands(term)
    mine, theirs = (right, left) if position else (left, right)
    where = np.unravel_index(entries.at, left.shape[:-1])
    weights = entries.weights[:, None] * np.ravel(constant)[theirs[where]]
    return _Entries(entries.rows.repeat(left.shape[-1]), mine[where].ravel(), weights.ravel())


def matmul_operands(term: Term) -> tuple[Array, Array]:
    """Positions in the two arguments, such that the product is a sum over their last axis."""
    left, right = (ops.positions(arg.shape) for arg in term.args)
    left = left[None] if left.ndim == 1 else left
    right = right[None] if right.ndim == 1 else np.swapaxes(right, -1, -2)
    left, right = np.broadcast_arrays(left[..., :, None, :], right[..., None, :, :])
    return left, right

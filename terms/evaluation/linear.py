"""The sparse matrix of a linear term, found from the top down.

Each node receives the entries of the final matrix that depend on it and passes them to its
arguments, so the work follows the size of the result, however deep or shared the term is.
"""

from collections.abc import Sequence
from itertools import compress, pairwise

import numpy as np
import scipy.sparse as sp

from .. import operators as ops
from ..table import Array, dense
from ..term import DATA, PRODUCTS, VARIABLE, VARIABLES, Term, walk
from .cancellation import cancels, fragile_constants, loses_digits
from .dense_rows import DenseRows
from .entries import (
    LARGE_PIECE,
    Entries,
    count_nonzero,
    equal_weights,
    joined,
    merged,
    to_csr,
)
from .evaluate import Values, evaluate
from .layout import Layout, is_unknown
from .passing_down import is_mostly_zero, pass_down, through_matmul
from .sparse_rows import SparseRows

_BAND, _MOST_BANDS = 250_000, 16
_Deferred = DenseRows | SparseRows


def _is_finite_data(term: Term) -> bool:
    return term.op is DATA and -np.inf < term.attr.least <= term.attr.greatest < np.inf


class LinearForm:
    """Terms, flattened and stacked, as `matrix @ unknowns + offset`.

    The unknowns are the variables, and any subterms that are not linear in their arguments.
    """

    def __init__(self, roots: Sequence[Term], layout: Layout) -> None:
        self.roots, self.layout = roots, layout
        order = walk(roots, stop=lambda term: term.fixed or is_unknown(term))
        self._varying = [term for term in order if not term.fixed]
        self.unknowns = [term for term in self._varying if is_unknown(term)]
        self.height = sum(root.size for root in roots)
        origin = {unknown: np.broadcast_to(0.0, unknown.shape) for unknown in self.unknowns}
        factors: Values = {}
        for term in self._varying:  # large arrays of zeros need not be picked from and added up
            if term.size <= LARGE_PIECE or term in origin:
                continue
            others = [arg for arg in term.args if arg not in origin]
            scales_zeros = term.op is ops.MUL and all(map(_is_finite_data, others))
            if scales_zeros or (term.op.linear and not others):
                origin[term] = np.broadcast_to(0.0, term.shape)
                factors |= {factor: factor.attr.array for factor in others}
        self._given = {**factors, **origin}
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
        count = count_nonzero(pieces) if scaled else 0
        part = to_csr(pieces, (last - first, self.layout.width))
        if scaled and np.count_nonzero(part.data != 0) < count:  # some entries were added up
            sizes = [piece._replace(weights=np.abs(piece.weights)) for piece in scaled]
            self.entries_cancel |= cancels(part, to_csr(sizes, part.shape))
        whole = deferred[0].inserted_in(part) if deferred else part
        return self._band(sign, first, last, defers=False) if whole is None else whole

    def row(self, sign: float = 1.0) -> Array:
        """The matrix of a scalar, as a dense vector."""
        self.entries_cancel = False
        pieces, scaled = self._pieces(sign, 0, 1)
        total = np.zeros(self.layout.width)
        for _, at, weights in pieces:
            np.add.at(total, at, weights)
        if scaled and np.count_nonzero(total != 0) < count_nonzero(pieces):
            _, at, weights = joined(scaled)
            self.entries_cancel |= cancels(total, np.bincount(at, np.abs(weights), total.size))
        return total

    def _pieces(
        self, sign: float, first: int, last: int, deferred: list[_Deferred] | None = None
    ) -> tuple[list[Entries], list[Entries]]:
        """All, and those below a product. The others' weights are counts, which add exactly.

        One large product may go into `deferred` instead.
        """
        arriving: dict[Term, list[Entries]] = {term: [] for term in self._varying}
        top = 0
        for root in self.roots:
            at = np.arange(max(first - top, 0), min(last - top, root.size), dtype=np.int32)
            if at.size and not root.fixed:
                arriving[root].append(Entries(at + (top - first), at, equal_weights(sign, at.size)))
            top += root.size
        for unknown in self.unknowns:
            for member in unknown.attr if unknown.op is VARIABLES else [unknown]:
                self.layout.place(member)
        found: list[Entries] = []
        scaled: list[Entries] = []
        are_scaled = {term: [False] * len(pieces) for term, pieces in arriving.items()}
        for term in reversed(self._varying):
            pieces = arriving.pop(term)
            if is_unknown(term):
                placed = [e._replace(at=self.layout.columns(term, e.at)) for e in pieces]
                found += placed
                scaled += compress(placed, are_scaled[term])
            elif pieces:
                entries, has_cancelled = merged(pieces, term.size)
                is_scaled = any(are_scaled[term])
                self.entries_cancel |= has_cancelled and is_scaled
                if deferred == [] and (rows := self._whole_rows(term, entries)):
                    deferred.append(rows)
                    continue
                for position, arg in enumerate(term.args):
                    if not arg.fixed:
                        if term.op is ops.MATMUL:
                            constant = self._values[term.args[1 - position]]
                            passed, has_cancelled = through_matmul(
                                term, position, entries, constant
                            )
                            self.entries_cancel |= has_cancelled
                        else:
                            passed = pass_down(term, position, entries, self._values)
                        if passed.at.size:
                            arriving[arg].append(passed)
                            are_scaled[arg].append(is_scaled or term.op.name in PRODUCTS)
        return found, scaled

    def _whole_rows(self, term: Term, entries: Entries) -> _Deferred | None:
        """For a large matrix times a vector variable, if no row takes two of its entries."""
        if term.op is not ops.MATMUL:
            return None
        left, right = term.args
        if not (left.ndim == 2 and right.ndim == 1 and right.op is VARIABLE and left.fixed):
            return None
        matrix = self._values[left]
        if entries.rows.size * right.size <= LARGE_PIECE or np.bincount(entries.rows).max() > 1:
            return None
        if sp.issparse(matrix) and matrix.nnz > LARGE_PIECE:
            return SparseRows(*entries, matrix.tocsr(), self.layout.place(right))
        if is_mostly_zero(matrix):
            return None
        return DenseRows(*entries, matrix, self.layout.place(right))

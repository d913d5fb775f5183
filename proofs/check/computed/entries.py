"""The entries of terms, as exact sums of products."""

from collections.abc import Generator, Hashable
from contextlib import suppress
from typing import Any

import numpy as np
import scipy.sparse as sp
from flint import fmpq

from ....rules.atoms.piecewise import larger, smaller
from ....rules.atoms.quad_form import assumed_quad_form, convex_quad_form
from ....rules.atoms.recovered import weighted_log_sum_exp
from ....rules.ranges.domains import is_total
from ....terms import operators as ops
from ....terms.table import Array, dense
from ....terms.term import DATA, PARAMETERS, VARIABLES, Term, apply, as_rows, is_known, make, walk
from .functions import Functions
from .meanings import ADDING, MEANINGS, Call
from .ring import ANY, NONNEG, NONPOS, NONZERO, Sum, Undecided, number, scaled, single

# One row-major position, or an array of them. An array is taken as one typical entry: what is
# shown of it holds along the whole array, at the cost of a single entry.
At = Any
Steps = Generator[tuple[Term, At], Sum, Sum]
FORMS = (convex_quad_form, assumed_quad_form)


def _name(at: At) -> Hashable:
    return at if type(at) is int else at.tobytes()


def _simplest(at: At) -> At:
    if isinstance(at, np.ndarray) and at.ndim:
        return at.astype(np.int64, copy=False) if np.any(at != at[0]) else int(at[0])
    return int(at)


def spread(term: Term, shape: tuple[int, ...], at: At) -> At:
    """Positions in a term, for those in the shape to which it is broadcast."""
    if term.shape == shape:
        return at
    return np.broadcast_to(ops.positions(term.shape), shape).flat[at] if term.size > 1 else 0


class _Infinite(Sum):
    """Data that is no number, so that the laws of arithmetic do not hold of it."""


def _finite(value: Sum) -> Sum:
    if isinstance(value, _Infinite):
        raise Undecided("it does arithmetic on an infinite constant")
    return value


class Entries:
    """The terms in `given` are known to be defined. Those in `closed` are not looked into."""

    def __init__(
        self, ring: Functions, given: set[Term], closed: set[Term], whole_rows: bool = False
    ) -> None:
        self._whole_rows = whole_rows  # whether a sum is taken from one typical entry
        self.ring, self._given, self._closed = ring, given, closed
        self._values: dict[tuple[Term, Hashable], Sum] = {}
        self._seen: dict[Term, Array] = {}
        self._defined: set[Hashable] = set()
        self._sparse: dict[tuple[Term, bool], sp.csr_array] = {}

    def forget_values(self) -> None:
        """They are found again in the light of the signs that have been learnt since."""
        self._values.clear()

    def value(self, term: Term, at: At) -> Sum:
        """Raises Undecided unless the entry is shown to be defined. Deep terms do not recurse."""
        pending: list[tuple[tuple[Term, Hashable], Steps]] = []
        while True:
            at = _simplest(at)
            key = term, _name(at)
            found = self._values.get(key)
            if found is None:
                self.ring.spend(1)
                pending.append((key, self._steps(term, at)))
            while pending:
                try:
                    term, at = pending[-1][1].send(found)  # type: ignore[arg-type]
                    break
                except StopIteration as finished:
                    found = self._values[pending.pop()[0]] = finished.value
            else:
                assert found is not None
                return found

    def require_defined(self, root: Term) -> None:
        """Every entry of every call counts, even one that indexing or a zero weight leaves out."""
        for term in walk([root], stop=self._given.__contains__):
            if term not in self._given and not is_total(term.op):
                for at in np.flatnonzero(~self._seen.get(term, np.zeros(term.size, dtype=bool))):
                    self.value(term, at)

    def _steps(self, term: Term, at: At) -> Steps:
        found = yield from self._entry(term, at)
        if term not in self._given and not is_total(term.op):
            if term not in self._seen:
                self._seen[term] = np.zeros(term.size, dtype=bool)
            self._seen[term][at] = True
        return found

    def _entry(self, term: Term, at: At) -> Steps:
        op, args = term.op, term.args
        if op is DATA:
            return self._data(term, at)
        if op in (VARIABLES, PARAMETERS) and type(at) is int:
            member, at = divmod(at, term.attr[0].size)
            return (yield term.attr[member], at)
        if not args or term in self._closed:
            return self._unknown(term, at)
        if op.kind == "layout":
            return (yield self._source(term, at))
        if op is ops.MATMUL:
            return (yield from self._matmul(term, at))
        if op in FORMS:
            return (yield make(ops.MATMUL, (args[0], make(ops.MATMUL, args[::-1]))), 0)
        if op is weighted_log_sum_exp:
            weighted = []
            for column, weight in self._row(args[1], at, transposed=False):
                weighted.append(scaled(self.ring.exp(_finite((yield args[0], column))), weight))
            return self.ring.log(self.ring.total(weighted))
        is_plain = op in MEANINGS
        if op.parameters and any(arg.parametric for arg in args[-op.parameters :]):
            is_plain = False
        if not is_plain and is_known(term) and (folded := apply(op, args, term.attr)).op is DATA:
            return self._data(folded, at)
        if op.kind != "entrywise" and not is_plain:
            return self._unknown(term, at)
        values: list[Any] = []
        count = 0
        if op.kind == "reduction":
            columns = as_rows(ops.positions(args[0].shape), term.attr)[at].T
            if self._is_typical(columns) and op in ADDING:
                count, columns = len(columns), [columns]
            values.append([])
            for column in columns:
                values[0].append(_finite((yield args[0], column)))
        for arg in args[len(values) :]:
            values.append((yield arg, spread(arg, term.shape, at)))
        if is_plain and not any(isinstance(value, _Infinite) for value in values):
            # If its laws do not apply, it is still a function of its arguments.
            with suppress(Undecided):
                return MEANINGS[op](Call(self.ring, term in self._given, count), *values)
        if op.kind == "reduction":
            return self._unknown(term, at)
        found = self._uninterpreted(term, ("call", op, *map(self.ring.key, values)))
        return found if self._stays_finite(term, values) else _Infinite(found)

    def _is_typical(self, row: At) -> bool:
        return bool(self._whole_rows and row.ndim == 1 and row.size > 1)

    def _stays_finite(self, call: Term, values: list[Sum]) -> bool:
        """An infinite constant is harmless as a bound that never binds."""
        for arg, value in zip(call.args, values, strict=True):
            if isinstance(value, _Infinite):
                if arg.op is not DATA or call.op not in (larger, smaller):
                    return False
                if np.isinf(arg.attr.greatest if call.op is larger else arg.attr.least):
                    return False
        return True

    def _unknown(self, term: Term, at: At) -> Sum:
        if term.args and term not in self._given:
            raise Undecided(f"it brings in {term.op.name}")
        return single(self.ring.base(("entry", term, _name(at))))

    def _uninterpreted(self, term: Term, key: Hashable) -> Sum:
        if term in self._given:
            self._defined.add(key)
        elif key not in self._defined and not is_total(term.op):
            raise Undecided(f"{term.op.name} may not be defined")
        return single(self.ring.base(key))

    def _data(self, term: Term, at: At) -> Sum:
        held = term.attr
        if held.least == held.greatest:
            values = np.array([held.least])
        elif sp.issparse(held.array):
            values = np.ravel(dense(held.array[np.unravel_index(np.ravel(at), term.shape)]))
        else:
            values = np.ravel(held.array.flat[at])
        if not np.isfinite(values).all():
            return _Infinite(single(self.ring.base(("infinite", values.tobytes()))))
        if values.size == 1 or np.all(values == values[0]):
            return number(float(values[0]))
        # Arrays that differ by a sign or a power of two share a base.
        first = values[np.flatnonzero(values)[0]]
        unit = float(np.copysign(np.ldexp(0.5, np.frexp(first)[1]), first))
        unit = unit if np.array_equal(values / unit * unit, values) else 1.0
        values = values / unit + 0.0
        signs = ANY
        for fact, holds in ((NONNEG, values >= 0), (NONPOS, values <= 0), (NONZERO, values != 0)):
            signs = signs & fact if holds.all() else signs
        base = self.ring.base(("array", values.tobytes()), signs)
        return scaled(single(base), fmpq(*unit.as_integer_ratio()))

    def _source(self, term: Term, at: At) -> tuple[Term, At]:
        first = term.args[0]
        if term.op is ops.TAKE:
            return first, term.attr.array.flat[at]
        if term.op is ops.BROADCAST:
            return first, spread(first, term.shape, at)
        if term.op is ops.RESHAPE or (term.op is ops.JOIN and np.all(at < first.size)):
            return first, at
        if term.op is ops.JOIN and np.all(at >= first.size):
            return term.args[1], at - first.size
        raise Undecided("its entries are not alike")

    def _row(self, matrix: Term, at: At, transposed: bool) -> list[tuple[int, Any]]:
        """The columns and values of the nonzero entries in one row of data."""
        if (
            type(at) is not int
            or matrix.op is not DATA
            or np.isinf([matrix.attr.least, matrix.attr.greatest]).any()
        ):
            raise Undecided("its rows are not alike, or not finite data")
        if (matrix, transposed) not in self._sparse:
            array = matrix.attr.array
            self._sparse[matrix, transposed] = sp.csr_array(array.T if transposed else array)
        rows = self._sparse[matrix, transposed]
        span = slice(rows.indptr[at], rows.indptr[at + 1])
        self.ring.spend(int(span.stop - span.start))
        pairs = zip(rows.indices[span].tolist(), rows.data[span].tolist(), strict=True)
        return [(column, fmpq(*weight.as_integer_ratio())) for column, weight in pairs if weight]

    def _matmul(self, term: Term, at: At) -> Steps:
        left, right = term.args
        parts = []
        for matrix, vector in ((left, right), (right, left)):
            if matrix.op is DATA and (matrix.ndim, vector.ndim) == (2, 1):
                for column, weight in self._row(matrix, at, transposed=matrix is right):
                    parts.append(scaled(_finite((yield vector, column)), weight))
                return self.ring.total(parts)
        rows, columns = ops.positions(left.shape), ops.positions(right.shape)
        rows = rows[None] if left.ndim == 1 else rows
        columns = columns[None] if right.ndim == 1 else np.swapaxes(columns, -1, -2)
        rows, columns = np.broadcast_arrays(rows[..., :, None, :], columns[..., None, :, :])
        where = np.unravel_index(at, rows.shape[:-1])
        if self._is_typical(rows[where]):
            first, second = (yield left, rows[where]), (yield right, columns[where])
            typical = self.ring.times(_finite(first), _finite(second))
            return self.ring.repeated_total(typical, left.shape[-1])
        for i, j in zip(rows[where].T, columns[where].T, strict=True):
            parts.append(self.ring.times(_finite((yield left, i)), _finite((yield right, j))))
        return self.ring.total(parts)

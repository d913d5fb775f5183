"""The matrix and offset of linear terms, each number between bounds that are rounded outward.

It works from the top down, as `LinearForm` does. That one rounds to nearest, which will do for a
solver but not for a sign: it takes `(x + 1e17 - 1) - 1e17` for `x`.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from ...terms import intervals as iv
from ...terms import operators as ops
from ...terms.evaluation.layout import Layout, is_unknown
from ...terms.intervals import Interval
from ...terms.table import Array, dense
from ...terms.term import DATA, PRODUCTS, Term, as_rows, literal, walk

Bounds = Callable[[Term], Interval]
_MOST_PRODUCTS = 2_000_000  # in one matrix product, unless the matrix itself is about as large


class Entries(NamedTuple):
    """Row `rows[k]` holds entry `at[k]` of some term, with a weight from `lower[k]` to `upper[k]`."""

    rows: Array
    at: Array
    lower: Array
    upper: Array

    @property
    def weights(self) -> Interval:
        return Interval(self.lower, self.upper)

    def pick(self, chosen: Array) -> "Entries":
        return Entries(*(part[chosen] for part in self))

    def weighted(self, weights: Interval) -> "Entries":
        return Entries(self.rows, self.at, weights.lower, weights.upper)


_NONE = Entries(np.zeros(0, int), np.zeros(0, int), np.zeros(0), np.zeros(0))


class Enclosure:
    """Terms, flattened, stacked and multiplied by `scale`, as `entries @ unknowns + offset`.

    The scale is positive and clears denominators, so that the row of `(x - 1)/3` is exact.
    `constant` bounds the terms that hold no variable.
    """

    def __init__(self, roots: Sequence[Term], layout: Layout, constant: Bounds) -> None:
        self._constant = constant
        sizes = [root.size for root in roots]
        self.height = sum(sizes)
        self.scale = np.repeat([_denominator(root) for root in roots], sizes)
        self._arriving: dict[Term, list[Entries]] = {}
        self._constants = [_NONE]
        for root, top in zip(roots, np.cumsum([0, *sizes]), strict=False):
            at, weights = np.arange(root.size), self.scale[top : top + root.size]
            self._send(root, Entries(at + top, at, weights, weights))
        found = [_NONE]
        for term in reversed(_linear_parts(roots)):
            pieces = self._arriving.pop(term, [])
            if is_unknown(term):
                found += [e._replace(at=layout.columns(term, e.at)) for e in pieces]
            elif pieces:
                may_repeat = len(pieces) > 1 or term.op.name in PRODUCTS
                self._pass_down(term, _merged(pieces) if may_repeat else pieces[0])
        self.entries = _merged(found)  # in order of rows, and none is zero
        constants = _joined(self._constants)
        self.offset = iv.sums(constants.weights, constants.rows, self.height)

    def _send(self, term: Term, entries: Entries) -> None:
        if term.fixed:
            values = iv.multiply(entries.weights, self._entries_of(term, entries.at))
            self._constants.append(entries.weighted(values))
        elif entries.at.size:
            self._arriving.setdefault(term, []).append(entries)

    def _entries_of(self, constant: Term, at: Array) -> Interval:
        ends = (
            [dense(constant.attr.array)] * 2
            if constant.op is DATA
            else self._constant(constant)[:2]
        )
        return Interval(*(np.broadcast_to(end, constant.shape).ravel()[at] for end in ends))

    def _pass_down(self, term: Term, entries: Entries) -> None:
        op, first = term.op, term.args[0]
        if op is ops.TAKE:
            self._send(first, entries._replace(at=term.attr.array.ravel()[entries.at]))
        elif op is ops.RESHAPE:
            self._send(first, entries)
        elif op is ops.JOIN:
            later = entries.pick(entries.at >= first.size)
            self._send(first, entries.pick(entries.at < first.size))
            self._send(term.args[1], later._replace(at=later.at - first.size))
        elif op is ops.SUM:
            summed = as_rows(ops.positions(first.shape), term.attr)
            repeated = Entries(*(part.repeat(summed.shape[1]) for part in entries))
            self._send(first, repeated._replace(at=summed[entries.at].ravel()))
        elif op is ops.MATMUL:
            position = int(first.fixed)
            passed = through_matmul(term, position, entries, self._constant)
            if passed is None:  # then nothing is known of these rows
                endless = np.full(entries.at.size, np.inf)
                self._constants.append(entries.weighted(Interval(-endless, endless)))
            else:
                self._send(term.args[position], passed)
        else:
            self._pass_entrywise(term, entries)

    def _pass_entrywise(self, term: Term, entries: Entries) -> None:
        def positions(arg: Term) -> Array:
            if arg.size == term.size:
                return entries.at
            return np.broadcast_to(ops.positions(arg.shape), term.shape).ravel()[entries.at]

        for position, arg in enumerate(term.args):
            weights = entries.weights
            if term.op in (ops.MUL, ops.DIV):
                if arg.fixed:
                    continue
                other = term.args[1 - position]
                combine = iv.multiply if term.op is ops.MUL else iv.divide
                weights = combine(weights, self._entries_of(other, positions(other)))
            elif term.op is ops.NEG or (term.op is ops.SUB and position):
                weights = -weights
            self._send(arg, entries.weighted(weights)._replace(at=positions(arg)))


def through_matmul(term: Term, position: int, entries: Entries, bounds: Bounds) -> Entries | None:
    """Entries of a matrix product as entries of one factor, or None if there would be too many."""
    left, right = (arg.shape for arg in term.args)
    left, right = (1, *left) if len(left) == 1 else left, (*right, 1) if len(right) == 1 else right
    stack = np.broadcast_shapes(left[:-2], right[:-2])
    (height, inner), width = left[-2:], right[-1]
    layer, within = np.divmod(entries.at, height * width)
    row, column = np.divmod(within, width)
    left_layer, right_layer = (
        np.broadcast_to(ops.positions(shape[:-2]), stack).ravel()[layer] for shape in (left, right)
    )
    lines = _lines(term.args[1 - position], left if position else right, not position, bounds)
    chosen = left_layer * height + row if position else right_layer * width + column
    starts = np.searchsorted(lines.rows, chosen)
    counts = np.searchsorted(lines.rows, chosen, side="right") - starts
    if counts.sum() > max(_MOST_PRODUCTS, 4 * lines.at.size):
        return None
    source = np.arange(counts.size).repeat(counts)
    factors = lines.pick(np.arange(source.size) + (starts - np.cumsum(counts) + counts)[source])
    if position:
        at = (right_layer[source] * inner + factors.at) * width + column[source]
    else:
        at = (left_layer * height + row)[source] * inner + factors.at
    spread = entries.pick(source)
    return spread.weighted(iv.multiply(spread.weights, factors.weights))._replace(at=at)


def _lines(factor: Term, shape: tuple[int, ...], by_column: bool, bounds: Bounds) -> Entries:
    """The nonzero entries of a matrix or a stack of them, row by row or column by column."""
    if factor.op is DATA and sp.issparse(factor.attr.array):
        matrix = sp.csr_array(factor.attr.array.T if by_column else factor.attr.array).tocoo()
        return Entries(matrix.row, matrix.col, matrix.data, matrix.data)
    ends = [np.broadcast_to(end, factor.shape).reshape(shape) for end in bounds(factor)[:2]]
    lower, upper = (np.swapaxes(end, -1, -2).ravel() if by_column else end.ravel() for end in ends)
    kept = np.flatnonzero((lower != 0) | (upper != 0))
    lines, at = np.divmod(kept, max(shape[-2 if by_column else -1], 1))
    return Entries(lines, at, lower[kept], upper[kept])


def _linear_parts(roots: Sequence[Term]) -> list[Term]:
    return [t for t in walk(roots, stop=lambda t: t.fixed or is_unknown(t)) if not t.fixed]


def _denominator(root: Term) -> float:
    """A product of the term's scalar divisors. Any positive number would be correct."""
    quotients = (t for t in _linear_parts([root]) if t.op is ops.DIV)
    product = 1.0
    for divisor in sorted({abs(literal(t.args[1]) or 1.0) for t in quotients}):
        if iv.product_error(product, divisor) == 0 and 1e-100 < product * divisor < 1e100:
            product *= divisor
    return product


def _joined(pieces: list[Entries]) -> Entries:
    return Entries(*map(np.concatenate, zip(*pieces, strict=True)))


def _merged(pieces: list[Entries]) -> Entries:
    """Sorted, with one weight for each place and no zeros."""
    entries = _joined(pieces)
    keys = entries.rows.astype(np.int64) * (int(entries.at.max(initial=0)) + 1) + entries.at
    if np.any(keys[1:] <= keys[:-1]):
        order = np.argsort(keys, kind="stable")
        entries, first = entries.pick(order), np.diff(keys[order], prepend=-1) > 0
        if not first.all():
            weights = iv.sums(entries.weights, np.cumsum(first) - 1, first.sum())
            entries = entries.pick(first).weighted(weights)
    nonzero = (entries.lower != 0) | (entries.upper != 0)
    return entries if nonzero.all() else entries.pick(nonzero)

"""The quadratic part of a term, as matrices over all the variables' entries."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy.sparse as sp

from ...terms import operators as ops
from ...terms.evaluation.layout import Layout, is_unknown
from ...terms.evaluation.linear import LinearForm
from ...terms.evaluation.passing_down import matmul_operands
from ...terms.rational import NotCarried
from ...terms.table import Array
from ...terms.term import VARIABLE, VARIABLES, Term, apply, as_rows, literal, make, walk
from ..atoms.norms import euclidean
from ..atoms.quad_form import assumed_quad_form, convex_quad_form
from ..atoms.quadratic import square, sum_squares

_MOST_PRODUCTS = 1e9  # multiplications, to multiply a term out
_MOST_ENTRIES = 1.2e6
_FORMS = (convex_quad_form, assumed_quad_form)


def _operands(term: Term) -> tuple[Term, Term, Array, Array] | None:
    """Two affine terms and positions in them; each entry of `term` sums a row of their products."""
    op, args = term.op, term.args
    if op is square and args[0].op is euclidean:
        return _operands(make(sum_squares, args[0].args, args[0].attr))
    if term.parametric or not term.size or not all(arg.linear for arg in args):
        return None
    if op is ops.MUL:
        left, right = np.broadcast_arrays(*(ops.positions(arg.shape) for arg in args))
        return args[0], args[1], left, right
    if op is ops.MATMUL:
        return args[0], args[1], *matmul_operands(term)
    is_square = op is ops.POW and literal(args[1]) == 2 and term.shape == args[0].shape
    is_form = op in _FORMS
    if is_form or is_square or op in (square, sum_squares):
        at = ops.positions(args[0].shape)
        at = as_rows(at, term.attr) if op is sum_squares else at
        other = apply(ops.MATMUL, args[::-1]) if is_form else args[0]
        return args[0], other, at, at
    return None


def bilinear(product: Term) -> tuple[Term, Term, Callable[[Term, Term], Term]]:
    """A product's two affine factors, and how to multiply any terms of their shapes as it does."""
    operands = _operands(product)
    assert operands is not None
    call = (
        product.args[0]
        if product.args[0].op is euclidean and not product.args[0].fixed
        else product
    )

    def multiply(left: Term, right: Term) -> Term:
        if call.op in (ops.MATMUL, *_FORMS):
            return make(ops.MATMUL, (left, right))
        entrywise = make(ops.MUL, (left, right))
        if call.op.kind == "reduction":
            return make(ops.SUM, (entrywise,), call.attr)
        return entrywise

    return operands[0], operands[1], multiply


def products_in(term: Term) -> list[Term]:
    """The products of affine terms that reach `term` through linear operators alone."""
    reached = walk([term], stop=lambda t: t.linear or is_unknown(t))
    return [t for t in reached if not t.linear and is_unknown(t) and _operands(t)]


class TooLarge(NotCarried):
    """Multiplying out would take too much memory or time."""


@dataclass(frozen=True)
class Quadratic:
    """Entry `i` of a term is `z @ Q_i @ z + linear[i] @ u`.

    `z` is the unknowns `u` with a 1 after them. All the `Q_i` are blocks of one symmetric matrix,
    whose row `k` belongs to entry `keys[k] // (width + 1)` and to column `keys[k] % (width + 1)`.
    """

    keys: Array
    matrix: sp.csr_array
    linear: sp.csr_array
    offset: Array
    width: int
    left: sp.coo_array  # the products are those of the rows of these two, each times `z`
    right: sp.coo_array

    @cached_property
    def pure(self) -> tuple[Array, sp.coo_array]:
        """The keys and the matrix of the second-order part alone."""
        kept = self.keys % (self.width + 1) < self.width
        return self.keys[kept], sp.coo_array(self.matrix[kept][:, kept])

    @cached_property
    def homogeneous(self) -> tuple[Array, sp.coo_array]:
        """The keys and the matrix of the whole term, as a form in `z`."""
        linear, own, stride = sp.coo_array(self.linear), sp.coo_array(self.matrix), self.width + 1
        ones = np.arange(self.offset.size, dtype=np.int64) * stride + self.width
        in_linear = linear.row.astype(np.int64) * stride + linear.col
        keys = np.unique(np.concatenate([self.keys, ones, in_linear]))
        places: list[Array] = [np.searchsorted(keys, k) for k in (self.keys, ones, in_linear)]
        at, one, mixed = places
        rows = np.concatenate([at[own.row], mixed, one[linear.row], one])
        columns = np.concatenate([at[own.col], one[linear.row], mixed, one])
        values = np.concatenate([own.data, linear.data / 2, linear.data / 2, self.offset])
        return keys, sp.coo_array((values, (rows, columns)), shape=(keys.size,) * 2)


def layout_for(terms: list[Term]) -> Layout:
    """Columns for the variables of some terms, and for their parts that are not quadratic."""
    products = {product for term in terms for product in products_in(term)}
    # A squared norm is a product, so the norm within it gets no column.
    norms = {p.args[0] for p in products if p.op is square and p.args[0].op is euclidean}
    inner = [norm.args[0] for norm in walk(terms) if norm in norms] if norms else []
    reached = walk(
        [*terms, *inner],
        stop=lambda t: t.fixed or (is_unknown(t) and (t not in products or t.args[0] in norms)),
    )
    unknowns = [t for t in reached if is_unknown(t) and t not in products]
    return Layout(m for t in unknowns for m in (t.attr if t.op is VARIABLES else [t]))


def is_variable_column(layout: Layout) -> Array:
    mask = np.zeros(layout.width, dtype=bool)
    for unknown in layout.start:
        mask[layout.columns(unknown)] = unknown.op is VARIABLE
    return mask


def quadratic_of(term: Term, layout: Layout) -> Quadratic:
    products, width = products_in(term), layout.width
    extended = Layout([*layout.start, *products])
    form = LinearForm([term], extended)
    outer = sp.csc_array(form.matrix())
    lefts: list[Array] = []
    rights: list[Array] = []
    entries = []
    for product in products:
        operands = _operands(product)
        assert operands is not None
        weights = sp.coo_array(outer[:, extended.start[product] :][:, : product.size])
        count = operands[2].size // product.size
        if weights.nnz * count > _MOST_ENTRIES:
            raise TooLarge
        for side, operand, at in zip((lefts, rights), operands[:2], operands[2:], strict=True):
            where = (
                np.unravel_index(weights.col, at.shape[:-1]) if product.op is ops.MATMUL else None
            )
            chosen = at.reshape(product.size, count)[weights.col] if where is None else at[where]
            side.append(_rows(operand, chosen.ravel(), layout))
        lefts[-1] = lefts[-1].multiply(weights.data.repeat(count)[:, None])
        entries.append(weights.row.astype(np.int64).repeat(count))
    empty = sp.csr_array((0, width + 1))
    left, right = (sp.vstack([empty, *side], format="coo") for side in (lefts, rights))
    entry = np.concatenate([np.zeros(0, dtype=np.int64), *entries])
    return _multiplied(left, right, entry, sp.csr_array(outer[:, :width]), form.offset)


def _rows(operand: Term, chosen: Array, layout: Layout) -> sp.csr_array:
    form = LinearForm([operand], layout)
    rows = sp.hstack([form.matrix(), sp.csr_array(form.offset[:, None])], format="csr")
    if np.diff(rows.indptr)[chosen].sum() > _MOST_ENTRIES:
        raise TooLarge
    return rows[chosen]


def _multiplied(
    left: sp.coo_array, right: sp.coo_array, entry: Array, linear: sp.csr_array, offset: Array
) -> Quadratic:
    width = linear.shape[1]
    both = np.concatenate([entry[side.row] * (width + 1) + side.col for side in (left, right)])
    keys, numbers = np.unique(both, return_inverse=True)
    shape = (entry.size, keys.size)
    first = sp.csr_array((left.data, (left.row, numbers[: left.nnz])), shape=shape)
    second = sp.csr_array((right.data, (right.row, numbers[left.nnz :])), shape=shape)
    work = np.diff(first.indptr).astype(float) @ np.diff(second.indptr)
    if work > _MOST_PRODUCTS or min(work, float(keys.size) ** 2) > _MOST_ENTRIES:
        raise TooLarge
    dense = 10 * first.nnz > entry.size * keys.size
    half = sp.csr_array(first.toarray().T @ second.toarray() if dense else first.T @ second) / 2
    return Quadratic(keys, sp.csr_array(half + half.T), linear, offset, width, left, right)

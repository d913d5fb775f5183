"""Quadratic forms: multiplied out, tested for definiteness, and written as sums of squares.

The factor in the result is the witness. The checker multiplies both sides out and compares them.
"""

from collections.abc import Iterator

import numpy as np
import scipy.sparse as sp

from ...terms import operators as ops
from ...terms.expression import Expression
from ...terms.linear import Layout, is_unknown
from ...terms.table import Array
from ...terms.term import DATA, PARAMETER, VARIABLE, Term, apply, data, make, walk
from ..algebra import POWERS, Algebra, Monomial, build
from ..atoms.exponential import log
from ..atoms.quad_form import quad_form
from ..atoms.quadratic import sum_squares
from ..identity import Knows, Procedure
from ..polynomial import (
    Quadratic,
    TooLarge,
    is_variable_column,
    layout_for,
    products_in,
    quadratic_of,
)
from ..semidefinite import TOLERANCE, factor, is_close


class _Expanded:
    """A term's quadratic, with its linear and constant parts moved into or out of the matrix."""

    def __init__(self, term: Term, layout: Layout) -> None:
        found: Quadratic = quadratic_of(term, layout)
        self.term, self.layout, self.width = term, layout, found.width
        entry, column = np.divmod(found.keys, found.width + 1)
        pure, matrix = column < found.width, sp.coo_array(found.matrix)
        self.keys, self.sizes = found.keys[pure], found.sizes[pure]
        self.matrix = found.matrix[pure][:, pure]
        mixed = pure[matrix.row] & ~pure[matrix.col]
        places = entry[matrix.row[mixed]], column[matrix.row[mixed]]
        self.own_linear = sp.csr_array((2 * matrix.data[mixed], places), shape=found.linear.shape)
        self.own_offset, corner = (
            np.bincount(entry[~pure], values[~pure], term.size)
            for values in (found.matrix.diagonal(), found.magnitudes)
        )
        self.linear, self.offset = found.linear + self.own_linear, found.offset + self.own_offset
        self.offset_sizes = corner + np.abs(found.offset)
        self.linear_sizes = abs(found.linear) + abs(self.own_linear)

    def homogeneous(self) -> tuple[Array, sp.csr_array, Array]:
        """Keys, matrix and sizes of the whole term as a form in the variables and a 1."""
        linear, stride = sp.coo_array(self.linear), self.width + 1
        ones = np.arange(self.term.size, dtype=np.int64) * stride + self.width
        in_linear = linear.row.astype(np.int64) * stride + linear.col
        keys = np.unique(np.concatenate([self.keys, ones, in_linear]))
        own, one, mixed = (np.searchsorted(keys, k) for k in (self.keys, ones, in_linear))
        pure = sp.coo_array(self.matrix)
        rows = np.concatenate([own[pure.row], mixed, one[linear.row], one])
        columns = np.concatenate([own[pure.col], one[linear.row], mixed, one])
        values = np.concatenate([pure.data, linear.data / 2, linear.data / 2, self.offset])
        sizes = np.zeros(keys.size)
        sizes[own], sizes[one] = self.sizes, self.offset_sizes
        return keys, sp.csr_array((values, (rows, columns)), shape=(keys.size,) * 2), sizes

    def affine(self, matrix: sp.csr_array, offset: Array) -> Term:
        """`matrix @ variables + offset`, flat."""
        distinct, entries = _entries(self.layout)
        product = apply(ops.MATMUL, (data(sp.csr_array(matrix)[:, distinct]), entries))
        return apply(ops.ADD, (product, data(offset))) if np.any(offset) else product

    def squares(self, keys: Array, root: sp.csr_array) -> Term:
        """The sum of squares of a factor's rows, each added to the entry that it belongs to."""
        root = root[np.diff(root.indptr) > 0]
        entry, column = np.divmod(keys, self.width + 1)
        owner = entry[root.indices[root.indptr[:-1]]]
        order, counts = (
            np.argsort(owner, kind="stable"),
            np.bincount(owner, minlength=self.term.size),
        )
        rank, slot = max(int(counts.max()), 1), np.empty(owner.size, dtype=np.int64)
        slot[order] = np.arange(owner.size) - np.repeat(np.cumsum(counts) - counts, counts)
        entries = sp.coo_array(root)
        places = (owner * rank + slot)[entries.row], column[entries.col]
        rows = sp.csc_array((entries.data, places), shape=(self.term.size * rank, self.width + 1))
        roots = self.affine(rows[:, :-1], rows[:, -1:].toarray().ravel())
        return apply(
            sum_squares, (ops.reshape(roots, (*self.term.shape, rank)),), (self.term.ndim,)
        )


def _entries(layout: Layout) -> tuple[Array, Term]:
    """The variables' columns, and a vector of their entries in that order."""
    variables = [unknown for unknown in layout.start if unknown.op is VARIABLE]
    columns = np.concatenate([layout.columns(variable) for variable in variables])
    distinct, first = np.unique(columns, return_index=True)
    return distinct, ops.take(ops.balanced(ops.JOIN, variables), first)


def _is_plain(term: Term, before: Term) -> bool:
    """Whether a part of a result is one matrix times the variables, plus data, and no more.
    Large terms that cancel would widen the tolerance of a later step at will."""
    term = term.args[0] if term.op is ops.RESHAPE else term
    term = term.args[0] if term.op is ops.ADD and term.args[1].op is DATA else term
    return (
        term.op is ops.MATMUL
        and term.args[0].op is DATA
        and term.args[1] is _entries(layout_for([before]))[1]
    )


def _is_squares(term: Term, before: Term) -> bool:
    return term.op is sum_squares and _is_plain(term.args[0], before)


def _is_rest_and_squares(before: Term, after: Term) -> bool:
    rest, found = _without_products(before), after
    if found.op in (ops.ADD, ops.SUB) and _is_squares(found.args[1], before):
        found = found.args[0]
    if found is not rest and found.op is ops.ADD and _is_plain(found.args[1], before):
        found = found.args[0]
    return found is rest and _agree(before, after)


def _expanded(term: Term) -> _Expanded | None:
    try:
        return (
            _Expanded(term, layout_for([term]))
            if products_in(term) and not term.parametric
            else None
        )
    except TooLarge:
        return None


def _without_products(term: Term) -> Term:
    """The term with zero for each product that reaches it linearly; elsewhere they stay."""
    new = {product: data(np.zeros(product.shape)) for product in products_in(term)}
    for part in walk([term], stop=lambda t: t.linear or is_unknown(t)):
        if part not in new:
            kept = part.linear or is_unknown(part)
            new[part] = (
                part if kept else apply(part.op, tuple(new[arg] for arg in part.args), part.attr)
            )
    return new[term]


def _as_squares(term: Term, knows: Knows) -> Iterator[Term]:
    found = _expanded(term)
    if found is None:
        return
    rest = _without_products(term)
    if found.own_linear.nnz or np.any(found.own_offset):
        own = ops.reshape(found.affine(found.own_linear, found.own_offset), term.shape)
        rest = apply(ops.ADD, (rest, own))
    for op, sign in ((ops.ADD, 1), (ops.SUB, -1)):
        root = factor(sign * found.matrix, found.sizes)
        if root is not None:
            yield apply(op, (rest, found.squares(found.keys, root))) if root.nnz else rest
            return


def _completed(call: Term, knows: Knows) -> Iterator[Term]:
    at = call.op is ops.DIV
    found = _expanded(call.args[at])
    if found and is_variable_column(found.layout).all():
        keys, matrix, sizes = found.homogeneous()
        root = factor(matrix, sizes)
        if root is not None and root.nnz and call.args[at].op is not sum_squares:
            yield make(call.op, (*call.args[:at], found.squares(keys, root), *call.args[at + 1 :]))


def _matrix_between(term: Term, knows: Knows) -> Iterator[Term]:
    """`a @ Q @ a` with scalar factors anywhere. Nothing is multiplied out, so `Q` may be large."""
    for at, inner in enumerate(term.args):
        if inner.op is ops.MATMUL and inner.ndim == 1 == term.args[1 - at].ndim:
            for side, matrix in enumerate(inner.args):
                declared = matrix.op is PARAMETER and matrix.attr.structure in ("PSD", "NSD")
                if (
                    (matrix.op is DATA or declared)
                    and matrix.ndim == 2
                    and matrix.shape[0] == matrix.shape[1]
                ):
                    first, second = map(
                        Algebra(knows).product, (inner.args[1 - side], term.args[1 - at])
                    )
                    scale = first.coefficient * second.coefficient
                    if first.factors == second.factors and not scale.ndim:
                        vector = ops.broadcast(
                            build([Monomial(np.array(1.0), first.factors)]), inner.shape
                        )
                        form = quad_form(Expression(vector), Expression(matrix))
                        if form.term.op is not ops.MATMUL:
                            yield (form if scale == 1 else float(scale) * form).term


def _agree(before: Term, after: Term) -> bool:
    layout = layout_for([before])
    if before.parametric or after.parametric or layout_for([before, after]).width != layout.width:
        return False  # the result would bring in a call, and so perhaps a domain, of its own
    try:
        old, new = _Expanded(before, layout), _Expanded(after, layout)
    except TooLarge:
        return False
    (old_keys, old_matrix, old_sizes), (new_keys, new_matrix, _) = (
        old.homogeneous(),
        new.homogeneous(),
    )
    keys = np.union1d(old_keys, new_keys)
    stride, sizes = layout.width + 1, np.zeros(keys.size)
    sizes[np.searchsorted(keys, old_keys)] = old_sizes

    def spread(own: Array, matrix: sp.csr_array) -> sp.csr_array:
        at: Array = np.searchsorted(keys, own)
        entries = sp.coo_array(matrix)
        return sp.csr_array(
            (entries.data, (at[entries.row], at[entries.col])), shape=(keys.size,) * 2
        )

    if is_close(spread(old_keys, old_matrix), spread(new_keys, new_matrix), sizes):
        return True
    # A form with no constant term gives its linear part no room above; that has its own scale.
    linear = abs(old.linear - new.linear) - TOLERANCE * old.linear_sizes
    return (
        is_close(
            spread(old.keys, old.matrix),
            spread(new.keys, new.matrix),
            sizes * (keys % stride < layout.width),
        )
        and not np.any(linear.data > 0)
        and bool(np.all(np.abs(old.offset - new.offset) <= TOLERANCE * old.offset_sizes))
    )


def _argument_agrees(before: Term, after: Term) -> bool:
    at = before.op is ops.DIV
    others = (before.args[:at], before.args[at + 1 :]) == (after.args[:at], after.args[at + 1 :])
    return (
        before.op is after.op
        and others
        and before.args[at].shape == after.args[at].shape
        and _is_squares(after.args[at], before.args[at])
        and _agree(before.args[at], after.args[at])
    )


RULES = [
    Procedure(
        "matrix-between",
        (ops.MATMUL,),
        _matrix_between,
        summary="A semidefinite matrix between two copies of a vector is a quadratic form.",
    ),
    Procedure(
        "quadratic-form",
        (ops.ADD, ops.SUB, ops.MUL, ops.MATMUL, ops.SUM, ops.TAKE),
        _as_squares,
        role="widens",
        verifies=_is_rest_and_squares,
        summary="A quadratic that is semidefinite is plus or minus a sum of squares, and an affine term.",
    ),
    Procedure(
        "complete-squares",
        (*POWERS, log, ops.DIV, ops.GE, ops.GT),
        _completed,
        role="widens",
        verifies=_argument_agrees,
        summary="Within a call, a quadratic that is never negative is a sum of squares.",
    ),
]

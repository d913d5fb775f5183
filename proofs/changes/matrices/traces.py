"""Traces, quadratic forms and diagonal entries of an inverse, as matrix fractions."""

from collections.abc import Sequence
from fractions import Fraction

import numpy as np

from ....rules.atoms.inverses import inverse, weighted_frac
from ....rules.atoms.matrix import fraction
from ....rules.atoms.quadratic import inv_pos
from ....rules.atoms.recovered import square_over_lin
from ....terms import operators as ops
from ....terms.table import Array
from ....terms.term import Term, apply, data
from .algebra import Product, added, chained, diagonal_of, identity, scaled
from .facts import Facts
from .schur import expanded


def of_sum(call: Term, facts: Facts) -> Term | None:
    """`trace(A @ B)` is written as the sum of `A.T * B`."""
    (inner,) = call.args
    if call.shape:
        return None
    if inner.op is ops.TAKE and _is_whole_diagonal(inner):
        return _trace(expanded(inner.args[0]), facts)
    if inner.ndim not in (1, 2):
        return None
    left, right = data(np.ones(inner.shape)), inner
    if inner.op is ops.MUL and inner.args[0].shape == inner.args[1].shape:
        left, right = inner.args
    elif inner.ndim == 1:
        return None
    return _trace([a.transposed().times(b) for a in expanded(left) for b in expanded(right)], facts)


def of_product(call: Term, facts: Facts) -> Term | None:
    """A product with one entry, such as `x @ inv(Y) @ x`."""
    found = _trace(expanded(call), facts) if call.size == 1 and call.ndim <= 2 else None
    return None if found is None else ops.reshape(found, call.shape)


def of_entries(call: Term, facts: Facts) -> Term | None:
    """Entries on the diagonal, each as a quadratic form."""
    (matrix,) = call.args
    if not _is_square(matrix) or not call.size:
        return None
    rows, columns = np.divmod(call.attr.array, matrix.shape[0])
    if not np.array_equal(rows, columns):
        return None
    products, entries = expanded(matrix), []
    distinct, at = np.unique(rows, return_inverse=True)
    for row in distinct:
        unit = Product((data(np.eye(matrix.shape[0], 1, -row)),))
        entry = _trace([unit.transposed().times(p).times(unit) for p in products], facts)
        if entry is None:
            return None
        entries.append(entry)
    return ops.take(ops.balanced(ops.JOIN, entries), at.reshape(call.shape))


def _is_square(matrix: Term) -> bool:
    return matrix.ndim == 2 and matrix.shape[0] == matrix.shape[1]


def _is_whole_diagonal(entries: Term) -> bool:
    (matrix,) = entries.args
    chosen: Array = entries.attr.array
    return _is_square(matrix) and np.array_equal(chosen, ops.positions(matrix.shape).diagonal())


def _trace(products: Sequence[Product], facts: Facts) -> Term | None:
    """None unless there is an inverse, and each becomes a fraction."""
    parts, has_inverse = [], False
    for product in products:
        places = [at for at, f in enumerate(product.factors) if f.op is inverse and not f.fixed]
        if not places:
            part = ops.total(diagonal_of(chained(product.factors, 0)))
        else:
            at, factors, has_inverse = places[0], product.factors, True
            found = _against_inverse(factors[at + 1 :] + factors[:at], factors[at].args[0], facts)
            if found is None:
                return None
            part = found
        parts.append(product.scaling(part))
    return added(parts, ()) if has_inverse else None


def _against_inverse(factors: Sequence[Term], matrix: Term, facts: Facts) -> Term | None:
    """`trace(inv(matrix) @ B @ W @ B.T)`."""
    middle, outer = facts.peeled(factors)
    B = ops.transpose(chained(outer, matrix.shape[0]))
    if not (B.linear and matrix.linear and all(factor.fixed for factor in middle)):
        return None
    W = chained(middle, B.shape[1])
    sign = facts.sign(matrix)
    own = facts.sign(W) if middle and sign else 1
    if not sign or not own:
        return None
    matrix, W = scaled(matrix, Fraction(sign)), scaled(W, Fraction(own))
    found = apply(weighted_frac, (B, matrix, W)) if middle else matrix_fraction(B, matrix, facts)
    return scaled(found, Fraction(sign * own))


def matrix_fraction(B: Term, matrix: Term, facts: Facts) -> Term:
    """`matrix_frac(B, matrix)`, by its entries if the matrix is diagonal."""
    if not facts.labels.is_diagonal(matrix):
        return apply(fraction, (B, matrix))
    entries = diagonal_of(matrix)
    if B is identity(entries.size):
        return ops.total(apply(inv_pos, (entries,)))
    if B.size == entries.size:
        return ops.total(apply(square_over_lin, (ops.reshape(B, entries.shape), entries)))
    return ops.total(apply(square_over_lin, (B, ops.reshape(entries, (entries.size, 1)))))

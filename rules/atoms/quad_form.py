"""The quadratic form of a constant matrix."""

from typing import Any

import numpy as np
import scipy.sparse as sp

from ...terms import operators as ops
from ...terms.constraint import Constraint
from ...terms.errors import ModelError
from ...terms.expression import Expression, expression
from ...terms.table import Array, Shape
from ...terms.term import DATA, Operator, make
from ..atom import NONNEG, Body, Witness, atom
from ..semidefinite import diagonal_sizes, factor, gram, is_close, small_factor
from .quadratic import sum_squares

_last: tuple[Array, Array] = (None, None)


def _symmetric_part(matrix: Array) -> sp.csr_array:
    return sp.csr_array((matrix + matrix.T) / 2)


def _factor(matrix: Array) -> Array | None:
    """Building, checking and expanding all ask of one read-only array, so the answer is kept."""
    global _last
    known, found = _last
    if known is not matrix:
        sizes = diagonal_sizes(matrix.diagonal())
        found = small_factor(matrix, sizes)
        found = factor(_symmetric_part(matrix), sizes) if found is None else found
        _last = matrix, found
    return found


def _is_factor(witness: Array, matrix: Array) -> bool:
    if witness.ndim != 2 or witness.shape[1] != matrix.shape[0]:
        return False
    return is_close(_symmetric_part(matrix), gram(witness), diagonal_sizes(matrix.diagonal()))


def _shape(x: Shape, matrix: Shape) -> Shape:
    if len(x) != 1 or matrix != x * 2:
        raise ModelError(f"quad_form takes a vector and a square matrix, not {x} and {matrix}")
    return ()


HAS_FACTOR = Operator(
    "semidefinite",
    1,
    "whole",
    lambda matrix: _factor(matrix) is not None,
    lambda _: (),
    sort="constraint",
    keeps_sparse=True,
)


def _sample(rng: np.random.Generator) -> tuple[Array, Array]:
    root = rng.normal(size=(3, rng.integers(1, 4)))
    return rng.normal(size=3), root @ root.T


@atom(
    lambda x, P: x @ (P @ x),
    "convex",
    "socp",
    name="quad_form",
    kind="whole",
    parameters=1,
    shape=_shape,
    range=NONNEG,
    requires=lambda P: [Constraint(make(HAS_FACTOR, (P.term,)))],
    witness=Witness(_factor, _is_factor),
    sample=_sample,
    formula=lambda x, P: x @ P @ x,
)
def convex_quad_form(x: Expression, P: Array, root: Array) -> Body:
    """`x @ P @ x`, for a positive semidefinite `P`."""
    return sum_squares(root @ x) if root.shape[0] else 0, []


convex_quad_form.keeps_sparse = True


def quad_form(x: Any, P: Any, assume_PSD: bool = False) -> Expression:
    """`x @ P @ x`. Definiteness is always tested, whatever `assume_PSD` says."""
    x, P = expression(x), expression(P)
    if max(x.shape, default=1) == x.size:
        x = Expression(ops.reshape(x.term, (x.size,)))
    if P.size == 1:
        P = Expression(ops.reshape(P.term, (1, 1)))
    _shape(x.shape, P.shape)
    if P.is_constant() and not x.is_constant():
        if P.term.op is not DATA:
            concave = getattr(P.term.attr, "structure", None) == "NSD"
            return -convex_quad_form(x, -P) if concave else convex_quad_form(x, P)
        if _factor(P.term.attr.array) is not None:
            return convex_quad_form(x, P)
        opposite = expression(-P.term.attr.array)
        if _factor(opposite.term.attr.array) is not None:
            return -convex_quad_form(x, opposite)
    return x @ (P @ x)

"""The quadratic form of a constant matrix."""

import warnings
import weakref
from typing import Any

import numpy as np
import scipy.sparse as sp

from ...terms import operators as ops
from ...terms.complex_symbol import whole_of
from ...terms.errors import ModelError
from ...terms.expressions.constraint import Constraint, written_at
from ...terms.expressions.expression import Expression, expression, labelled
from ...terms.expressions.labels import labels_of
from ...terms.expressions.leaves import Variable
from ...terms.operations.hints import real
from ...terms.operations.matrices import side_of
from ...terms.table import Array, Shape
from ...terms.term import (
    DATA,
    VARIABLE,
    VARIABLES,
    Operator,
    Term,
    data,
    is_known,
    make,
    rounded_value,
    walk,
)
from ..declaring.atom import NONNEG, Body, Witness, atom
from ..matrices.quick_tests import is_plainly_semidefinite
from ..matrices.semidefinite import factor, gram, is_close, nearby_factor, small_factor
from .quadratic import sum_squares

_last: tuple[Array, Array] = (None, None)
_verdicts: dict[int, bool] = {}  # by the identity of a read-only matrix, for as long as it lives


def _symmetric_part(matrix: Array) -> sp.csr_array:
    return sp.csr_array((matrix + matrix.T) / 2)


def _factor(matrix: Array) -> Array | None:
    """Building, checking and expanding all ask of one read-only array, so the answer is kept."""
    global _last
    known, found = _last
    if known is not matrix:
        sizes = np.abs(matrix.diagonal())
        found = small_factor(matrix, sizes)
        found = factor(_symmetric_part(matrix), sizes) if found is None else found
        _last = matrix, found
    return found


def has_factor(matrix: Array) -> bool:
    """Whether its symmetric part is positive semidefinite, up to rounding."""
    key = id(matrix)
    if key not in _verdicts:
        _verdicts[key] = is_plainly_semidefinite(matrix) or _factor(matrix) is not None
        weakref.finalize(matrix, _verdicts.pop, key, None)
    return _verdicts[key]


def _is_factor(witness: Array, matrix: Array) -> bool:
    if witness.ndim != 2 or witness.shape[1] != matrix.shape[0]:
        return False
    return is_close(_symmetric_part(matrix), gram(witness), np.abs(matrix.diagonal()))


def _assumed_factor(matrix: Array) -> Array | None:
    if has_factor(matrix) or not np.isfinite(abs(matrix).max()):
        return _factor(matrix)
    warnings.warn_explicit(
        f"a {'x'.join(map(str, matrix.shape))} matrix given with assume_PSD or psd_wrap fails the "
        "test of semidefiniteness. The solver gets a nearby semidefinite matrix, and the "
        'certificate will check as "assumed"',
        UserWarning,
        *(written_at() or (__file__, 0)),
    )
    return nearby_factor(_symmetric_part(matrix))


def _is_assumed_factor(witness: Array, matrix: Array) -> bool:
    """The user's word covers the matrix, not whatever factor a file offers for it."""
    if has_factor(matrix):
        return _is_factor(witness, matrix)
    return _is_factor(witness, gram(nearby_factor(_symmetric_part(matrix))))


def _shape(x: Shape, matrix: Shape) -> Shape:
    if len(x) != 1 or matrix != x * 2:
        raise ModelError(f"quad_form takes a vector and a square matrix, not {x} and {matrix}")
    return ()


HAS_FACTOR = Operator(
    "semidefinite",
    1,
    "whole",
    has_factor,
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


@atom(
    lambda x, P: x @ (P @ x),
    "convex",
    "socp",
    kind="whole",
    parameters=1,
    shape=_shape,
    range=NONNEG,
    witness=Witness(_assumed_factor, _is_assumed_factor),
    sample=_sample,
    formula=lambda x, P: x @ P @ x,
)
def assumed_quad_form(x: Expression, P: Array, root: Array) -> Body:
    """`x @ P @ x`, for a `P` that the user says is positive semidefinite."""
    return sum_squares(root @ x) if root.shape[0] else 0, []


def _is_pick(term: Term) -> bool:
    """Whether each entry is a multiple of one entry of a variable."""
    picking = (ops.TAKE, ops.RESHAPE, ops.NEG, ops.JOIN, ops.MUL, VARIABLE, VARIABLES)
    return all(
        part.op in picking and not (part.op is ops.JOIN and any(arg.fixed for arg in part.args))
        for part in walk([term], stop=lambda part: part.fixed)
        if not part.fixed
    )


def _objective_form(x: Expression, P: Expression) -> Body:
    """Multiplied out, an offset or a sum would lose digits by cancellation, so it gets a copy."""
    if _is_pick(x.term):
        return Expression(make(ops.OBJECTIVE_FORM, (x.term, P.term))), []
    copy = Variable(x.shape)
    return Expression(make(ops.OBJECTIVE_FORM, (copy.term, P.term))), [copy == x]


convex_quad_form.graph("qp", only_if=has_factor, takes_terms=True)(_objective_form)
assumed_quad_form.graph("qp", only_if=has_factor, takes_terms=True)(_objective_form)
convex_quad_form.error_scale = assumed_quad_form.error_scale = lambda x, P: (
    np.abs(x) @ (np.abs(P) @ np.abs(x))
)
convex_quad_form.keeps_sparse = assumed_quad_form.keeps_sparse = True


def quad_form(x: Any, P: Any, assume_PSD: bool = False) -> Expression:
    """`x @ P @ x`. With `assume_PSD`, a `P` that fails the test is accepted with a warning."""
    assume_PSD = assume_PSD or isinstance(P, WrappedMatrix)
    x, P = expression(x), expression(P)
    if max(x.shape, default=1) == x.size:
        x = Expression(ops.reshape(x.term, (x.size,)))
    if P.size == 1:
        P = Expression(ops.reshape(P.term, (1, 1)))
    _shape(x.shape, P.shape)
    P = labelled(P.term, labels_of(P))  # without the products that `psd_wrap` gives it
    if x.is_complex() or P.is_complex():
        return _hermitian_form(x, P, assume_PSD)
    if P.is_constant() and not x.is_constant():
        if not is_known(P.term):
            if getattr(P.term.attr, "structure", None) == "NSD":
                return -convex_quad_form(x, -P)
            return assumed_quad_form(x, P) if assume_PSD else convex_quad_form(x, P)
        matrix = rounded_value(P.term)
        if has_factor(matrix):
            return convex_quad_form(x, P)
        opposite = labelled(data(-matrix), labels_of(P)) if P.term.op is DATA else -P
        if has_factor(rounded_value(opposite.term)):
            return -convex_quad_form(x, opposite)
        if assume_PSD:
            return assumed_quad_form(x, P)
    return x @ (P @ x)


def _hermitian_form(x: Expression, P: Expression, assume_PSD: bool) -> Expression:
    """The real part of `conj(x) @ P @ x`, which depends only on the Hermitian part of `P`."""
    if P.is_constant() and not x.is_constant():
        if assume_PSD:
            return assumed_quad_form(x, P)
        if not is_known(P.term):
            if getattr(whole_of(P.term) or P.term.attr, "structure", None) == "NSD":
                return -convex_quad_form(x, -P)
            return convex_quad_form(x, P)
    return real(x.conj() @ (P @ x))


def psd_wrap(arg: Any) -> Expression:
    """The square matrix, which `quad_form(x, P)` and `x @ P @ x` then take as with `assume_PSD`."""
    matrix = expression(arg)
    side_of("a wrap", matrix.shape, stacks=True)
    if not (matrix.is_constant() and matrix.ndim == 2):
        return matrix
    wrapped = WrappedMatrix(matrix.term, matrix._written)
    wrapped._labels = labels_of(matrix) or ()
    return wrapped


class WrappedMatrix(Expression):
    """The user's word goes with this object, not with the term, which other models may share."""

    __slots__ = ()

    def __matmul__(self, other: Any) -> Expression:
        return self._beside(other, Expression.__matmul__(self, other))

    def __rmatmul__(self, other: Any) -> Expression:
        return self._beside(other, Expression.__rmatmul__(self, other))

    def _beside(self, other: Any, product: Expression) -> Expression:
        if product.is_complex():  # then `x @ P @ x` is not the form, which has a conjugate
            return product
        if not isinstance(other, Expression) or other.ndim != 1 or other.is_constant():
            return product
        half = WrappedProduct(product.term, product._written)
        half.vector, half.matrix = other.term, self
        return half


class WrappedProduct(Expression):
    """A wrapped matrix times a vector, which one more product with that vector makes a form."""

    __slots__ = ("matrix", "vector")
    matrix: WrappedMatrix
    vector: Term

    def __matmul__(self, other: Any) -> Expression:
        return self._form(other, Expression.__matmul__(self, other))

    def __rmatmul__(self, other: Any) -> Expression:
        return self._form(other, Expression.__rmatmul__(self, other))

    def _form(self, other: Any, product: Expression) -> Expression:
        if isinstance(other, Expression) and other.term is self.vector:
            form = quad_form(other, self.matrix)
            if form.term.op is assumed_quad_form:
                return form
        return product

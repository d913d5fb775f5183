"""Functions of eigenvalues and singular values.

A function of eigenvalues is defined only at symmetric matrices, so using it constrains its
argument to be symmetric. Its value overlooks as much asymmetry as a solver may leave.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from ...terms.errors import ModelError
from ...terms.evaluation.layout import Layout
from ...terms.evaluation.linear import LinearForm
from ...terms.expressions.constraint import Constraint
from ...terms.expressions.expression import Expression, expression, labelled
from ...terms.expressions.labels import labels_of
from ...terms.expressions.leaves import Variable
from ...terms.operations import arrays
from ...terms.operations.axes import shaped, swapaxes
from ...terms.operations.matrices import bmat, diag, side_of, trace, vec_to_upper_tri
from ...terms.table import Array, Shape, dense
from ...terms.term import DATA, Operator, data
from ..declaring.atom import NONNEG, Body, atom
from .exponential import log
from .quadratic import sum_squares

_SOLVER_ASYMMETRY = 1e-5  # relative to the largest entry, or to one
_ROUNDING_ASYMMETRY = 1e-10
_WORST_CONDITION = 1e12


def _spectrum(matrices: Array) -> Array:
    """The eigenvalues of each matrix, ascending; NaN for one that is not symmetric."""
    mirror = np.swapaxes(matrices, -1, -2)
    size = np.abs(matrices).max(axis=(-1, -2), initial=1.0)
    gap = np.abs(matrices - mirror).max(axis=(-1, -2))
    defined = (np.isfinite(size) & (gap <= _SOLVER_ASYMMETRY * size))[..., None]
    values = np.linalg.eigvalsh(np.where(defined[..., None], (matrices + mirror) / 2, 0.0))
    return np.where(defined, values, np.nan)


def _symmetry(A: Expression) -> list[Constraint]:
    if A.term.op is DATA and not np.isnan(_spectrum(dense(A.term.attr.array))).any():
        return []
    return [swapaxes(A, -1, -2) == A]


def _definiteness(A: Expression) -> list[Constraint]:
    return [*_symmetry(A), A >> 0]


def _symmetric_variable(shape: Shape) -> Expression:
    rows, columns = np.triu_indices(shape[-1])
    at = np.empty(shape[-2:], dtype=int)
    at[rows, columns] = at[columns, rows] = np.arange(rows.size)
    return Variable((*shape[:-2], rows.size))[..., at]


def looks_symmetric(A: Expression) -> bool:
    """Whether an affine matrix is symmetric when its coefficients are found in doubles."""
    if A.term.parametric:
        return False
    gap = LinearForm([(A - swapaxes(A, -1, -2)).term], Layout())
    return not gap.offset.any() and not gap.matrix().nnz


def _held_symmetric(A: Expression) -> tuple[Expression, list[Constraint]]:
    """A symmetric stand-in for an affine matrix, and the constraints that make the two equal."""
    if looks_symmetric(A):
        return A, []
    # With data symmetric only up to rounding, `A == A.T` would be rows of pure noise, which
    # scaling turns into real constraints.
    copy = _symmetric_variable(A.shape)
    return copy, [copy == A]


def _square(name: str, stacks: bool = False) -> Callable[..., Shape]:
    def shape(matrix: Shape, k: Shape = ()) -> Shape:
        side_of(name, matrix, stacks)
        if k:
            raise ModelError(f"{name}: the number of eigenvalues must be a scalar")
        return matrix[:-2]

    return shape


def _rectangular(name: str) -> Callable[[Shape], Shape]:
    def shape(matrix: Shape) -> Shape:
        if len(matrix) != 2 or 0 in matrix:
            raise ModelError(f"{name} takes a matrix, not shape {matrix}")
        return ()

    return shape


def _draw_symmetric(rng: np.random.Generator) -> Array:
    half = rng.normal(size=(3, 3))
    return half + half.T


def _draw_definite(rng: np.random.Generator) -> Array:
    root = rng.normal(size=(3, 3))
    return root @ root.T + np.eye(3) / 2


def _times_identity(t: Expression, side: int) -> Expression:
    return arrays.multiply(t[..., None, None], np.eye(side))


@atom(
    lambda A: _spectrum(A)[..., -1],
    "convex",
    "sdp",
    kind="whole",
    shape=_square("lambda_max", stacks=True),
    domain=_symmetry,
    sample=lambda rng: [_draw_symmetric(rng)],
)
def lambda_max(A: Expression) -> Body:
    """The largest eigenvalue of a symmetric matrix, or of each in a stack."""
    A, symmetry = _held_symmetric(A)
    t = Variable(A.shape[:-2])
    return t, [_times_identity(t, A.shape[-1]) >> A, *symmetry]


def lambda_min(X: Any) -> Expression:
    """The smallest eigenvalue of a symmetric matrix, or of each in a stack."""
    return -lambda_max(-expression(X))


@atom(
    lambda X, k: _spectrum(X) @ np.clip(k - np.arange(X.shape[-1]), 0, 1)[::-1],
    "convex",
    "sdp",
    kind="whole",
    parameters=1,
    shape=_square("lambda_sum_largest", stacks=True),
    domain=lambda X, k: _symmetry(X),
    requires=lambda k: [k > 0],
    sample=lambda rng: [_draw_symmetric(rng), rng.choice([0.5, 1, 2, 2.5, 4])],
)
def lambda_sum_largest(X: Expression, k: float) -> Body:
    """The sum of the `k` largest eigenvalues; a fraction of `k` takes that share of the next."""
    X, symmetry = _held_symmetric(X)
    if k >= X.shape[-1]:
        return trace(X), symmetry
    level, above = Variable(X.shape[:-2]), _symmetric_variable(X.shape)
    reach = above + _times_identity(level, X.shape[-1])
    return trace(above) + k * level, [above >> 0, reach >> X, *symmetry]


def lambda_sum_smallest(X: Any, k: Any) -> Expression:
    """The sum of the `k` smallest eigenvalues of a symmetric matrix."""
    return -lambda_sum_largest(-expression(X), k)


def _log_det(A: Array) -> Array:
    values = _spectrum(A)
    return np.log(values).sum() if values[0] > 0 else np.array(-np.inf)


@atom(
    _log_det,
    "concave",
    "sdp",
    kind="whole",
    shape=_square("log_det"),
    domain=_definiteness,
    sample=lambda rng: [_draw_definite(rng)],
)
def log_det(A: Expression) -> Body:
    """The logarithm of the determinant of a symmetric positive definite matrix."""
    A, symmetry = _held_symmetric(A)
    factor = vec_to_upper_tri(Variable(len(A) * (len(A) + 1) // 2))
    pivots = diag(factor)
    return arrays.sum(log(pivots)), [bmat([[diag(pivots), factor], [factor.T, A]]) >> 0, *symmetry]


def _fraction_shape(X: Shape, P: Shape) -> Shape:
    if X[:1] != (side_of("matrix_frac", P),) or len(X) > 2 or 0 in X:
        raise ModelError(f"matrix_frac: shapes {X} and {P} do not match")
    return ()


def _fraction(X: Array, P: Array) -> Array:
    if not _spectrum(P)[0] > 0:
        return np.array(np.inf)
    values, vectors = np.linalg.eigh((P + P.T) / 2)
    return np.sum(np.square(X.T @ vectors) / values) if values[0] > 0 else np.array(np.inf)


@atom(
    _fraction,
    "convex",
    "sdp",
    name="matrix_frac",
    kind="whole",
    shape=_fraction_shape,
    range=NONNEG,
    domain=lambda X, P: _definiteness(P),
    sample=lambda rng: [rng.normal(size=(3, 2)), _draw_definite(rng)],
)
def fraction(X: Expression, P: Expression) -> Body:
    """`trace(X.T @ inv(P) @ X)`, for a symmetric positive definite `P`."""
    P, symmetry = _held_symmetric(P)
    X = shaped(X, (len(X), X.size // len(X)))
    bound = _symmetric_variable((X.shape[1],) * 2)
    return trace(bound), [bmat([[P, X], [X.T, bound]]) >> 0, *symmetry]


def matrix_frac(X: Any, P: Any) -> Expression:
    """`trace(X.T @ inv(P) @ X)`, for a symmetric positive definite `P`."""
    X, P = expression(X), expression(P)
    _fraction_shape(X.shape, P.shape)
    if P.term.op is not DATA:
        return fraction(X, P)
    matrix = dense(P.term.attr.array)
    if not np.abs(matrix - matrix.T).max() <= _ROUNDING_ASYMMETRY * np.abs(matrix).max():
        raise ModelError("matrix_frac: P must be symmetric")
    try:
        root = np.linalg.cholesky((matrix + matrix.T) / 2)
    except np.linalg.LinAlgError:
        raise ModelError("matrix_frac: P must be positive definite") from None
    along_X = tuple(labels._replace(axis=1) for labels in labels_of(P) or ())
    return sum_squares(labelled(data(np.linalg.inv(root)), along_X) @ X)


@atom(
    lambda X: _fraction(np.eye(len(X)), X),
    "convex",
    "sdp",
    kind="whole",
    shape=_square("tr_inv"),
    range=NONNEG,
    signs=["positive"],
    domain=_definiteness,
    sample=lambda rng: [_draw_definite(rng)],
)
def tr_inv(X: Expression) -> Body:
    """The trace of the inverse of a symmetric positive definite matrix."""
    return fraction(np.eye(len(X)), X), []


def _condition(A: Array) -> float:
    """The condition number of a definite matrix; infinite where doubles cannot tell it."""
    least, most = _spectrum(A)[[0, -1]]
    return float(most / least) if least > most / _WORST_CONDITION else np.inf


log_det.error_scale = lambda A: len(A) * _condition(A)
fraction.error_scale = lambda X, P: _condition(P) * np.square(X).sum() / np.abs(_spectrum(P)[0])
tr_inv.error_scale = lambda X: _condition(X) * float(_fraction(np.eye(len(X)), X))


def _singular_values(A: Array) -> Array:
    return np.linalg.svd(A, compute_uv=False) if np.isfinite(A).all() else np.array([np.nan])


@atom(
    lambda A: _singular_values(A)[0],
    "convex",
    "sdp",
    kind="whole",
    shape=_rectangular("sigma_max"),
    range=NONNEG,
    sample=lambda rng: [rng.normal(size=(2, 3))],
)
def sigma_max(A: Expression) -> Body:
    """The largest singular value."""
    t = Variable()
    left, right = (_times_identity(t, side) for side in A.shape)
    return t, [bmat([[left, A], [A.T, right]]) >> 0]


@atom(
    lambda A: _singular_values(A).sum(),
    "convex",
    "sdp",
    kind="whole",
    shape=_rectangular("normNuc"),
    range=NONNEG,
    sample=lambda rng: [rng.normal(size=(2, 3))],
)
def normNuc(A: Expression) -> Body:
    """The sum of the singular values."""
    left, right = (_symmetric_variable((side, side)) for side in A.shape)
    return (trace(left) + trace(right)) / 2, [bmat([[left, A], [A.T, right]]) >> 0]


# The atoms whose graphs ask `looks_symmetric`, and of which arguments.
TAKE_SYMMETRIC: dict[Operator, tuple[int, ...]] = {
    lambda_max: (0,),
    lambda_sum_largest: (0,),
    log_det: (0,),
    fraction: (1,),
}

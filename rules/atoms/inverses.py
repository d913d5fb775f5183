"""The plain inverse and determinant, and the convex functions of them that models are turned into."""

import inspect
from collections.abc import Callable
from typing import Any

import numpy as np

from ...terms.errors import ModelError
from ...terms.expressions.constraint import Constraint
from ...terms.expressions.expression import Expression
from ...terms.expressions.leaves import Variable
from ...terms.operations import arrays
from ...terms.operations.matrices import bmat, diag, side_of, vec_to_upper_tri
from ...terms.table import Array, Shape
from ..declaring.atom import NONNEG, Atom, Body, atom
from . import matrix
from .powers import even_geo_mean


def _plain(name: str, value: Callable[[Array], Array], doc: str, **attributes: Any) -> Atom:
    """A function of one square matrix that has no curvature, and so no graph."""
    signature = inspect.signature(lambda A: A)
    attributes.setdefault("shape", matrix._square(name))
    attributes.setdefault("sample", _draw_square)
    declared = Atom(name, signature, value, None, kind="whole", **attributes)
    declared.__doc__ = doc
    return declared


def _draw_square(rng: np.random.Generator) -> list[Array]:
    return [rng.normal(size=(3, 3))]


def _inverse(A: Array) -> Array:
    try:
        return np.linalg.inv(A)
    except np.linalg.LinAlgError:
        return np.full(A.shape, np.nan)


sigma_min = _plain(
    "sigma_min",
    lambda A: matrix._singular_values(A)[-1],
    "The least singular value of a square matrix.",
    range=NONNEG,
)
inverse = _plain(
    "inv",
    _inverse,
    "The inverse of a nonsingular matrix.",
    shape=lambda shape: (side_of("inv", shape),) * 2,
    domain=lambda A: [sigma_min(A) != 0],  # a determinant would underflow
)
determinant = _plain("det", np.linalg.det, "The determinant of a square matrix.")
hermitian_det = _plain(
    "hermitian_det",
    lambda A: matrix._spectrum(A)[::2].prod(),
    "The product of every other eigenvalue: `det` of a Hermitian matrix, from its real embedding.",
    domain=matrix._symmetry,
    sample=lambda rng: [matrix._draw_symmetric(rng)],
)
WITHOUT_GRAPHS = (sigma_min, inverse, determinant, hermitian_det)


def inv(A: Any) -> Expression:
    """The inverse of a nonsingular matrix. It implies neither symmetry nor definiteness."""
    return inverse(A)


def det(A: Any) -> Expression:
    """The determinant of a square matrix. It implies neither symmetry nor definiteness.

    A complex matrix must be Hermitian.
    """
    return determinant(A)


def _det_root(A: Array) -> Array:
    values = matrix._spectrum(A)
    if not values[0] >= 0:
        return np.array(-np.inf)
    return np.exp(np.log(values).mean()) if values[0] else np.array(0.0)


@atom(
    _det_root,
    "concave",
    "sdp",
    kind="whole",
    shape=matrix._square("det_root"),
    range=NONNEG,
    domain=matrix._definiteness,
    sample=lambda rng: [matrix._draw_definite(rng)],
)
def det_root(A: Expression) -> Body:
    """The `n`-th root of the determinant of a symmetric positive semidefinite matrix of side `n`."""
    A, symmetry = matrix._held_symmetric(A)
    factor = vec_to_upper_tri(Variable(len(A) * (len(A) + 1) // 2))
    pivots = diag(factor)
    return even_geo_mean(pivots), [bmat([[diag(pivots), factor], [factor.T, A]]) >> 0, *symmetry]


def _congruence(B: Array, C: Array) -> Array:
    """`B.T @ inv(C) @ B`; NaN unless `C` is symmetric and positive definite."""
    if not matrix._spectrum(C)[0] > 0:
        return np.full((B.shape[1],) * 2, np.nan)
    values, vectors = np.linalg.eigh((C + C.T) / 2)
    half = vectors.T @ B / np.sqrt(values)[:, None]
    return half.T @ half


def _blocks(name: str, order: str) -> Callable[..., Shape]:
    def shape(*shapes: Shape) -> Shape:
        A, B, C = (shapes[order.index(letter)] for letter in "ABC")
        if (side_of(name, C), side_of(name, A)) != B:
            raise ModelError(f"{name}: shapes {A}, {B} and {C} do not match")
        return ()

    return shape


def _draw_blocks(rng: np.random.Generator) -> list[Array]:
    whole = (root := rng.normal(size=(5, 5))) @ root.T + np.eye(5)
    return [whole[:2, :2], whole[2:, :2], whole[2:, 2:]]


def _above(A: Expression, B: Expression, C: Expression) -> Constraint:
    """`A >> B.T @ inv(C) @ B`."""
    return bmat([[A, B.T], [B, C]]) >> 0


def _weighted_fraction(B: Array, C: Array, W: Array) -> Array:
    value = np.sum(W * _congruence(B, C))
    return np.where(np.isnan(value), np.inf, value)


@atom(
    _weighted_fraction,
    "convex",
    "sdp",
    kind="whole",
    parameters=1,
    shape=_blocks("weighted_frac", "BCA"),
    domain=lambda B, C, W: matrix._definiteness(C),
    requires=lambda W: [W >> 0],
    sample=lambda rng: [*_draw_blocks(rng)[1:], _draw_blocks(rng)[0]],
)
def weighted_frac(B: Expression, C: Expression, W: Array) -> Body:
    """`trace(W @ B.T @ inv(C) @ B)`, for a definite `C` and a constant semidefinite `W`."""
    C, symmetry = matrix._held_symmetric(C)
    bound = matrix._symmetric_variable((B.shape[1],) * 2)
    return arrays.sum(arrays.multiply(W, bound)), [_above(bound, B, C), *symmetry]


@atom(
    lambda A, B, C: matrix._spectrum(A + _congruence(B, C))[-1],
    "convex",
    "sdp",
    kind="whole",
    shape=_blocks("schur_lambda_max", "ABC"),
    domain=lambda A, B, C: [*matrix._symmetry(A), *matrix._definiteness(C)],
    sample=_draw_blocks,
)
def schur_lambda_max(A: Expression, B: Expression, C: Expression) -> Body:
    """`lambda_max(A + B.T @ inv(C) @ B)`, for a symmetric `A` and a definite `C`."""
    (A, of_A), (C, of_C) = matrix._held_symmetric(A), matrix._held_symmetric(C)
    t = Variable()
    return t, [_above(matrix._times_identity(t, len(A)) - A, B, C), *of_A, *of_C]


@atom(
    lambda A, B, C: matrix._log_det(A - _congruence(B, C)),
    "concave",
    "sdp",
    kind="whole",
    shape=_blocks("schur_log_det", "ABC"),
    domain=lambda A, B, C: [*matrix._symmetry(A), *matrix._symmetry(C), _above(A, B, C)],
    sample=_draw_blocks,
)
def schur_log_det(A: Expression, B: Expression, C: Expression) -> Body:
    """`log_det(A - B.T @ inv(C) @ B)`, for a symmetric `A` and a definite `C`."""
    (A, of_A), (C, of_C) = matrix._held_symmetric(A), matrix._held_symmetric(C)
    below = matrix._symmetric_variable(A.shape)
    return matrix.log_det(below), [_above(A - below, B, C), *of_A, *of_C]


def _condition(A: Array) -> float:
    """The condition number of any square matrix; infinite where doubles cannot tell it."""
    most, least = matrix._singular_values(A)[[0, -1]]
    return float(most / least) if least > most / matrix._WORST_CONDITION else np.inf


def _error_in_congruence(B: Array, C: Array) -> float:
    return float(_condition(C) * np.square(B).sum() / matrix._singular_values(C)[-1])


inverse.error_scale = lambda A: len(A) * _condition(A) / float(matrix._singular_values(A)[-1])
determinant.error_scale = lambda A: len(A) * float(np.prod(np.linalg.norm(A, axis=1)))
hermitian_det.error_scale = lambda A: len(A) * np.linalg.norm(A) ** ((len(A) + 1) // 2)
det_root.error_scale = lambda A: _condition(A) * float(np.abs(A).max())
weighted_frac.error_scale = lambda B, C, W: _error_in_congruence(B, C) * float(np.abs(W).sum())
schur_lambda_max.error_scale = lambda A, B, C: _error_in_congruence(B, C)
schur_log_det.error_scale = lambda A, B, C: (
    len(A)
    * (_error_in_congruence(B, C) + float(np.abs(A).sum()))
    / float(matrix._singular_values(A - _congruence(B, C))[-1])
)

TAKE_SYMMETRIC = matrix.TAKE_SYMMETRIC | {
    det_root: (0,),
    weighted_frac: (1,),
    schur_lambda_max: (0, 2),
    schur_log_det: (0, 2),
}

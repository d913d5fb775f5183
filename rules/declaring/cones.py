"""The cones in which every expanded model ends, and constraints that name them directly."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from ...terms import operators as ops
from ...terms.errors import ModelError
from ...terms.evaluation.evaluate import value_of
from ...terms.expressions.constraint import DISTANCES, Constraint
from ...terms.expressions.expression import Expression, expression, term_of
from ...terms.operations.arrays import concatenate
from ...terms.table import Array, Shape
from ...terms.term import Operator, Term, apply, data, make
from .oracles import Oracle

KINDS = ("zero", "nonneg", "soc", "psd", "exp", "pow", "oracle")  # the order of a program's rows
_MEMBERSHIP_TOLERANCE = 1e-9


class Block(NamedTuple):
    """The entries of `slack`, in row-major order, lie in a product of cones of one kind.

    `cones` holds the length of each second-order cone, the side of each PSD cone, or the
    exponent of each power cone.
    """

    kind: str
    slack: Term
    cones: tuple[float, ...] = ()
    oracle: Oracle | None = None  # if each row of the slack lies in the set of this instead


@dataclass(eq=False, repr=False, kw_only=True)
class Cone(Operator):
    block: Callable[..., Block]
    dual: Callable[[Term, Array], Any]  # the multiplier, from the duals of the block's rows


def block_of(statement: Term) -> Block:
    if isinstance(statement.op, Cone):
        return statement.op.block(*statement.args)
    small, large = statement.args[::-1] if statement.op in (ops.GE, ops.GT) else statement.args
    slack = large if small is ops.ZERO else make(ops.SUB, (large, small))
    return Block("zero" if statement.op is ops.EQ else "nonneg", slack)


def soc_violation(rows: Array) -> Array:
    return np.maximum(np.linalg.norm(rows[:, 1:], axis=1) - rows[:, 0], 0.0)


def psd_violation(matrices: Array) -> Array:
    return np.maximum(
        -np.linalg.eigvalsh(matrices + np.swapaxes(matrices, -1, -2))[..., 0] / 2, 0.0
    )


def exp_violation(x: Array, y: Array, z: Array) -> Array:
    """How far one coordinate or another must move, for `y exp(x / y) <= z` to hold."""
    outside = np.maximum(-y, 0.0) + np.maximum(-z, 0.0)
    y, z = np.maximum(y, 0.0), np.maximum(z, 0.0)
    with np.errstate(all="ignore"):
        moves = [
            y * np.exp(x / y) - z,
            x - y * (np.log(z) - np.log(y)),
            y + np.maximum(x, 0.0),
        ]
    return outside + np.maximum(np.fmin.reduce(moves), 0.0)


def pow_violation(x: Array, y: Array, z: Array, alpha: Array) -> Array:
    """How far one coordinate or another must move, for `|z| <= x^alpha y^(1 - alpha)` to hold."""
    outside = np.maximum(-x, 0.0) + np.maximum(-y, 0.0)
    x, y, z = np.maximum(x, 0.0), np.maximum(y, 0.0), np.abs(z)
    with np.errstate(all="ignore"):
        moves = [
            z - x**alpha * y ** (1 - alpha),
            (z / y ** (1 - alpha)) ** (1 / alpha) - x,
            (z / x**alpha) ** (1 / (1 - alpha)) - y,
        ]
    return outside + np.maximum(np.fmin.reduce(moves), 0.0)


@lru_cache(maxsize=32)
def triangle(side: int) -> tuple[Array, Array, Array]:
    """Rows, columns and weights of a PSD block: the lower triangle by columns, as SCS has it."""
    columns, rows = np.triu_indices(side)
    weights = np.where(rows == columns, 1.0, math.sqrt(2))
    for shared in (rows, columns, weights):
        shared.flags.writeable = False
    return rows, columns, weights


def from_triangle(entries: Array, side: int) -> Array:
    rows, columns, weights = triangle(side)
    lower = entries / weights
    matrices = np.zeros((*entries.shape[:-1], side, side), dtype=lower.dtype)
    matrices[..., rows, columns], matrices[..., columns, rows] = lower, lower.conj()
    return matrices


def _side_by_side(*columns: Term) -> Term:
    shape = np.broadcast_shapes(*(column.shape for column in columns))
    return ops.concatenate([ops.reshape(ops.broadcast(c, shape), (*shape, 1)) for c in columns], -1)


def _soc_shape(t: Shape, x: Shape) -> Shape:
    if not x or x[:-1] != t:
        raise ModelError(f"SOC needs one t for each vector, not shapes {t} and {x}")
    return t


def _soc_block(t: Term, x: Term) -> Block:
    slack = ops.concatenate([ops.reshape(t, (*t.shape, 1)), x], -1)
    return Block("soc", slack, (int(slack.shape[-1]),) * t.size)


def _soc_dual(statement: Term, dual: Array) -> list[Array]:
    rows = dual.reshape(*statement.shape, -1)
    return [np.atleast_1d(rows[..., 0].real), rows[..., 1:].reshape(-1, rows.shape[-1] - 1).T]


def _psd_shape(matrix: Shape) -> Shape:
    if len(matrix) < 2 or matrix[-1] != matrix[-2] or not matrix[-1]:
        raise ModelError(f">> and << need square matrices, not shape {matrix}")
    return matrix[:-2]


def _psd_block(matrix: Term) -> Block:
    rows, columns, weights = triangle(matrix.shape[-1])
    at = ops.positions(matrix.shape)
    halves = ops.take(matrix, at[..., rows, columns]), ops.take(matrix, at[..., columns, rows])
    slack = apply(ops.MUL, (data(weights / 2), apply(ops.ADD, halves)))
    return Block("psd", slack, (int(matrix.shape[-1]),) * math.prod(matrix.shape[:-2]))


def _pow_block(x: Term, y: Term, z: Term, alpha: Term) -> Block:
    shape = np.broadcast_shapes(x.shape, y.shape, z.shape, alpha.shape)
    exponents = np.broadcast_to(value_of(alpha), shape).ravel()
    if not np.all((exponents > 0) & (exponents < 1)):
        raise ModelError("the exponent of a power cone must lie strictly between 0 and 1")
    return Block("pow", _side_by_side(ops.broadcast(x, shape), y, z), tuple(exponents.tolist()))


def _three_duals(statement: Term, dual: Array) -> list[Array]:
    return [column.reshape(statement.shape) for column in dual.reshape(-1, 3).T]


def _cone(name: str, arity: int, violation: Callable[..., Array], **fields: Any) -> Cone:
    def holds(*values: Array) -> Array:
        scale = max(np.abs(value).max(initial=0) for value in values)
        return violation(*values) <= _MEMBERSHIP_TOLERANCE * scale

    kind = "whole" if "shape" in fields else "entrywise"
    cone = Cone(name, arity, kind, holds, linear=True, sort="constraint", **fields)
    DISTANCES[cone] = lambda statement: violation(*map(value_of, statement.args))
    return cone


def _soc_distance(t: Array, x: Array) -> Array:
    rows = np.concatenate([np.reshape(t, (-1, 1)), np.reshape(x, (np.size(t), -1))], axis=1)
    return soc_violation(rows).reshape(np.shape(t))


SECOND_ORDER = _cone("SOC", 2, _soc_distance, shape=_soc_shape, block=_soc_block, dual=_soc_dual)
SEMIDEFINITE = _cone(
    "PSD",
    1,
    psd_violation,
    shape=_psd_shape,
    block=_psd_block,
    dual=lambda s, dual: from_triangle(dual.reshape(*s.shape, -1), s.args[0].shape[-1]),
)
EXPONENTIAL = _cone(
    "ExpCone",
    3,
    exp_violation,
    block=lambda *xyz: Block("exp", _side_by_side(*xyz)),
    dual=_three_duals,
)
POWER = _cone("PowCone3D", 4, pow_violation, block=_pow_block, dual=_three_duals, parameters=1)
# The rules by which a matrix inequality of some shape becomes smaller cones.
MATRIX_FORMS = ("PSD.diagonal", "PSD.2x2", "PSD.arrow", "PSD.blocks")
CONES = (SECOND_ORDER, SEMIDEFINITE, EXPONENTIAL, POWER)


class RowwiseSOC(Constraint):
    """Its multiplier has a row for each cone, as its matrix does."""

    __slots__ = ()

    @property
    def dual_value(self) -> Any:
        return self._dual and [self._dual[0], self._dual[1].T]


def SOC(t: Any, X: Any, axis: int = 0) -> Constraint:
    """`norm(X) <= t`; for a matrix, of each column (axis 0) or row (axis 1)."""
    bound, vectors = term_of(t), term_of(X)
    if vectors.ndim > 2 or bound.ndim > 1 or axis not in (0, 1):
        raise ModelError("SOC takes a vector or a matrix, along axis 0 or 1")
    if vectors.ndim == 2 and axis == 0:
        vectors = ops.transpose(vectors)
    if vectors.ndim < 2:
        vectors = ops.reshape(vectors, (vectors.size,))
    if bound.size == math.prod(vectors.shape[:-1]):
        bound = ops.reshape(bound, vectors.shape[:-1])
    by_rows = vectors.ndim == 2 and axis == 1
    return (RowwiseSOC if by_rows else Constraint)(make(SECOND_ORDER, (bound, vectors)))


def PSD(expr: Any) -> Constraint:
    """The symmetric part of a matrix is positive semidefinite."""
    return Constraint(make(SEMIDEFINITE, (term_of(expr),)))


def ExpCone(x: Any, y: Any, z: Any) -> Constraint:
    """`y exp(x / y) <= z` with `y > 0`, and its closure, entry by entry."""
    return Constraint(make(EXPONENTIAL, tuple(map(term_of, (x, y, z)))))


def PowCone3D(x_expr: Any, y_expr: Any, z_expr: Any, alpha: Any) -> Constraint:
    """`|z| <= x^alpha y^(1 - alpha)` with `x, y >= 0`, entry by entry."""
    x, y, z, exponent = terms = tuple(map(term_of, (x_expr, y_expr, z_expr, alpha)))
    statement = make(POWER, terms)
    if exponent.fixed and not exponent.parametric:
        _pow_block(x, y, z, exponent)
    return Constraint(statement)


def NonNeg(expr: Any) -> Constraint:
    """`expr >= 0`."""
    return expression(expr) >= 0


def NonPos(expr: Any) -> Constraint:
    """`expr <= 0`."""
    return expression(expr) <= 0


def Zero(expr: Any) -> Constraint:
    """`expr == 0`."""
    return expression(expr) == 0


def rotated(x: Expression, y: Any, z: Any) -> Constraint:
    """`|x|^2 <= y z` with `y, z >= 0`, for each vector along the last axis of `x`."""
    y, z = (Expression(ops.broadcast(term_of(side), x.shape[:-1])) for side in (y, z))
    vectors = concatenate([(y - z)[..., None], 2 * x], axis=-1)
    return Constraint(make(SECOND_ORDER, ((y + z).term, vectors.term)))


def succeeds(large: Any, small: Any) -> Constraint:
    large, small = expression(large), expression(small)
    return PSD(large if small.term is ops.ZERO else large - small)


def oracles_of(blocks: Iterable[Block]) -> tuple[Oracle, ...]:
    return tuple(block.oracle for block in blocks if block.oracle)

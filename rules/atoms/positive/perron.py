"""The spectral radius and the resolvent of a matrix with no negative entry, and their logarithms
as functions of the entries' logarithms."""

import inspect
from typing import Any

import numpy as np
import scipy.sparse as sp

from ....terms.errors import ModelError
from ....terms.expressions.constraint import Constraint
from ....terms.expressions.expression import Expression, expression
from ....terms.expressions.leaves import Variable
from ....terms.operations import arrays
from ....terms.operations.matrices import side_of
from ....terms.table import Array, Shape, dense
from ....terms.term import Operator, make
from ...declaring.atom import NONNEG, Atom, Body, atom, defined_where_finite
from ...declaring.cones import ExpCone


def _square(name: str, matrix: Shape, *others: Shape) -> Shape:
    side_of(name, matrix)
    if any(other != matrix for other in others):
        raise ModelError(f"{name} takes a pattern of the matrix's shape, {matrix}")
    return matrix


def _spectral_radius(X: Array) -> Array:
    return np.abs(np.linalg.eigvals(X)).max() if np.isfinite(X).all() else np.nan


pf_eigenvalue = Atom(
    "pf_eigenvalue",
    inspect.signature(lambda X: None),
    _spectral_radius,
    None,
    kind="whole",
    shape=lambda X: _square("pf_eigenvalue", X)[:0],
    range=NONNEG,
    signs=["positive if X positive"],
    sample=lambda rng: [rng.uniform(0.1, 2, (3, 3))],
)
pf_eigenvalue.__doc__ = "The spectral radius. For `X >= 0` it is log-log convex."


def _log_series(logs: Array) -> Array:
    """`log(I + X + X @ X + ...)` from `log(X)`, or infinity if the series diverges.

    This is Gauss-Jordan elimination, whose only subtractions are the pivots'."""
    for k in range(len(logs)):
        if not logs[k, k] < 0:
            return np.full(logs.shape, np.inf)
        through = logs[:, k, None] + logs[k] - np.log(-np.expm1(logs[k, k]))
        logs = np.logaddexp(logs, through)
    return np.logaddexp(logs, np.where(np.eye(len(logs)), 0.0, -np.inf))


eye_minus_inv = Atom(
    "eye_minus_inv",
    inspect.signature(lambda X: None),
    lambda X: np.exp(_log_series(np.log(X))) if np.all(X >= 0) else np.full(X.shape, np.inf),
    None,
    kind="whole",
    shape=lambda X: _square("eye_minus_inv", X),
    range=NONNEG,
    signs=["positive if X positive"],
    sample=lambda rng: [rng.uniform(0.05, 0.3, (3, 3))],
)
eye_minus_inv.__doc__ = (
    "`inv(I - X)`, for `X >= 0` of spectral radius below 1. It is log-log convex."
)
defined_where_finite(eye_minus_inv)


def resolvent(X: Any, s: Any) -> Expression:
    """`inv(s I - X)`, for `X >= 0` of spectral radius below the scalar `s`."""
    if expression(s).size != 1:
        raise ModelError(f"resolvent takes a scalar s, not shape {expression(s).shape}")
    return eye_minus_inv(expression(X) / s) / s


def reachable(pattern: Array) -> Array:
    """Where `I + X + X @ X + ...` is positive, if `X` is positive where the pattern is not zero."""
    reached = (dense(pattern) != 0) | np.eye(pattern.shape[0], dtype=bool)
    for k in range(len(reached)):
        reached = reached | (reached[:, k, None] & reached[k])
    return reached


def is_irreducible(pattern: Array) -> bool:
    return bool(np.any(pattern) and reachable(pattern).all())


IRREDUCIBLE = Operator("irreducible", 1, "whole", is_irreducible, lambda _: (), sort="constraint")


def _at_most_one(exponents: Expression, sums: Array) -> list[Constraint]:
    """The exponentials that have the same number in `sums` add up to at most 1."""
    shares = Variable(sums.size)
    by_sum = sp.csr_array((np.ones(sums.size), (sums, np.arange(sums.size))))
    return [ExpCone(exponents, 1, shares), by_sum @ shares <= 1]


def _log_spectral_radius(U: Array, pattern: Array) -> Array:
    """The matrix is first scaled by a diagonal similarity that makes its heaviest cycle level, so
    that nothing which matters underflows."""
    if not np.isfinite(U).all():
        return np.nan
    logs = np.where(pattern != 0, U, -np.inf)
    walks = [np.zeros(len(U))]  # the heaviest of each length, from each node
    for _ in range(len(U)):
        walks.append((logs + walks[-1]).max(axis=1))
    heaviest, lengths = np.array(walks), np.arange(len(U))[:, None]
    mean = ((heaviest[-1] - heaviest[:-1]) / (len(U) - lengths)).min(axis=0).max()  # after Karp
    scales = (heaviest[:-1] - lengths * mean).max(axis=0)
    return mean + np.log(_spectral_radius(np.exp(logs - mean + scales - scales[:, None])))


def _sample(rng: np.random.Generator) -> tuple[Array, Array]:
    return rng.uniform(-3, -1.2, (3, 3)), np.array([[1.0, 1, 0], [0, 0, 1], [1, 1, 1]])


@atom(
    _log_spectral_radius,
    "convex",
    "exp",
    kind="whole",
    parameters=1,
    shape=lambda *shapes: _square("log_pf_eigenvalue", *shapes)[:0],
    increasing="U",
    requires=lambda pattern: [Constraint(make(IRREDUCIBLE, (pattern.term,)))],
    sample=_sample,
)
def log_pf_eigenvalue(U: Expression, pattern: Array) -> Body:
    """`log(pf_eigenvalue(X))`, where `X` is `exp(U)` on an irreducible pattern, and else zero."""
    rows, columns = np.nonzero(dense(pattern))
    t, vector = Variable(), Variable(len(U))
    exponents = U[rows, columns] + vector[columns] - vector[rows] - t
    return t, [*_at_most_one(exponents, rows), vector[0] == 0]


def _log_eye_minus_inv(U: Array, pattern: Array) -> Array:
    series = _log_series(np.where(pattern != 0, U, -np.inf))
    return np.where(series == -np.inf, 0.0, series)


@atom(
    _log_eye_minus_inv,
    "convex",
    "exp",
    kind="whole",
    parameters=1,
    shape=lambda *shapes: _square("log_eye_minus_inv", *shapes),
    increasing="U",
    sample=_sample,
)
def log_eye_minus_inv(U: Expression, pattern: Array) -> Body:
    """`log(eye_minus_inv(X))`, where `X` is `exp(U)` on a pattern, and else zero. An entry that
    has no logarithm is 0."""
    reached = reachable(pattern)
    count = int(reached.sum())
    number = np.where(reached, np.cumsum(reached).reshape(reached.shape) - 1, count)
    # The least Y with X @ Y + I <= Y is the sum of the series.
    i, k, j = np.nonzero((dense(pattern) != 0)[:, :, None] & reached)
    logs, diagonal = Variable(count), number.diagonal()
    products = U[i, k] + logs[number[k, j]] - logs[number[i, j]]
    exponents = arrays.hstack([products, -logs[diagonal]])
    sums = np.concatenate([number[i, j], diagonal])
    return arrays.hstack([logs, 0])[number], _at_most_one(exponents, sums)


defined_where_finite(log_eye_minus_inv)

"""State that affine rows lie in the cones of CBF and SDPA files."""

import itertools
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from ...modelling.functions import PSD, SOC, ExpCone, PowCone3D, geo_mean, norm2, stack
from ...rules.declaring.cones import rotated
from ...terms.expressions.constraint import Constraint
from ...terms.expressions.expression import Expression, item_of
from ...terms.expressions.leaves import Constant
from ...terms.printing.written import Written
from ...terms.table import Array

LINEAR = ("F", "L+", "L-", "L=")
Rows = Callable[[Array], Expression]  # the affine rows at an array of positions, in its shape


class Cone(NamedTuple):
    kind: str  # as CBF names it
    size: int
    weights: tuple[float, ...] = ()  # of a power cone


def rows_of(A: sp.csr_array, x: Expression, b: Array, prefix: str = "") -> Rows:
    """The data of each call are named by its number, as in `matrix1 @ x + offset1`."""
    numbers = itertools.count(1)

    def rows(at: Array) -> Expression:
        flat, number = at.ravel(), next(numbers)
        vector = Constant(A[flat], f"{prefix}matrix{number}") @ x
        if b[flat].any():
            vector = vector + Constant(b[flat], f"{prefix}offset{number}")
        return vector if at.ndim == 1 else vector.reshape(at.shape, "C")

    return rows


def memberships(cones: Sequence[Cone], rows: Rows) -> list[Constraint]:
    """The cones take the rows in turn. Like cones share a constraint."""
    groups: dict[Cone, list[Array]] = {}
    top = 0
    for cone in cones:
        key = Cone(cone.kind, 1) if cone.kind in LINEAR else cone
        groups.setdefault(key, []).append(np.arange(top, top + cone.size))
        top += cone.size
    return [
        constraint
        for cone, places in groups.items()
        for constraint in _within(cone, rows, np.concatenate(places).reshape(-1, cone.size))
    ]


def _within(cone: Cone, rows: Rows, at: Array) -> list[Constraint]:
    """`at` has a row of positions for each cone."""
    match cone.kind, cone.size:
        case "F", _:
            return []
        case ("L+", _) | ("Q", 1) | ("QR", 2):
            return [rows(at.ravel()) >= 0]
        case "L-", _:
            return [rows(at.ravel()) <= 0]
        case "L=", _:
            return [rows(at.ravel()) == 0]
        case "Q", _:
            return [SOC(rows(at[:, 0]), rows(at[:, 1:]), axis=1)]
        case "QR", _:
            parts = rows(at[:, 2:]), 2 * rows(at[:, 0]), rows(at[:, 1])
            term = rotated(*parts).term
            return [Constraint(term, Written("same", "", (term, *map(item_of, parts)), term))]
        case "EXP", _:
            return [ExpCone(*map(rows, at.T[::-1]))]
        case "EXP*", _:
            first, second, third = map(rows, at.T)
            return [ExpCone(third - second, -third, first)]
    return _within_power(cone, rows, at)


def _within_power(cone: Cone, rows: Rows, at: Array) -> list[Constraint]:
    """A weighted geometric mean of the first rows bounds the norm of the others."""
    weights, count = np.array(cone.weights), len(cone.weights)
    shares = weights / weights.sum()
    if cone.size == count:
        return [rows(at.ravel()) >= 0]
    factors = [rows(column) for column in at.T[:count]]
    if cone.kind == "POW*":
        factors = [factor / share for factor, share in zip(factors, shares, strict=True)]
    if (count, cone.size) == (2, 3):
        return [PowCone3D(factors[0], factors[1], rows(at[:, 2]), shares[0])]
    mean = geo_mean(stack(factors, axis=1), weights, axis=1) if count > 1 else factors[0]
    return [norm2(rows(at[:, count:]), axis=1) <= mean]


def matrix_inequalities(
    sides: Sequence[int], entries: Sequence[tuple[int, int, int, int, float]], x: Expression
) -> list[Constraint]:
    """One for each block, which is diagonal if its side is negative.

    An entry is a variable's number (`x.size` for the constant), a block, a row, a column and a
    value. It stands for its mirror image too.
    """
    table = np.array(entries, dtype=float).reshape(-1, 5)
    (variable, block, i, j), values = table[:, :4].T.astype(int), table[:, 4]
    starts = np.cumsum([0, *(side * side if side > 0 else -side for side in sides)])
    stride, off = np.maximum(np.array(sides, dtype=int), 0)[block], i != j
    places = np.append(starts[block] + i * stride + j, (starts[block] + j * stride + i)[off])
    matrix = sp.csr_array(
        (np.append(values, values[off]), (places, np.append(variable, variable[off]))),
        shape=(starts[-1], x.size + 1),
    )
    rows = rows_of(matrix[:, :-1], x, matrix[:, [-1]].toarray().ravel(), "block_")
    blocks = (np.arange(*ends) for ends in itertools.pairwise(starts))
    return [
        PSD(rows(at.reshape(side, side))) if side > 1 else rows(at) >= 0
        for side, at in zip(sides, blocks, strict=True)
    ]

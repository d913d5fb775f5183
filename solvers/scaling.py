"""Rescale a program so that its numbers are near 1, which solvers' tolerances assume."""

import math
from dataclasses import replace

import numpy as np
import scipy.sparse as sp

from ..proofs.program import Answer, Program
from ..terms.table import Array

_COMFORTABLE = 1e4
_PASSES = 8


def _typical(values: Array) -> float:
    sizes = np.abs(values[np.isfinite(values) & (values != 0)])
    return math.exp(np.log(sizes).sum() / sizes.size) if sizes.size else 1.0


def _limits(program: Program) -> Array:
    return np.concatenate([program.b, program.lower, program.upper])


def _costs(program: Program) -> Array:
    return program.c if program.P is None else np.concatenate([program.c, program.P.data])


def is_badly_scaled(program: Program) -> bool:
    def is_far_from_one(values: Array) -> bool:
        return not 1 / _COMFORTABLE <= _typical(values) <= _COMFORTABLE

    def has_bad_matrix() -> bool:
        sizes = np.abs(program.A.data)
        least, greatest = sizes.min(initial=1.0), sizes.max(initial=1.0)
        is_wide = least <= 1e-5 and greatest >= 1e5
        return least <= 1e-9 or greatest >= 1e9 or is_wide or is_far_from_one(sizes[:10_000])

    return program.kept("badly scaled", has_bad_matrix) or any(
        map(is_far_from_one, (_limits(program), _costs(program)))
    )


class Scaled:
    """`program` is the original in the variables `x / columns`, with its rows times `rows`.

    All factors are powers of two, so that scaling rounds nothing.
    """

    def __init__(self, original: Program, factors: tuple[Array, Array] | None = None) -> None:
        self._rows, self._columns = (
            2 ** np.round(np.log2(part)) for part in factors or _equilibrating(original)
        )
        if factors is None and not original.integer.any():
            unit = 2 ** np.round(np.log2(_typical(_limits(self._applied(original, 1.0)))))
            self._rows, self._columns = self._rows / unit, self._columns * unit
        costs = _costs(self._applied(original, 1.0))
        size = _typical(costs) if factors is None else np.abs(costs).max(initial=0) or 1.0
        self._weight = 2.0 ** -round(np.log2(size))
        self.program = self._applied(original, self._weight)

    def _applied(self, program: Program, weight: float) -> Program:
        rows, columns = sp.diags_array(self._rows), sp.diags_array(self._columns)
        return replace(
            program,
            c=weight * self._columns * program.c,
            offset=weight * program.offset,
            P=None if program.P is None else sp.csr_array(weight * (columns @ program.P @ columns)),
            A=sp.csr_array(rows @ program.A @ columns),
            b=self._rows * program.b,
            lower=program.lower / self._columns,
            upper=program.upper / self._columns,
        )

    def restored(self, answer: Answer) -> Answer:
        """An answer to the scaled program, as one to the original."""
        x, ray = (None if v is None else v * self._columns for v in (answer.x, answer.ray))
        y = None if answer.y is None else answer.y * self._rows / self._weight
        return replace(answer, x=x, y=y, ray=ray)


def cone_of_each_row(program: Program) -> Array:
    """As the number of the cone's first row. The rows of one cone must share a factor."""
    cone = np.arange(program.b.size)
    for _, stretch, length in program.cones.runs:
        cone[stretch] = np.repeat(cone[stretch][::length], length)
    return cone


def _equilibrating(program: Program) -> tuple[Array, Array]:
    entries, (height, width) = program.A.tocoo(), program.A.shape
    logs, cone = np.log2(np.abs(entries.data)), cone_of_each_row(program)
    in_cone, by_cone, by_column = cone[entries.row], np.zeros(height), np.zeros(width)
    for _ in range(_PASSES):
        by_cone = -means(logs + by_column[entries.col], in_cone, height)
        by_column = -means(logs + by_cone[in_cone], entries.col, width) * ~program.integer
    return 2 ** by_cone[cone], 2**by_column


def means(values: Array, groups: Array, count: int) -> Array:
    return np.bincount(groups, values, count) / np.maximum(np.bincount(groups, minlength=count), 1)

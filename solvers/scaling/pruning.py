"""A program without what only slows a factorisation: fixed variables and negligible coefficients.

The answer is put back, and then polished and tested on the whole program.
"""

from dataclasses import replace

import numpy as np
import scipy.sparse as sp

from ...canon.program import Answer, Program
from ...proofs.check.answers.systems import UNIT_ROUNDOFF
from ...terms.table import Array
from .kkt import largest_in_rows
from .restating import Units


def fixing_rows(program: Program) -> Array:
    """An equality for each variable that one fixes, if it links other rows and so adds fill."""
    A = program.A
    rows = np.flatnonzero(np.diff(A.indptr[: program.cones.zero + 1]) == 1)
    if rows.size:
        links = np.bincount(A.indices)[A.indices[A.indptr[rows]]] > 2
        rows = rows[links & (A.data[A.indptr[rows]] != 0)]
    return rows[np.unique(A.indices[A.indptr[rows]], return_index=True)[1]]


def negligible_entries(program: Program) -> Array:
    """Those lost in rounding beside the largest of their column, and of their row or norm too."""
    A, cones = program.A, program.cones
    sizes = np.abs(A.data)
    is_tiny = sizes < UNIT_ROUNDOFF * sizes.max(initial=0.0)
    if not is_tiny.any():
        return is_tiny
    of_rows, of_columns = largest_in_rows(A, np.ones(A.shape[1])), np.zeros(A.shape[1])
    np.maximum.at(of_columns, A.indices, sizes)
    for kind, rows, length in cones.runs:
        if kind == "soc" and length > 2:  # the first two rows may be the sides of a rotated cone
            norms = of_rows[rows].reshape(-1, length)[:, 2:]
            norms[:] = norms.max(axis=1, keepdims=True)
    beside = np.minimum(of_rows.repeat(np.diff(A.indptr)), of_columns[A.indices])
    return sizes < UNIT_ROUNDOFF * beside


class Pruned:
    def __init__(self, program: Program) -> None:
        self._whole, self.units = program, Units.ones(program)
        A, rows = program.A, fixing_rows(program)
        columns, slopes = A.indices[A.indptr[rows]], A.data[A.indptr[rows]]
        values = program.b[rows] / slopes
        # A value beyond its bounds stays, so that the solver can find the contradiction.
        holds = (program.lower[columns] <= values) & (values <= program.upper[columns])
        holds &= np.isfinite(values) & (columns.size < program.c.size)
        self._fixing, self._fixed, self._slopes = rows[holds], columns[holds], slopes[holds]
        self._origin = np.zeros(program.c.size)
        self._origin[self._fixed] = values[holds]
        self._free = free = np.delete(np.arange(program.c.size), self._fixed)

        entries = np.where(negligible_entries(program), 0.0, A.data)
        matrix = sp.csr_array((entries, A.indices, A.indptr), shape=A.shape)[:, free]
        matrix.eliminate_zeros()
        b = program.b - A @ self._origin
        b[self._fixing] = 0.0
        self._is_kept = (np.diff(matrix.indptr) > 0) | (b != 0)
        self._is_kept[program.cones.zero :] = True
        self.program = Program(
            self._gradient(self._origin)[free],
            program.objective(self._origin),
            None if program.P is None else program.P[free][:, free],
            matrix[self._is_kept],
            b[self._is_kept],
            replace(program.cones, zero=int(self._is_kept[: program.cones.zero].sum())),
            program.lower[free],
            program.upper[free],
            program.integer[free],
        )

    def _gradient(self, x: Array) -> Array:
        whole = self._whole
        return whole.c if whole.P is None else whole.c + whole.P @ x

    def restored(self, answer: Answer) -> Answer:
        x = y = ray = None
        if answer.x is not None:
            x = self._origin.copy()
            x[self._free] = answer.x
        if answer.ray is not None:
            ray = np.zeros(self._origin.size)
            ray[self._free] = answer.ray
        if answer.y is not None:
            y = np.zeros(self._is_kept.size)
            y[self._is_kept] = answer.y
            with np.errstate(all="ignore"):
                reduced = self._whole.A.T @ y + (0.0 if x is None else self._gradient(x))
                y[self._fixing] = -reduced[self._fixed] / self._slopes
        return replace(answer, x=x, y=y, ray=ray)

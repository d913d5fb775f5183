"""The continuous program within a box of integers, with the integers that it fixes put in."""

from dataclasses import replace

import numpy as np
import scipy.sparse as sp

from ...canon.program import Answer, Cones, Program
from ...proofs.check.answers.curved import TURN, curved_runs, first_rows, mixing
from ...terms.table import Array
from ..integers.bounds import Box, rounding_of_rows
from ..integers.restated import value_at
from ..integers.rows import exact_slack


def objective_at(program: Program, x: Array) -> float:
    curved = 0.0 if program.P is None else x @ (program.P @ x) / 2
    return float(value_at(program, x) + curved)


class Subproblem:
    """`program` is in the columns that the box leaves free.

    A cone with a side of zero has no interior, which solvers need, so linear rows replace it.
    `is_contradicted` says that a row with no variable left fails by more than its rounding.
    """

    def __init__(self, whole: Program, box: Box) -> None:
        integer = whole.integer
        is_fixed = integer & (box.lower == box.upper)
        self._is_free, self.point = ~is_fixed, np.where(is_fixed, box.lower, 0.0)
        A, b = whole.A[:, ~is_fixed], exact_slack(whole.A, whole.b, self.point[whole.A.indices])
        self._picks, cones = _on_faces(A, b, whole.cones)
        A, b = sp.csr_array(self._picks @ A), self._picks @ b
        A.eliminate_zeros()

        at = Box(self.point[is_fixed], self.point[is_fixed])
        rounding = abs(self._picks) @ rounding_of_rows(whole.A[:, is_fixed], whole.b, at)
        row = np.arange(b.size)
        is_equality, is_linear = row < cones.zero, row < cones.zero + cones.nonneg
        is_constant = is_linear & (np.diff(A.indptr) == 0)
        misses = np.where(is_equality, np.abs(b), -b)
        self.is_contradicted = bool((is_constant & (misses > rounding)).any())

        kept = ~is_constant
        self._picks = self._picks[kept]
        zero, linear = int((kept & is_equality).sum()), int((kept & is_linear).sum())
        c, P = whole.c, whole.P
        if P is not None:
            c, P = c + P @ self.point, P[~is_fixed][:, ~is_fixed]
        self.program = Program(
            c[~is_fixed],
            objective_at(whole, self.point),
            P if P is not None and P.nnz else None,
            A[kept],
            b[kept],
            replace(cones, zero=zero, nonneg=linear - zero),
            np.where(integer, box.lower, whole.lower)[~is_fixed],
            np.where(integer, box.upper, whole.upper)[~is_fixed],
            np.zeros(A.shape[1], dtype=bool),
        )

    def restored(self, answer: Answer) -> Answer:
        """In the whole program's columns and rows. Its `y` is a guide to cuts, and no evidence."""
        x, ray = self._merged(self.point, answer.x), self._merged(0 * self.point, answer.ray)
        y = None if answer.y is None else self._picks.T @ answer.y
        return replace(answer, x=x, y=y, ray=ray)

    def _merged(self, fixed: Array, free: Array | None) -> Array | None:
        if free is None:
            return None
        merged = fixed + 0.0
        merged[self._is_free] = free
        return merged


def _on_faces(A: sp.csr_array, b: Array, cones: Cones) -> tuple[sp.csr_array, Cones]:
    """Combinations of the rows, and their cones, which say the same with no side of zero."""
    runs, height = curved_runs(cones), b.size
    first = first_rows(runs, "soc")
    turn = mixing(height, first, TURN)
    is_zero = (abs(turn @ A).sum(axis=1) == 0) & (turn @ b == 0)
    is_equality, is_flat = np.arange(height) < cones.zero, np.zeros(height, dtype=bool)
    signs = 1.0 * (np.arange(height) < cones.zero + cones.nonneg)
    for run in runs:
        zeros = run.of(is_zero)
        if run.kind == "exp":
            flat = zeros[:, 1]
            run.of(signs)[flat] = -1.0, 1.0, 1.0
        elif run.kind != "psd":
            flat = zeros[:, :2].any(axis=1)
            run.of(signs)[flat] = 1.0
            run.of(is_equality)[flat, 2:] = True
        else:
            continue
        run.of(is_flat)[flat] = True
    lengths = np.array(cones.soc, dtype=int)
    starts = cones.zero + cones.nonneg + np.cumsum(lengths) - lengths
    is_linear = signs != 0
    left = Cones(
        int(is_equality.sum()),
        int((is_linear & ~is_equality).sum()),
        tuple(lengths[~is_flat[starts]].tolist()),
        cones.psd,
        int((~is_flat[first_rows(runs, "exp")]).sum()),
        tuple(np.array(cones.pow)[~is_flat[first_rows(runs, "pow")]].tolist()),
    )
    rows = sp.diags_array(np.where(is_linear, signs, 1.0)) @ mixing(
        height, first[is_flat[first]], TURN
    )
    rows.eliminate_zeros()
    order = np.argsort(np.where(is_equality, 0, np.where(is_linear, 1, 2)), kind="stable")
    return sp.csr_array(rows)[order], left

"""Restate a program so that a rough answer has entries near 1, and lies evenly within each cone.

Rescaling the data cannot do that: `1 <= t * x` looks well scaled even where `x` is a million.
"""

import numpy as np
import scipy.sparse as sp

from ...canon.program import Program
from ...proofs.check.answers.curved import Run, cone_of_each_row, curved_runs, first_rows
from ...rules.declaring.cones import triangle
from ...terms.table import Array
from .restating import Restated, power_of_two

_WIDEST = 1e40  # of the ratios within a cone
_LEAST_SHARE = 1e-2  # of the size that its rows suggest, for an entry near zero


class Balanced(Restated):
    def __init__(self, original: Program, point: Array) -> None:
        super().__init__(original)
        runs, program = curved_runs(original.cones), self._turned
        slack, varies = program.b - program.A @ point, np.diff(program.A.indptr) > 0
        within, shifts = np.ones(slack.size), np.zeros(0)
        for run in runs:
            block, factors = run.of(slack), run.of(within)
            if run.kind == "exp":  # (u, v, w) is in it just when (u - k v, v, w / exp(k)) is
                u, v, w = block.T
                shifts = np.nan_to_num(np.where(v > 0, np.fmax(u / v, np.log(w / v)), 0.0))
                shifts = np.clip(shifts, -np.log(_WIDEST), np.log(_WIDEST))
                factors[:, 2] = np.exp(-shifts)
            elif run.kind == "psd":
                factors[:] = _congruence(run, block)
            else:
                ratio = _ratio_of_sides(block, run.of(varies), run.alpha)
                if run.kind == "soc":
                    ratio = np.where(np.isin(run.starts, self._rotated), ratio, 1.0)
                    ratio = power_of_two(np.log2(ratio) / 2) ** 2
                factors[:, 0], factors[:, 1] = ratio ** (run.alpha - 1), ratio**run.alpha
        self._turned = self._mapped(program, first_rows(runs, "exp"), ((1, -shifts), (0, 1)))
        rows, columns = _factors(self._turned, within, point)
        costs = np.abs(original.c) * columns
        if original.P is not None:
            costs = costs + original.P.diagonal() * columns**2
        self._scale(within * rows, columns, float(power_of_two(-np.log2(costs.max() or 1.0))))


def _ratio_of_sides(block: Array, varies: Array, alpha: Array | float) -> Array:
    """`p / q`, once `p**alpha * q**(1 - alpha)` bounds the rest: the lesser is raised, if it varies."""
    (p, q), reach = np.maximum(block[:, :2], 0.0).T, np.linalg.norm(block[:, 2:], axis=1)
    raises_first = varies[:, 0] & ((p <= q) | ~varies[:, 1])
    needed_p = (reach / q ** (1 - alpha)) ** (1 / alpha)
    needed_q = (reach / p**alpha) ** (1 / (1 - alpha))
    p = np.where(raises_first, np.fmax(p, needed_p), p)
    q = np.where(raises_first, q, np.fmax(q, needed_q))
    ratio = np.where((p > 0) & (q > 0) & np.isfinite(p + q), p / q, 1.0)
    return np.clip(ratio, 1 / _WIDEST, _WIDEST)


def _congruence(run: Run, block: Array) -> Array:
    """Evens out the diagonal of each matrix, half way, since a small entry may be only noise."""
    rows, columns, _ = triangle(run.side)
    diagonal = np.abs(block[:, rows == columns])
    share = np.nan_to_num(diagonal / diagonal.max(axis=1, keepdims=True), nan=1.0)
    roots = power_of_two(-np.log2(np.maximum(share, 1e-8)) / 4)
    return roots[:, rows] * roots[:, columns]


def _factors(program: Program, within: Array, point: Array) -> tuple[Array, Array]:
    """For the cones and the columns. An entry near zero takes its size from its rows."""
    cone = cone_of_each_row(curved_runs(program.cones), within.size)
    sizes = sp.csr_array(sp.diags_array(within) @ abs(program.A))
    constants = within * np.abs(np.where(np.isfinite(program.b), program.b, 0.0))

    def cone_sizes(x: Array) -> Array:
        largest = np.zeros(cone.size)
        np.maximum.at(largest, cone, sizes @ x + constants)
        return largest[cone]

    entries = sizes.tocoo()
    solid = (np.bincount(cone, constants, cone.size)[cone] > 0)[entries.row] & (entries.data > 0)
    reach = np.full(point.size, np.inf)
    moves = cone_sizes(np.abs(point))[entries.row[solid]] / entries.data[solid]
    np.minimum.at(reach, entries.col[solid], moves)
    suggested = np.where(reach < np.inf, reach, np.median(np.abs(point)) or 1.0)
    columns = power_of_two(np.log2(np.maximum(np.abs(point), _LEAST_SHARE * suggested)))
    by_cone = cone_sizes(columns)
    return power_of_two(-np.log2(np.where(by_cone > 0, by_cone, 1.0))), columns

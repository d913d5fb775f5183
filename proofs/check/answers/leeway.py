"""How much of a point its residuals can have supplied.

With `x + y <= 1` and `y >= 1`, the point `(1e-17, 1)` passes any test of feasibility, yet shows
nothing about `x > 0`. A row that does not hold beyond doubt lends its residual to its variables,
and they lend it on through every other row that has too little slack to take it up.
"""

import math

import numpy as np
import scipy.sparse as sp

from ....canon.program import Cones, Program
from ....rules.declaring.cones import (
    exp_violation,
    from_triangle,
    pow_violation,
    psd_violation,
    soc_violation,
)
from ....terms.table import Array
from .cuts import oracle_blocks
from .uncertainty import EPS

_SAFETY = 100.0  # for residuals that add up along a chain of rows
_ORACLE_RESIDUAL = 1e-6  # of a member that its oracle does not vouch for exactly


def leeway(program: Program, x: Array) -> Array:
    """For each column, a distance beyond what the point owes to residuals and rounding."""
    cones, sizes = program.cones, abs(program.A)
    is_stated = np.isfinite(program.b)
    b = np.where(is_stated, program.b, 0.0)
    slack, terms = b - program.A @ x, sizes @ np.abs(x) + np.abs(b)
    rounding = EPS * (np.diff(sizes.indptr) + 1) * terms

    def violation(less: Array) -> Array:
        return _violation(cones, slack, less) * is_stated

    residual = violation(rounding)
    for oracle, rows, length in oracle_blocks(program):
        members = slack[rows].reshape(-1, length)
        is_outside = ~oracle.nearly_holds(members, np.arange(len(members)), 0.0)
        residual[rows] = _ORACLE_RESIDUAL * terms[rows] * is_outside.repeat(length)
    # Along a curved boundary, a point can go as far as the root of its residual.
    is_curved, size = np.arange(b.size) >= cones.zero + cones.nonneg, _largest_in_cone(cones, terms)
    lent = np.where(is_curved, np.sqrt(_SAFETY * residual * size), _SAFETY * residual)

    is_free = ~program.integer & (program.lower < program.upper)
    movable = sp.csr_array(sizes @ sp.diags_array(is_free.astype(float)))
    movable.eliminate_zeros()
    moves, is_tight = np.zeros(x.size), residual > 0
    is_tight[: cones.zero] = True
    may_pass_on = is_curved.copy()  # once each, or a cone would be lent its own loan again
    while True:
        moves = np.maximum(moves, _shared(movable[np.flatnonzero(is_tight)], lent[is_tight]))
        borrowed = violation(rounding + movable @ moves)
        passing_on = may_pass_on & (borrowed > 0)
        if not (passing_on.any() or np.any(borrowed[~is_tight] > 0)):
            return moves
        lent[passing_on] = np.maximum(lent, np.sqrt(borrowed * size))[passing_on]
        is_tight |= borrowed > 0
        may_pass_on &= ~passing_on


def _shared(rows: sp.csr_array, lent: Array) -> Array:
    """Columns that some rows connect all move as far as the most that one of those rows lends, in
    units that give each row and column a largest coefficient of 1."""
    (height, width), entries = rows.shape, rows.tocoo()
    in_row, in_column = np.zeros(height), np.zeros(width)
    np.maximum.at(in_row, entries.row, entries.data)
    np.maximum.at(in_column, entries.col, entries.data / in_row[entries.row])
    links = sp.coo_array((entries.data, (entries.row + width, entries.col)), (width + height,) * 2)
    from scipy.sparse.csgraph import connected_components

    count, part = connected_components(links, directed=False)
    farthest = np.zeros(count)
    np.maximum.at(farthest, part[entries.col], lent[entries.row] / in_row[entries.row])
    with np.errstate(over="ignore"):
        return np.minimum(farthest[part[:width]] / np.where(in_column > 0, in_column, 1.0), 1e150)


def _largest_in_cone(cones: Cones, values: Array) -> Array:
    largest = values.copy()
    for _, rows, length in cones.runs:
        largest[rows] = values[rows].reshape(-1, length).max(axis=1).repeat(length)
    return largest


def _violation(cones: Cones, slack: Array, less: Array) -> Array:
    """For each row, that of its cone once the slack has moved outward by `less`."""
    found = np.zeros(slack.size)
    for kind, rows, length in cones.runs:
        block, by = slack[rows].reshape(-1, length), less[rows].reshape(-1, length).max(axis=1)
        if kind == "zero":
            each = np.abs(block[:, 0]) + by
        elif kind in ("nonneg", "soc"):
            each = soc_violation(np.column_stack([block[:, 0] - by, block[:, 1:]]))
        elif kind == "psd":
            side = (math.isqrt(8 * length + 1) - 1) // 2
            each = psd_violation(from_triangle(block, side) - by[:, None, None] * np.eye(side))
        elif kind == "exp":
            each = exp_violation(block[:, 0] + by, block[:, 1] - by, block[:, 2] - by)
        else:
            alpha = np.array(cones.pow)
            each = pow_violation(block[:, 0] - by, block[:, 1] - by, block[:, 2], alpha)
        found[rows] = each.repeat(length)
    return found

"""Prove that the quadratic part of an objective is convex, or bound how far it falls short."""

import heapq
import math

import numpy as np
import scipy.sparse as sp
from flint import fmpq

from ....terms.table import Array
from ..exact.program import ExactProgram, Row
from .balls import EPS, Unproved
from .equations import factored

NOT_CONVEX = "the quadratic part of the objective was not proved convex"
_UNDERFLOW = 2.0**-500  # more than all the underflows in one sum together
_HUGE = 2.0**400
# These choose what is tried. What is proved does not depend on them.
_LOWERINGS = (2.0**-20, 2.0**-40)  # of a diagonal scaled to about 1
_RAISINGS = (-(2.0**-46), -(2.0**-38), -(2.0**-28))
_LARGEST_SMALL, _TIGHTENINGS = 8, 5
_EXACT_WORK, _EXACT_WORK_IN_A_BOX = 2_000_000, 20_000  # in words of the numbers computed


def tangent_loss(exact: ExactProgram, low: Array, high: Array) -> float:
    """How far the objective may lie below its tangent plane, at any feasible point, if the plane
    touches it between `low` and `high`. It is 0 if `P` is semidefinite, and `inf` if unknown."""
    return loss_by(least_curvatures(exact), exact, low, high)


def loss_by(curvatures: Array, exact: ExactProgram, low: Array, high: Array) -> float:
    short = ~(curvatures >= 0)
    if not short.any():
        return 0.0
    with np.errstate(all="ignore"):
        lower, upper = _box(exact)
        reach = np.maximum(upper - low, high - lower)[short]
        terms = (_UNDERFLOW - curvatures[short]) * (reach * reach + _UNDERFLOW)
        loss = float(terms.sum())  # twice what is needed, which covers its rounding
    return loss if loss < math.inf else math.inf


def least_curvatures(exact: ExactProgram) -> Array:
    """A diagonal that leaves the true `P` semidefinite when taken from it; it may hold `-inf`."""
    if exact.middle.P is None and exact.radii.P is None:
        return np.zeros(exact.middle.c.size)
    with np.errstate(all="ignore"):
        return _curvatures(exact)


def _box(exact: ExactProgram) -> tuple[Array, Array]:
    """Bounds on the feasible points: the columns' own, tightened by each exact linear row."""
    program, radii = exact.middle, exact.radii
    lower = np.nextafter(program.lower - radii.lower, -np.inf)
    upper = np.nextafter(program.upper + radii.upper, np.inf)
    is_usable = (abs(radii.A).sum(axis=1) == 0) & np.isfinite(program.b)
    below = np.flatnonzero(is_usable[: program.cones.zero + program.cones.nonneg])
    above = below[below < program.cones.zero]
    A = sp.csr_array(program.A)
    A = sp.coo_array(sp.vstack([A[below], -A[above]]))
    A.sum_duplicates()
    A.eliminate_zeros()
    b = np.append(program.b[below], -program.b[above]) + radii.b[np.append(below, above)]
    is_positive, counts = A.data > 0, np.bincount(A.row, minlength=b.size)
    for _ in range(_TIGHTENINGS):
        least = A.data * np.where(is_positive, lower[A.col], upper[A.col])
        is_open = ~np.isfinite(least)
        least[is_open] = 0.0
        total, size, opened = (np.bincount(A.row, v, b.size) for v in (least, abs(least), is_open))
        room = b - total + (counts + 4) * EPS * (size + np.abs(b)) + _UNDERFLOW
        ends = (room[A.row] + least) / A.data
        holds = (opened[A.row] == is_open) & np.isfinite(ends)
        tops, bottoms = holds & is_positive, holds & ~is_positive
        np.minimum.at(upper, A.col[tops], np.nextafter(ends[tops], np.inf))
        np.maximum.at(lower, A.col[bottoms], np.nextafter(ends[bottoms], -np.inf))
    return lower, upper


def _curvatures(exact: ExactProgram) -> Array:
    from scipy.sparse.csgraph import connected_components

    shape = (exact.middle.c.size,) * 2
    P, radii = (sp.csr_array(shape if M is None else M) for M in (exact.middle.P, exact.radii.P))
    sizes = abs(P) + radii
    sizes.eliminate_zeros()
    counts = np.diff(sizes.indptr)
    totals = np.nextafter(sizes.sum(axis=1) * (1 + (counts + 4) * EPS), np.inf)
    dominance = np.nextafter(2 * np.minimum(P.diagonal(), _HUGE) - totals, -np.inf)
    curvatures = np.where(counts == 0, 0.0, dominance)
    if np.all(curvatures >= 0):
        return curvatures
    labels = connected_components(sizes, directed=False)[1]
    doubtful = np.flatnonzero(np.isin(labels, labels[~(curvatures >= 0)]))
    curvatures[doubtful] = _by_cholesky(P, radii, doubtful, _LOWERINGS)
    if np.all(curvatures >= 0):
        return curvatures
    lower, upper = _box(exact)
    is_boxed = np.isfinite(lower) & np.isfinite(upper)
    doubtful = doubtful[np.argsort(labels[doubtful], kind="stable")]
    for block in np.split(doubtful, np.flatnonzero(np.diff(labels[doubtful])) + 1):
        if _LARGEST_SMALL < block.size < doubtful.size:
            curvatures[block] = _by_cholesky(P, radii, block, _LOWERINGS)
        if np.all(curvatures[block] >= 0):
            continue
        if exact.rational is not None and exact.rational.P is not None:
            rows = {i: dict(exact.rational.P[i]) for i in block.tolist()}
            work = _EXACT_WORK_IN_A_BOX if is_boxed[block].all() else _EXACT_WORK
            if _is_dominant(rows) or _is_semidefinite(rows, work):
                curvatures[block] = 0.0
                continue
        curvatures[block] = _by_cholesky(P, radii, block, _LOWERINGS + _RAISINGS)
    return curvatures


def _by_cholesky(
    P: sp.csr_array, radii: sp.csr_array, block: Array, shifts: tuple[float, ...]
) -> Array:
    """The block's curvatures. Whatever `F` is, `P - F @ F.T` is semidefinite once its diagonal is
    dominant. `F` is the factor of `P` less the first shift that leaves it one."""
    P, radii = P[block][:, block], radii[block][:, block]
    diagonal, identity = P.diagonal(), sp.eye_array(block.size, format="csr")
    if not np.all((diagonal > 1 / _HUGE) & (diagonal < _HUGE)):
        return np.full(block.size, -np.inf)
    scales = np.ldexp(1.0, -(np.frexp(diagonal)[1] // 2))
    scaling = sp.diags_array(scales)
    unit, unit_radii = scaling @ P @ scaling, scaling @ radii @ scaling
    factors = (_factor(unit - shift * identity) for shift in shifts)
    factor = next((factor for factor in factors if factor is not None), None)
    if factor is None:
        return np.full(block.size, -np.inf)
    dense = factor.toarray() if 10 * factor.nnz > block.size**2 else factor
    rest = sp.csr_array(unit - sp.csr_array(dense @ dense.T))
    kept, sizes = rest.diagonal(), abs(factor)
    rounding = (np.diff(factor.indptr) + 2) * EPS * (sizes @ sizes.sum(axis=0))
    others = abs(rest - sp.diags_array(kept)).sum(axis=1) + unit_radii.sum(axis=1)
    needed = others + rounding + EPS * np.abs(kept) + _UNDERFLOW
    needed *= 1 + 4 * (block.size + 4) * EPS
    return np.nextafter((kept - needed) / scales**2, -np.inf)


def _factor(matrix: sp.csr_array) -> sp.csr_array | None:
    """An approximate Cholesky factor, which need not be trusted."""
    is_dense = 10 * matrix.nnz > matrix.shape[0] ** 2
    try:
        factor = sp.csr_array(factored(matrix.toarray() if is_dense else matrix)[0]())
    except Unproved:
        return None
    return factor if np.isfinite(factor.data).all() else None


def _is_dominant(rows: dict[int, Row]) -> bool:
    return all(2 * row.get(i, 0) >= sum(map(abs, row.values())) for i, row in rows.items())


def _is_semidefinite(rows: dict[int, Row], work: int) -> bool:
    """Symmetric elimination in rationals, shortest row first. It uses up `rows`."""
    queue = sorted((len(row), i) for i, row in rows.items())
    while queue:
        length, i = heapq.heappop(queue)
        if i not in rows or len(rows[i]) != length:
            continue
        row = rows.pop(i)
        pivot = row.pop(i, fmpq(0))
        work -= len(row) ** 2 * (1 + pivot.height_bits() // 64)
        if pivot < 0 or (pivot == 0 and row) or work < 0:
            return False
        for j, entry in row.items():
            other, ratio = rows[j], entry / pivot
            del other[i]
            for k, value in row.items():
                other[k] = other.get(k, 0) - ratio * value
                if not other[k]:
                    del other[k]
            heapq.heappush(queue, (len(other), j))
    return True

"""Give the last digits to multipliers in curved cones.

Each round is a Gauss-Newton step along the boundaries of the cones. A matrix moves by its factor,
so it stays semidefinite whatever its rank.
"""

from collections.abc import Callable

import numpy as np

from ...proofs.check.answers.curved import Run, moved_in, sizes_in_cones
from ...proofs.check.answers.systems import UNIT_ROUNDOFF, System
from ...rules.declaring.cones import from_triangle, triangle
from ...terms.table import Array
from ..scaling.kkt import scaled

NEAR = 1e-8  # of the terms of a reduced cost: from here a few steps are enough
_MOST_ROUNDS, _MOST_ITERATIONS = 6, 500
_MOST_DENSE_WORK, _MOST_ENTRIES = 1e9, 5e6
_DAMPING = 1e-3  # of the largest miss, as in the Levenberg-Marquardt method
_TIGHT = 1e-6  # with a smaller share to spare, a row or a cone is kept from getting worse

Move = Callable[[Array], Array]  # a symmetric linear map, from a step to a change of entries


def sharpened(system: System, z: Array) -> Array | None:
    """Multipliers near `z` that solve the system, or None."""
    linear, runs = system.least.size, system.cones_of_v
    matrix = system.rows.matrix[:linear]
    for _ in range(_MOST_ROUNDS):
        z = np.clip(z, system.lower, system.upper)
        for run in runs:
            run.of(z)[:] = moved_in(run, run.of(z), np.abs(run.of(z)))
        values, allowed = (part[:linear] for part in system.at(z))
        misses = np.clip(values, system.least, system.most) - values
        if np.all(np.abs(misses) <= allowed / 2):
            return z
        if not np.isfinite(misses).all():
            return None
        sizes = _sizes(runs, z)
        terms = abs(matrix) @ sizes
        spare = np.minimum(values - system.least, system.most - values)
        rows = np.flatnonzero((spare <= _TIGHT * terms) & (terms > 0))
        if not rows.size:
            return None
        G = scaled(matrix[rows], 1 / terms[rows], sizes)
        z = z + sizes * _step(G, misses[rows] / terms[rows], _along_cones(runs, z, sizes))
    return None


def _sizes(runs: tuple[Run, ...], z: Array) -> Array:
    """A matrix is scaled by a congruence, which leaves out the weights of its triangle."""
    sizes = sizes_in_cones(runs, z)
    for run in runs:
        if run.kind == "psd":
            run.of(sizes)[:] /= triangle(run.side)[2]
    return sizes


def _step(G: Array, wanted: Array, move: Move) -> Array:
    """Least squares. Degenerate programs make it ill conditioned, so LSQR is only for large ones."""
    transposed, largest = G.T.tocsr(), np.abs(wanted).max() or 1.0
    if G.shape[0] ** 2 * G.shape[1] <= _MOST_DENSE_WORK and np.prod(G.shape) <= _MOST_ENTRIES:
        jacobian = np.array([move(row) for row in G.toarray()])
        values, vectors = np.linalg.eigh(jacobian @ jacobian.T)
        damping = _DAMPING * largest + 8 * UNIT_ROUNDOFF * values[-1]
        return move(vectors @ (wanted @ vectors / (np.abs(values) + damping)) @ jacobian)
    from scipy.sparse.linalg import LinearOperator, lsqr

    operator = LinearOperator(
        G.shape, lambda u: G @ move(u), lambda w: move(transposed @ w), dtype=float
    )
    found = lsqr(operator, wanted / largest, atol=1e-9, btol=1e-7, iter_lim=_MOST_ITERATIONS)[0]
    return move(found) * largest


def _along_cones(runs: tuple[Run, ...], z: Array, sizes: Array) -> Move:
    unit = np.divide(z, sizes, where=sizes > 0, out=np.zeros(z.size))
    moves = [
        _by_factor(run, run.of(unit))
        if run.kind == "psd"
        else _by_tangent(run, run.of(z), run.of(sizes))
        for run in runs
    ]

    def move(step: Array) -> Array:
        change = step.copy()
        for run, each in zip(runs, moves, strict=True):
            run.of(change)[:] = each(run.of(step))
        return change

    return move


def _by_factor(run: Run, block: Array) -> Move:
    """To first order, `R @ R` changes by `R @ U + U @ R` when its factor `R` changes by `U`."""
    rows, columns, weights = triangle(run.side)
    values, vectors = np.linalg.eigh(from_triangle(block, run.side))
    roots = np.sqrt(np.maximum(values, 0.0) / np.maximum(values[:, -1:], 1.0))
    factor = (vectors * roots[:, None, :]) @ vectors.transpose(0, 2, 1)

    def move(step: Array) -> Array:
        half = factor @ from_triangle(step, run.side)
        return (half[:, rows, columns] + half[:, columns, rows]) * weights

    return move


def _by_tangent(run: Run, block: Array, sizes: Array) -> Move:
    normal = np.empty(block.shape)
    if run.kind == "exp":
        x, y, z = block.T
        normal[:, 0], normal[:, 1], normal[:, 2] = -1.0, np.log(z / y) - 1, y / z
        spare = y * np.log(z / y) - x
    else:
        (p, q), w = block[:, :2].T, block[:, 2:]
        squared = p ** (2 * run.alpha) * q ** (2 - 2 * run.alpha)
        normal[:, 0], normal[:, 1] = run.alpha * squared / p, (1 - run.alpha) * squared / q
        normal[:, 2:], spare = -w, squared - (w**2).sum(axis=1)
    normal *= sizes
    length = np.linalg.norm(normal, axis=1)
    is_tight = (spare <= _TIGHT * length) & (length > 0) & (length < np.inf)
    normal = np.where(is_tight[:, None], normal / length[:, None], 0.0)
    return lambda step: step - normal * (normal * step).sum(axis=1, keepdims=True)

"""Give the last digits to multipliers in curved cones.

Each round is a Gauss-Newton step along the boundaries of the cones. A matrix moves by its factor,
so it stays semidefinite whatever its rank.
"""

from collections.abc import Callable

import numpy as np
import scipy.sparse as sp

from ...proofs.check.answers.curved import Run, moved_in, sizes_in_cones
from ...proofs.check.answers.systems import COST_TOLERANCE, UNIT_ROUNDOFF, System
from ...rules.declaring.cones import from_triangle, triangle
from ...terms.table import Array
from ..scaling.kkt import Entries, largest_in_rows, part_of, solve_saddle_point

NEAR = 1e-8  # of the terms of a reduced cost: from here a few steps are enough
_MOST_ROUNDS, _MOST_ITERATIONS = 16, 500
_TRIAL_ROUNDS = 3  # after these, each round must halve the largest miss
_MOST_DENSE_WORK, _MOST_ENTRIES = 1e9, 5e6
_DAMPING = 1e-3  # of the largest miss, as in the Levenberg-Marquardt method
_TIGHT = 1e-6  # with a smaller share to spare, a row or a cone is kept from getting worse
_FREE = 1e3  # times the largest miss: an entry needs no more freedom
_LEAST_SHARE = 1e-14  # what rounding leaves to a member on the boundary

Move = Callable[[Array], Array]  # a symmetric linear map, from steps to changes of entries


def sharpened(system: System, z: Array) -> Array | None:
    """Multipliers near `z` that solve the system, or None."""
    linear, runs = system.least.size, system.cones_of_v
    has_matrix, before = any(run.kind == "psd" for run in runs), np.inf
    for done in range(_MOST_ROUNDS):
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
        terms = (system.rows.sizes @ sizes)[:linear]
        sizes = _with_room_for_logarithms(system, sizes, terms)
        spare = np.minimum(values - system.least, system.most - values)
        rows = np.flatnonzero((spare <= _TIGHT * terms) & (terms > 0))
        if not rows.size:
            return None
        wanted = misses[rows] / terms[rows]
        if done >= _TRIAL_ROUNDS and np.abs(wanted).max() > before / 2:
            return None
        before = np.abs(wanted).max()
        if has_matrix:
            G = part_of(system.rows.matrix, rows, np.arange(z.size), 1 / terms, sizes)
            z = z + sizes * _step(G, wanted, _along_cones(runs, z, sizes))
        else:
            z = z + _step_within(system, z, sizes, misses, spare)
    return None


def _sizes(runs: tuple[Run, ...], z: Array) -> Array:
    """A matrix is scaled by a congruence, which leaves out the weights of its triangle."""
    sizes = sizes_in_cones(runs, z)
    for run in runs:
        if run.kind == "psd":
            run.of(sizes)[:] /= triangle(run.side)[2]
    return sizes


def _with_room_for_logarithms(system: System, sizes: Array, terms: Array) -> Array:
    """In an exponential cone, `x` is about `y * log(z / y)`. So it may be 0 and yet have to move
    on the scale of `y`, which it does as far as its rows have terms of that size."""
    runs = [run for run in system.cones_of_v if run.kind == "exp"]
    if not runs:
        return sizes
    entries, room = system.rows.sizes[: terms.size].tocoo(), np.full(sizes.size, np.inf)
    np.fmin.at(room, entries.col, terms[entries.row] / entries.data)
    sizes = sizes.copy()
    for run in runs:
        block = run.of(sizes)
        block[:, 0] = np.maximum(block[:, 0], np.minimum(block[:, 1], run.of(room)[:, 0]))
    return sizes


def largest_miss(system: System, z: Array) -> float:
    """Of a linear row, in units of what it is allowed."""
    values, allowed = (part[: system.least.size] for part in system.at(z))
    misses = np.abs(np.clip(values, system.least, system.most) - values)
    return float((misses[misses > 0] / allowed[misses > 0]).max(initial=0.0))


def _step_within(system: System, z: Array, sizes: Array, misses: Array, spare: Array) -> Array:
    """A step in the metric of the cones' barrier, which keeps an interior point inside them.

    With a share `m` to spare, a member may move by `m` across its boundary and `sqrt(m)` along it.
    """
    matrix, everything = system.rows.matrix, np.arange(z.size)
    freedom = np.minimum(np.minimum(z - system.lower, system.upper - z), sizes)
    boundaries = [_boundary(run, run.of(z), run.of(sizes)) for run in system.cones_of_v]
    for run, (_, share) in zip(system.cones_of_v, boundaries, strict=True):
        run.of(freedom)[:] = run.of(sizes) * np.sqrt(share)[:, None]
    freedom[system.lower == system.upper] = 0.0
    reach = largest_in_rows(matrix, 1.0 * (freedom > 0))[: misses.size]
    freedom = np.minimum(
        freedom, _FREE * np.abs(misses[reach > 0] / reach[reach > 0]).max(initial=0)
    )
    norms = largest_in_rows(matrix, freedom)
    rows = np.flatnonzero((norms[: misses.size] > 0) & (spare < 10 * norms[: misses.size]))
    G = part_of(matrix, rows, everything, 1 / norms, freedom)
    parts, rooms, height = [G[:3]], [np.maximum(spare[rows], 0.0) / norms[rows]], rows.size
    for run, (normals, share) in zip(system.cones_of_v, boundaries, strict=True):
        slopes = np.nan_to_num(normals * run.of(freedom) / run.of(sizes))
        steepest = np.abs(slopes).max(axis=1)
        near = np.flatnonzero(share < 10 * steepest)
        row = np.repeat(height + np.arange(near.size), run.length)
        entries = slopes[near] / steepest[near, None]
        parts.append((row, run.of(everything)[near].ravel(), entries.ravel()))
        rooms.append(share[near] / steepest[near])
        height += near.size
    row, column, data = map(np.concatenate, zip(*parts, strict=True))
    kept = ~(np.abs(data) < UNIT_ROUNDOFF)  # the largest in each row is 1
    G, wanted = Entries(row[kept], column[kept], data[kept], (height, z.size)), np.zeros(height)
    wanted[: rows.size] = misses[rows] / norms[rows]
    softness, level = np.concatenate(rooms) ** 2, np.zeros(z.size)
    return freedom * solve_saddle_point(Entries.identity(z.size), G, softness, level, wanted)[0]


def _step(entries: Entries, wanted: Array, move: Move) -> Array:
    """Least squares. Degenerate programs make it ill conditioned, so only large ones iterate."""
    G = sp.coo_array((entries.data, (entries.row, entries.col)), entries.shape)
    largest = np.abs(wanted).max() or 1.0
    if G.shape[0] ** 2 * G.shape[1] <= _MOST_DENSE_WORK and np.prod(G.shape) <= _MOST_ENTRIES:
        jacobian = move(G.toarray())
        values, vectors = np.linalg.eigh(jacobian @ jacobian.T)
        damping = _DAMPING * largest + 8 * UNIT_ROUNDOFF * values[-1]
        return move(vectors @ (wanted @ vectors / (np.abs(values) + damping)) @ jacobian)
    G, transposed = G.tocsr(), G.T.tocsr()
    # Conjugate gradients on the normal equations. Importing SciPy's takes longer than they do.
    enough = np.linalg.norm(wanted) * np.clip(COST_TOLERANCE / 4 / largest, 1e-7, 1e-2)
    found, direction, left, before = np.zeros(G.shape[1]), np.zeros(G.shape[1]), wanted, np.inf
    for _ in range(_MOST_ITERATIONS):
        slope = move(transposed @ left)
        steepness = slope @ slope
        if not steepness > 0 or np.linalg.norm(left) <= enough:
            break
        direction, before = slope + steepness / before * direction, steepness
        image = G @ move(direction)
        length = steepness / (image @ image)
        found, left = found + length * direction, left - length * image
    return move(found)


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
            blocks = step[..., run.rows].reshape(*step.shape[:-1], -1, run.length)
            change[..., run.rows] = each(blocks).reshape(*step.shape[:-1], -1)
        return change

    return move


def _by_factor(run: Run, block: Array) -> Move:
    """To first order, `R @ R` changes by `R @ U + U @ R` when its factor `R` changes by `U`."""
    rows, columns, weights = triangle(run.side)
    values, vectors = np.linalg.eigh(from_triangle(block, run.side))
    roots = np.sqrt(np.maximum(values, 0.0) / np.maximum(values[:, -1:], 1.0))
    factor = (vectors * roots[:, None, :]) @ vectors.transpose(0, 2, 1)

    places = np.empty((run.side, run.side), int)
    places[rows, columns] = places[columns, rows] = np.arange(rows.size)
    below, above = rows * run.side + columns, columns * run.side + rows

    def move(step: Array) -> Array:
        half = (factor @ (step / weights).take(places, -1)).reshape(*step.shape[:-1], -1)
        return (half.take(below, -1) + half.take(above, -1)) * weights

    return move


def _by_tangent(run: Run, block: Array, sizes: Array) -> Move:
    normal, share = _boundary(run, block, sizes)
    normal *= (share <= _TIGHT)[:, None]
    return lambda step: step - normal * (normal * step).sum(axis=-1, keepdims=True)


def _boundary(run: Run, block: Array, sizes: Array) -> tuple[Array, Array]:
    """The normal near each member and the distance to it, with each entry measured in its size."""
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
    is_smooth = (length > 0) & (length < np.inf)
    share = np.clip(np.where(is_smooth, spare / length, 1.0), _LEAST_SHARE, 1.0)
    return np.where(is_smooth[:, None], normal / length[:, None], 0.0), share

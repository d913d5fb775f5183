"""One cone program for one ratio: the change of Charnes, Cooper and Schaible.

It is made on the program of a level, where the ratio is the row `f(z) - level * g(z) <= 0` with
`f` and `g` affine. With `y = z / g(z)` and `t = 1 / g(z)`, every cone keeps its form.
"""

from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np
import scipy.sparse as sp

from ...canon.program import Program
from ...solvers import driver
from ...solvers.running.settings import Settings
from ...terms.errors import SolverError
from ...terms.evaluation.evaluate import Values
from ..compiled import Compiled
from .posed import Posed

_AT_INFINITY = 1e-9  # `t`, as a share of the largest entry of `y`


@dataclass(frozen=True)
class Homogeneous:
    program: Program  # its columns are the level's, times the last one
    compiled: Compiled


@dataclass(frozen=True)
class Optimum:
    points: list[Values] = field(default_factory=list)
    is_attained: bool = True
    is_unbounded: bool = False


def homogeneous_form(posed: Posed) -> Homogeneous | None:
    """None unless the level enters one row alone, as a factor."""
    for cost in (-1.0, 1.0):
        found = []
        for multiple in (1, 2):
            level = posed.family.at(multiple * cost)
            if level is None or [row.size for row in level.rows] != [1]:
                break
            level.weights[0].attr.value = np.ones(level.weights[0].shape)
            if compiled := posed.compiled(level.model):
                found.append((compiled, compiled.program()))
        is_one_form = len(found) == 2 and found[0][0] is found[1][0]
        if is_one_form and (program := _homogenised(found[0][1], found[1][1], cost)):
            return Homogeneous(program, found[0][0])
    return None


def _homogenised(first: Program, second: Program, cost: float) -> Program | None:
    if first.integer.any() or first.oracles or first.A.shape != second.A.shape:
        return None
    # With the margin left out, each row's slack is `-rows @ (y, t)`.
    kept = sp.diags_array(np.append(first.c == 0, True) * 1.0)
    first, second = first.without_bounds, second.without_bounds
    rows, later = (sp.csr_array(sp.hstack([p.A, -p.b[:, None]]) @ kept) for p in (first, second))
    slope = sp.csr_array((rows - later) / cost)
    moved, cones = np.unique(slope.nonzero()[0]), first.cones
    if moved.size != 1 or not cones.zero <= moved[0] < cones.zero + cones.nonneg:
        return None
    if not np.isfinite(rows.data).all() or not slope[:, :-1].count_nonzero():
        return None
    bottom = slope[moved]
    top = (rows[moved] + cost * bottom).toarray().ravel()
    matrix = sp.csr_array(sp.vstack([bottom, rows[np.delete(np.arange(first.b.size), moved)]]))
    b, lower = np.zeros(first.b.size), np.append(np.where(first.c == 0, -np.inf, 0.0), 0.0)
    b[0] = 1.0
    upper = np.append(np.where(first.c == 0, np.inf, 0.0), np.inf)
    cones = replace(cones, zero=cones.zero + 1, nonneg=cones.nonneg - 1)
    return Program(top, 0.0, None, matrix, b, cones, lower, upper, np.zeros(top.size, dtype=bool))


def homogeneous_optimum(
    posed: Posed, start: Values, solver: str | None, settings: Callable[[], Settings]
) -> Optimum:
    """Points that may be optimal. Where `t` is 0, they lie along the ray `y` from `start`."""
    form = homogeneous_form(posed)
    if form is None:
        return Optimum()
    try:
        answer = driver.solve(form.program, solver, settings())
    except SolverError:
        return Optimum()
    is_unbounded = answer.status.startswith("unbounded")
    if answer.x is None:
        return Optimum(is_unbounded=is_unbounded)
    y, t, translation = answer.x[:-1], answer.x[-1], form.compiled.translation
    if t > _AT_INFINITY * np.abs(y).max():
        return Optimum([translation.point(y / t)], is_unbounded=is_unbounded)
    ray = translation.unpack(y / np.abs(y).max())
    size = 1 + max(np.abs(x).max(initial=0.0) for x in start.values())
    points = [
        {v: x + distance * size * ray.get(v, 0.0) for v, x in start.items()}
        for distance in (1e6, 1e8)
    ]
    return Optimum(points, is_attained=False, is_unbounded=is_unbounded)

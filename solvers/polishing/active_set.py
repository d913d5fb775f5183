"""Solve an LP or a QP exactly on the constraints that a rough answer shows to be active."""

from collections.abc import Iterator

import numpy as np
import scipy.sparse as sp

from ...proofs.check.answers.systems import ROUNDING, Systems
from ...terms.table import Array
from ..scaling.kkt import largest_in_rows, scaled, solve_saddle_point
from ..scaling.restating import Units

_MOST_GUESSES = 4


def on_active_sets(
    systems: Systems, x: Array, y: Array, units: Units
) -> Iterator[tuple[Array, Array]]:
    """Points and multipliers. Each guess of the set is made from the result of the one before."""
    program, last = systems.program, None
    P = sp.csr_array((x.size, x.size)) if program.P is None else program.P
    A, b, is_equality = program.A, systems.b, np.arange(y.size) < program.cones.zero
    for _ in range(_MOST_GUESSES):
        slack, reduced = b - A @ x, program.c + P @ x + A.T @ y
        is_active = is_equality | (y / units.multipliers > slack / units.rows)
        pull = reduced * units.columns**2 / units.objective
        at_lower, at_upper = pull > x - program.lower, -pull > program.upper - x
        guess = np.concatenate([is_active, at_lower, at_upper])
        if last is not None and np.array_equal(guess, last):
            return
        last, free = guess, np.flatnonzero(~(at_lower | at_upper))
        x = np.where(at_lower, program.lower, np.where(at_upper, program.upper, x))
        norms = largest_in_rows(A, units.columns * ~(at_lower | at_upper))
        rows = np.flatnonzero(is_active & systems.binding & (norms > 0))
        y = y * (is_active & systems.binding)
        if free.size:
            G = scaled(A[rows], 1 / norms[rows], units.columns)[:, free]
            H = scaled(P, units.columns / units.objective, units.columns)[free][:, free]
            top = -((program.c + P @ x + A.T @ y) * units.columns / units.objective)[free]
            step, rise = solve_saddle_point(
                H, G, np.zeros(rows.size), top, ((b - A @ x) / norms)[rows]
            )
            x[free] = moved(x[free], step * units.columns[free])
            y[rows] = moved(y[rows], rise * units.objective / norms[rows])
        yield x, y


def moved(values: Array, step: Array) -> Array:
    """What rounding leaves of a value that the step cancels is taken for zero."""
    total = values + step
    return np.where(np.abs(total) <= ROUNDING * np.abs(values), 0.0, total)

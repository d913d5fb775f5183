"""Solve an LP or a QP exactly on the constraints that a rough answer shows to be active."""

from collections.abc import Iterator

import numpy as np
import scipy.sparse as sp

from ...proofs.check.answers.systems import ROUNDING, Systems
from ...terms.table import Array
from ..scaling.kkt import largest_in_rows, part_of, solve_saddle_point
from ..scaling.restating import Units
from ..scaling.single_rows import SingleRows

_MOST_GUESSES = 4


def on_active_sets(
    systems: Systems, x: Array, y: Array, units: Units
) -> Iterator[tuple[Array, Array]]:
    """Points and multipliers. Each guess of the set is made from the result of the one before."""
    program, last = systems.program, None
    P = sp.csr_array((x.size, x.size)) if program.P is None else program.P
    A, b, is_equality = program.A, systems.b, np.arange(y.size) < program.cones.zero
    transposed, singles = systems.matrices.dual.matrix, SingleRows.of(program)
    lower, upper = bounds = singles.bounds(program)
    for _ in range(_MOST_GUESSES):
        y = y.copy()
        y[singles.rows] = 0.0
        slack, reduced = b - A @ x, program.c + P @ x + transposed @ y
        is_active = is_equality | (y / units.multipliers > slack / units.rows)
        is_active[singles.rows] = False
        pull = reduced * units.columns**2 / units.objective
        at_lower, at_upper = pull > x - lower, -pull > upper - x
        guess = np.concatenate([is_active, at_lower, at_upper])
        if last is not None and np.array_equal(guess, last):
            return
        last, free = guess, np.flatnonzero(~(at_lower | at_upper))
        x = np.where(at_lower, lower, np.where(at_upper, upper, x))
        norms = largest_in_rows(A, units.columns * ~(at_lower | at_upper))
        rows = np.flatnonzero(is_active & systems.binding & (norms > 0))
        y = y * (is_active & systems.binding)
        if free.size:
            G = part_of(A, rows, free, 1 / norms, units.columns)
            H = part_of(P, free, free, units.columns / units.objective, units.columns)
            top = -((program.c + P @ x + transposed @ y) * units.columns / units.objective)[free]
            step, rise = solve_saddle_point(
                H, G, np.zeros(rows.size), top, ((b - A @ x) / norms)[rows]
            )
            x[free] = moved(x[free], step * units.columns[free])
            y[rows] = moved(y[rows], rise * units.objective / norms[rows])
        reduced = program.c + P @ x + transposed @ y
        prices = reduced * at_lower, -reduced * at_upper
        y[singles.rows] = singles.multipliers(program, bounds, prices)
        yield x, y


def moved(values: Array, step: Array) -> Array:
    """What rounding leaves of a value that the step cancels is taken for zero."""
    total = values + step
    return np.where(np.abs(total) <= ROUNDING * np.abs(values), 0.0, total)

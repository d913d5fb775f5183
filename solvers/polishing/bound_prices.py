"""Give a row in one variable its multiplier, which the test does not ask for."""

import numpy as np

from ...proofs.check.answers.systems import System, Systems
from ...terms.table import Array


def with_prices_of_bounds(systems: Systems, dual: System, x: Array, y: Array) -> Array:
    """The test lets any bound answer for a reduced cost, but users read it off the bound's row."""
    if not systems.matrices.single.size:
        return y
    reduced, noise = (part[: x.size] for part in dual.at(systems.multipliers_in_cones(y)))
    ends = np.where(reduced > 0, systems.lower, systems.upper)
    is_held_by_bound = np.abs(x - ends) * systems.curvature < np.abs(reduced)
    is_owed = (np.abs(reduced) > noise) & is_held_by_bound
    y = y.copy()
    for sign, (rows, columns, slopes) in zip((1, -1), systems.matrices.bounding, strict=True):
        sets_the_end = (-systems.b[rows] / slopes == ends[columns]) & systems.binding[rows]
        paying = np.flatnonzero(sets_the_end & is_owed[columns] & (sign * reduced[columns] > 0))
        paid, first = np.unique(columns[paying], return_index=True)
        y[rows[paying[first]]] += reduced[paid] / slopes[paying[first]]
    return y

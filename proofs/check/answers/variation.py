"""How much the objective varies near a point: a scale that no offset or choice of units changes."""

import numpy as np

from ....terms.table import Array
from .systems import Systems

_USUAL = 0.25  # a low quantile, since many limits may stand for "no limit"


def variation(
    systems: Systems, x: Array, slack: Array, gradient: Array, prices: Array, gap: float
) -> float:
    """Across the cones that bind, down the objective's squares, and over the room in the rows."""
    matrices, P = systems.matrices, systems.program.P
    across_cones = np.abs(prices * slack)[matrices.linear :].sum()
    curvature = np.zeros(x.size) if P is None else P.diagonal()
    down_squares = (gradient[curvature > 0] ** 2 / curvature[curvature > 0]).sum()
    worths = _worths_of_room(systems, x, slack, gradient, prices)
    # Room that is worth less than the gap is only the error of a row that binds.
    worths = np.sort(worths[(worths > gap) & (worths < np.inf)])
    usual = worths[int(_USUAL * worths.size)] if worths.size else 0.0
    return float(across_cones + down_squares + min(worths.size, x.size) * usual)


def _worths_of_room(
    systems: Systems, x: Array, slack: Array, gradient: Array, prices: Array
) -> Array:
    """For each row and bound, the least that is paid to move a variable across its slack."""
    rows, program = systems.matrices.primal, systems.program
    costs = np.abs(gradient) + np.abs(prices) @ rows.sizes
    used = rows.counts > 0
    rates = np.minimum.reduceat(
        costs[rows.sizes.indices] / rows.sizes.data, rows.sizes.indptr[:-1][used]
    )
    of_rows = rates * np.abs(slack * systems.binding)[used]
    return np.concatenate([of_rows, costs * (x - program.lower), costs * (program.upper - x)])

"""Put a linear program to a solver as its dual.

The simplex method works with a basis as large as the rows are many. A fit has a row for each
sample, and its dual has one for each coefficient, once presolve has made bounds of the rest.
"""

from dataclasses import replace

import numpy as np
import scipy.sparse as sp

from ...canon.program import Answer, Cones, Program
from .restating import Units


class Dualised:
    """Minimise `b @ y` with `A.T @ y == -c` and `y >= 0` for each inequality. `b` is finite."""

    def __init__(self, original: Program) -> None:
        self._original, self.units = original, Units.ones(original)
        rows = original.without_bounds
        dual = original.kept("dual", lambda: _dual_of(rows))
        self.program = dual.with_vectors(rows.b, 0.0, -rows.c)

    def restored(self, answer: Answer) -> Answer:
        """Only an optimum is carried back: the program itself gives better rays."""
        if answer.status != "optimal" or answer.x is None or answer.y is None:
            status = "limit" if answer.status == "limit" else "failed"
            return replace(answer, status=status, x=None, y=None, ray=None)
        return replace(answer, x=-answer.y, y=self._original.without_duals_of_bounds(answer.x))


def _dual_of(rows: Program) -> Program:
    height, width = rows.A.shape
    lower = np.where(np.arange(height) < rows.cones.zero, -np.inf, 0.0)
    upper, integer = np.full(height, np.inf), np.zeros(height, bool)
    A = sp.csr_array(rows.A.T)
    return Program(rows.b, 0.0, None, A, -rows.c, Cones(zero=width), lower, upper, integer)

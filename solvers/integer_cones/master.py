"""The polyhedron as a solver for integers gets it, and what that solver's result is worth.

As for a linear program, a bound counts only where the restated program is tame, the point is near
enough to the origin, and no tested point disproves it.
"""

from typing import NamedTuple

import numpy as np

from ...terms.table import Array
from ..integers.bounds import Box, implied_box
from ..integers.restated import TAME, Restated
from .findings import Findings
from .polyhedron import Polyhedron

TIGHTEST = 1e-9  # a solver's tolerance on rows and integers
MOST_NODES_IF_ENDLESS = 20_000
_LEAK = 1e-4  # of a unit: what the tolerance may let through a big M
_HEADROOM = 1e-4  # of the best value


class Result(NamedTuple):
    """In the variables and units of the restated program."""

    status: str  # "optimal", "infeasible", "limit", or another that says nothing
    points: list[Array]  # the best first
    bound: float


class Master:
    """`is_empty` says that the bounds which the rows imply already contradict each other."""

    def __init__(
        self, found: Findings, polyhedron: Polyhedron, loosest: float, tightest: float = TIGHTEST
    ) -> None:
        self._found = found
        program = polyhedron.program()
        # The best point stays feasible, so that it can disprove a false bound.
        self._ceiling = found.value + max(found.margin, _HEADROOM * abs(found.value))
        box = implied_box(
            program, Box(program.lower, program.upper), self._ceiling - program.offset
        )
        self.is_empty = box is None
        if box is None:
            box = Box(program.lower, program.upper)
        near = np.zeros(program.c.size)
        near[: found.centre.size] = found.centre
        self.form = Restated(program, box, near, loosened=True)
        self.tolerance = float(np.clip(_LEAK / self.form.spread, tightest, loosest))
        self.is_endless = bool(np.isinf(box.width[program.integer]).any())
        self.found_new_integers = False

    @property
    def ceiling(self) -> float:
        """No point with a higher restated objective is wanted."""
        return (self._ceiling - self.form.constant) / self.form.cost_unit

    def take(self, result: Result) -> bool:
        """Complete the points and keep the bound. False if the solver is not to be trusted."""
        found, form = self._found, self.form
        if result.status == "infeasible" and found.best is None:
            found.raise_bound(np.inf)
        if result.status not in ("optimal", "limit"):
            return False
        for at, point in enumerate(map(form.restored, result.points)):
            if not found.has_completed(point) and not (at and found.deadline.has_passed()):
                self.found_new_integers = True
                found.complete(point)
        farthest = TAME / _LEAK * TIGHTEST / self.tolerance  # where rounding reaches the tolerance
        if result.points and np.abs(result.points[0]).max() > farthest:
            return False
        claimed = form.constant + form.cost_unit * result.bound
        blur = self.tolerance * form.cost_unit if form.program.c.any() else 0.0
        if claimed > found.value + found.margin + blur:
            return False
        found.raise_bound(claimed - blur)
        return True

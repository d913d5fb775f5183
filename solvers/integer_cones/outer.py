"""Outer approximation: HiGHS proposes integers for a polyhedron, and their subproblem cuts it.

As for a linear program, HiGHS's bound counts only where the restated program is tame, and no tested
point disproves it. Otherwise, or if no cut makes progress, the method gives up.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ...canon.program import Answer
from ...terms.table import Array
from ..backends import highs
from ..integers.bounds import Box, implied_box
from ..integers.options import for_highs
from ..integers.restated import TAME, Restated
from .findings import Findings
from .polyhedron import Polyhedron

_MOST_ROUNDS = 200
_LOOSEST, _TIGHTEST = 1e-7, 1e-9  # HiGHS's tolerance on rows and integers
_LEAK = 1e-4  # of a unit: what the tolerance may let through a big M


def outer_approximation(found: Findings, relaxed: Answer) -> Iterator[None]:
    """Yields after each round. `relaxed` is the answer with no integrality."""
    polyhedron, width = Polyhedron(found.program), found.program.c.size
    if relaxed.x is not None:
        polyhedron.support(relaxed.x, relaxed.y)
    loosest = _LOOSEST
    for _ in range(_MOST_ROUNDS):
        master = polyhedron.program()
        # The best point stays feasible, so that it can disprove a false bound.
        ceiling = found.value + max(found.margin, _LEAK * abs(found.value))
        box = implied_box(master, Box(master.lower, master.upper), ceiling - master.offset)
        if box is None:
            if found.best is None:
                found.raise_bound(np.inf)
            return
        form = Restated(master, box, np.zeros(master.c.size), loosened=True)
        if not form.is_tame:
            return
        tolerance = float(np.clip(_LEAK / form.spread, _TIGHTEST, loosest))
        status, points, claimed = _run(found, form, tolerance, ceiling)
        if status == "infeasible" and found.best is None:
            found.raise_bound(np.inf)
        if status not in ("optimal", "limit"):
            return
        if points and np.abs(points[0]).max() > TAME / _LEAK * _TIGHTEST / tolerance:
            return  # so far from the origin, the tolerance is below the rounding
        is_new = False
        for point in map(form.restored, points):
            if not found.has_completed(point):
                is_new, (answer, _) = True, found.complete(point)
                x = point[:width] if answer.x is None else answer.x
                polyhedron.support(x, answer.y, has_objective=answer.x is not None)
        blur = tolerance * form.cost_unit if form.program.c.any() else 0.0
        if claimed > found.value + found.margin + blur:
            return
        found.raise_bound(claimed - blur)
        found.is_stopped |= status == "limit"
        yield
        cuts = polyhedron.separate(form.restored(points[0])) if points else 0
        if not is_new and not cuts and tolerance == _TIGHTEST:
            return
        if not is_new:
            loosest = _TIGHTEST


def _run(
    found: Findings, form: Restated, tolerance: float, ceiling: float
) -> tuple[str, list[Array], float]:
    """HiGHS's status, its points from the best down, and its bound in the original's units."""
    program, options = for_highs(found.settings.options, form, tolerance)
    if ceiling < np.inf:
        options["objective_bound"] = (ceiling - form.constant) / form.cost_unit + program.offset
    settings = replace(found.settings, options=options, time_limit=found.deadline.time_left())
    answer, bound = highs.solve_integers(program, settings)
    found.counted(answer)
    points = [] if answer.x is None else [answer.x]
    return answer.status, points, form.constant + form.cost_unit * (bound - program.offset)

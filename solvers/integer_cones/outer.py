"""Outer approximation: HiGHS proposes integers for a polyhedron, and their subproblems cut it."""

from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from ...terms.table import Array
from ..backends import highs
from ..integers.bounds import Box
from ..integers.options import for_highs
from .findings import Findings
from .master import MOST_NODES_IF_ENDLESS, TIGHTEST, Master, Result
from .polyhedron import Polyhedron

_MOST_ROUNDS = 200
_LOOSEST = 1e-7
_MOST_POINTS = 4  # of one round
_ITERATIONS_TO_START = 300  # what a round costs besides the simplex method
_LIMITS = {
    "time_limit",
    "mip_max_nodes",
    "mip_max_leaves",
    "mip_max_stall_nodes",
    "mip_max_improving_sols",
    "objective_target",
}
# Each round would pay for these again, and they seek points of the polyhedron, not of the cones.
_WITHOUT_HEURISTICS: dict[str, Any] = {
    "mip_heuristic_run_rins": False,
    "mip_heuristic_run_rens": False,
    "mip_heuristic_run_root_reduced_cost": False,
    "mip_heuristic_run_feasibility_jump": False,
    "mip_allow_restart": False,
    "mip_pscost_minreliable": 2,
}


class OuterApproximation:
    def __init__(self, found: Findings, box: Box) -> None:
        self._found, self._box = found, box
        self._loosest, self._rounds = _LOOSEST, 0
        self.can_go_on = True  # False once HiGHS is not to be trusted, or no cut makes progress
        self.iterations = 0

    @cached_property
    def _polyhedron(self) -> Polyhedron:
        return Polyhedron(self._found.program, self._box)

    def run_round(self, most_nodes: int | None = None) -> None:
        self._rounds += 1
        self.can_go_on = self._makes_progress(most_nodes) and self._rounds < _MOST_ROUNDS

    def _makes_progress(self, most_nodes: int | None) -> bool:
        found, polyhedron = self._found, self._polyhedron
        polyhedron.learn(found.lessons)
        master = Master(found, polyhedron, self._loosest)
        if master.is_empty:
            master.take(Result("infeasible", [], np.inf))
        if master.is_empty or not master.form.is_tame:
            return False
        result = self._by_highs(master, most_nodes)
        is_trusted = master.take(result)
        if result.status == "limit" and most_nodes is None:
            found.is_stopped |= bool(_LIMITS & found.settings.options.keys())
            return False
        cuts = sum(polyhedron.separate(master.form.restored(x)) for x in result.points[:1])
        if master.found_new_integers or result.status == "limit":
            return is_trusted
        self._loosest = TIGHTEST
        return is_trusted and (cuts > 0 or master.tolerance > TIGHTEST)

    def _by_highs(self, master: Master, most_nodes: int | None) -> Result:
        found = self._found
        program, given = for_highs(found.settings.options, master.form, master.tolerance)
        options = _WITHOUT_HEURISTICS | given | {"objective_bound": master.ceiling + program.offset}
        if most_nodes or master.is_endless:
            options.setdefault("mip_max_nodes", most_nodes or MOST_NODES_IF_ENDLESS)
        settings = replace(found.settings, options=options, time_limit=found.deadline.time_left())
        earlier: list[Array] = []
        answer, bound = highs.solve_integers(program, settings, earlier)
        self.iterations += found.counted(answer).iterations + _ITERATIONS_TO_START
        points = [] if answer.x is None else [answer.x, *earlier[::-1]][:_MOST_POINTS]
        return Result(answer.status, points, bound - program.offset)

"""A CVXPY problem beside its translation, and the results that go back to it."""

from typing import Any

import cvxpy
import numpy as np
from cvxpy.problems.problem import SolverStats
from cvxpy.reductions.solution import Solution

from ..modelling.objectives import Maximize, Minimize
from ..problems.problem import Problem
from ..terms.evaluation.evaluate import value_of
from ..terms.expressions.constraint import Constraint
from ..terms.operators import COMPARISONS
from ..terms.table import dense
from .atoms import kind_of
from .cone_forms import require_favourable_places
from .constraints import CONSTRAINTS, write_as_elasticity, write_dual
from .terms import Translation

_TOLERANCE = 1e-8  # CVXPY's own, for a constraint with no variable


class Bridge:
    """A translated problem. It does not hold the original, which may then be collected.

    `is_geometric` is CVXPY's `gp=True`. With `is_default`, cvxegg stands in for CVXPY's own solve,
    so a constraint on parameters alone is no assertion of the model: see `false_constraint`.
    """

    def __init__(self, theirs: Any, is_geometric: bool = False, is_default: bool = False) -> None:
        self._is_geometric, self._is_default = is_geometric, is_default
        closes_signs = (
            is_default and not is_geometric and _has_open_signs(theirs) and theirs.is_dcp()
        )
        self.translation = translation = Translation(closes_signs)
        sense = Maximize if isinstance(theirs.objective, cvxpy.Maximize) else Minimize
        objective = sense(translation.expression(theirs.objective.expr))
        constraints = [translation.constraint(node) for node in theirs.constraints]
        if translation.bounded:
            require_favourable_places([theirs], translation.bounded)
        self._copies: dict[Any, list[Constraint]] = {}
        for node, constraint in zip(theirs.constraints, constraints, strict=True):
            self._copies.setdefault(node, []).append(constraint)

        constraints += translation.implied
        self._on_data = [c for c in constraints if is_default and c.term.fixed]
        if self._on_data:
            constraints = [c for c in constraints if not c.term.fixed]
        self.problem = Problem(objective, constraints)
        signs = translation.positive_logs() if is_geometric else []
        if signs and not self.problem.is_dgp():
            self.problem = Problem(objective, constraints + signs)

    def false_constraint(self) -> Constraint | None:
        """One on parameters and constants alone, which their current values break."""
        return next((constraint for constraint in self._on_data if not _holds(constraint)), None)

    def write_infeasible(self, theirs: Any, cause: Constraint) -> None:
        for node in self._copies:
            for variable in node.dual_variables:
                variable.save_value(None)
        self.translation.write_variables(has_point=False)
        value = -np.inf if isinstance(theirs.objective, cvxpy.Maximize) else np.inf
        notes = (f"{cause} is false for the given data",)
        stats = SolverStats("CONSTANT_SOLVER", 0.0, None, 0, {"notes": notes, "gap": None})
        self._write_result(theirs, "infeasible", value, stats)

    def write_answer(self, theirs: Any) -> None:
        status, value, stats = (
            str(self.problem.status),
            self.problem.value,
            self.problem.solver_stats,
        )
        assert stats is not None
        has_point = value is not None and not status.startswith(("infeasible", "unbounded"))
        self.translation.write_variables(has_point)
        has_ray = self._is_default and status == "infeasible" and self._publish_ray()
        for node, copies in self._copies.items():
            if self._is_default and copies[0].term.fixed:
                for variable in node.dual_variables:
                    variable.save_value(
                        np.zeros(variable.shape)[()] if has_point or has_ray else None
                    )
            elif kind_of(node) in CONSTRAINTS:
                write_dual(node, copies)
        if self._is_geometric and value == 0:  # CVXPY's status is that of the objective's logarithm
            status = status.replace("optimal", "unbounded")
        elif self._is_geometric and value:
            for node in self._copies:
                write_as_elasticity(node, value)
        extra = {"notes": stats.notes, "gap": stats.gap}
        summary = SolverStats(stats.solver_name, stats.solve_time, None, stats.num_iters, extra)
        self._write_result(theirs, status, value, summary)

    def _publish_ray(self) -> bool:
        """CVXPY gives the infeasibility certificate as the duals."""
        solution = self.problem._solution
        if solution is None or self._is_geometric:
            return False
        return solution.publish_infeasibility(self.problem.constraints)

    def _write_result(self, theirs: Any, status: str, value: float | None, stats: Any) -> None:
        """CVXPY's own `unpack` would evaluate the objective again, and is NaN at 0 log 0."""
        points = {
            node.id: node.value if node.sparse_idx is None else ours.value
            for node, ours in self.translation.variables
            if node._value is not None
        }
        duals = {node.id: node.dual_value for node in self._copies}
        duals = {at: dual for at, dual in duals.items() if dual is not None}
        attributes = {"solve_time": stats.solve_time, "num_iters": stats.num_iters}
        theirs._status, theirs._value = status, None if value is None else np.float64(value)
        theirs._solution = Solution(status, theirs._value, points, duals, attributes)
        theirs._solver_stats, theirs._solve_time = stats, stats.solve_time


def _has_open_signs(theirs: Any) -> bool:
    leaves = (*theirs.variables(), *theirs.parameters())
    return any(leaf.attributes["pos"] or leaf.attributes["neg"] for leaf in leaves)


def _holds(constraint: Constraint) -> bool:
    """A comparison is tested entry by entry, so a large entry excuses no other."""
    term = constraint.term
    with np.errstate(all="ignore"):
        sides = [np.abs(dense(value_of(s))) for s in term.args if s.op.sort == "number"]
        sizes = [np.where(np.isfinite(side), np.maximum(side, 1.0), 1.0) for side in sides]
        if term.op in COMPARISONS:
            return bool(np.all(constraint.violation() <= _TOLERANCE * np.maximum(*sizes)))
        largest = max((size.max(initial=1.0) for size in sizes), default=1.0)
        return constraint.value(_TOLERANCE * largest)

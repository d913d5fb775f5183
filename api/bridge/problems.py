"""Solving and verifying problems that were built with CVXPY."""

from typing import Any
from weakref import WeakKeyDictionary

from ..modelling.objectives import Maximize, Minimize
from ..problems.problem import Problem
from ..terms.errors import ModelError
from ..terms.expressions.constraint import Constraint
from .terms import Translation, write_as_elasticity, write_dual


class _Bridge:
    """A translated problem. It does not hold the original, which may then be collected."""

    def __init__(self, theirs: Any, is_geometric: bool = False) -> None:
        self.translation = translation = Translation()
        sense = Maximize if isinstance(theirs.objective, _cvxpy().Maximize) else Minimize
        objective = sense(translation.expression(theirs.objective.expr))
        constraints = [translation.constraint(node) for node in theirs.constraints]
        self.problem = Problem(objective, constraints + translation.implied)
        signs = translation.positive_logs() if is_geometric else []
        if signs and not self.problem.is_dgp():
            self.problem = Problem(objective, self.problem.constraints + signs)
        self.copies: dict[Any, list[Constraint]] = {}
        for node, constraint in zip(theirs.constraints, constraints, strict=True):
            self.copies.setdefault(node, []).append(constraint)

    def write_back(self, theirs: Any, is_geometric: bool) -> None:
        self.translation.write_variables()
        for node, copies in self.copies.items():
            write_dual(node, copies)
        status, value, stats = self.problem.status, self.problem.value, self.problem.solver_stats
        assert stats is not None
        if is_geometric and value == 0:  # CVXPY's status is that of the objective's logarithm
            status = str(status).replace("optimal", "unbounded")
        elif is_geometric and value:
            for node in self.copies:
                write_as_elasticity(node, value)
        points = {node.id: ours.value for node, ours in self.translation.variables}
        duals = {node.id: node.dual_value for node in self.copies}
        cvxpy = _cvxpy()
        # CVXPY's own `unpack` would evaluate the objective again, and is NaN at 0 log 0.
        theirs._status, theirs._value = status, value
        theirs._solution = cvxpy.reductions.solution.Solution(status, value, points, duals, {})
        theirs._solver_stats = cvxpy.problems.problem.SolverStats(
            stats.solver_name, stats.solve_time, None, stats.num_iters, {"notes": stats.notes}
        )


_BRIDGES: WeakKeyDictionary[Any, _Bridge] = WeakKeyDictionary()
_GEOMETRIC_BRIDGES: WeakKeyDictionary[Any, _Bridge] = WeakKeyDictionary()


def register_cvxpy() -> None:
    """Let any CVXPY problem be solved by `problem.solve(method="cvxegg")`."""
    _cvxpy().Problem.register_solve("cvxegg", _solve)


def from_cvxpy(problem: Any) -> Problem:
    """A CVXPY problem as a new `Problem`, with the same names and the parameters' current values.

    The constraints keep their positions. Solving it leaves the original as it is.
    """
    if not isinstance(problem, _cvxpy().Problem):
        kind = type(problem)
        raise ModelError(f"from_cvxpy takes a cvxpy.Problem, not {kind.__module__}.{kind.__name__}")
    bridge = _Bridge(problem)
    bridge.translation.read_parameters()
    return bridge.problem


def _solve(problem: Any, solver: str | None = None, **options: Any) -> float | None:
    is_geometric = bool(options.get("gp")) and problem.is_dgp()
    bridges = _GEOMETRIC_BRIDGES if is_geometric else _BRIDGES
    if problem not in bridges:
        bridges[problem] = _Bridge(problem, is_geometric)
    bridge = bridges[problem]
    bridge.translation.read_parameters()
    bridge.problem.solve(solver, **options)
    bridge.write_back(problem, is_geometric)
    return bridge.problem.value


def _cvxpy() -> Any:
    try:
        import cvxpy
    except ImportError as error:
        raise ImportError('the bridge needs CVXPY: pip install "cvxegg[cvxpy]"') from error
    return cvxpy
